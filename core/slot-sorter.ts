const INSERTION_LIMIT = 24;
const WIDEST_DIGIT_BITS = 18;

/** Orders the events of one time by slot, stably, in time that depends on their number and not on the number of slots. */
export class SlotSorter {
  count = 0;
  /** The i-th event has its slot at 2i and its number at 2i + 1. */
  pairs = new Int32Array(256);
  private spare = new Int32Array(256);
  private starts = new Int32Array(0);

  /** Reads the circular list of EventQueue cells that ends at `tail`. */
  sort(cells: Int32Array, tail: number): void {
    let { pairs } = this;
    let length = 0;
    let previous = 0;
    let descents = 0;
    let allBits = 0;
    let event = tail;
    do {
      event = cells[2 * event + 1];
      const slot = cells[2 * event];
      if (length === pairs.length) pairs = this.grow();
      pairs[length++] = slot;
      pairs[length++] = event;
      descents |= slot - previous;
      allBits |= slot;
      previous = slot;
    } while (event !== tail);

    this.count = length >> 1;
    if (descents >= 0) return;
    if (this.count <= INSERTION_LIMIT) this.insertionSort(length);
    else this.radixSort(length, 32 - Math.clz32(allBits));
  }

  private insertionSort(length: number): void {
    const { pairs } = this;
    for (let next = 2; next < length; next += 2) {
      const slot = pairs[next];
      const event = pairs[next + 1];
      let hole = next;
      for (; hole > 0 && pairs[hole - 2] > slot; hole -= 2) {
        pairs[hole] = pairs[hole - 2];
        pairs[hole + 1] = pairs[hole - 1];
      }
      pairs[hole] = slot;
      pairs[hole + 1] = event;
    }
  }

  /** Digits are about as wide as the count, so dense traffic takes a single counting pass. */
  private radixSort(length: number, slotBits: number): void {
    const passes = Math.ceil(slotBits / Math.min(WIDEST_DIGIT_BITS, 32 - Math.clz32(length)));
    const digitBits = Math.ceil(slotBits / passes);
    if (this.starts.length < 1 << digitBits) this.starts = new Int32Array(1 << digitBits);
    for (let shift = 0; shift < slotBits; shift += digitBits) this.countingPass(length, shift, (1 << digitBits) - 1);
  }

  private countingPass(length: number, shift: number, mask: number): void {
    const { pairs, spare, starts } = this;
    starts.fill(0, 0, mask + 1);
    for (let index = 0; index < length; index += 2) starts[(pairs[index] >> shift) & mask] += 2;
    for (let digit = 0, start = 0; digit <= mask; digit++) {
      const size = starts[digit];
      starts[digit] = start;
      start = (start + size) | 0;
    }
    for (let index = 0; index < length; index += 2) {
      const slot = pairs[index];
      const digit = (slot >> shift) & mask;
      const place = starts[digit];
      starts[digit] = place + 2;
      spare[place] = slot;
      spare[place + 1] = pairs[index + 1];
    }
    this.pairs = spare;
    this.spare = pairs;
  }

  private grow(): Int32Array<ArrayBuffer> {
    const pairs = new Int32Array(2 * this.pairs.length);
    pairs.set(this.pairs);
    this.spare = new Int32Array(pairs.length);
    return (this.pairs = pairs);
  }
}
