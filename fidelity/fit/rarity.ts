/** The chance of having missed them, below which nodes are taken not to exist. */
const SIGNIFICANCE = 0.05;

/**
 * The largest share of `all` nodes that could be unlike the rest, at 95% confidence, although none of the `seen` ones was.
 * They are taken as a sample without replacement. `all` may be Infinity, which gives 1 - 0.05^(1/seen).
 */
export function missedShare(seen: number, all: number): number {
  if (seen >= all) return 0;
  if (all === Infinity) return 1 - SIGNIFICANCE ** (1 / seen);
  let chanceOfMissing = 1;
  let missed = 0;
  for (; missed < all - seen; missed++) {
    chanceOfMissing *= (all - seen - missed) / (all - missed);
    if (chanceOfMissing < SIGNIFICANCE) break;
  }
  return missed / all;
}

/** That share, as a sentence. */
export function rarityOf(seen: number, all: number): string {
  if (seen >= all) return `All ${all} were measured in detail.`;
  const share = missedShare(seen, all);
  const percent = `${Number((100 * share).toPrecision(2))}%`;
  const measured = `${all === Infinity ? seen : `${seen} of ${all}`} ${seen === 1 ? "was" : "were"} measured in detail`;
  if (share === 0) return `${measured}, so even one slow one would hardly have been missed.`;
  const missed =
    all === Infinity ? `${percent} of all` : `${Math.round(share * all)} of the others (${percent} of all)`;
  return `Only ${measured}, so up to ${missed} could be slower without having been seen, at 95% confidence.`;
}

/** For a fit that was made on `seen` nodes, if that is known, and stands for `all`. */
export function fewNodesWarning(name: string, seen: number | undefined, all: number): string[] {
  if (seen === undefined || missedShare(seen, all) === 0) return [];
  return [`the fit ${name} stands for more nodes than it saw. ${rarityOf(seen, all)} Calibrate on more of them.`];
}
