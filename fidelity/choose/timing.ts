import type { System } from "../../core/index.ts";
import { launch } from "../../runtime/launch.ts";
import type { Extension } from "../../runtime/options.ts";
import type { Fit } from "../fit/format.ts";
import { inProcess } from "../observe/taps.ts";
import { controlsOf, whole, type Workload, type WorkloadOptions } from "../observe/workloads.ts";
import swapping from "../swap/swap.ts";

const LONG_SECONDS = 3;
const [FEWEST_TIMINGS, MOST_TIMINGS, ENOUGH_SECONDS] = [2, 12, 1];

/** Collects the processor seconds from when the components exist to the run's end. A busy host changes those least. */
function stopwatch(): Extension {
  let start: NodeJS.CpuUsage | undefined;
  return {
    attach: () => void (start ??= process.cpuUsage()),
    collect() {
      const { user, system } = process.cpuUsage(start);
      return (user + system) / 1e6;
    },
  };
}

type Options = WorkloadOptions & { target: string };

async function timeOnce(system: System, workloads: readonly Workload[], options: Options, fit?: Fit): Promise<number> {
  const { until, seed, target: glob } = options;
  const controls = controlsOf(options);
  let seconds = 0;
  for (const { set } of workloads) {
    const swaps = fit ? [swapping({ swaps: [{ glob, fit, name: "" }], keep: [], audit: 0 })] : [];
    const extensions = [stopwatch(), ...swaps].map(inProcess);
    const { result, collected } = await launch(system, { set, until, seed, extensions, dropStats: true }, controls);
    whole(result, controls);
    seconds += collected[0][0] as number;
  }
  return seconds;
}

/**
 * How long the user's runs take with each fit, or with none. Those whose runs were short are timed again with no taps, and
 * in turn, so that the engine's warm-up falls on all alike.
 */
export async function hostSecondsOf(
  system: System,
  workloads: readonly Workload[],
  options: Options,
  sides: readonly { fit?: Fit; hostSeconds: number }[],
): Promise<number[]> {
  const least = sides.map(({ hostSeconds }) => (hostSeconds > LONG_SECONDS ? hostSeconds : Infinity));
  const short = sides.flatMap(({ hostSeconds }, index) => (hostSeconds > LONG_SECONDS ? [] : index));
  for (let round = 0, spent = 0; round < FEWEST_TIMINGS || (round < MOST_TIMINGS && spent < ENOUGH_SECONDS); round++) {
    for (const index of short) {
      const seconds = await timeOnce(system, workloads, options, sides[index].fit);
      least[index] = Math.min(least[index], seconds);
      spent += seconds;
    }
  }
  return least;
}
