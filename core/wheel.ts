export const WHEEL_SIZE = 1 << 16;
export const WHEEL_MASK = WHEEL_SIZE - 1;
const WORDS = WHEEL_SIZE >> 5;
const GROUPS = WORDS >> 5;

function lowestBit(word: number): number {
  return 31 - Math.clz32(word & -word);
}

/** A ring of buckets, each a circular list of EventQueue cells, with a three-level bitmap of those that are not empty. */
export class Wheel {
  /** How many buckets are not empty. */
  lists = 0;
  /** The last event of each bucket, or 0. */
  readonly tails = new Int32Array(WHEEL_SIZE);
  private readonly words = new Int32Array(WORDS);
  private readonly groups = new Int32Array(GROUPS);
  private readonly halves = new Int32Array(2);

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
      this.halves[bucket >> 15] |= 1 << (bucket >> 10);
    }
  }

  /** Empties a bucket that is not empty, and returns its tail. */
  remove(bucket: number): number {
    const tail = this.tails[bucket];
    this.tails[bucket] = 0;
    this.lists--;
    if (
      (this.words[bucket >> 5] &= ~(1 << bucket)) === 0 &&
      (this.groups[bucket >> 10] &= ~(1 << (bucket >> 5))) === 0
    ) {
      this.halves[bucket >> 15] &= ~(1 << (bucket >> 10));
    }
    return tail;
  }

  /** The first bucket that is not empty, among a half of the wheel and then the other. There must be one. */
  firstFromHalf(half: number): number {
    if (this.halves[half] === 0) half ^= 1;
    return this.firstInGroup((half << 5) + lowestBit(this.halves[half]));
  }

  /** How far round from `start` the first list is. There must be one. */
  distanceFrom(start: number): number {
    const words = this.words[start >> 5] & (-1 << start);
    const groups = this.groups[start >> 10] & (-2 << (start >> 5));
    const halves = this.halves[start >> 15] & (-2 << (start >> 10));
    let first: number;
    if (words !== 0) first = (start & ~31) + lowestBit(words);
    else if (groups !== 0) first = this.firstInWord(((start >> 10) << 5) + lowestBit(groups));
    else if (halves !== 0) first = this.firstInGroup(((start >> 15) << 5) + lowestBit(halves));
    else first = this.firstFromHalf((start >> 15) ^ 1);
    return (first - start) & WHEEL_MASK;
  }

  private firstInGroup(group: number): number {
    return this.firstInWord((group << 5) + lowestBit(this.groups[group]));
  }

  private firstInWord(word: number): number {
    return (word << 5) + lowestBit(this.words[word]);
  }
}
