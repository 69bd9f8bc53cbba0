// The moves of the optimiser.
import { dot, leastSquares } from "./least-squares.ts";
import type { Move, Score } from "./optimiser.ts";

/** Tries points from all over a range, and then near ones for as long as any helps. It suits costs with steps and plateaus. */
export function neighbours<Point>(around: (point: Point, far: boolean) => readonly Point[]): Move<Point> {
  return function* (best) {
    // Near points follow the far ones even if none of those helped.
    for (let from: Point | undefined, far = true; from !== best().point; far = false) {
      const { point } = best();
      from = far ? undefined : point;
      for (const other of around(point, far)) yield other;
    }
  };
}

/** Steps forward for as long as that helps, or backward if the first step does not. It suits a smooth cost near its least. */
export function walk<Point>(mostSteps: number, step: (point: Point, sign: number) => Point): Move<Point> {
  return function* (best) {
    for (let sign = 1, steps = 0; steps < mostSteps;) {
      const { point } = best();
      yield step(point, sign);
      if (best().point !== point) steps++;
      else if (sign > 0 && steps === 0) sign = -1;
      else return;
    }
  };
}

/** The score of residuals, as `gaussNewton` needs it. */
export const squaresOf = (residuals: readonly number[]): Score => ({
  cost: dot(residuals, residuals),
  terms: residuals,
});

/** One coordinate of a point. It stays as it is if its bounds are equal. */
export interface Unknown {
  least: number;
  most: number;
  /** A change that shows above a simulation's roughness. */
  stride: number;
}

const DAMPINGS = [0.003, 0.03, 0.3];

/**
 * Damped Gauss-Newton steps, which move all coordinates at once, and so follow a valley where they trade against each other.
 * The residuals come from simulations, and are rough, so slopes are taken over wide strides. `snap` makes a point allowed.
 */
export function gaussNewton(
  unknownsAt: (point: readonly number[]) => readonly Unknown[],
  snap: (point: number[]) => number[] = (point) => point,
): Move<number[]> {
  return function* (best, round) {
    const { point, terms: residuals, cost } = best();
    if (cost === Infinity) return;
    const unknowns = unknownsAt(point);
    const slopes: number[][] = [];
    for (const [at, { stride, least, most }] of unknowns.entries()) {
      const goesUp = point[at] - stride < least || (round % 2 === 0 && point[at] + stride <= most);
      const score = least === most ? undefined : yield snap(point.with(at, point[at] + (goesUp ? stride : -stride)));
      const slope = (score?.terms ?? residuals).map((value, row) => (value - residuals[row]) * (goesUp ? 1 : -1));
      const isPinned = point[at] === (dot(slope, residuals) > 0 ? least : most);
      slopes.push(isPinned ? slope.map(() => 0) : slope);
    }
    for (const damping of DAMPINGS) {
      const ridge = slopes.map((slope) => damping * (dot(slope, slope) + cost) + 1e-9);
      const steps = leastSquares(slopes, residuals, ridge);
      const moved = unknowns.map(({ least, most, stride }, at) =>
        least === most ? point[at] : Math.min(most, Math.max(least, point[at] - steps[at] * stride)),
      );
      yield snap(moved);
    }
  };
}
