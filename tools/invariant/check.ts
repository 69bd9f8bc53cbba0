import { fork } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { InputError, requireKnown, SimulationError } from "../../core/errors.ts";
import { onFile } from "../../core/files.ts";
import type { Graph } from "../../core/graph.ts";
import type { Ticks } from "../../core/time.ts";
import { NOTES_FOLDER } from "../../native/notes.ts";
import { deathOf } from "../../runtime/failure.ts";
import { nodeOptions } from "../../runtime/heap.ts";
import { checkCounts } from "../../runtime/launch.ts";
import { buildGraph, loadSystem } from "../../runtime/load.ts";
import type { JobOptions } from "../../runtime/options.ts";
import { partitionOf } from "../../runtime/partition/partition.ts";
import { readResults } from "../../runtime/results/results-file.ts";
import { firstDifference, FULL, MOST_RECORDS, STATISTICS } from "./journal.ts";
import type { Clue, Rule } from "./observer.ts";
import type { Trial, TrialOrders } from "./trial-main.ts";

export interface SystemCheckOptions extends Pick<JobOptions, "set" | "until" | "seed" | "threads" | "partition"> {
  /** Called as each run starts. */
  onStep?(step: string): void;
}

type Way = "repeated" | "partitioned" | "restored";

export interface SystemCheck {
  passed: boolean;
  /** The runs that were compared with the plain one. They stop at the first that differs. */
  runs: { way: Way; description: string; outcome: "same" | "different" | "skipped" }[];
  /** The first thing that differs. A run that was refused or failed has only `what`, which is its error. */
  difference?: { what: string; component?: string; time?: Ticks; rule?: Rule; cause?: string };
}

type Difference = NonNullable<SystemCheck["difference"]>;
type Sighting = { what: string; id?: number; time: Ticks };

const ADVICE: Record<Rule, string> = {
  host: "Nothing of the host may reach a result: draw from this.random, and read this.now.",
  "changed message": "A sent message belongs to its receiver: send a new object each time.",
  "changed parameter": "Components share their parameters, which must not change: copy it into the state.",
  "shared state": "Components share nothing but messages: have the state function make every object anew.",
  "outside state": "All that changes belongs in the state.",
};

/** What is likely where nothing was seen to break a rule. */
const GUESSES: Record<Way, [Rule, string]> = {
  repeated: ["host", "it depends on the host, or its settle() or saveOpaque() changes what it does next"],
  partitioned: ["shared state", "it shares state with another component, such as a variable of its module"],
  restored: [
    "outside state",
    "it keeps something outside its state: in a field, a closure or a variable of its module",
  ],
};

async function trialOf(orders: TrialOrders): Promise<Trial> {
  const child = fork(new URL("./trial-main.js", import.meta.url), {
    execArgv: nodeOptions(),
    serialization: "advanced",
    stdio: ["ignore", "ignore", "inherit", "ipc"],
  });
  let trial: Trial | undefined;
  child.on("message", (answer) => (trial = answer as Trial)).send(orders);
  const [code, signal] = (await once(child, "close")) as [number, string | null];
  return trial ?? { error: deathOf("the run", child.pid!, signal ?? code), isBadInput: false };
}

async function differenceInResults(graph: Graph, folders: [string, string]): Promise<Sighting | undefined> {
  const [ours, theirs] = await Promise.all(folders.map((folder) => readResults(folder)));
  const time = Math.min(ours.endTime, theirs.endTime);
  for (const key of Object.keys(ours.stats)) {
    const [a, b] = [ours, theirs].map(({ stats }) => JSON.stringify(stats[key]));
    if (a === b) continue;
    let id = 0;
    while (graph.statsNameOf(id) !== key.slice(0, key.lastIndexOf("."))) id++;
    return { id, time, what: `the statistic ${key} ends as ${b}, not ${a}` };
  }
  return ours.endTime === theirs.endTime ? undefined : { time, what: "one run ends here, and the other later" };
}

async function sightingOf(graph: Graph, folders: [string, string], start: Ticks): Promise<Sighting | undefined> {
  const entry = firstDifference(folders, start);
  if (entry === undefined || entry.port === FULL) {
    const found = await differenceInResults(graph, folders);
    if (found && entry)
      found.what += ` (events were compared only up to ${graph.timebase.format(entry.time)}, where a worker had had ${MOST_RECORDS})`;
    return found;
  }
  const { time, component, port: offset } = entry;
  if (offset === STATISTICS) return { id: component, time, what: "its statistics differ, though its messages did not" };
  const port = graph.firstPortOf(component) + offset;
  return {
    id: graph.ownerOf(graph.peerOf(port)),
    time,
    what: `what arrives from it at ${graph.portName(port)} differs`,
  };
}

