import { InputError } from "../../core/errors.ts";
import type { System } from "../../core/system.ts";
import { loadSystem } from "../../runtime/load.ts";
import { settlingNsOf } from "../challenge/settling.ts";
import { DEFAULT_TOLERANCE, parseTolerance } from "../fit/accuracy.ts";
import { checkFitPath, type Fit, writeFit } from "../fit/format.ts";
import { surrogateNamed, surrogatesFor } from "../kinds/registry.ts";
import type { Recording } from "../observe/recording.ts";
import { record, Run } from "../observe/runs.ts";
import { controlsOf, type WorkloadOptions, workloadsOf } from "../observe/workloads.ts";
import { Specimen } from "../replay/specimen.ts";
import type { Calibration, Surrogate } from "../surrogate.ts";
import type { Target } from "../targets/targets.ts";
import { type Candidate, Contest } from "./contest.ts";

export interface CalibrateOptions extends WorkloadOptions {
  /** A glob for the components to learn from. Those that Links join are one target, and all targets must be alike. */
  target: string;
  /** The kind of surrogate; by default all that suit the target are tried. */
  kind?: string;
  /** The file that says what the target does, where that is more than to store data or pass it on. */
  twin?: string;
  /** A built-in model, or a file that exports one, whose parameters `tune` are tuned to match the target. */
  model?: string;
  tune?: string | readonly string[];
  /** The error allowed in run time, mean latency and throughput, "5%" by default. p99 latency may have twice as much. */
  tolerance?: string | number;
  /** The fit file to write. Without it, nothing is written. */
  out?: string;
}

/** A new fit. Its candidates' speeds depend on the host, so they are not in its file, and are not enumerable. */
export type Calibrated = Fit & { readonly candidates?: readonly Candidate[] };

const MODEL = "model";
const TWINNED = ["memory-target", "learned", "slice"];

function kindsFor(target: Target, { kind, model, tune, twin }: CalibrateOptions): Surrogate[] {
  if (model === undefined && tune !== undefined) throw new InputError("--tune names parameters of a --model.");
  if (model !== undefined && (kind ?? MODEL) !== MODEL)
    throw new InputError(`--model does not go with --kind ${kind}.`);
  const named = model === undefined ? kind : MODEL;
  const kinds = named === undefined ? surrogatesFor(target, ({ name }) => name !== MODEL) : [surrogateNamed(named)];
  const fitting = kinds.filter(({ name }) => twin === undefined || TWINNED.includes(name));
  if (fitting.length > 0) return fitting;
  throw new InputError(`--twin does not go with a ${kinds[0].name} surrogate, which ${target.name} gets.`);
}

async function recordAll(runs: readonly Run[]): Promise<Recording[][]> {
  const all: Recording[][] = [];
  for (const run of runs) all.push(await record(run));
  return all;
}

/**
 * Fits surrogates to the components that `target` matches, from runs of the system, measures their errors, and keeps the
 * fastest that is within the tolerance. It throws an InputError if no kind of surrogate can be fitted to the target.
 */
export async function calibrate(source: string | System, options: CalibrateOptions): Promise<Calibrated> {
  if (typeof options?.target !== "string")
    throw new InputError("say what to calibrate with a target, such as 'node*.dram'.");
  const { twin, out, model } = options;
  const tolerance = parseTolerance(options.tolerance ?? DEFAULT_TOLERANCE);
  const system = await loadSystem(source);
  checkFitPath(options.out);
  const runs = workloadsOf(system, options).map((workload) => new Run(system, workload, options));
  const [target] = runs[0].targets();
  const kinds = kindsFor(target, options);
  for (const run of runs) run.meter = kinds[0].meter;
  let recordings: Promise<Recording[][]> | undefined;
  const calibration: Calibration = {
    runs,
    target,
    controls: controlsOf(options),
    specimen: new Specimen(target),
    recordings: () => (recordings ??= recordAll(runs)),
    step: (text) => options.onStep?.(text),
    twin,
    out,
    options: { model, tune: [options.tune ?? []].flat(), tolerance },
  };
  const { fit, candidates } = await new Contest(system, runs, kinds, calibration, options).decide();
  const settlingNs = await settlingNsOf(calibration);
  if (settlingNs !== undefined) fit.settlingNs = settlingNs;
  if (out !== undefined) writeFit(out, fit);
  return Object.defineProperty(fit, "candidates", { value: candidates });
}
