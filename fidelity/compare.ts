import { InputError } from "../core/errors.ts";
import type { Graph } from "../core/graph.ts";
import type { System } from "../core/system.ts";
import { launch } from "../runtime/launch.ts";
import type { Controls, Job } from "../runtime/options.ts";
import { errorsOf } from "./accuracy.ts";
import type { Errors, Fit } from "./fit-file.ts";
import { type Observation, tapExtension } from "./memory/tap.ts";
import { constantTiming } from "./memory/timing.ts";
import { swapExtension, type SwapPlan } from "./swap-options.ts";
import { memoryPortOf } from "./targets.ts";
import { whole } from "./workloads.ts";

/** One run's figures. Latency and throughput are those of the requests at the targets' ports. */
export interface Figures {
  /** In simulated seconds. */
  runTime: number;
  meanLatency: number;
  p99Latency: number;
  /** Requests in a simulated second. */
  throughput: number;
  requests: number;
  /** Host seconds in the timed phase. */
  hostSeconds: number;
}

/** One workload, run as it is, with surrogates, and with a constant latency in their place. */
export interface Comparison {
  detailed: Figures;
  surrogate: Figures;
  error: Errors;
  baselineError: Errors;
  /** The detailed run's host time over the surrogate run's, for the whole system. */
  speedUp: number;
  /** Those of the surrogate run. */
  warnings: string[];
}

function baselineOf(fit: Fit): Fit {
  const NANOSECONDS = 1e-6;
  return { ...fit, timing: constantTiming(NANOSECONDS, Math.round(fit.baselineNs / NANOSECONDS)) };
}

export async function compare(
  system: System,
  job: Job,
  { graph, targets, plan }: { graph: Graph; targets: readonly number[]; plan: SwapPlan<Fit> },
  controls: Controls,
): Promise<Comparison> {
  const { timebase } = graph;
  const tap = tapExtension({ ports: targets.map((id) => memoryPortOf(graph, id)), learns: false });
  const measure = async (swaps: SwapPlan<Fit>["swaps"]): Promise<[Figures, string[]]> => {
    const extensions = [tap, ...swapExtension({ ...plan, swaps })];
    const outcome = await launch(system, { ...job, extensions, dropStats: true }, controls);
    const { endTime, info } = whole(outcome.result, controls);
    const { latency } = outcome.collected[0][0] as Observation;
    const runTime = timebase.seconds(endTime);
    const [meanLatency, p99Latency] = [latency.mean, latency.quantile(0.99)].map((ticks) => timebase.seconds(ticks));
    const [requests, hostSeconds] = [latency.count, info.simulateSeconds];
    return [{ runTime, meanLatency, p99Latency, throughput: requests / runTime, requests, hostSeconds }, info.warnings];
  };

  // The baseline goes first, so that the JavaScript engine has compiled the system's models for both timed runs.
  const [baseline] = await measure(plan.swaps.map((swap) => ({ ...swap, fit: baselineOf(swap.fit) })));
  const [detailed] = await measure([]);
  if (detailed.requests === 0)
    throw new InputError("no request reached the swapped components, so there is nothing to compare.");
  const [surrogate, warnings] = await measure(plan.swaps);
  const [error, baselineError] = [surrogate, baseline].map((figures) => errorsOf(figures, detailed));
  return { detailed, surrogate, error, baselineError, speedUp: detailed.hostSeconds / surrogate.hostSeconds, warnings };
}
