import type { Component, Distribution, PortRef, Settings, System, Ticks } from "../core/index.ts";
import type { Controls, RunResult, Tap } from "../runtime/options.ts";
import type { Fit } from "./fit-file.ts";
import type { Site } from "./site.ts";
import type { Source } from "./source.ts";
import type { Target } from "./targets.ts";

/** Gives the tap for a target's `port`th boundary port, if it wants one. `index` is the target's place among the run's. */
export type Tapper = (target: Target, port: number, index: number) => Tap | undefined;

/** One of the user's workloads, as a calibration sees it. */
export interface CalibrationRun {
  /** Such as "pattern=gups outstanding=4". */
  readonly name: string;
  readonly set: Settings;
  /** Builds the system afresh, and gives its targets. */
  targets(): Target[];
  /** Runs it with every target as it is, as often as the calibration likes. Its statistics are not kept. */
  observe(tapper: Tapper, options?: ObserveOptions): Promise<Observed>;
}

export interface Observed extends RunResult {
  /** For each target, when the last of its workloads finished: Infinity if one has not, undefined if it has none. */
  finishTimes: (Ticks | undefined)[];
}

export interface ObserveOptions {
  seed?: number;
  /** Called for each target before the run, and may put components into its Links. Taps stay at the target's own ports. */
  edit?(target: Target, site: Site, index: number): void;
}

export interface Calibration {
  readonly runs: readonly CalibrationRun[];
  /** The first target of the first run. All the others have its source. */
  readonly target: Target;
  /** @internal For runs on a bench of the kind's own. */
  readonly controls: Controls;
  /** The options of these names: the file of a memory's twin, and the fit file. */
  readonly twin: string | undefined;
  readonly out: string | undefined;
  /** Tells a person what is being done. */
  step(text: string): void;
}

/** A closed-loop run on which a new fit's error is measured. What is left out is as in the user's runs. */
export interface Trial {
  system?: System;
  /** A glob, within `system`. */
  target?: string;
  set?: Settings;
  seed?: number;
  /** Changes each target's surroundings before the swap, in the detailed run too. */
  edit?: ObserveOptions["edit"];
}

export interface Learnt<Fields> {
  /** Plain JSON, which goes into the fit beside the common fields. */
  fields: Fields;
  /** How many requests each run gave. */
  requests: number[];
  /** What was found, in a few sentences. */
  findings?: string[];
  /** Workloads that the fit has not seen. Without any, the fit says that its error is unknown. */
  trials?: Trial[];
}

export interface SwapContext {
  /** The fit's name, for messages. */
  readonly name: string;
  /** Asks for the constant-latency baseline in place of the surrogate. For a live swap, that is a fit frozen early. */
  readonly isBaseline: boolean;
  /** @internal Whether the targets have the first turn, and so have started up when their surrogates take over. */
  readonly takesOver?: boolean;
}

/** One `--swap` in one run. Each worker has its own, and all must build the same. */
export interface Swapper {
  /** Adds the surrogate of one target to `site`, and returns its port for each of the target's boundary ports. */
  replace(target: Target, site: Site, index: number): readonly PortRef[];
  /** Called for each target that `--keep` spares, before any is replaced. It may put components into its Links. */
  keep?(target: Target, site: Site, index: number): void;
  /** After the run, for each component that it added on this worker: counts to be summed, such as requests out of range. */
  tally?(component: Component): readonly number[] | undefined;
  /** What the run should say, given those sums over all workers; they are empty if nothing was counted. */
  warnings?(sums: readonly number[]): string[];
}

/** A kind of surrogate: what it can stand in for, how it is fitted, and how it is built. */
export interface Surrogate<Fields extends object = object> {
  /** The `kind` of its fits. */
  readonly name: string;
  /** Why it cannot stand in for a target, in words that follow "it"; nothing if it can. Asked once for like targets. */
  unsuited(target: Target): string | undefined;
  /** Checks the fields of a fit file that are its own, and throws if they are wrong. `path` is the file's, if it has one. */
  parse(fields: Record<string, unknown>, path?: string): Fields;
  /** Imports what a fit names, in each worker, before `swapper` is called. */
  load?(fit: Fit<Fields>): Promise<void>;
  /** Throws an InputError where there is too little data. */
  calibrate(calibration: Calibration): Promise<Learnt<Fields>>;
  swapper(fit: Fit<Fields>, context: SwapContext): Swapper;
  /**
   * For `validate`: taps that add each request's latency, in ticks, to `latency`. They are put at the boundary ports of the
   * targets in one run, and of their surrogates in another, always on one worker.
   */
  meter(latency: Distribution): Tapper;
  /** For `--swap GLOB=live[:EPOCH]`, which has no fit. It is told how many targets are replaced, and how many kept. */
  live?(context: SwapContext, live: { swapped: number; kept: number; epoch: string | undefined }): Swapper;
  /** @internal What a fit depends on, where that is less than all of the target, as when it holds for any size. */
  sourceOf?(target: Target): Source;
}
