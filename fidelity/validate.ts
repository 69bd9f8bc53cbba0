import { at, InputError } from "../core/errors.ts";
import type { System } from "../core/system.ts";
import { buildGraph, loadSystem } from "../runtime/load.ts";
import { DEFAULT_TOLERANCE, isWithin, parseTolerance, worstOf } from "./accuracy.ts";
import { compare, type Comparison } from "./compare.ts";
import { type Errors, readFit } from "./fit-file.ts";
import { type SwapOptions, swapPlanOf } from "./swap-options.ts";
import { swappedBy } from "./swap.ts";
import { memoryPortOf } from "./targets.ts";
import { controlsOf, workloadHashOf, type WorkloadOptions, workloadsOf } from "./workloads.ts";

export interface ValidateOptions extends SwapOptions, WorkloadOptions {
  /** The error allowed in run time, mean latency and throughput, "5%" by default. p99 latency may have twice as much. */
  tolerance?: string | number;
}

export interface ValidatedWorkload extends Comparison {
  name: string;
  /** Whether a fit learnt from this very workload, in which case its error proves little. */
  seen: boolean;
  passed: boolean;
}

export interface Validation {
  format: 1;
  /** As a share. */
  tolerance: number;
  passed: boolean;
  worst: Errors;
  worstBaseline: Errors;
  workloads: ValidatedWorkload[];
}

/**
 * Measures the error of surrogates, closed-loop: it runs each workload as it is, with the swaps, and with a constant
 * latency in their place. An error past the tolerance is not thrown: it makes `passed` false.
 */
export async function validate(source: string | System, options: ValidateOptions): Promise<Validation> {
  const tolerance = parseTolerance(options.tolerance ?? DEFAULT_TOLERANCE);
  const named = swapPlanOf(options);
  if (named.swaps.length === 0) throw new InputError("there is nothing to validate: give --swap GLOB=FIT.");
  const plan = { ...named, swaps: named.swaps.map((swap) => ({ ...swap, fit: readFit(swap.name) })) };
  const system = await loadSystem(source);
  const { until, seed } = options;

  const workloads: ValidatedWorkload[] = [];
  for (const { name, set } of workloadsOf(system, options)) {
    options.onStep?.(`Validating on ${name}`);
    const graph = buildGraph(system, set);
    const swapped = swappedBy(graph, plan);
    const targets = swapped.flat();
    if (targets.length === 0)
      throw new InputError("--keep keeps all that --swap matches, so there is nothing to validate.");
    at("--swap", () => targets.forEach((id) => memoryPortOf(graph, id)));
    const seen = plan.swaps.some(({ fit }, index) => {
      const own = workloadHashOf(graph, swapped[index]);
      return fit.workloads.some(({ hash }) => hash === own);
    });
    const comparison = await compare(system, { set, until, seed }, { graph, targets, plan }, controlsOf(options));
    workloads.push({ name, seen, passed: isWithin(comparison.error, tolerance), ...comparison });
  }
  return {
    format: 1,
    tolerance,
    passed: workloads.every(({ passed }) => passed),
    worst: worstOf(workloads.map(({ error }) => error)),
    worstBaseline: worstOf(workloads.map(({ baselineError }) => baselineError)),
    workloads,
  };
}
