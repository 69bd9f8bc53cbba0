// Finds the few features that best sort serial requests into classes of like latency.
import { measureOf } from "../timing/features.ts";
import type { Feature, FeatureOf } from "../timing/schema.ts";
import { featuresNear, questionsOf, SEES, startingFeatures } from "./candidates.ts";
import type { Samples } from "./samples.ts";

/** A feature of the request itself, or with `lag` 1 of the one before, which may have left the target busy. */
interface Choice {
  feature: Feature;
  lag: number;
  column: Uint8Array;
  gain: number;
}

const MOST_CHOICES = 8;
const MEASURES = ["address", "idle", "bytes", "ones", "flips", "width"] as const;
const MOST_MODULUS = 1024;
const MOST_OUTLIERS = 2000;
/** A feature must explain this share of what is left, and this much of a request's squared log latency on average. */
const [LEAST_SHARE, LEAST_GAIN] = [0.04, 1e-4];
/** How many columns it may work out while climbing. */
const MOST_CLIMBED = 1500;

/** The number with the fewest digits, binary or decimal, above `low` and up to `high`. */
function roundest(low: number, high: number, radix: number): number {
  for (let unit = radix ** 16; unit >= 1; unit /= radix) {
    const value = unit * Math.floor(high / unit);
    if (value > low) return value;
  }
  return high;
}

/** The samples in classes, with what the classes' means leave unexplained. */
class Partition {
  readonly residuals: Float64Array;
  readonly error: number;
  /** Class 0 has those that do not count. */
  private readonly classes: Int32Array;
  private readonly sizes = [0];

  constructor({ jobs, counts }: Samples, values: Float64Array, choices: readonly Choice[]) {
    const numbers = new Map<number, number>();
    const sums = [0];
    this.classes = new Int32Array(jobs.length);
    jobs.forEach(({ op, bytes }, at) => {
      if (counts[at] === 0) return;
      let key = 2 * Math.clz32(bytes) + op;
      for (const { column, lag } of choices) key = 2 * key + column[at - lag];
      if (!numbers.has(key)) numbers.set(key, Math.min(sums.push(0), this.sizes.push(0)) - 1);
      const own = (this.classes[at] = numbers.get(key)!);
      sums[own] += values[at];
      this.sizes[own]++;
    });
    this.residuals = values.map(
      (value, at) => counts[at] && value - sums[this.classes[at]] / this.sizes[this.classes[at]],
    );
    this.error = this.residuals.reduce((sum, residual) => sum + residual * residual, 0);
  }

  /** How much less is unexplained if a column splits each class, less what chance would give. */
  gainOf(column: Uint8Array, lag: number): number {
    const { classes, residuals, sizes } = this;
    const [sums, counts] = [new Float64Array(sizes.length), new Int32Array(sizes.length)];
    for (let at = lag; at < classes.length; at++) {
      const bit = column[at - lag];
      sums[classes[at]] += bit * residuals[at];
      counts[classes[at]] += bit;
    }
    return sizes.reduce((gain, _, own) => gain + this.gainIn(own, sums[own], counts[own]), 0);
  }

  /** The best cut of samples that are in the order of some measure: the values on either side of it. */
  bestCut(order: Uint32Array, measures: Float64Array): [number, number] | undefined {
    const { classes, residuals, sizes } = this;
    const [sums, counts] = [new Float64Array(sizes.length), new Int32Array(sizes.length)];
    let [gain, best, cut] = [0, 0, -1];
    for (let place = 0; place + 1 < order.length; place++) {
      const at = order[place];
      const own = classes[at];
      gain -= this.gainIn(own, sums[own], counts[own]);
      gain += this.gainIn(own, (sums[own] += residuals[at]), ++counts[own]);
      if (gain > best && measures[at] < measures[order[place + 1]]) [best, cut] = [gain, place];
    }
    return cut < 0 ? undefined : [measures[order[cut]], measures[order[cut + 1]]];
  }

  private gainIn(own: number, sum: number, count: number): number {
    const size = this.sizes[own];
    if (own === 0 || count === 0 || count === size) return 0;
    return Math.max(0, (sum * sum * size) / (count * (size - count)) - (8 * this.error) / this.classes.length);
  }
}

class Selection {
  private readonly starts: { feature: Feature; column: Uint8Array }[];
  private readonly ranked: { of: FeatureOf<"threshold">["of"]; measures: Float64Array; order: Uint32Array }[];
  private climbed = 0;

  constructor(
    private readonly samples: Samples,
    private readonly values: Float64Array,
    private readonly bits: number,
  ) {
    this.starts = startingFeatures(bits).map((feature) => ({ feature, column: samples.columnOf(feature) }));
    this.ranked = MEASURES.map((of) => {
      const [measures, measure] = [new Float64Array(values.length), measureOf(of)];
      samples.walk(0, (numbers, job, at) => void (measures[at] = measure(numbers, job)));
      return {
        of,
        measures,
        order: Uint32Array.from(measures.keys()).sort((a, b) => measures[a] - measures[b] || a - b),
      };
    });
  }

