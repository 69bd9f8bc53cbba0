import { InputError, type Ticks, type Timebase } from "../../../core/index.ts";
import type { When } from "../options.ts";

export const DETAILED = 0;
export const SURROGATE = 1;
export type Side = typeof DETAILED | typeof SURROGATE;

export const otherThan = (side: Side): Side => (side === DETAILED ? SURROGATE : DETAILED);

/** When each side serves, in ticks. */
export interface Timetable {
  first: Side;
  /** The times at which the sides change, rising. */
  times: Ticks[];
  sampling?: Sampling;
  followsRegions: boolean;
}

/** Each period ends with `warmup` ticks or more, and then `measured`, in full detail. */
export interface Sampling {
  period: Ticks;
  warmup: Ticks;
  measured: Ticks;
}

const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;

/**
 * How long the surrogate serves in a period. A change of sides can put the program in a fixed phase, which would
 * bias every sample alike, so the warm-ups are longer by amounts that spread evenly over half a measured part.
 */
export function surrogateTicksOf({ period, warmup, measured }: Sampling, index: number): Ticks {
  const most = period - warmup - measured;
  const share = (index * GOLDEN_RATIO) % 1;
  return most - Math.floor((share * Math.min(measured, most)) / 2);
}

const WARMUP_SECONDS = 1e-6;

/** The first change of sides after `time`. */
export function changeAfter({ first, times, sampling }: Timetable, time: Ticks): { at: Ticks; to: Side } {
  if (sampling) {
    const start = time - (time % sampling.period);
    const opens = start + surrogateTicksOf(sampling, start / sampling.period);
    const closes = start + sampling.period;
    return time < opens ? { at: opens, to: DETAILED } : { at: closes, to: SURROGATE };
  }
  const index = times.findIndex((at) => at > time);
  return { at: times[index] ?? Infinity, to: index % 2 ? first : otherThan(first) };
}

/** The start and end of each span, where the ends come early for the warm-up. */
function timesOf(spans: [string, string][], warmup: Ticks, timebase: Timebase): Ticks[] {
  const times = spans.flatMap(([from, to]) => [from ? timebase.ticks(from) : 0, to ? timebase.ticks(to) : Infinity]);
  if (times.some((time, index) => index > 0 && time <= times[index - 1]))
    throw new InputError("its times must rise, and only the last span may have no end.");
  if (times.some((time, index) => index % 2 === 1 && time - warmup <= times[index - 1]))
    throw new InputError(`each span must be longer than the warm-up of ${timebase.format(warmup)}; see --swap-warmup.`);
  return times.map((time, index) => (index % 2 === 1 ? time - warmup : time)).filter((time) => time < Infinity);
}

export function timetableOf(when: When, warmupText: string | undefined, timebase: Timebase): Timetable {
  const warmup =
    warmupText === undefined ? Math.round(WARMUP_SECONDS * timebase.ticksPerSecond) : timebase.ticks(warmupText);
  const table: Timetable = { first: SURROGATE, times: [], followsRegions: when.by === "region" };
  if (when.by === "region") return table;
  if (when.by === "spans") {
    const times = timesOf(when.spans, warmup, timebase);
    return times[0] === 0 ? { ...table, times: times.slice(1) } : { ...table, first: DETAILED, times };
  }
  const [measured, period] = [when.detailed, when.period].map((text) => timebase.ticks(text));
  if (measured === 0 || measured + warmup >= period) {
    throw new InputError(
      `--sampling needs some time in detail, and a period longer than that and the warm-up of ${timebase.format(warmup)}.`,
    );
  }
  return { ...table, sampling: { period, warmup, measured } };
}
