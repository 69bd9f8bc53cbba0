import { type Curve, meanAt, type Point } from "./curve.ts";

/** One call of a kernel on a detailed target. */
export interface Sample {
  size: number;
  ns: number;
  /** How often the target had run this kernel before. */
  call: number;
  /** Whether it had run none of any kernel. */
  isStart?: boolean;
}

/** Sizes share a point while it has fewer calls than this, up to a ratio; or up to a smaller one, if sizes are many. */
const [FEW_CALLS, FEW_CALLS_RATIO] = [4, 1.5];
const [MANY_SIZES, MANY_SIZES_RATIO] = [32, 1.1];
/** A difference of so many standard errors is taken as real. */
const SIGNIFICANT = 2.5;
/** A sample variance's own variance, relative and times the calls: 2 for a normal spread, and more with a tail. */
const VARIANCE_OF_VARIANCE = 3;
/** Even steps, and finer ones in the tail, where stragglers are. */
const SHARES = [0, 1 / 64, ...Array.from({ length: 31 }, (_, step) => (step + 1) / 32)].concat(
  [6, 7, 8, 9, 10].map((bits) => 1 - 2 ** -bits),
  1,
);

export function sumOf<T>(items: readonly T[], valueOf: (item: T) => number): number {
  return items.reduce((sum, item) => sum + valueOf(item), 0);
}

export function meanOf<T>(items: readonly T[], valueOf: (item: T) => number): number {
  return sumOf(items, valueOf) / items.length;
}

export function groupsOf<T, Key>(items: Iterable<T>, keyOf: (item: T) => Key): Map<Key, T[]> {
  const groups = new Map<Key, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key)!.push(item);
  }
  return groups;
}

/** A call's time over the curve's mean, less 1. */
export function residualOf(points: readonly Point[], { size, ns }: Sample): number {
  const mean = meanAt(points, size);
  return mean === 0 ? 0 : ns / mean - 1;
}

/** The calls behind each point, by rising size. */
function binsOf(samples: readonly Sample[]): Sample[][] {
  const bySize = [...groupsOf(samples, ({ size }) => size)].sort(([a], [b]) => a - b);
  const usualRatio = bySize.length > MANY_SIZES ? MANY_SIZES_RATIO : 1;
  const bins: Sample[][] = [];
  for (const [size, calls] of bySize) {
    const last = bins.at(-1);
    if (last === undefined || size > last[0].size * (last.length < FEW_CALLS ? FEW_CALLS_RATIO : usualRatio))
      bins.push(calls);
    else for (const call of calls) last.push(call);
  }
  return bins;
}

function pointsOf(bins: readonly Sample[][]): Point[] {
  const points = bins.map((bin) => ({
    size: meanOf(bin, ({ size }) => size),
    meanNs: meanOf(bin, ({ ns }) => ns),
    deviation: 0,
    coldNs: 0,
    startNs: 0,
  }));
  // Where a bin has several sizes, the curve bends within it.
  const excesses = bins.map((bin) => meanOf(bin, (sample) => residualOf(points, sample)));
  points.forEach((point, index) => (point.meanNs *= 1 + excesses[index]));
  return points;
}

/** A table of the values' quantiles, scaled so that draws from it have a mean of 0 and a variance of 1. */
function spreadOf(values: readonly number[]): Curve["spread"] {
  const sorted = Float64Array.from(values).sort();
  const quantiles = SHARES.map((share) => {
    const place = Math.min(sorted.length - 1, Math.max(0, share * sorted.length - 0.5));
    const [low, high] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]];
    return low + (high - low) * (place % 1);
  });
  const steps = SHARES.slice(1).map((share, at) => [share - SHARES[at], quantiles[at], quantiles[at + 1]]);
  const mean = sumOf(steps, ([width, low, high]) => (width * (low + high)) / 2);
  const variance =
    sumOf(steps, ([width, low, high]) => (width * (low * low + low * high + high * high)) / 3) - mean ** 2;
  if (variance > 0) return SHARES.map((share, at) => [share, (quantiles[at] - mean) / Math.sqrt(variance)]);
  return [
    [0, 0],
    [1, 0],
  ];
}

