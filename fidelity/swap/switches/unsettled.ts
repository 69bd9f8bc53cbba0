// A sampled run's estimate assumes that each measured part runs as the whole run would in detail. But the detailed side rests
// while the surrogate serves, so state that builds up slowly (a token bucket, a large cache, a write buffer) may never get
// there. These are the signs of that. Each compares paces, and counts only a difference that chance does not explain.
import type { Ticks, Timebase } from "../../../core/index.ts";
import { sizeOf } from "../../fit/accuracy.ts";
import type { Fit } from "../../fit/format.ts";

/** A share, and half its 95% confidence interval. */
type Interval = readonly [value: number, margin: number];

export interface Paces {
  /** By how much the pace rises from the start of a measured part to its end. */
  within: Interval;
  /** By how much the surrogate's exceeds the measured parts': in all, and if samples are enough, in their first and last thirds. */
  excess: Interval;
  thirds: [Interval, Interval] | undefined;
}

/** Smaller differences are not worth a warning. */
const NOTABLE = 0.1;

const leastOf = ([value, margin]: Interval): number => Math.abs(value) - margin;

/** Why the target `name` may not have settled, as a warning. */
export function unsettled(
  { within, excess, thirds }: Paces,
  { validated, settlingNs = 0 }: Fit,
  { name, warmup, timebase }: { name: string; warmup: Ticks; timebase: Timebase },
): string | undefined {
  const warning = (sign: string, to = ""): string =>
    `${name} may never have settled in the detailed parts, so the true figures may lie outside the intervals: ${sign}. ` +
    `Raise --swap-warmup${to}, or run it in detail.`;
  const settling = Math.round((settlingNs * timebase.ticksPerSecond) / 1e9);
  if (settling > warmup) {
    const time = timebase.format(settling, 2);
    return warning(`under load it takes about ${time} to reach a steady pace`, ` to ${time}`);
  }
  if (leastOf(within) > NOTABLE)
    return warning(`its pace was still ${within[0] > 0 ? "rising" : "falling"} while it was measured`);
  if (thirds) {
    const [[early, earlyMargin], [late, lateMargin]] = thirds;
    if (leastOf([late - early, earlyMargin + lateMargin]) > NOTABLE * (1 + Math.min(early, late)))
      return warning("beside its surrogate's, its pace changed in the course of the run");
  }
  // Only a fit that has been through the challenge has a claim that covers long runs. With one that is exact, each side
  // gets a part of the load, and they differ only by what has built up in them. A known settling time explains that.
  if (validated.ownRuns && settling === 0 && leastOf(excess) > NOTABLE + 2 * sizeOf(validated.worst))
    return warning("its pace differed from its surrogate's by far more than the fit's error");
  return undefined;
}
