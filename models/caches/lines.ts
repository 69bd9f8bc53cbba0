import { dataClass } from "../../core/index.ts";

export const NO_SLOT = -1;
export const NO_LINE = -1;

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
  /** The replacement policy's. */
  readonly marks: Float64Array;
  /** The number of the slot's open transaction; 0 if it has none. */
  readonly busy: Int32Array;
  readonly data: Uint8Array;
  readonly holders = new Map<number, Holders>();
  readonly wayCount: number;
  /** The entries of the write queue: the first `queued` are in use. */
  private readonly queue: Int32Array;
  private queued = 0;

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
    this.marks = new Float64Array(slots);
    this.busy = new Int32Array(slots);
    this.data = new Uint8Array(slots * lineSize);
    this.queue = new Int32Array(queueLength).map((_, index) => this.wayCount + index);
  }

  get queueIsFull(): boolean {
    return this.queued === this.queue.length;
  }

  /** The first way of the set that a line with this index belongs to. */
  setOf(index: number): number {
    const { sets } = this;
    return ((sets & (sets - 1)) === 0 ? index & (sets - 1) : (index % sets) | 0) * this.ways;
  }

  /** Looks in the set that starts at `firstWay`, and then in the write queue. */
  find(line: number, firstWay: number): number {
    const { tags, queue } = this;
    for (let way = firstWay, end = firstWay + this.ways; way < end; way++) if (tags[way] === line) return way;
    for (let index = 0; index < this.queued; index++) if (tags[queue[index]] === line) return queue[index];
    return NO_SLOT;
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
    const slot = this.queue[this.queued++];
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
    this.tags[slot] = NO_LINE;
    this.permissions[slot] = INVALID;
    this.dirty[slot] = 0;
    this.listed[slot] = 0;
    this.unused[slot] = 0;
    if (slot < this.wayCount) return;
    const { queue } = this;
    let place = 0;
    while (queue[place] !== slot) place++;
    queue[place] = queue[--this.queued];
    queue[this.queued] = slot;
  }
}
dataClass("bifocal.CacheLines", Lines);
