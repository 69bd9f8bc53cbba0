// What ties a checkpoint to the run that took it, and to the output folder that it lies in.
import { existsSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { digest } from "../../native/keys.ts";
import { recordIn } from "../results/folder.ts";
import { markAt, SERIES_FILE, type SeriesMark } from "../results/series-file.ts";
import type { Checkpoint } from "./store.ts";

const outOf = ({ folder }: Checkpoint): string => dirname(dirname(resolve(folder)));

/** A run and all that are restored from its checkpoints have one id. The earliest checkpoints record none. */
export function runIdOf({ manifest }: Checkpoint): string {
  return manifest.runId ?? digest(manifest.parts).slice(0, 16);
}

/** Whether the record in a checkpoint's output folder lists it as one that its run took. */
function isListed(checkpoint: Checkpoint): boolean {
  const { checkpoints } = recordIn(outOf(checkpoint)) ?? {};
  return (
    Array.isArray(checkpoints) && checkpoints.some((each) => basename(String(each)) === basename(checkpoint.folder))
  );
}

/** Whether another run has used a checkpoint's output folder since. */
export function isSuperseded(checkpoint: Checkpoint): boolean {
  const out = outOf(checkpoint);
  const record = basename(dirname(resolve(checkpoint.folder))) === "checkpoints" ? recordIn(out) : undefined;
  if (record === undefined) return false;
  if (record.runId !== undefined) return record.runId !== runIdOf(checkpoint);
  const isNewer = statSync(join(out, "run.json")).mtimeMs > statSync(checkpoint.folder).mtimeMs;
  return isNewer && record.endedBy !== "failure" && record.restoredFrom === undefined && !isListed(checkpoint);
}

/** The samples from before a checkpoint. The earliest checkpoints hold none, but their run's series may still be there. */
export function samplesOf(checkpoint: Checkpoint): (SeriesMark & { path: string }) | undefined {
  const { series, runId, time } = checkpoint.manifest;
  if (series) return { ...series, path: join(checkpoint.folder, SERIES_FILE) };
  const path = join(outOf(checkpoint), SERIES_FILE);
  const mark = runId === undefined && isListed(checkpoint) && existsSync(path) ? markAt(path, time) : undefined;
  return mark && { ...mark, path };
}
