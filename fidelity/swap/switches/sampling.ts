import { dataClass, type Ticks, type Timebase } from "../../../core/index.ts";
import type { Estimate } from "../../../runtime/options.ts";
import type { Fit } from "../../fit/format.ts";
import { type Sampling, surrogateTicksOf } from "./timetable.ts";
import { type Paces, unsettled } from "./unsettled.ts";

/** The counts of one period: all its requests, those of its measured part, and the time that requests were open in that. */
const [REQUESTS, MEASURED, OPEN_TICKS, COUNTS] = [0, 1, 2, 3];
/** In a tally, they are followed by the tilt: the measured requests again, each times its distance from the middle, -1 to 1. */
const [TILT, TALLIED] = [3, 4];
const [LEAST_SAMPLES, LEAST_IN_THIRD] = [5, 3];
/** A pace that rises steadily by some share over a measured part gives a tilt of that share over this. */
const RISE_PER_TILT = 10;

/** The weight of an average request in MEASURED. Counts are whole, so that the order in which workers add them is no matter. */
const WEIGHT = 2 ** 16;

const ROUNDING = 1e-6;

export interface Findings {
  estimates: Estimate[];
  warnings: string[];
}

const refused = (cause: string, advice: string): Findings => ({
  estimates: [],
  warnings: [`${cause}, so there is no estimate. ${advice}.`],
});

/** How far through a measured part that ends at `closes` a time is, from 0 to 1. */
const shareOf = (time: Ticks, closes: Ticks, measured: Ticks): number =>
  Math.min(1, Math.max(0, 1 - (closes - time) / measured));

/**
 * A measured part is weighted by a parabola. With sharp edges, a steady program that each change of sides puts in the same
 * phase would be miscounted by the same fraction of a request in every sample, which no interval shows.
 */
const weightAt = (share: number): number => 6 * share * (1 - share);
const weightUpTo = (share: number): number => share * share * (3 - 2 * share);

/** What passes one switch in each period of a sampled run. */
export class Samples {
  private readonly counts: number[] = [];
  private readonly tilts: number[] = [];
  private open = 0;
  private lastAt: Ticks = 0;

  get tally(): number[] {
    const { counts, tilts } = this;
    const periods = Array.from({ length: counts.length / COUNTS }, (_, index) => index);
    return periods.flatMap((index) => [...counts.slice(COUNTS * index, COUNTS * (index + 1)), tilts[index] ?? 0]);
  }

  noteRequest(sampling: Sampling, now: Ticks): void {
    this.advance(sampling, now);
    this.open++;
    const index = Math.floor(now / sampling.period);
    const share = shareOf(now, (index + 1) * sampling.period, sampling.measured);
    this.counts[COUNTS * index + REQUESTS]++;
    this.counts[COUNTS * index + MEASURED] += Math.round(WEIGHT * weightAt(share));
    while (this.tilts.length <= index) this.tilts.push(0);
    this.tilts[index] += Math.round(WEIGHT * weightAt(share) * (2 * share - 1));
  }

  noteAnswer(sampling: Sampling, now: Ticks): void {
    this.advance(sampling, now);
    this.open--;
  }

  /** By Little's law, the area under the number of open requests is the sum of their latencies. */
  advance({ period, measured }: Sampling, now: Ticks): void {
    const last = Math.floor(now / period);
    while (this.counts.length <= COUNTS * last + OPEN_TICKS) this.counts.push(0);
    for (let index = Math.floor(this.lastAt / period); index <= last; index++) {
      const closes = (index + 1) * period;
      const from = Math.round(measured * weightUpTo(shareOf(this.lastAt, closes, measured)));
      const to = Math.round(measured * weightUpTo(shareOf(now, closes, measured)));
      this.counts[COUNTS * index + OPEN_TICKS] += this.open * (to - from);
    }
    this.lastAt = now;
  }
}
dataClass("bifocal.Samples", Samples);

/** The 97.5% point of Student's t, by its expansion about the normal one; within 0.001 from 4 degrees of freedom. */
export function studentT(freedom: number): number {
  const z = 1.959964;
  const terms = [
    (z ** 3 + z) / 4,
    (5 * z ** 5 + 16 * z ** 3 + 3 * z) / 96,
    (3 * z ** 7 + 19 * z ** 5 + 17 * z ** 3 - 15 * z) / 384,
    (79 * z ** 9 + 776 * z ** 7 + 1482 * z ** 5 - 1920 * z ** 3 - 945 * z) / 92160,
  ];
  return terms.reduce((sum, term, index) => sum + term / freedom ** (index + 1), z);
}

