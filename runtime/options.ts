import type { Component } from "../core/component.ts";
import type { DistributionSummary } from "../core/distribution.ts";
import type { Graph } from "../core/graph.ts";
import type { Settings } from "../core/system.ts";
import type { Ticks } from "../core/time.ts";
import type { Share } from "./share.ts";

/** How to run a system. Times are as people write them, such as "10us". */
export interface JobOptions {
  /** Changes to the system's settings. */
  set?: Settings;
  until?: string;
  /** 1 by default. */
  seed?: number;
  /** The folder for results.json and the other files. Without it, nothing is written. */
  out?: string;
  /** Globs for the statistics to keep, such as "*.latency"; all by default. */
  stats?: string | readonly string[];
  /** When to reset statistics. */
  warmup?: string;
  /** How often to add the kept statistics to series.jsonl. */
  sampleEvery?: string;

  /** Threads in each rank. */
  threads?: number;
  /** Processes to start on this machine, joined by ZeroMQ. */
  ranks?: number;
  /** A partitioner's name, or a file that exports one. */
  partition?: string;
  /** The output folder of an earlier profiled run, whose measurements the partitioner balances. */
  weights?: string;
  /** Measure each component's host time, into profile.json. */
  profile?: boolean;

  checkpointAt?: string | readonly string[];
  checkpointEvery?: string;
  /** Make sure at the start that checkpoints which components or signals ask for can be taken. The two above imply it. */
  checkpointOnRequest?: boolean;
  /** How many of this run's checkpoints to keep; all by default. */
  keepCheckpoints?: number;
  /** End the run, as partial, once it has taken a checkpoint. */
  exitAfterCheckpoint?: boolean;
  /** A checkpoint, or an output folder, meaning its newest whole checkpoint. */
  restore?: string;
}

/** A run as plain data, which every worker gets. */
export interface Job extends JobOptions {
  /** Becomes `run.extras` in components. */
  extras?: Record<string, unknown>;
  extensions?: ExtensionSpec[];
  /** Leave `stats` in the result empty, for runs whose statistics might not fit in memory. */
  dropStats?: boolean;
}

/** The URL of a module whose default export makes an Extension from `options`, in every worker. */
export interface ExtensionSpec {
  module: string;
  options: unknown;
}

/** Sees the timed messages at one port, and must neither change nor keep them. */
export interface Tap {
  /** Just before the model gets the message. */
  received(message: unknown, time: Ticks): void;
  /** `time` is when the message leaves, which may be later than now. */
  sent(message: unknown, time: Ticks): void;
  /** @internal In place of `received`: all that comes off the Link, credits too. It has no time in an untimed round. */
  arrived?(message: unknown, time: Ticks | undefined): void;
}

/** How a layer that the runtime does not know takes part in a run. */
export interface Extension {
  /** Imports what `edit` will need. */
  load?(): Promise<unknown>;
  /** Changes the graph before it is partitioned. */
  edit?(graph: Graph): void;
  /** Called for each of this worker's components once it is made. `tap` takes one of its ports' numbers in the graph. */
  attach?(id: number, component: Component, tap: (port: number, tap: Tap) => void): void;
  /** Called once all of this worker's components are made, by an extension that needs the kernel itself. */
  observe?(share: Share): void;
  /** The first time after `time` at which it needs a pause: untimed rounds, in the midst of the run. */
  nextPause?(time: Ticks): Ticks;
  /** Whether it needs a pause where a region of interest begins or ends. */
  followsRegions?(): boolean;
  /** Called in the first round of a pause, on every worker, whoever asked for it. */
  pause?(cause: Pause): void;
  /** Plain data for `Outcome.collected`, after the run. */
  collect?(): unknown;
  /** Warnings for the whole run, from what `collect` gave on each worker. Called on the first worker. */
  warnings?(collected: unknown[], endTime: Ticks): string[];
  /** Likewise. */
  estimates?(collected: unknown[], endTime: Ticks): Estimate[];
  carriedOver?(collected: unknown[]): string[];
  /** Once the results are written and the other workers have gone, so that it may make runs of its own. */
  review?(collected: unknown[], context: ReviewContext): Promise<Review>;
}

