export interface Split<Part> {
  gain: number;
  halves: [Part, Part];
}

/** Splits whichever part gains most, until none gains or there are `most`. Halves take their part's place. */
export function splitBestFirst<Part>(
  first: readonly Part[],
  most: number,
  bestSplitOf: (part: Part) => Split<Part> | undefined,
): Part[] {
  const entryOf = (part: Part): { part: Part; split: Split<Part> | undefined } => ({ part, split: bestSplitOf(part) });
  if (first.length >= most) return [...first];
  const entries = first.map(entryOf);
  while (entries.length < most) {
    const gains = entries.map(({ split }) => split?.gain ?? 0);
    const best = gains.indexOf(Math.max(...gains));
    if (gains[best] <= 0) break;
    entries.splice(best, 1, ...entries[best].split!.halves.map(entryOf));
  }
  return entries.map(({ part }) => part);
}

/** The entropy of counts, times their sum, is xLogX of the sum less the sum of their xLogX. */
export function xLogX(count: number): number {
  return count > 0 ? count * Math.log(count) : 0;
}

/** The nats that it takes to list values with these counts. */
export function costOf(counts: Iterable<number>): number {
  let [total, sum] = [0, 0];
  for (const count of counts) [total, sum] = [total + count, sum + xLogX(count)];
  return xLogX(total) - sum;
}
