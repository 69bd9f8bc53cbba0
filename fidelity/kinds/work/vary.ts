// Workloads for the search for disagreement: other sizes within a fit's range, other orders of kernels, gaps, longer runs.
import type { Random } from "../../../core/index.ts";
import { logUniform, pick } from "../../replay/traffic.ts";
import type { Learnt } from "../../surrogate.ts";
import type { Target } from "../../targets/targets.ts";
import { BENCH_TARGETS, benchOf, type Call } from "./bench.ts";
import { covers } from "./curve.ts";
import { deviationOf, type KernelFit, type WorkFields } from "./fields.ts";
import { sumOf } from "./learn.ts";
import { ticksPerNs } from "./surrogate.ts";

/** A workload has enough calls for chance to move their mean by no more than this, within these limits. */
const WANTED_ERROR = 0.01;
const [FEWEST_CALLS, MOST_CALLS] = [12, 1000];
/** The search makes about as many calls as the calibration did, in this many workloads. */
const [FEWEST_DRAWS, MOST_DRAWS] = [4, 12];
const LONG_FACTOR = 4;

function sizeWithin(kernel: KernelFit, random: Random): number {
  const [least, most] = kernel.sizes;
  const size = Math.round(logUniform(random, Math.max(1, least), Math.max(1, most)));
  return covers(kernel, size) ? size : least;
}

/** `seen` are calls of the user's runs, whose sizes the target is known to take. */
export function variationsOf(
  target: Target,
  { kernels, baselineNs }: WorkFields,
  seen: readonly Call[],
): Pick<Learnt<WorkFields>, "vary" | "draws"> {
  const deviation = Math.max(...kernels.map(deviationOf));
  const usual = Math.min(MOST_CALLS, Math.max(FEWEST_CALLS, Math.ceil((deviation / WANTED_ERROR) ** 2)));
  const affordable = Math.round(sumOf(kernels, ({ calls }) => calls) / usual);
  return {
    draws: Math.min(MOST_DRAWS, Math.max(FEWEST_DRAWS, affordable)),
    vary(random) {
      const count = random.chance(0.2) ? LONG_FACTOR * usual : usual;
      const [hasNewSizes, repeats] = [random.chance(0.6), pick(random, [1, 1, 2, 6])];
      const gap = random.chance(0.5)
        ? 0
        : Math.round(logUniform(random, 0.01, 4) * baselineNs * ticksPerNs(target.timebase));
      const calls: Call[] = [];
      while (calls.length < count) {
        const [name, own] = pick(random, seen);
        const size = hasNewSizes
          ? sizeWithin(
              kernels.find((each) => each.name === name)!,
              random,
            )
          : own;
        for (let repeat = 0; repeat < repeats; repeat++) calls.push([name, size]);
      }
      const changes = `${hasNewSizes ? ", at other sizes" : ""}${gap > 0 ? ", with gaps" : ""}`;
      const name = `${calls.length} kernels in a random order${changes}`;
      return { name, system: benchOf(target, calls, 1, gap), target: BENCH_TARGETS };
    },
  };
}
