import { z } from "zod";

const SIZE = z.number().min(0).max(Number.MAX_SAFE_INTEGER);
const MOST_NS = 1e18;

function isRising(values: readonly number[]): boolean {
  return values.every((value, index) => index === 0 || value > values[index - 1]);
}

const EXTRA_NS = z.number().min(-MOST_NS).max(MOST_NS);

const POINT = z
  .strictObject({
    size: SIZE,
    /** The mean time of a call, and its standard deviation as a share of that. */
    meanNs: z.number().min(0).max(MOST_NS),
    deviation: z.number().min(0).max(1e6),
    /** What a target's first call of the kernel takes more: after other kernels, and as the first thing that it does. */
    coldNs: EXTRA_NS,
    startNs: EXTRA_NS.optional(),
  })
  .transform((point) => ({ ...point, startNs: point.startNs ?? point.coldNs }));

/** The timing of one kernel. */
export const CURVE = z.strictObject({
  /** The least and the greatest size measured. */
  sizes: z.tuple([SIZE, SIZE]),
  points: z
    .array(POINT)
    .min(1)
    .refine((points) => isRising(points.map(({ size }) => size)), "the sizes must rise"),
  /** Pairs of a cumulative share of the calls and their distance from the mean, in standard deviations. */
  spread: z
    .array(z.tuple([z.number(), z.number().min(-1e6).max(1e6)]))
    .refine(
      (pairs) => pairs[0]?.[0] === 0 && pairs.at(-1)![0] === 1 && isRising(pairs.map(([share]) => share)),
      "the shares must rise from 0 to 1",
    ),
});

export type Point = z.infer<typeof POINT>;
export type Curve = z.infer<typeof CURVE>;

/** A size further than this factor from every measured one is outside the range: a cache's edge may hide in the gap. */
const WIDEST_REACH = 2;
/** Past the ends, time grows as a power of the size that is no greater than this. */
const STEEPEST = 4;

/** The index of the last point at or below `size`; -1 if there is none. */
function pointBelow(points: readonly Point[], size: number): number {
  let index = points.length - 1;
  while (index >= 0 && points[index].size > size) index--;
  return index;
}

/** The power law that joins a point to the next; NaN if there is no next, or either has a zero. */
function exponentAfter(points: readonly Point[], index: number): number {
  const [from, to] = [points[index], points[index + 1]] as (Point | undefined)[];
  if (!from?.size || !from.meanNs || !to?.meanNs) return NaN;
  return Math.log(to.meanNs / from.meanNs) / Math.log(to.size / from.size);
}

/** The harmonic mean of the exponents on both sides, which keeps a cubic from overshooting. */
function exponentAt(points: readonly Point[], index: number): number {
  const [before, after] = [exponentAfter(points, index - 1), exponentAfter(points, index)];
  if (Number.isNaN(before) || Number.isNaN(after)) return Number.isNaN(before) ? after : before;
  return before * after > 0 ? (2 * before * after) / (before + after) : 0;
}

/** A monotone cubic through the points' logarithms, so a power law is exact. Past the ends, the nearest power law. */
export function meanAt(points: readonly Point[], size: number): number {
  const index = pointBelow(points, size);
  const from = points[Math.max(index, 0)];
  if (from.size === size) return from.meanNs;
  if (index < 0 || index === points.length - 1) {
    if (from.size === 0) return from.meanNs;
    const exponent = exponentAt(points, Math.max(index, 0));
    return from.meanNs * (size / from.size) ** (Number.isNaN(exponent) ? 1 : Math.min(STEEPEST, Math.max(0, exponent)));
  }
  const to = points[index + 1];
  const exponent = exponentAfter(points, index);
  if (Number.isNaN(exponent)) return between(points, size, "meanNs");
  const along = Math.log(size / from.size) / Math.log(to.size / from.size);
  const bend =
    (exponentAt(points, index) - exponent) * (1 - along) ** 2 -
    (exponentAt(points, index + 1) - exponent) * along * (1 - along);
  return from.meanNs * (size / from.size) ** (exponent + bend);
}

/** On the straight line between two points, or as at the nearer end. */
function between(points: readonly Point[], size: number, field: keyof Point): number {
  const index = pointBelow(points, size);
  if (index < 0 || index === points.length - 1) return points[Math.max(index, 0)][field];
  const [from, to] = [points[index], points[index + 1]];
  return from[field] + ((to[field] - from[field]) * (size - from.size)) / (to.size - from.size);
}

/** The time that `share` of the calls at this size do not exceed. */
export function timeAt({ points, spread }: Curve, size: number, share: number, extra?: "coldNs" | "startNs"): number {
  let index = 1;
  while (spread[index][0] < share) index++;
  const [low, high] = [spread[index - 1], spread[index]];
  const distance = low[1] + ((high[1] - low[1]) * (share - low[0])) / (high[0] - low[0]);
  const warm = meanAt(points, size) * (1 + distance * between(points, size, "deviation"));
  return Math.max(0, extra ? warm + between(points, size, extra) : warm);
}

export function covers({ sizes, points }: Curve, size: number): boolean {
  if (size < sizes[0] || size > sizes[1]) return false;
  const index = pointBelow(points, size);
  if (index < 0 || index === points.length - 1) return true;
  return size <= WIDEST_REACH * points[index].size || WIDEST_REACH * size >= points[index + 1].size;
}
