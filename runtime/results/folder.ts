// An output folder, from the start of a run to its end. Its results.json says "done" only when all else is in place.
import * as fs from "node:fs";
import { dirname, join, resolve } from "node:path";
import { InputError } from "../../core/errors.ts";
import { onFile, writeJsonIn } from "../../core/files.ts";
import { jsonKind, reasonToKeep, requireReplaceable } from "../../core/replacing.ts";
import { Timebase } from "../../core/time.ts";
import { note } from "../../native/notes.ts";
import type { Results, RunInfo } from "../options.ts";
import { FolderLock } from "./folder-lock.ts";
import { ResultsWriter } from "./results-file.ts";

const KINDS = {
  "results.json": jsonKind("a run's results", "endTime", "stats"),
  "run.json": jsonKind("a run's record", "settings", "seed"),
  "graph.json": jsonKind("a run's graph", "timebase", "kinds"),
  "series.jsonl": jsonKind("a run's series", "timebase", "every"),
  "profile.json": jsonKind("a run's profile", "components"),
};
export type FileName = keyof typeof KINDS;

/** Where the last run's results wait, until it is known that this run is not refused. */
const EARLIER = ".results.earlier";
/** The unfinished files of a killed run. */
const LEFTOVER = /^((results|run|graph|profile)\.json|series\.jsonl|.+\.(pcap|commands\.csv))\.[\da-f]{8}\.tmp$/;

/** What run.json says of a run that has not ended by itself. */
type Sketch = Pick<RunInfo, "system" | "settings" | "seed" | "runId">;

function writeBareResults(folder: string, status: Results["status"]): void {
  new ResultsWriter(folder, { status, timebase: new Timebase().text, endTime: 0 }).commit();
}

/** A folder's run.json, if it has a sound one. It is read as the folder's own, and not as an input. */
export function recordIn(folder: string): Partial<RunInfo> | undefined {
  try {
    return (JSON.parse(fs.readFileSync(join(folder, "run.json"), "utf8")) as Partial<RunInfo> | null) ?? undefined;
  } catch {
    return undefined;
  }
}

/** Says that the run which holds `folder` has failed, with no statistics to show. */
function markFailed(folder: string, error: string): void {
  try {
    const record = recordIn(folder);
    const own = record && record.endedBy === undefined ? record : { format: 1, settings: {}, seed: 1, warnings: [] };
    writeBareResults(folder, "failed");
    writeJsonIn(folder, "run.json", { ...own, endedBy: "failure", error });
    fs.rmSync(join(folder, EARLIER), { force: true });
  } catch (failure) {
    // On a full disk the results go on saying "partial".
    if (!(failure instanceof InputError)) throw failure;
  }
}

function removeLeftovers(folder: string): void {
  for (const name of fs.readdirSync(folder)) if (LEFTOVER.test(name)) fs.rmSync(join(folder, name), { force: true });
}

/** Closes the folder of a process that died holding `lock`; with an `error`, as failed. */
export function closeAbandoned(lock: string, error: string | undefined): void {
  if (!fs.existsSync(lock)) return;
  removeLeftovers(dirname(lock));
  if (error !== undefined) markFailed(dirname(lock), error);
  fs.rmSync(lock, { force: true });
}

/** The first worker's hold on the output folder. */
export class OutputFolder {
  private phase: "claimed" | "begun" | "recorded" = "claimed";
  private inputs: readonly string[] = [];

  private constructor(
    readonly path: string,
    private readonly lock: FolderLock,
    /** The outermost folder that was made for it. */
    private readonly made: string | undefined,
  ) {}

  /** Locks the folder, and has its results say that the run is not done. */
  static async claim(path: string): Promise<OutputFolder> {
    const made = onFile("write", path, () => fs.mkdirSync(path, { recursive: true }));
    const lock = await FolderLock.take(path);
    const folder = new OutputFolder(path, lock, made);
    const [results, earlier] = [join(path, "results.json"), join(path, EARLIER)];
    try {
      folder.require(["results.json", "run.json", "graph.json"]);
      onFile("write", results, () => {
        removeLeftovers(path);
        if (fs.existsSync(results)) fs.renameSync(results, earlier);
      });
    } catch (error) {
      lock.release();
      throw error;
    }
    note({ lock: resolve(lock.path) });
    try {
      writeBareResults(path, "partial");
    } catch (error) {
      folder.release(error as Error);
      throw error;
    }
    return folder;
  }

  /** Refuses the run unless it may write these files. */
  require(names: readonly FileName[], inputs = this.inputs): void {
    this.inputs = inputs;
    for (const name of names) requireReplaceable(join(this.path, name), KINDS[name], inputs);
  }

  /** From here on the folder is this run's: what an earlier one left must not pass for its own. */
  begin(sketch: Sketch): void {
    writeJsonIn(this.path, "run.json", { format: 1, ...sketch, warnings: [] });
    this.phase = "begun";
    for (const name of ["graph.json", "series.jsonl", "profile.json"] as const) {
      const path = join(this.path, name);
      if (reasonToKeep(path, KINDS[name], this.inputs) === undefined) fs.rmSync(path, { force: true });
    }
    fs.rmSync(join(this.path, EARLIER), { force: true });
  }

  /** Throws unless the folder is still this run's. */
  check(): void {
    this.lock.check();
  }

  /** Says that the run's own results are in place. */
  recorded(): void {
    this.phase = "recorded";
    note({ lock: null });
  }

  /** Unlocks the folder. If the run was refused before it began, the folder is left as it was found. */
  release(error: Error | undefined): void {
    note({ lock: null });
    const isHeld = fs.existsSync(this.lock.path);
    const isRefused = this.phase === "claimed" && error instanceof InputError;
    try {
      if (isHeld && isRefused) this.giveBack();
      else if (isHeld && error && this.phase !== "recorded") markFailed(this.path, error.message);
    } finally {
      this.lock.release();
    }
    if (isHeld && isRefused) this.removeIfMade();
  }

  private giveBack(): void {
    const [results, earlier] = [join(this.path, "results.json"), join(this.path, EARLIER)];
    if (fs.existsSync(earlier)) fs.renameSync(earlier, results);
    else fs.rmSync(results, { force: true });
  }

  private removeIfMade(): void {
    if (this.made === undefined) return;
    try {
      for (let path = resolve(this.path); path.startsWith(resolve(this.made)); path = dirname(path)) fs.rmdirSync(path);
    } catch {
      // Something else has been put there.
    }
  }
}
