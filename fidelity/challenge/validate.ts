import { InputError } from "../../core/errors.ts";
import { writeJsonIn } from "../../core/files.ts";
import type { Settings, System } from "../../core/system.ts";
import { jsonKind, requireReplaceable } from "../../core/replacing.ts";
import { buildGraph, loadSystem } from "../../runtime/load.ts";
import { DEFAULT_TOLERANCE, isWithin, parseTolerance, worstOf } from "../fit/accuracy.ts";
import { compare, type Comparison } from "./compare.ts";
import type { Errors, Fit } from "../fit/format.ts";
import { readFit } from "../kinds/read-fit.ts";
import { LIVE, type SwapOptions, type SwapPlan, swapPlanOf } from "../swap/options.ts";
import { chosenBy } from "../swap/swap.ts";
import { controlsOf, workloadHashOf, type WorkloadOptions, workloadsOf } from "../observe/workloads.ts";

export interface ValidateOptions extends SwapOptions, WorkloadOptions {
  /** The error allowed in run time, mean latency and throughput, "5%" by default. p99 latency may have twice as much. */
  tolerance?: string | number;
  /** A folder in which to write the result, as validation.json. */
  out?: string;
}

export interface ValidatedWorkload extends Comparison {
  name: string;
  /** Whether a fit learnt from this very workload, in which case its error proves little. */
  seen: boolean;
  passed: boolean;
}

export interface Validation {
  format: 1;
  /** Each as GLOB=FIT. */
  swaps: string[];
  /** As a share. */
  tolerance: number;
  passed: boolean;
  worst: Errors;
  worstBaseline: Errors;
  workloads: ValidatedWorkload[];
}

/** The system goes first, since it may register the kinds of the fits. */
export async function loadPlan(source: string | System, options: SwapOptions): Promise<[System, SwapPlan<Fit>]> {
  const named = swapPlanOf(options);
  if (named.swaps.length === 0) throw new InputError("there is nothing to try: give --swap GLOB=FIT.");
  const system = await loadSystem(source);
  const swaps = named.swaps.map((swap) => ({ ...swap, fit: swap.fit === LIVE ? LIVE : readFit(swap.name) }) as const);
  return [system, { ...named, swaps }];
}

/** Whether a fit's run had these settings. Where it does not list them, its name has those that were changed. */
function hasSettings({ name, settings }: Fit["workloads"][number], system: System, set: Settings): boolean {
  const now = Object.entries(system.settings(set));
  if (settings) return now.every(([key, value]) => settings[key] === value);
  return now.every(([key, value]) => {
    const isNamed = ` ${name}`.includes(` ${key}=`);
    return isNamed ? ` ${name} `.includes(` ${key}=${set[key] ?? value} `) : value === system.defaults[key];
  });
}

/**
 * Measures the error of surrogates, closed-loop: it runs each workload as it is, with the swaps, and with a constant
 * latency in their place. An error past the tolerance is not thrown: it makes `passed` false.
 */
export async function validate(source: string | System, options: ValidateOptions): Promise<Validation> {
  const tolerance = parseTolerance(options.tolerance ?? DEFAULT_TOLERANCE);
  const [system, plan] = await loadPlan(source, options);
  if (options.out !== undefined)
    requireReplaceable(`${options.out}/validation.json`, jsonKind("a validation", "swaps"));
  const { until, seed } = options;

  const workloads: ValidatedWorkload[] = [];
  for (const { name, set } of workloadsOf(system, options)) {
    options.onStep?.(`Validating on ${name}`);
    const graph = buildGraph(system, set);
    const chosen = chosenBy(graph, plan);
    if (chosen.every(({ targets }) => targets.length === 0))
      throw new InputError("--keep keeps all that --swap matches, so there is nothing to validate.");
    const seen = plan.swaps.some(({ fit }, index) => {
      const own = workloadHashOf(graph, [...chosen[index].targets, ...chosen[index].kept]);
      return fit !== LIVE && fit.workloads.some((each) => each.hash === own && hasSettings(each, system, set));
    });
    const comparison = await compare(system, { set, until, seed }, plan, controlsOf(options));
    workloads.push({ name, seen, passed: isWithin(comparison.error, tolerance), ...comparison });
  }
  const validation: Validation = {
    format: 1,
    swaps: plan.swaps.map(({ glob, name }) => `${glob}=${name}`),
    tolerance,
    passed: workloads.every(({ passed }) => passed),
    worst: worstOf(workloads.map(({ error }) => error)),
    worstBaseline: worstOf(workloads.map(({ baselineError }) => baselineError)),
    workloads,
  };
  if (options.out !== undefined) writeJsonIn(options.out, "validation.json", validation);
  return validation;
}
