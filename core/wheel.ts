export const WHEEL_SIZE = 1 << 16;
export const WHEEL_MASK = WHEEL_SIZE - 1;
const WORDS = WHEEL_SIZE >> 5;
const GROUPS = WORDS >> 5;

function lowestBit(word: number): number {
  return 31 - Math.clz32(word & -word);
}

/** A ring of buckets, each a circular list of EventQueue cells, with a two-level bitmap of those that are not empty. */
export class Wheel {
  /** How many buckets are not empty. */
  lists = 0;
  /** The last event of each bucket, or 0. */
  readonly tails = new Int32Array(WHEEL_SIZE);
  private readonly words = new Int32Array(WORDS);
  private readonly groups = new Int32Array(GROUPS);

  append(cells: Int32Array, bucket: number, event: number): void {
    const tail = this.tails[bucket];
    this.tails[bucket] = event;
    if (tail !== 0) {
      cells[2 * event + 1] = cells[2 * tail + 1];
      cells[2 * tail + 1] = event;
    } else {
      cells[2 * event + 1] = event;
      this.lists++;
      this.words[bucket >> 5] |= 1 << bucket;
      this.groups[bucket >> 10] |= 1 << (bucket >> 5);
    }
  }

  /** Empties a bucket that is not empty, and returns its tail. */
  remove(bucket: number): number {
    const tail = this.tails[bucket];
    this.tails[bucket] = 0;
    this.lists--;
    if ((this.words[bucket >> 5] &= ~(1 << bucket)) === 0) this.groups[bucket >> 10] &= ~(1 << (bucket >> 5));
    return tail;
  }

  /** How far round from `start` the first list is. There must be one. */
  distanceFrom(start: number): number {
    const rest = this.words[start >> 5] >> (start & 31);
    if (rest !== 0) return lowestBit(rest);
    const after = ((start >> 5) + 1) & (WORDS - 1);
    let group = after >> 5;
    let bits = this.groups[group] & (-1 << (after & 31));
    while (bits === 0) bits = this.groups[(group = (group + 1) & (GROUPS - 1))];
    const word = (group << 5) + lowestBit(bits);
    return ((word << 5) + lowestBit(this.words[word]) - start) & WHEEL_MASK;
  }
}
