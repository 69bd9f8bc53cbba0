import { InputError, SimulationError } from "../../core/errors.ts";
import type { System } from "../../core/system.ts";
import { loadSystem } from "../../runtime/load.ts";
import { compare, type Comparison } from "../challenge/compare.ts";
import { DEFAULT_TOLERANCE, parseTolerance, worstOf } from "../fit/accuracy.ts";
import { type Fit, FORMAT, writeFit } from "../fit/format.ts";
import { differenceOf, type Source, sourceOfTarget } from "../fit/source.ts";
import { surrogateFor, surrogateNamed } from "../kinds/registry.ts";
import type { Recording } from "../observe/recording.ts";
import { fromRuns, record, Run } from "../observe/runs.ts";
import { controlsOf, workloadHashOf, type WorkloadOptions, workloadsOf } from "../observe/workloads.ts";
import { Specimen } from "../replay/specimen.ts";
import type { Calibration, Surrogate, Trial } from "../surrogate.ts";

export interface CalibrateOptions extends WorkloadOptions {
  /** A glob for the components to learn from. Those that Links join are one target, and all targets must be alike. */
  target: string;
  /** The kind of surrogate; by default the first that suits the target. */
  kind?: string;
  /** For a memory target that is not plain storage: the file that says what it does. */
  twin?: string;
  /** A built-in model, or a file that exports one, whose parameters `tune` are tuned to match the target. */
  model?: string;
  tune?: string | readonly string[];
  /** The error allowed in run time, mean latency and throughput, "5%" by default. p99 latency may have twice as much. */
  tolerance?: string | number;
  /** The fit file to write. Without it, nothing is written. */
  out?: string;
}

/** Makes sure that all targets of all runs are alike. Returns their source, and the hash of each run. */
function survey(kind: Surrogate, runs: readonly Run[]): { source: Source; hashes: string[] } {
  let first: { name: string; source: Source } | undefined;
  const hashes = runs.map((run) => {
    const targets = run.targets();
    const shapes = new Set<string>();
    for (const target of targets.filter(({ shape }) => shapes.size < shapes.add(shape).size)) {
      const cause = kind.unsuited(target);
      if (cause !== undefined)
        throw new InputError(`a ${kind.name} surrogate cannot stand in for ${target.name}: it ${cause}.`);
      const source = kind.sourceOf?.(target) ?? sourceOfTarget(target);
      first ??= { name: target.name, source };
      const difference = differenceOf(first.source, source);
      if (difference === undefined) continue;
      throw new InputError(
        `${target.name} (${run.name}) is unlike ${first.name} in the first run: ${difference}. ` +
          "A fit is of one model with one set of parameters, so calibrate each by itself.",
      );
    }
    return workloadHashOf(targets[0].graph, targets);
  });
  return { source: first!.source, hashes };
}

async function validated(fit: Fit, trials: Trial[], own: Run, system: System, options: CalibrateOptions): Promise<Fit> {
  const all: Comparison[] = [];
  for (const trial of trials) {
    const glob = trial.target ?? options.target;
    const plan = { swaps: [{ glob, fit, name: "the new fit" }], keep: [], edit: trial.edit };
    const like = trial.system ? {} : { until: options.until, seed: options.seed, set: own.set };
    const job = { until: like.until, seed: trial.seed ?? like.seed, set: { ...like.set, ...trial.set } };
    all.push(await compare(trial.system ?? system, job, plan, controlsOf(options)));
  }
  const [worst, worstBaseline] = [all.map(({ error }) => error), all.map((each) => each.baselineError)].map(worstOf);
  return { ...fit, validated: { workloads: all.length, worst, worstBaseline } };
}

/**
 * Fits a surrogate to the components that `target` matches, from runs of the system, and measures its error. It throws
 * an InputError if no kind of surrogate suits the target, or if too few requests reach it.
 */
export async function calibrate(source: string | System, options: CalibrateOptions): Promise<Fit> {
  if (typeof options?.target !== "string")
    throw new InputError("say what to calibrate with a target, such as 'node*.dram'.");
  const system = await loadSystem(source);
  const runs = workloadsOf(system, options).map((workload) => new Run(system, workload, options));
  const [target] = runs[0].targets();
  const name = options.model === undefined ? options.kind : "model";
  const kind = name === undefined ? surrogateFor(target) : surrogateNamed(name);
  const { twin, out } = options;
  if (twin !== undefined && !["memory-target", "slice", "learned"].includes(kind.name))
    throw new InputError(`--twin is for a memory target, and ${target.name} gets a ${kind.name} surrogate.`);
  const { source: measured, hashes } = survey(kind, runs);
  const step = (text: string): void => options.onStep?.(text);
  let recordings: Recording[][] | undefined;
  const calibration: Calibration = {
    runs,
    target,
    controls: controlsOf(options),
    specimen: new Specimen(target),
    async recordings() {
      if (recordings) return recordings;
      const all = [];
      for (const run of runs) all.push(await record(run));
      return (recordings = all);
    },
    step,
    twin,
    out,
    options: {
      model: options.model,
      tune: [options.tune ?? []].flat(),
      tolerance: parseTolerance(options.tolerance ?? DEFAULT_TOLERANCE),
    },
  };
  let fit: Fit;
  try {
    const learnt = await kind.calibrate(calibration);
    fit = {
      format: FORMAT,
      kind: kind.name,
      findings: learnt.findings ?? [],
      source: measured,
      workloads: runs.map(({ name }, index) => ({ name, hash: hashes[index], requests: learnt.requests[index] ?? 0 })),
      validated: { workloads: 0, worst: worstOf([]), worstBaseline: worstOf([]) },
      // As a reader will get them, so that the error is that of the file.
      ...kind.parse(JSON.parse(JSON.stringify(learnt.fields)) as Record<string, unknown>, out),
    };
    step("Measuring the fit's error on workloads that it has not seen");
    fit = await validated(fit, learnt.trials ?? [], runs[0], system, options);
  } catch (error) {
    options.signal?.throwIfAborted();
    if ((error instanceof InputError || error instanceof SimulationError) && !fromRuns.has(error)) {
      const cause = error.message.replace(/^(probe|target)( at \S+)?: /, "");
      error.message = `cannot calibrate ${target.name}: ${error instanceof SimulationError ? "under the built-in sweep, " : ""}${cause}`;
    }
    throw error;
  }
  if (options.out !== undefined) writeFit(options.out, fit);
  return fit;
}