/** The clue that is nearest to the component: its own, one of its model's, or any that came in time. */
function explained(graph: Graph, way: Way, { what, id, time }: Sighting, clues: Clue[]): Difference {
  const distanceOf = ({ component }: Clue): number =>
    component === id ? 0 : id !== undefined && graph.kindOf(component).model === graph.kindOf(id).model ? 1 : 2;
  const rules = Object.keys(ADVICE);
  const [clue] = clues
    .filter((each) => each.time <= time && (way !== "repeated" || each.rule === "host"))
    .sort((a, b) => distanceOf(a) - distanceOf(b) || rules.indexOf(a.rule) - rules.indexOf(b.rule));
  const [rule, cause] = clue ? [clue.rule, `${graph.nameOf(clue.component)} ${clue.text}`] : GUESSES[way];
  const component = id === undefined ? undefined : graph.nameOf(id);
  const place = `${component ?? "the system"} at ${graph.timebase.format(time)}`;
  return { what: `${place}: ${what}.`, component, time, rule, cause: `${cause}. ${ADVICE[rule]}` };
}

async function checkIn(scratch: string, file: string, graph: Graph, options: SystemCheckOptions): Promise<SystemCheck> {
  const { onStep, threads = 2, partition = "scatter", ...shared } = options;
  const runInto = (name: string, more: JobOptions): Promise<Trial> =>
    trialOf({ file, options: { ...shared, ...more, out: join(scratch, name) } });
  onStep?.("Running on one thread");
  const plain = await runInto("plain", {});
  if ("error" in plain) throw plain.isBadInput ? new InputError(plain.error) : new SimulationError(plain.error);

  const midway = Math.floor(plain.endTime / 2);
  const shown = graph.timebase.format(midway, 16);
  const obstacle = [...graph.kindsInUse()].find(([kind]) => kind.fact("noCheckpoint") !== undefined);
  const unsaved =
    obstacle && `${graph.nameOf(obstacle[1])} cannot be checkpointed: ${obstacle[0].fact("noCheckpoint")}`;
  const ways: [Way, string, JobOptions | undefined][] = [
    ["repeated", unsaved ? "again" : `again, with a checkpoint at ${shown}`, unsaved ? {} : { checkpointAt: shown }],
    ["partitioned", `on ${threads} threads`, { threads, partition }],
    [
      "restored",
      `from a checkpoint${unsaved ? ` (${unsaved})` : ""}`,
      unsaved ? undefined : { restore: join(scratch, "repeated") },
    ],
  ];
  const runs: SystemCheck["runs"] = [];
  const clues = plain.clues;
  for (const [way, description, more] of ways) {
    if (more === undefined) {
      runs.push({ way, description, outcome: "skipped" });
      continue;
    }
    onStep?.(`Running ${description}`);
    const trial = await runInto(way, more);
    let difference: Difference | undefined;
    if ("error" in trial) difference = { what: trial.error };
    else {
      const folders: [string, string] = [join(scratch, "plain"), join(scratch, way)];
      const sighting = await sightingOf(graph, folders, way === "restored" ? midway : 0);
      difference = sighting && explained(graph, way, sighting, clues);
      const stray = trial.warnings.find((warning) => /is not in its state/.test(warning));
      if (difference?.rule === "outside state" && stray) difference.cause = `${stray} ${ADVICE["outside state"]}`;
    }
    runs.push({ way, description, outcome: difference ? "different" : "same" });
    if (difference) return { passed: false, runs, difference };
  }
  return { passed: true, runs };
}

/** Runs a system plain, again, partitioned and across a restore, and finds the first component and time that differ. */
export async function checkSystem(file: string, options: SystemCheckOptions = {}): Promise<SystemCheck> {
  requireKnown("option", options, ["set", "until", "seed", "threads", "partition", "onStep"]);
  if (typeof file !== "string") throw new InputError("each run loads the system afresh, so give the path of its file.");
  const { threads = 2, partition = "scatter" } = options;
  if (!(Number.isInteger(threads) && threads >= 2)) throw new InputError("--threads must be 2 or more.");
  const graph = buildGraph(await loadSystem(file), options.set);
  // A mistake in these options is not a difference between runs.
  checkCounts(file, { threads });
  await partitionOf(graph, threads, { partition }, Infinity);
  // The supervisor removes its folder however the command ends.
  const parent = NOTES_FOLDER ?? tmpdir();
  const scratch = onFile("write", parent, () => mkdtempSync(join(parent, "bifocal-check-")));
  try {
    return await checkIn(scratch, file, graph, options);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}
