import type { Random } from "../../core/index.ts";

/** Chooses which line leaves a set. The cache keeps one finite number, its mark, for each way; `use` counts lookups. */
export interface Replacement {
  /** The mark of a line that has just been given a way. */
  insert(use: number, random: Random): number;
  /** The new mark of a line that was looked up again. */
  touch(mark: number, use: number): number;
  /**
   * Picks one of `ways`, which index `marks`, and may change their marks. It is asked only when none is empty. Without
   * it, the line with the least mark leaves.
   */
  victim?(ways: readonly number[], marks: Float64Array, random: Random): number;
}

/** Static RRIP with two bits and hit priority. A mark is how soon a line is expected again: 0 is distant, 3 is near. */
const RRIP: Replacement = {
  insert: () => 1,
  touch: () => 3,
  victim(ways, marks) {
    const victim = ways.reduce((least, way) => (marks[way] < marks[least] ? way : least));
    const ageing = marks[victim];
    for (const way of ways) marks[way] -= ageing;
    return victim;
  },
};

export const REPLACEMENTS: Record<string, Replacement> = {
  lru: { insert: (use) => use, touch: (_, use) => use },
  random: { insert: () => 0, touch: () => 0, victim: (ways, _, random) => ways[random.below(ways.length)] },
  rrip: RRIP,
};