/** The ratio of two sums over the samples, and half its 95% confidence interval (Cochran's ratio estimator). */
export function ratioOf(pairs: readonly [above: number, below: number][]): [ratio: number, margin: number] {
  const { length } = pairs;
  const [above, below] = [0, 1].map((side) => pairs.reduce((sum, pair) => sum + pair[side], 0));
  const ratio = above / below;
  const variance = pairs.reduce((sum, [a, b]) => sum + (a - ratio * b) ** 2, 0) / (length - 1);
  return [ratio, (studentT(length - 1) * Math.sqrt(variance * length)) / below];
}

/** What the run would give in full detail, from all switches' summed tallies, and why that is missing or may be wrong. */
export function estimatesOf(
  counts: readonly number[],
  sampling: Sampling,
  fit: Fit,
  { endTime, timebase, name, linkTicks }: { endTime: Ticks; timebase: Timebase; name: string; linkTicks: Ticks },
): Findings {
  const { period, measured, warmup } = sampling;
  const samples = Array.from({ length: Math.floor(endTime / period) }, (_, index) =>
    [REQUESTS, MEASURED, OPEN_TICKS, TILT].map(
      (count) => (counts[TALLIED * index + count] ?? 0) / (count === MEASURED || count === TILT ? WEIGHT : 1),
    ),
  );
  if (samples.filter((sample) => sample[MEASURED] > 0).length < LEAST_SAMPLES)
    return refused(`fewer than ${LEAST_SAMPLES} samples of ${name} had requests`, "Sample more often");
  const estimate = (title: string, value: Ticks, margin: Ticks): Estimate => ({
    name: title,
    value: timebase.seconds(value),
    margin: timebase.seconds(margin),
    samples: samples.length,
  });
  // At the pace of its measured part, a period's requests would take longer by this share of the surrogate's turn.
  const turns = samples.map((_, index) => surrogateTicksOf(sampling, index));
  const excesses = samples.map((sample, index): [number, number] => {
    const pace = sample[MEASURED] / measured;
    return [sample[REQUESTS] - pace * period, pace * turns[index]];
  });
  const [excess, excessMargin] = ratioOf(excesses);
  const third = Math.floor(samples.length / 3);
  const paces: Paces = {
    within: ratioOf(samples.map((sample) => [RISE_PER_TILT * sample[TILT], sample[MEASURED]])),
    excess: [excess, excessMargin],
    thirds: third < LEAST_IN_THIRD ? undefined : [ratioOf(excesses.slice(0, third)), ratioOf(excesses.slice(-third))],
  };
  const [latency, latencyMargin] = ratioOf(samples.map((sample) => [sample[OPEN_TICKS], sample[MEASURED]]));
  const taken = `the requests of ${name} take about ${timebase.format(Math.round(latency), 3)}`;
  if (latency > measured / 2) return refused(`${taken}, over half a sample`, "Make the detailed part longer");
  const warnings = [
    latency > warmup &&
      `${taken}, longer than the warm-up, so each sample starts with the surrogate's. Raise --swap-warmup.`,
    (excessMargin < ROUNDING || latencyMargin < ROUNDING * latency) &&
      `the samples of ${name} do not vary, so the interval says nothing. The period may be in step with the program: try another.`,
    unsettled(paces, fit, { name, warmup, timebase }),
  ];
  const lastTurn = Math.min(endTime % period, surrogateTicksOf(sampling, samples.length));
  const allTurns = turns.reduce((sum, turn) => sum + turn, lastTurn);
  const runTime = endTime + excess * allTurns;
  // Requests are counted as they arrive, so those in flight as the last whole period ends count again as time after it.
  const runTimeMargin = excessMargin * allTurns + latency;
  const estimates = [
    estimate(`run time, by the pace of ${name}`, runTime, runTimeMargin),
    estimate(`mean latency of ${name}`, latency - linkTicks, latencyMargin),
  ];
  return { estimates, warnings: warnings.filter((warning) => typeof warning === "string") };
}
