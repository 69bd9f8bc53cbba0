import { at, InputError } from "../core/errors.ts";
import type { Graph } from "../core/graph.ts";
import type { Ticks } from "../core/time.ts";
import type { JobOptions } from "./options.ts";

/** The times that a run is told about, in ticks. Infinity means never. */
export interface Schedule {
  until: Ticks;
  warmup: Ticks;
  sampleEvery: Ticks;
  checkpointAt: Ticks[];
  checkpointEvery: Ticks;
  decisionDelay: Ticks;
  deadlockAfter: Ticks;
  hasWorkloads: boolean;
}

const DECISION_DELAY_SECONDS = 1e-6;
const DEADLOCK_SECONDS = 1e-3;

export function scheduleOf(graph: Graph, job: JobOptions): Schedule {
  const { timebase, options } = graph;
  const time = (name: string, text: string | undefined, least: Ticks, fallback = Infinity): Ticks =>
    at(name, () => {
      const ticks = text === undefined ? fallback : timebase.ticks(text);
      if (ticks < least) throw new InputError("it cannot be zero.");
      return ticks;
    });
  const decisionDelay = time(
    "decisionDelay",
    options.decisionDelay,
    1,
    Math.max(1, Math.round(DECISION_DELAY_SECONDS * timebase.ticksPerSecond)),
  );
  const workloads = graph.workloads();
  const schedule: Schedule = {
    until: time("--until", job.until ?? options.until, 0),
    warmup: time("--warmup", job.warmup ?? options.warmup, 0),
    sampleEvery: time("--sample-every", job.sampleEvery ?? options.sampleEvery, 1),
    checkpointAt: [job.checkpointAt ?? []].flat().map((text) => time("--checkpoint-at", text, 0)),
    checkpointEvery: time("--checkpoint-every", job.checkpointEvery, 1),
    decisionDelay,
    deadlockAfter: time(
      "deadlockAfter",
      options.deadlockAfter,
      1,
      Math.max(1000, Math.round(DEADLOCK_SECONDS * timebase.ticksPerSecond)),
    ),
    hasWorkloads: workloads !== false,
  };
  // A fallback may never have meant to finish, and this run has an end without it.
  if (workloads === "fallback" && schedule.until !== Infinity) schedule.deadlockAfter = Number.MAX_SAFE_INTEGER;
  if (!schedule.hasWorkloads && schedule.until === Infinity) {
    throw new InputError(
      "nothing would end this run: no component is a workload. Give --until a time, or declare a model with workload: true.",
    );
  }
  if (schedule.sampleEvery !== Infinity && job.out === undefined)
    throw new InputError("samples need an output folder.");
  return schedule;
}
