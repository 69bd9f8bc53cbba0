export const dot = (a: readonly number[], b: readonly number[]): number =>
  a.reduce((sum, value, at) => sum + value * b[at], 0);

/** The weights by which `columns` sum most nearly to `wanted`. Each has its `ridge`, a cost for its square. */
export function leastSquares(
  columns: readonly number[][],
  wanted: readonly number[],
  ridge: readonly number[],
): number[] {
  const rows = columns.map((column, at) => [
    ...columns.map((other, place) => dot(column, other) + (place === at ? ridge[at] : 0)),
    dot(column, wanted),
  ]);
  // The normal equations are positive definite, so elimination needs no pivoting.
  rows.forEach((pivot, at) => {
    for (const row of rows) {
      const factor = row === pivot ? 0 : row[at] / pivot[at];
      pivot.forEach((value, place) => (row[place] -= factor * value));
    }
  });
  return rows.map((row, at) => row[columns.length] / row[at]);
}

export interface Unknown {
  start: number;
  least: number;
  most: number;
  /** A change that shows above a simulation's roughness. */
  stride: number;
}

const ROUNDS = 4;
const DAMPINGS = [0.003, 0.03, 0.3];
/** A round that gains less than this share of the cost ends the search. */
const LEAST_GAIN = 0.03;

/**
 * Minimises the sum of squared residuals by damped Gauss-Newton steps. The residuals come from simulations, and are
 * rough, so slopes are taken over wide strides and every point that was tried may win.
 */
export async function minimise(
  unknowns: readonly Unknown[],
  residualsAt: (point: number[]) => Promise<number[]>,
): Promise<number[]> {
  const bounded = (point: number[]): number[] =>
    point.map((value, at) => Math.min(unknowns[at].most, Math.max(unknowns[at].least, value)));
  let best = { point: [] as number[], residuals: [] as number[], cost: Infinity };
  const attempt = async (point: number[]): Promise<number[]> => {
    const residuals = await residualsAt(point);
    const cost = dot(residuals, residuals);
    if (cost < best.cost) best = { point, residuals, cost };
    return residuals;
  };
  await attempt(bounded(unknowns.map(({ start }) => start)));
  for (let round = 0, idle = 0; round < ROUNDS && idle < 2; round++) {
    const { point, residuals, cost } = best;
    const slopes: number[][] = [];
    for (const [at, { stride, least, most }] of unknowns.entries()) {
      const goesUp = point[at] - stride < least || (round % 2 === 0 && point[at] + stride <= most);
      const moved = least === most ? residuals : await attempt(point.with(at, point[at] + (goesUp ? stride : -stride)));
      const slope = moved.map((value, row) => (value - residuals[row]) * (goesUp ? 1 : -1));
      const isPinned = point[at] === (dot(slope, residuals) > 0 ? least : most);
      slopes.push(isPinned ? slope.map(() => 0) : slope);
    }
    for (const damping of DAMPINGS) {
      const ridge = slopes.map((slope) => damping * (dot(slope, slope) + cost) + 1e-9);
      const steps = leastSquares(slopes, residuals, ridge);
      await attempt(bounded(point.map((value, at) => value - steps[at] * unknowns[at].stride)));
    }
    idle = best.cost > (1 - LEAST_GAIN) * cost ? idle + 1 : 0;
  }
  return best.point;
}
