import { createHash } from "node:crypto";
import { at, InputError } from "../core/errors.ts";
import type { Graph } from "../core/graph.ts";
import type { Settings, System } from "../core/system.ts";
import { VERSION } from "../core/version.ts";
import { buildGraph, loadSystem } from "./load.ts";
import type { Extension, Job } from "./options.ts";
import { type Partition, partitionOf } from "./partition/partition.ts";
import { type Schedule, scheduleOf } from "./schedule.ts";

/** All that is settled before any component exists. Every worker works it out for itself, and must get the same. */
export interface Plan {
  /** By `performance.now()`. */
  startedAt: number;
  job: Job;
  system: System;
  settings: Settings;
  seed: number;
  graph: Graph;
  extensions: Extension[];
  schedule: Schedule;
  partition: Partition;
  checkpointing: boolean;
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

export async function planOf(source: string | System, job: Job, workers: number): Promise<Plan> {
  const startedAt = performance.now();
  const system = await loadSystem(source);
  const seed = job.seed ?? 1;
  if (!Number.isSafeInteger(seed)) throw new InputError(`the seed must be a whole number, not ${seed}.`);
  const { graph, extensions } = await graphOf(system, job);
  const schedule = scheduleOf(graph, job);
  const partition = await partitionOf(graph, workers, job);
  prepare(graph);
  return {
    startedAt,
    job,
    system,
    settings: system.settings(job.set),
    seed,
    graph,
    extensions,
    schedule,
    partition,
    checkpointing: false,
  };
}

/** Hashes of the things that workers must agree on, by what to call each if they do not. */
export function fingerprintsOf({
  job,
  settings,
  seed,
  graph,
  schedule,
  partition,
  checkpointing,
}: Plan): Record<string, string> {
  const hashOf = (value: unknown): string => createHash("sha256").update(JSON.stringify(value)).digest("hex");
  const shape = createHash("sha256");
  graph.digest(shape);
  const kinds = [...graph.kindsInUse().keys()];
  for (const model of new Set(kinds.map((kind) => kind.model))) shape.update(model.toString());
  for (const kind of kinds) shape.update(JSON.stringify([kind.name, kind.canonicalParams(), kind.fact("sourceHash")]));
  return {
    "version of Bifocal": VERSION,
    "set of options": hashOf([
      settings,
      seed,
      schedule,
      checkpointing,
      job.stats,
      job.profile,
      job.exitAfterCheckpoint,
    ]),
    system: shape.digest("hex"),
    partition: createHash("sha256").update(partition.workerOf).digest("hex"),
  };
}
