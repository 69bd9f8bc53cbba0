import { dataClass } from "../../core/index.ts";

export const NO_SLOT = -1;
export const NO_LINE = -1;
const HASHES = 128;

/** What a cache may do with its copy. In MESI's terms, a dirty exclusive line is modified. */
export const INVALID = 0;
export const SHARED = 1;
export const EXCLUSIVE = 2;

/** A directory entry: the caches above that have the line. An exclusive one is alone. */
export interface Holders {
  sources: number[];
  exclusive: boolean;
}

/**
 * A cache's arrays. A line lives in a slot: one of the ways, set after set, or after them an entry of the write queue.
 * No line is ever in two slots.
 */
export class Lines {
  readonly tags: Float64Array;
  readonly permissions: Uint8Array;
  readonly dirty: Uint8Array;
  /** A directory below lists this cache as a holder. */
  readonly listed: Uint8Array;
  /** Prefetched, and not yet used. */
  readonly unused: Uint8Array;
  /** The replacement policy's; −∞ for an empty way. */
  readonly marks: Float64Array;
  /** The number of the slot's open transaction; 0 if it has none. */
  readonly busy: Int32Array;
  readonly data: Uint8Array;
  readonly holders = new Map<number, Holders>();
  readonly wayCount: number;
  /** The write queue's free slots: the first `freeCount`. */
  private readonly free: Int32Array;
  private freeCount: number;
  /** How many lines in the write queue end in each bit pattern, which saves most searches of it. */
  private readonly queuedByHash = new Int32Array(HASHES);

  constructor(
    private readonly sets = 0,
    private readonly ways = 0,
    private readonly lineSize = 0,
    queueLength = 0,
  ) {
    this.wayCount = sets * ways;
    const slots = this.wayCount + queueLength;
    this.tags = new Float64Array(slots).fill(NO_LINE);
    this.permissions = new Uint8Array(slots);
    this.dirty = new Uint8Array(slots);
    this.listed = new Uint8Array(slots);
    this.unused = new Uint8Array(slots);
    this.marks = new Float64Array(slots).fill(-Infinity);
    this.busy = new Int32Array(slots);
    this.data = new Uint8Array(slots * lineSize);
    this.free = new Int32Array(queueLength).map((_, index) => slots - 1 - index);
    this.freeCount = queueLength;
  }

  get queueIsFull(): boolean {
    return this.freeCount === 0;
  }

  /** The first way of the set that a line with this index belongs to. */
  setOf(index: number): number {
    const { sets } = this;
    return ((sets & (sets - 1)) === 0 ? index & (sets - 1) : (index % sets) | 0) * this.ways;
  }

  /** Looks in the set that starts at `firstWay`, and then in the write queue. */
  find(line: number, firstWay: number): number {
    const { tags } = this;
    for (let way = firstWay, end = firstWay + this.ways; way < end; way++) if (tags[way] === line) return way;
    return this.queuedByHash[line & (HASHES - 1)] === 0 ? NO_SLOT : tags.indexOf(line, this.wayCount);
  }

  /** The way with the least mark among those of a set that have no open transaction. */
  leastMarked(firstWay: number): number {
    const { marks, busy } = this;
    let found = NO_SLOT;
    let least = Infinity;
    for (let way = firstWay, end = firstWay + this.ways; way < end; way++) {
      if (marks[way] >= least || busy[way] !== 0) continue;
      found = way;
      least = marks[way];
    }
    return found;
  }

  holdersOf(slot: number): Holders | undefined {
    return this.holders.size === 0 ? undefined : this.holders.get(slot);
  }

  removeHolder(slot: number, source: number): boolean {
    const sources = this.holders.get(slot)?.sources ?? [];
    const place = sources.indexOf(source);
    if (place < 0) return false;
    sources.splice(place, 1);
    if (sources.length === 0) this.holders.delete(slot);
    return true;
  }

  /** Moves a way's line to the write queue, and returns its new slot. */
  enqueue(way: number): number {
    const { lineSize } = this;
    const slot = this.free[--this.freeCount];
    this.queuedByHash[this.tags[way] & (HASHES - 1)]++;
    this.tags[slot] = this.tags[way];
    this.permissions[slot] = this.permissions[way];
    this.dirty[slot] = this.dirty[way];
    this.listed[slot] = this.listed[way];
    this.data.copyWithin(slot * lineSize, way * lineSize, (way + 1) * lineSize);
    const holders = this.holdersOf(way);
    if (holders !== undefined) {
      this.holders.delete(way);
      this.holders.set(slot, holders);
    }
    this.clear(way);
    return slot;
  }

  clear(slot: number): void {
    if (slot >= this.wayCount) {
      this.queuedByHash[this.tags[slot] & (HASHES - 1)]--;
      this.free[this.freeCount++] = slot;
    }
    this.tags[slot] = NO_LINE;
    this.marks[slot] = -Infinity;
    this.permissions[slot] = INVALID;
    this.dirty[slot] = 0;
    this.listed[slot] = 0;
    this.unused[slot] = 0;
  }
}
dataClass("bifocal.CacheLines", Lines);
