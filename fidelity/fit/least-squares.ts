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
