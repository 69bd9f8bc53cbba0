import { createHash } from "node:crypto";
import { at, InputError } from "../core/errors.ts";
import { realpathSync } from "node:fs";
import { dirname, relative } from "node:path";
import { readText } from "../core/files.ts";
import type { Graph } from "../core/graph.ts";
import type { Settings, System } from "../core/system.ts";
import { VERSION } from "../core/version.ts";
import { digest } from "../native/keys.ts";
import { checkRestorable, inheritedJob } from "./checkpoint/restore.ts";
import { checkCheckpointable, kindRecordOf } from "./checkpoint/save.ts";
import type { Checkpoint } from "./checkpoint/store.ts";
import { fitHeapTo } from "./heap.ts";
import { buildGraph, importedFiles, loadSystem } from "./load.ts";
import type { Extension, Job } from "./options.ts";
import { type Partition, partitionOf } from "./partition/partition.ts";
import { type Schedule, scheduleOf } from "./schedule.ts";

/** All that is settled before any component exists. Every worker works it out for itself, and must get the same. */
export interface Plan {
  /** By `performance.now()`. */
  startedAt: number;
  job: Job;
  /** The system's file, unless it was given as an object. */
  file?: string;
  system: System;
  settings: Settings;
  seed: number;
  graph: Graph;
  extensions: Extension[];
  schedule: Schedule;
  partition: Partition;
  /** Whether the run was started with checkpoints in view. */
  checkpointing: boolean;
  /** What the run is restored from. */
  checkpoint: Checkpoint | undefined;
}

/** The system's graph, as the job's extensions leave it. */
export async function graphOf(system: System, job: Job): Promise<{ graph: Graph; extensions: Extension[] }> {
  const graph = buildGraph(system, job.set);
  const extensions: Extension[] = [];
  for (const { module, options } of job.extensions ?? []) {
    const { default: create } = (await import(module)) as {
      default: (options: unknown) => Extension | Promise<Extension>;
    };
    const extension = await create(options);
    await extension.load?.();
    extension.edit?.(graph);
    extensions.push(extension);
  }
  return { graph, extensions };
}

/** Builds whatever the graph's components need, such as RTL. */
export function prepare(graph: Graph): void {
  for (const [{ model, params }, id] of graph.kindsInUse())
    at(
      () => graph.nameOf(id),
      () => model.declaration.prepare?.(params),
    );
}

export async function planOf(
  source: string | System,
  given: Job,
  workers: number,
  checkpoint?: Checkpoint,
): Promise<Plan> {
  const startedAt = performance.now();
  const system = await loadSystem(source);
  const job = checkpoint ? inheritedJob(given, checkpoint.manifest) : given;
  const seed = job.seed ?? 1;
  if (!Number.isSafeInteger(seed)) throw new InputError(`the seed must be a whole number, not ${seed}.`);
  const { graph, extensions } = await graphOf(system, job);
  fitHeapTo(graph.componentCount);
  const schedule = scheduleOf(graph, job);
  prepare(graph);
  const checkpointing = isCheckpointing(job);
  if (checkpointing) checkCheckpointable(graph);
  const partition = await partitionOf(graph, workers, job, schedule.decisionDelay);
  const settings = system.settings(job.set);
  const plan = {
    startedAt,
    job,
    file: typeof source === "string" ? realpathSync(source) : undefined,
    system,
    settings,
    seed,
    graph,
    extensions,
    schedule,
    partition,
    checkpointing,
    checkpoint,
  };
  if (checkpoint) checkRestorable(plan, checkpoint);
  return plan;
}

/** The files that parameters name. */
export function pathsIn(graph: Graph): string[] {
  return [...graph.kindsInUse().keys()].flatMap(({ model, params }) =>
    Object.entries(model.declaration.params ?? {}).flatMap(([name, { takes }]) =>
      takes === "path" && params[name] !== undefined ? [params[name] as string] : [],
    ),
  );
}

/** The files that a run is known to need. */
export function inputsOf({ file, graph }: Plan): string[] {
  return [...new Set([...(file === undefined ? [] : importedFiles(file)), ...pathsIn(graph)])];
}

function isCheckpointing({
  checkpointAt = [],
  checkpointEvery,
  checkpointOnRequest,
  exitAfterCheckpoint,
  keepCheckpoints,
  out,
}: Job): boolean {
  const isOn =
    checkpointAt.length > 0 || checkpointEvery !== undefined || Boolean(checkpointOnRequest || exitAfterCheckpoint);
  if (isOn && out === undefined) throw new InputError("checkpoints need an output folder.");
  if (keepCheckpoints !== undefined && !(keepCheckpoints >= 1))
    throw new InputError("--keep-checkpoints must be 1 or more.");
  return isOn;
}

/** A hash of a graph's shape, models and parameters. */
export function hashOfGraph(graph: Graph): string {
  const hash = createHash("sha256");
  graph.digest(hash);
  const kinds = [...graph.kindsInUse().keys()];
  for (const model of new Set(kinds.map((kind) => kind.model))) hash.update(model.toString());
  for (const kind of kinds) hash.update(JSON.stringify(kindRecordOf(kind)));
  return hash.digest("hex");
}

function copiesOf(file: string): [string, string][] {
  return importedFiles(file).map((each) => [`copy of ${relative(dirname(file), each)}`, digest(readText(each))]);
}

/** What workers must agree on, by what to call each thing if they do not. Not every worker knows of every import. */
export function fingerprintsOf({
  job,
  file,
  settings,
  seed,
  graph,
  schedule,
  partition,
  checkpointing,
  checkpoint,
}: Plan): Map<string, string> {
  const options = [settings, seed, schedule, checkpointing, job.stats, job.profile, job.exitAfterCheckpoint];
  return new Map([
    ["version of Bifocal", VERSION],
    ["set of options", JSON.stringify(options)],
    ...(file === undefined ? [] : copiesOf(file)),
    ["system", hashOfGraph(graph)],
    ["checkpoint", JSON.stringify(checkpoint?.manifest.parts ?? "")],
    ["partition", createHash("sha256").update(partition.workerOf).digest("hex")],
  ]);
}
