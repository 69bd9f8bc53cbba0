/** A counting filter over address ranges: how many of them touch each 64-byte granule, modulo its length. */
export type Granules = Uint16Array;

const GRANULE_BITS = 6;
const GRANULES = 512;

export function noGranules(): Granules {
  return new Uint16Array(GRANULES);
}

function spanOf(start: number, end: number): number {
  return Math.min(GRANULES, (((start & ((1 << GRANULE_BITS) - 1)) + (end - start - 1)) >>> GRANULE_BITS) + 1);
}

/** Adds a range with a `change` of 1, and takes it out with -1. */
export function countGranules(granules: Granules, start: number, end: number, change: number): void {
  const first = start >> GRANULE_BITS;
  for (let index = spanOf(start, end) - 1; index >= 0; index--) granules[(first + index) & (GRANULES - 1)] += change;
}

/** False only if no counted range overlaps this one. */
export function mayOverlap(granules: Granules, start: number, end: number): boolean {
  const first = start >> GRANULE_BITS;
  for (let index = spanOf(start, end) - 1; index >= 0; index--) {
    if (granules[(first + index) & (GRANULES - 1)] !== 0) return true;
  }
  return false;
}
