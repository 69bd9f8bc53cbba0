import type { Component, Distribution, PortRef, Random, Settings, System } from "../core/index.ts";
import type { Controls } from "../runtime/options.ts";
import type { Fit } from "./fit/format.ts";
import type { Source } from "./fit/source.ts";
import type { LoadedTwin } from "./function/twin.ts";
import type { Recording } from "./observe/recording.ts";
import type { CalibrationRun, ObserveOptions } from "./observe/runs.ts";
import type { Tapper } from "./observe/taps.ts";
import type { Specimen } from "./replay/specimen.ts";
import type { AddressSpace } from "./replay/traffic.ts";
import type { Site } from "./targets/site.ts";
import type { Target } from "./targets/targets.ts";

export type { CalibrationRun, Observed, ObserveOptions } from "./observe/runs.ts";
export type { Tapper };

export interface Calibration {
  readonly runs: readonly CalibrationRun[];
  /** The first target of the first run. All the others have its source. */
  readonly target: Target;
  /** @internal For runs on a bench of the kind's own. */
  readonly controls: Controls;
  /** @internal The target, out of its system, for replays. */
  readonly specimen: Specimen;
  /** @internal For each run, what crossed the boundaries of its first few targets. The runs are made once for all kinds. */
  recordings(): Promise<Recording[][]>;
  /** The options of these names: the file of a twin, and the fit file. */
  readonly twin: string | undefined;
  readonly out: string | undefined;
  /** @internal Likewise, with the tolerance as a share. */
  readonly options: { model?: string; tune: readonly string[]; tolerance: number };
  /** Tells a person what is being done. */
  step(text: string): void;
}

/** A closed-loop run on which a new fit's error is measured. What is left out is as in the user's runs. */
export interface Trial {
  /** What it is, in words that follow "on". */
  name?: string;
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
  /** Workloads that the fit has not seen. Its error is measured on these, on the user's runs, and in a search. */
  trials?: Trial[];
  /** @internal Draws the search's workloads, for a kind whose targets cannot be tried by replay. */
  vary?(random: Random): Trial;
  /** @internal How many of those are enough, where each is dear. */
  draws?: number;
  /** @internal Addresses at which the target's memory subordinates take any traffic, so that the search may make some up. */
  space?: AddressSpace;
}

/** What passes between a target and its surrogate when they change places in the midst of a run. */
export interface HandOver {
  /**
   * "nothing": each side finishes what it has, at a boundary of one memory or work subordinate, or of packet ports.
   * "contents": the bytes written at a memory subordinate, which the surrogate gets as debug writes.
   */
  carries: "nothing" | "contents";
  /** For "contents": the addresses that are storage, all by default, and after how many bytes they repeat. */
  start?: number;
  end?: number;
  wrapsAt?: number | null;
  /** @internal For "contents" of a device: the twin whose registers they are. */
  twin?: LoadedTwin;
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
  /** Imports what a fit names, in each worker, before `swapper` is called. It is told of `--trust-twins`. */
  load?(fit: Fit<Fields>, options?: { trustTwins?: boolean }): Promise<void>;
  /** Throws an InputError where there is too little data. */
  calibrate(calibration: Calibration): Promise<Learnt<Fields>>;
  swapper(fit: Fit<Fields>, context: SwapContext): Swapper;
  /**
   * For `validate`: taps that add each request's latency, in ticks, to `latency`. They are put at the boundary ports of the
   * targets in one run, and of their surrogates in another, always on one worker.
   */
  meter(latency: Distribution): Tapper;
  /** For swaps in the midst of a run: what is handed over, or why nothing can be. Without it, such swaps are refused. */
  handOver?(fit: Fit<Fields>, target: Target): HandOver | string;
  /** @internal Whether no constant latency can stand in for the fit's targets. `isBaseline` is then never set. */
  lacksBaseline?(fit: Fit<Fields>): boolean;
  /** @internal Its targets are swapped to reach sizes that RTL cannot, so no other kind is picked in its place unasked. */
  readonly isForScale?: boolean;
  /** For `--swap GLOB=live[:EPOCH]`, which has no fit. It is told how many targets are replaced, and how many kept. */
  live?(context: SwapContext, live: { swapped: number; kept: number; epoch: string | undefined }): Swapper;
  /** @internal What a fit depends on, where that is less than all of the target, as when it holds for any size. */
  sourceOf?(target: Target): Source;
}