/**
 * Fits a curve to each list of calls. Their variance is learnt together, since a tail needs many calls: a point has a
 * deviation of its own only if its calls show that it differs, and all share the shape of the spread.
 */
export function curvesOf(lists: readonly (readonly Sample[])[]): Curve[] {
  const fits = lists.map(binsOf).map((bins) => ({ bins, points: pointsOf(bins) }));
  const all = fits.flatMap(({ bins, points }) =>
    bins.map((bin, index) => {
      const residuals = bin.map((sample) => residualOf(points, sample));
      return {
        point: points[index],
        residuals,
        squares: sumOf(residuals, (each) => each ** 2),
        freedom: bin.length - 1,
      };
    }),
  );
  const pooled =
    sumOf(all, ({ squares }) => squares) /
    Math.max(
      1,
      sumOf(all, ({ freedom }) => freedom),
    );
  const distances = all.flatMap(({ point, residuals, squares, freedom }) => {
    const own = freedom === 0 ? pooled : squares / freedom;
    const differs = Math.abs(Math.log(own / pooled)) > SIGNIFICANT * Math.sqrt(VARIANCE_OF_VARIANCE / freedom);
    // Rounding leaves a little of a constant time.
    point.deviation = Number(Math.sqrt(differs ? own : pooled).toFixed(6));
    return freedom === 0 || point.deviation === 0 ? [] : residuals.map((residual) => residual / point.deviation);
  });
  const spread = spreadOf(distances);
  return fits.map(({ bins, points }) => ({ sizes: [bins[0][0].size, bins.at(-1)!.at(-1)!.size], points, spread }));
}

export function pointNear({ points }: Curve, size: number): Point {
  return points.reduce((best, point) => (Math.abs(point.size - size) < Math.abs(best.size - size) ? point : best));
}

/** Sets a field of the points near these calls to what they took above the mean, where chance does not explain that. */
export function learnExtra(curve: Curve, field: "coldNs" | "startNs", calls: readonly Sample[]): void {
  for (const [point, own] of groupsOf(calls, ({ size }) => pointNear(curve, size))) {
    const excess = meanOf(own, ({ size, ns }) => ns - meanAt(curve.points, size));
    const error = (point.deviation * point.meanNs) / Math.sqrt(own.length);
    if (Math.abs(excess) > SIGNIFICANT * error) point[field] = Number(excess.toPrecision(7));
  }
}

/** Fits a curve to the calls that found their target warm, and adds what first calls took more. */
export function curveWithColdCalls(samples: readonly Sample[]): Curve {
  const isCold = new Set<Sample>();
  for (const bin of binsOf(samples)) {
    const firsts = bin.filter(({ call }) => call === 0);
    if (bin.length - firsts.length >= Math.min(FEW_CALLS, firsts.length)) for (const first of firsts) isCold.add(first);
  }
  const [curve] = curvesOf([samples.filter((sample) => !isCold.has(sample))]);
  const colds = [...isCold];
  learnExtra(
    curve,
    "coldNs",
    colds.filter(({ isStart }) => !isStart),
  );
  learnExtra(
    curve,
    "startNs",
    colds.filter(({ isStart }) => isStart),
  );
  const [least, most] = curve.sizes;
  curve.sizes = samples.reduce(([low, high], { size }) => [Math.min(low, size), Math.max(high, size)], [least, most]);
  return curve;
}

/** The variance within groups, pooled; NaN if none has two values. */
export function varianceWithin(groups: readonly (readonly number[])[]): number {
  const squares = sumOf(groups, (group) => {
    const mean = meanOf(group, Number);
    return sumOf(group, (value) => (value - mean) ** 2);
  });
  return squares / sumOf(groups, ({ length }) => length - 1);
}