export interface ReviewContext {
  endTime: Ticks;
  seed: number;
  /** What the run has taken so far. */
  hostSeconds: number;
  /** Why what was collected is not of a whole run, if it is not. */
  incomplete: string | undefined;
  signal: AbortSignal | undefined;
}

/** What a review adds to run.json. */
export type Review = Partial<Pick<RunInfo, "audit" | "unaudited" | "warnings">>;

/** The error of one swap in this run, against detailed copies of a few of its targets. Errors are signed shares. */
export interface Audit {
  /** As GLOB=FIT. */
  swap: string;
  meanLatency: number;
  p99Latency: number;
  /** In the time that a target took over its requests, each sent once the answers that it followed had come. */
  runTime: number;
  passed: boolean;
  /** The names of the targets that were copied, and how many the swap has. */
  shadowed: string[];
  targets: number;
  /** The share of the run, from its start, that the copies got through. */
  covered: number;
}

export type Pause = "time" | "beginRegion" | "endRegion";

/** What a sampled run says that a figure would be in full detail. */
export interface Estimate {
  name: string;
  /** In seconds. The 95% confidence interval reaches `margin` to either side. */
  value: number;
  margin: number;
  samples: number;
}

export interface Progress {
  /** Simulated seconds so far, and at which the run stops at the latest. */
  seconds: number;
  untilSeconds: number;
  /** Events on the first worker. */
  events: number;
}

/** How the program that started a run follows and steers it. */
export interface Controls {
  /** Aborting ends the run early, with partial results. */
  signal?: AbortSignal;
  /** A checkpoint is taken soon after each "checkpoint" event here. */
  checkpoint?: EventTarget;
  /** Gets what components print and log; by default it goes to standard output. */
  onOutput?(text: string): void;
  /** Called many times a second. */
  onProgress?(progress: Progress): void;
}

export type StatValue = number | DistributionSummary;

/** What results.json holds. */
export interface Results {
  /** "partial" if the run was interrupted. */
  status: "done" | "partial" | "failed";
  timebase: string;
  endTime: Ticks;
  readonly stats: Record<string, StatValue>;
}

export interface ComponentCost {
  name: string;
  events: number;
  /** Host time in its handlers. */
  seconds: number;
}

/** What run.json holds: all that depends on the host. */
export interface RunInfo {
  system: string | undefined;
  settings: Settings;
  seed: number;
  /** Shared by a run, its checkpoints, and the runs that are restored from those. */
  runId?: string;
  endedBy: "workloads" | "until" | "exit" | "interrupt" | "checkpoint" | "failure";
  error?: string;
  warnings: string[];
  /** When statistics were last reset, as by a warm-up, if they were. */
  statsResetAt?: Ticks;
  /** In a sampled run. */
  estimates?: Estimate[];
  /** For each swap in the midst of the run, what passed between its targets and their surrogates. */
  carriedOver?: string[];
  /** In a run with swaps: each that was audited, and why each other was not. */
  audit?: Audit[];
  unaudited?: string[];
  components: number;
  events: number;
  /** Host seconds in all, and of those, in the timed phase. */
  wallSeconds: number;
  simulateSeconds: number;
  /** Summed over ranks. */
  peakMemoryBytes: number;
  versions: { bifocal: string; node: string };
  restoredFrom?: string;
  checkpoints: string[];
  /** In a profiled run: the components that took the most host time. */
  costliest?: ComponentCost[];
  partition: {
    transport: string;
    partitioner: string;
    cutLinks: number;
    windowTicks: Ticks;
    /** The cut Link with the least latency, unless the decision delay is less. */
    limitingLink?: string;
    windows: number;
    workers: { components: number; events: number; waitSeconds: number; peakMemoryBytes: number }[];
  };
}

/** The statistics of all components of one model, taken together. */
export interface ModelSummary {
  model: string;
  /** The first of its components. */
  example: string;
  components: number;
  stats: { name: string; unit: string; value: StatValue }[];
}

export interface RunResult extends Results {
  info: RunInfo;
  models: ModelSummary[];
}

export interface Outcome {
  /** Undefined on every worker but the first. */
  result: RunResult | undefined;
  /** What each extension collected on each worker. */
  collected: unknown[][];
}
