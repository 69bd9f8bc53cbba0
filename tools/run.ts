import { rtlPlanOf, type RtlRunOptions } from "../bridge/engine/run-options.ts";
import { InputError } from "../core/errors.ts";
import type { System } from "../core/system.ts";
import { type AuditOptions, swapExtension, type SwapOptions, swapPlanOf } from "../fidelity/swap/options.ts";
import { launch } from "../runtime/launch.ts";
import type { Controls, Job, JobOptions, RunResult } from "../runtime/options.ts";

/** The options that concern the layers above the runtime. */
export type LayerOptions = SwapOptions & AuditOptions & RtlRunOptions;

export interface RunOptions extends JobOptions, LayerOptions, Controls {}

/** Splits options into the plain data that every worker gets, and the rest. */
export function jobOf({
  signal,
  checkpoint,
  onOutput,
  onProgress,
  swap,
  keep,
  sampling,
  swapWarmup,
  trustTwins,
  audit,
  waves,
  waveFormat,
  idleSkipping,
  coverage,
  ...options
}: RunOptions): {
  job: Job;
  controls: Controls;
} {
  const extensions = swapExtension(swapPlanOf({ swap, keep, sampling, swapWarmup, trustTwins, audit }));
  const rtl = rtlPlanOf({ waves, waveFormat, idleSkipping, coverage });
  if (coverage && options.out === undefined) throw new InputError("coverage needs an output folder.");
  if (rtl.waves.length > 0) {
    if (options.out === undefined) throw new InputError("waveforms need an output folder.");
    extensions.push({ module: new URL("./waves.js", import.meta.url).href, options: rtl });
  }
  return { job: { ...options, extensions, extras: { rtl } }, controls: { signal, checkpoint, onOutput, onProgress } };
}

/**
 * Runs a system, or the file that exports one; several threads or ranks need the file. It throws an InputError for bad
 * input, and a SimulationError if the system fails.
 */
export async function run(system: string | System, options: RunOptions = {}): Promise<RunResult> {
  const { job, controls } = jobOf(options);
  return (await launch(system, job, controls)).result!;
}
