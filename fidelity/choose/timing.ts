import type { System } from "../../core/index.ts";
import { launch } from "../../runtime/launch.ts";
import type { Fit } from "../fit/format.ts";
import { inProcess } from "../observe/taps.ts";
import { controlsOf, whole, type Workload, type WorkloadOptions } from "../observe/workloads.ts";
import swapping from "../swap/swap.ts";

/** A short run is timed again, since its first time is mostly the engine's warm-up. */
const [MOST_TIMINGS, ENOUGH_SECONDS] = [5, 0.4];

/** The host seconds of the timed phases of the user's runs, with no taps: as they are, or with a fit swapped in. */
export async function hostSecondsOf(
  system: System,
  workloads: readonly Workload[],
  options: WorkloadOptions & { target: string },
  fit?: Fit,
): Promise<number> {
  const { until, seed, target: glob } = options;
  const controls = controlsOf(options);
  let least = Infinity;
  for (let timing = 0, spent = 0; timing < MOST_TIMINGS && spent < ENOUGH_SECONDS; timing++) {
    let seconds = 0;
    for (const { set } of workloads) {
      const extensions = fit ? [inProcess(swapping({ swaps: [{ glob, fit, name: "" }], keep: [], audit: 0 }))] : [];
      const { result } = await launch(system, { set, until, seed, extensions, dropStats: true }, controls);
      seconds += whole(result, controls).info.simulateSeconds;
    }
    least = Math.min(least, seconds);
    spent += seconds;
  }
  return least;
}