  run(): Feature[] {
    let choices: Choice[] = [];
    for (let round = 0; round < 2 * MOST_CHOICES && choices.length < MOST_CHOICES; round++) {
      const partition = this.partitionBy(choices);
      const best = this.bestIn(partition, choices);
      if (best === undefined || !this.isWorth(best.gain, partition)) break;
      choices.push(best);
      // What was chosen first may have been a compromise between two things, or may now be of no use.
      for (const old of choices.slice(0, -1)) {
        const others = choices.filter((each) => each !== old);
        const without = this.partitionBy(others);
        const moved = this.climb({ ...old, gain: without.gainOf(old.column, old.lag) }, without);
        choices = this.isWorth(moved.gain, without) ? choices.map((each) => (each === old ? moved : each)) : others;
      }
    }
    return [...new Map(choices.map(({ feature }) => [JSON.stringify(feature), feature])).values()];
  }

  private partitionBy(choices: readonly Choice[]): Partition {
    return new Partition(this.samples, this.values, choices);
  }

  private isWorth(gain: number, { error }: Partition): boolean {
    return gain > Math.max(LEAST_SHARE * error, LEAST_GAIN * this.values.length);
  }

  private bestIn(partition: Partition, chosen: readonly Choice[]): Choice | undefined {
    if (!this.isWorth(partition.error, partition)) return undefined;
    const fresh = [
      ...chosen.flatMap(({ feature }) => [feature, ...questionsOf(feature)]),
      ...MEASURES.flatMap((of) => this.thresholds(of, partition)),
      ...SEES.flatMap((sees) => [0, 1].flatMap((lag) => this.counts(sees, lag, partition))),
    ].map((feature) => ({ feature, column: this.samples.columnOf(feature) }));
    const all = [0, 1]
      .flatMap((lag) =>
        [...fresh, ...this.starts].map((each) => ({ ...each, lag, gain: partition.gainOf(each.column, lag) })),
      )
      .sort((a, b) => b.gain - a.gain);
    const tables = all.filter(({ feature }) => feature.kind === "table");
    const stride = all.find(({ feature }) => feature.kind === "stride")!;
    let best = all[0];
    for (const start of new Set([best, stride, ...tables.slice(0, 3)])) {
      if (best.gain > 0.99 * partition.error || start.gain < best.gain / 8 || !this.isWorth(4 * start.gain, partition))
        continue;
      const end = this.climb(start, partition);
      if (end.gain > best.gain) best = end;
    }
    return best;
  }

  private climb(start: Choice, partition: Partition): Choice {
    const tried = new Set([JSON.stringify(start.feature)]);
    for (let best = start; ; start = best) {
      const { feature } = best;
      const near =
        feature.kind === "threshold" ? this.thresholds(feature.of, partition) : featuresNear(feature, this.bits);
      for (const other of near) {
        if (tried.size === tried.add(JSON.stringify(other)).size || this.climbed++ > MOST_CLIMBED) continue;
        const column = this.samples.columnOf(other);
        const gain = partition.gainOf(column, best.lag);
        if (gain > best.gain * (1 + 1e-6)) best = { ...best, feature: other, column, gain };
      }
      if (best === start) return best;
    }
  }

  private thresholds(of: (typeof MEASURES)[number], partition: Partition): Feature[] {
    const { order, measures } = this.ranked[MEASURES.indexOf(of)];
    const cut = partition.bestCut(order, measures);
    return cut ? [{ kind: "threshold", of, atLeast: roundest(...cut, of === "idle" ? 10 : 2) }] : [];
  }

  /** The modulus and phase at which slow requests gather most. */
  private counts(sees: (typeof SEES)[number], lag: number, { residuals, error }: Partition): Feature[] {
    const [places, weights]: number[][] = [[], []];
    const least = 1.5 * Math.sqrt(error / residuals.length);
    this.samples.walk(1, (numbers, { op }, at) => {
      if (sees !== "all" && op !== Number(sees === "writes")) return;
      const place = numbers[numbers.length - 1]++;
      if (residuals[at + lag] > least && places.length < MOST_OUTLIERS)
        weights[places.push(place) - 1] = residuals[at + lag];
    });
    const total = weights.reduce((sum, weight) => sum + weight, 0);
    let [best, found]: [number, Feature[]] = [0, []];
    for (let modulus = 2; modulus <= MOST_MODULUS; modulus++) {
      const sums = new Float64Array(modulus);
      for (let at = 0; at < places.length; at++) sums[(places[at] | 0) % modulus] += weights[at];
      let phase = 0;
      for (let other = 1; other < modulus; other++) if (sums[other] > sums[phase]) phase = other;
      const score = (sums[phase] - total / modulus) ** 2 * modulus;
      if (score > best) [best, found] = [score, [{ kind: "count", sees, modulus, phase, width: 1 }]];
    }
    return found;
  }
}

/** For addresses of `bits` bits. */
export function selectFeatures(samples: Samples, bits: number): Feature[] {
  // On a log scale, a few long waits do not hide the differences among short ones.
  const values = samples.latencies.map((latency) => Math.log(latency + 2));
  if (new Partition(samples, values, []).error < LEAST_GAIN * values.length) return [];
  return new Selection(samples, values, bits).run();
}
