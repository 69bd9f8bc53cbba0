import { inspect } from "node:util";
import {
  type Component,
  model,
  param,
  SimulationError,
  stat,
  type Timebase,
  unknownName,
} from "../../../core/index.ts";
import { type Work, work } from "../../../protocols/index.ts";
import { fewNodesWarning } from "../../fit/rarity.ts";
import { digestOf } from "../../fit/source.ts";
import type { SwapContext, Swapper } from "../../surrogate.ts";
import { covers, timeAt } from "./curve.ts";
import { describeDrift, deviationOf, share, sizesOf, type WorkFields } from "./fields.ts";

/** Below this deviation, stragglers matter little. */
const NOTABLE_DEVIATION = 0.05;
const NONE: readonly number[] = [];

export const WORK_STATS = {
  kernels: stat.counter("Kernels answered."),
  outsideRange: stat.counter("Those of a size outside the range that was measured."),
};

export const TIMING_ONLY = "are timing-only: they compute nothing, and answer kernels with no result.";

export function ticksPerNs({ ticksPerSecond }: Timebase): number {
  return ticksPerSecond / 1e9;
}

/** What all the surrogates of one swap share. */
interface Timing extends WorkFields {
  isBaseline: boolean;
  /** Whether the node has already paid for its start, and for its first calls. */
  isWarm: boolean;
  indices: Map<string, number>;
}

class WorkSurrogate extends model({
  help: "Answers each kernel after a time drawn from a fit.",
  // A function, so that a million components share one reading of it.
  params: {
    timing: param.custom("function", undefined, "Gives the fit.", (timing: () => Timing) => timing()),
  },
  ports: { work: work.subordinate("Kernels to time.") },
  stats: WORK_STATS,
  state: () => ({
    calls: 0,
    /** The kernels that it has run, and by kernel the calls outside the range. */
    used: undefined as number[] | undefined,
    outside: undefined as number[] | undefined,
  }),
  fidelity: "surrogate",
}) {
  onWork({ kernel, size }: Work): void {
    const { state, stats } = this;
    const { kernels, indices, isBaseline, isWarm, baselineNs } = this.params.timing;
    const index = indices.get(kernel);
    if (index === undefined) {
      const { message } = unknownName("kernel", kernel, indices.keys());
      throw new SimulationError(`its fit cannot time the ${message} Calibrate on a run that calls it.`);
    }
    const isFirst = !state.used?.includes(index);
    const extra = isWarm ? undefined : state.calls === 0 ? "startNs" : isFirst ? "coldNs" : undefined;
    if (isFirst) state.used = (state.used ?? NONE).concat(index);
    state.calls++;
    stats.kernels.add();
    if (!covers(kernels[index], size)) {
      (state.outside ??= kernels.map(() => 0))[index]++;
      stats.outsideRange.add();
    }
    const ns = isBaseline ? baselineNs : timeAt(kernels[index], size, this.random.uniform(), extra);
    this.ports.work.finish(Math.round(ns * ticksPerNs(this.run.timebase)));
  }
}

function warningsOf({ kernels }: WorkFields, name: string, [calls = 0, ...sums]: readonly number[]): string[] {
  const warnings = [`the surrogates of ${name} ${TIMING_ONLY}`];
  const strays: string[] = [];
  let outside = 0;
  kernels.forEach((kernel, index) => {
    const [users = 0, own = 0] = sums.slice(2 * index);
    outside += own;
    if (own > 0) strays.push(`${own} of ${kernel.name}, which it saw at ${describeSizes(kernel)}`);
    if (users > 0 && kernel.drift > 0) warnings.push(`when ${name} was made, ${describeDrift(kernel)}.`);
    if (users > kernel.calls && deviationOf(kernel) > NOTABLE_DEVIATION) {
      warnings.push(
        `${users} surrogates ran ${kernel.name}, whose time varies by ${share(deviationOf(kernel))}, but ${name} saw ` +
          `only ${kernel.calls} calls. Rarer stragglers than those are missing, so the run time may be too short. Calibrate on a longer run.`,
      );
    }
  });
  if (outside === 0) return warnings;
  return warnings.concat(
    `${share(outside / calls)} of the ${calls} kernels given to the surrogates of ${name} were outside the fit's ` +
      `range: ${strays.join("; ")}. Their error is unknown; calibrate at sizes like theirs.`,
  );
}

function describeSizes(kernel: WorkFields["kernels"][number]): string {
  const { points } = kernel;
  const gap = points.findIndex(
    ({ size }, at) => at > 0 && !covers(kernel, Math.sqrt(size * (points[at - 1].size || 1))),
  );
  const ends = gap < 0 ? [] : [gap - 1, gap].map((at) => Math.round(points[at].size));
  return sizesOf(kernel) + (gap < 0 ? "" : `, but not between ${ends.join(" and ")}`);
}

export function workSwapper(
  { baselineNs, kernels, nodes }: WorkFields,
  { name, isBaseline, takesOver = false }: SwapContext,
): Swapper {
  const shared = {
    baselineNs,
    kernels,
    isBaseline,
    isWarm: takesOver,
    indices: new Map(kernels.map((each, index) => [each.name, index])),
  };
  // A checkpoint compares parameters by what they show, and so refuses another fit.
  Object.defineProperty(shared, inspect.custom, { value: () => digestOf(kernels) });
  const params = { timing: () => shared };
  let swapped = 0;
  return {
    replace(_, site, index) {
      swapped = index + 1;
      return [site.add(WorkSurrogate, params).work];
    },
    tally(component: Component) {
      const { calls, used = NONE, outside } = (component as WorkSurrogate).state;
      const counts = [calls];
      for (let index = 0; index < kernels.length; index++)
        counts.push(Number(used.includes(index)), outside?.[index] ?? 0);
      return counts;
    },
    warnings: (sums) => [...warningsOf(shared, name, sums), ...fewNodesWarning(name, nodes, swapped)],
  };
}
