import { Distribution, InputError, type System } from "../../core/index.ts";
import { Timebase } from "../../core/time.ts";
import { launch } from "../../runtime/launch.ts";
import type { Controls, Job, RunResult } from "../../runtime/options.ts";
import { errorsOf, worstOf } from "../fit/accuracy.ts";
import type { Errors, Fit } from "../fit/format.ts";
import type { Surrogate } from "../surrogate.ts";
import { surrogateNamed } from "../kinds/registry.ts";
import { LIVE, type SwapPlan } from "../swap/options.ts";
import swapping, { type Measurement } from "../swap/swap.ts";
import { inProcess } from "../observe/taps.ts";
import { whole } from "../observe/workloads.ts";

/** One run's figures. Latency and throughput are those of the requests at the targets' ports. */
export interface Figures {
  /** In simulated seconds. */
  runTime: number;
  meanLatency: number;
  p99Latency: number;
  /** Requests in a simulated second. */
  throughput: number;
  requests: number;
  /** Pairs of a share of the requests, and the latency that they do not exceed. */
  quantiles: [share: number, latency: number][];
  /** Host seconds in the timed phase. */
  hostSeconds: number;
}

/** The figures at one swap's targets: as they are, as surrogates, and with a constant latency in their place. */
export interface SwapFigures {
  glob: string;
  detailed: Figures;
  surrogate: Figures;
  baseline: Figures;
}

/** One workload, run in those three ways. Its own figures are those of the swap whose mean latency is furthest off. */
export interface Comparison extends SwapFigures {
  bySwap: SwapFigures[];
  /** The worst of any swap. */
  error: Errors;
  baselineError: Errors;
  /** Set where no constant latency can stand in for any of the targets. The baseline is then the surrogate itself. */
  lacksBaseline?: true;
  /** The detailed run's host time over the surrogate run's, for the whole system. */
  speedUp: number;
  /** Those of the surrogate run, and of the comparison. */
  warnings: string[];
}

const CUT = "a run was stopped at a set time, so the error in run time says nothing: go by that in throughput.";

const SHARES = [0, 0.01, ...Array.from({ length: 19 }, (_, step) => (step + 1) / 20), 0.98, 0.99, 0.999, 1];

export interface Measured {
  /** By the swap's glob. */
  figures: Map<string, Figures>;
  /** Whether the run ended at a set time. */
  isCut: boolean;
  warnings: string[];
}

export function figuresOf(latency: Distribution, result: RunResult): Figures {
  const timebase = new Timebase(result.timebase);
  const runTime = timebase.seconds(result.endTime);
  return {
    runTime,
    meanLatency: timebase.seconds(latency.mean),
    p99Latency: timebase.seconds(latency.quantile(0.99)),
    throughput: latency.count / runTime,
    requests: latency.count,
    quantiles: SHARES.map((share) => [share, timebase.seconds(latency.quantile(share))]),
    hostSeconds: result.info.simulateSeconds,
  };
}

/** `meter` takes the place of each fit's own. */
export async function measure(
  system: System,
  job: Job,
  plan: SwapPlan<Fit>,
  runs: Measurement["runs"],
  controls: Controls,
  meter?: Surrogate["meter"],
): Promise<Measured> {
  const latencies = new Map<string, Distribution>();
  const tapperFor: Measurement["tapperFor"] = (kind, glob) => {
    latencies.set(glob, new Distribution());
    return meter ? meter(latencies.get(glob)!) : kind.meter(latencies.get(glob)!);
  };
  const unused: string[] = [];
  const extensions = [inProcess(swapping(plan, { runs, tapperFor, unused }))];
  const result = whole((await launch(system, { ...job, extensions, dropStats: true }, controls)).result, controls);
  if (runs === "surrogate" && unused.length > 0)
    throw new InputError(
      `no request reached the surrogate of ${unused[0]}, so there is nothing to compare. Check its times.`,
    );
  const figures = new Map([...latencies].map(([name, latency]) => [name, figuresOf(latency, result)]));
  return { figures, isCut: result.info.endedBy === "until", warnings: result.info.warnings };
}

export async function compare(system: System, job: Job, plan: SwapPlan<Fit>, controls: Controls): Promise<Comparison> {
  // The baseline goes first, so that the JavaScript engine has compiled the system's models for both timed runs.
  const lacksBaseline = plan.swaps.every(({ fit }) => fit !== LIVE && surrogateNamed(fit.kind).lacksBaseline?.(fit));
  const baselines = await measure(system, job, plan, "baseline", controls);
  const details = await measure(system, job, plan, "detailed", controls);
  const globs = [...details.figures].flatMap(([name, { requests }]) => (requests > 0 ? name : []));
  if (globs.length === 0)
    throw new InputError("no request reached the swapped components, so there is nothing to compare.");
  const surrogates = await measure(system, job, plan, "surrogate", controls);
  const errorsIn = ({ figures }: Measured): Errors[] =>
    globs.map((name) => errorsOf(figures.get(name)!, details.figures.get(name)!));
  const errors = errorsIn(surrogates);
  const error = worstOf(errors);
  const bySwap = globs.map((glob) => {
    const [detailed, surrogate, baseline] = [details, surrogates, baselines].map(({ figures }) => figures.get(glob)!);
    return { glob, detailed, surrogate, baseline };
  });
  const worst = bySwap[errors.findIndex(({ meanLatency }) => meanLatency === error.meanLatency)];
  return {
    ...worst,
    bySwap,
    error,
    baselineError: worstOf(errorsIn(baselines)),
    ...(lacksBaseline && { lacksBaseline }),
    speedUp: worst.detailed.hostSeconds / worst.surrogate.hostSeconds,
    warnings: [...surrogates.warnings, ...(details.isCut || surrogates.isCut ? [CUT] : [])],
  };
}
