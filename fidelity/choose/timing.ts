import type { System } from "../../core/index.ts";
import { launch } from "../../runtime/launch.ts";
import type { Extension } from "../../runtime/options.ts";
import type { Fit } from "../fit/format.ts";
import { inProcess } from "../observe/taps.ts";
import { controlsOf, whole, type Workload, type WorkloadOptions } from "../observe/workloads.ts";
import swapping from "../swap/swap.ts";

/** A short run is timed again, since its first time is mostly the engine's warm-up. */
const [FEWEST_TIMINGS, MOST_TIMINGS, ENOUGH_SECONDS] = [2, 6, 0.5];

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

/** How long the user's runs take with no taps: as they are, or with a fit swapped in. */
export async function hostSecondsOf(
  system: System,
  workloads: readonly Workload[],
  options: WorkloadOptions & { target: string },
  fit?: Fit,
): Promise<number> {
  const { until, seed, target: glob } = options;
  const controls = controlsOf(options);
  let least = Infinity;
  for (
    let timing = 0, spent = 0;
    timing < FEWEST_TIMINGS || (timing < MOST_TIMINGS && spent < ENOUGH_SECONDS);
    timing++
  ) {
    let seconds = 0;
    for (const { set } of workloads) {
      const swaps = fit ? [swapping({ swaps: [{ glob, fit, name: "" }], keep: [], audit: 0 })] : [];
      const extensions = [stopwatch(), ...swaps].map(inProcess);
      const { result, collected } = await launch(system, { set, until, seed, extensions, dropStats: true }, controls);
      whole(result, controls);
      seconds += collected[0][0] as number;
    }
    least = Math.min(least, seconds);
    spent += seconds;
  }
  return least;
}
