import { MinHeap } from "./heap.ts";
import { SlotSorter } from "./slot-sorter.ts";
import { type Ticks, timeOverflow, ZERO_AS_DOUBLE } from "./time.ts";
import { Wheel, WHEEL_MASK, WHEEL_SIZE } from "./wheel.ts";

/** The near wheel holds the present block of ticks and the next. */
const BLOCK_TICKS = WHEEL_SIZE / 2;
const END_OF_TIME = 2 ** 53;

/**
 * The pending events: each is a time, a slot (a receiving port, timer or clock) and a payload.
 *
 * Events are numbered cells in circular lists, and allocate nothing. The near wheel has a list for each tick, and the
 * far wheel one for each block of ticks, 2 ms in all at 1 ps; what is later still waits in a heap. An event moves inwards
 * before anything can be pushed for its time there, so events of one time stay in the order pushed.
 */
export class EventQueue {
  /** Event `e` has its slot at 2e and the next event of its list at 2e + 1. Event 0 means none. */
  private cells = new Int32Array(2);
  /** For an event on the far wheel: its time within its block. */
  private offsets = new Uint16Array(1);
  readonly payloads: unknown[] = [undefined];
  private free = 0;

  private readonly near = new Wheel();
  private readonly far = new Wheel();
  private readonly leastOffsets = new Uint16Array(WHEEL_SIZE);
  private readonly beyond = new MinHeap<number>();
  /** The earliest time that has events, or Infinity. */
  nextTime: Ticks = Infinity;
  /** The time last taken. */
  private start: Ticks = ZERO_AS_DOUBLE;
  private nearEnd: Ticks = ZERO_AS_DOUBLE;
  private farEnd: Ticks = (2 + WHEEL_SIZE) * BLOCK_TICKS;

  /** After `take`: the events of that time by slot, and in the order pushed within a slot. */
  readonly taken = new SlotSorter();
  private takenTail = 0;

  constructor() {
    this.start = 0;
    this.nearEnd = 2 * BLOCK_TICKS;
  }

  push(time: Ticks, slot: number, payload: unknown): void {
    const event = this.free === 0 ? this.grow() : this.free;
    const { cells } = this;
    this.free = cells[2 * event + 1];
    cells[2 * event] = slot;
    this.payloads[event] = payload;
    if (time < this.nextTime) this.nextTime = time;
    if (time < this.nearEnd) this.near.append(cells, time & WHEEL_MASK, event);
    else this.placeFar(time, event);
  }

  /** Moves the events of `nextTime` to `taken`. Their payloads stay until `release`. */
  take(): void {
    const { near } = this;
    const time = (this.start = this.nextTime);
    if (time >= this.nearEnd - BLOCK_TICKS) this.enterBlock(Math.floor(time / BLOCK_TICKS));
    const bucket = time & WHEEL_MASK;
    this.takenTail = near.remove(bucket);
    // The wheel's two blocks are its two halves, and nothing is left before `bucket` in this one.
    this.nextTime =
      near.lists === 0 ? this.nextFarTime() : time + ((near.firstFromHalf(bucket >> 15) - bucket) & WHEEL_MASK);
    this.taken.sort(this.cells, this.takenTail);
  }

  /** Frees the events last taken. Their list stays in order, so dense traffic keeps walking memory forwards. */
  release(): void {
    const link = 2 * this.takenTail + 1;
    const head = this.cells[link];
    this.cells[link] = this.free;
    this.free = head;
  }

  /** Visits every event; those of one time come in the order pushed. */
  forEach(visit: (time: Ticks, slot: number, payload: unknown) => void): void {
    const visitEvent = (time: Ticks, event: number): void => visit(time, this.cells[2 * event], this.payloads[event]);
    const visitList = (tail: number, timeOf: (event: number) => Ticks): void => {
      for (let event = tail, more = tail !== 0; more; more = event !== tail) {
        event = this.cells[2 * event + 1];
        visitEvent(timeOf(event), event);
      }
    };
    for (let step = 0; step < WHEEL_SIZE; step++) {
      const block = this.nearEnd / BLOCK_TICKS + step;
      visitList(this.near.tails[((this.start & WHEEL_MASK) + step) & WHEEL_MASK], () => this.start + step);
      visitList(this.far.tails[block & WHEEL_MASK], (event) => block * BLOCK_TICKS + this.offsets[event]);
    }
    for (const [time, event] of this.beyond.sorted()) visitEvent(time, event);
  }

  private nextFarTime(): Ticks {
    if (this.far.lists === 0) return this.beyond.leastKey;
    const first = this.nearEnd / BLOCK_TICKS;
    const block = first + this.far.distanceFrom(first & WHEEL_MASK);
    return block * BLOCK_TICKS + this.leastOffsets[block & WHEEL_MASK];
  }

  private placeFar(time: Ticks, event: number): void {
    if (time >= this.farEnd) {
      if (time >= END_OF_TIME) throw timeOverflow("simulated time");
      return this.beyond.push(time, event);
    }
    const bucket = Math.floor(time / BLOCK_TICKS) & WHEEL_MASK;
    const offset = time & (BLOCK_TICKS - 1);
    this.offsets[event] = offset;
    if (this.far.tails[bucket] === 0 || offset < this.leastOffsets[bucket]) this.leastOffsets[bucket] = offset;
    this.far.append(this.cells, bucket, event);
  }

  private enterBlock(block: number): void {
    for (let next = Math.max(block, this.nearEnd / BLOCK_TICKS); next < block + 2; next++) {
      if (this.far.tails[next & WHEEL_MASK] !== 0 && next * BLOCK_TICKS < this.farEnd)
        this.bringNear(next & WHEEL_MASK);
    }
    this.nearEnd = Math.min((block + 2) * BLOCK_TICKS, END_OF_TIME);
    this.farEnd = Math.min(this.nearEnd + WHEEL_SIZE * BLOCK_TICKS, END_OF_TIME);
    while (this.beyond.leastKey < this.farEnd) {
      const time = this.beyond.leastKey;
      const event = this.beyond.pop();
      if (time < this.nearEnd) this.near.append(this.cells, time & WHEEL_MASK, event);
      else this.placeFar(time, event);
    }
  }

  private bringNear(bucket: number): void {
    const { cells, offsets, near } = this;
    const base = (bucket & 1) * BLOCK_TICKS;
    const tail = this.far.remove(bucket);
    for (let event = 0, next = cells[2 * tail + 1]; event !== tail;) {
      event = next;
      next = cells[2 * event + 1];
      near.append(cells, base + offsets[event], event);
    }
  }

  private grow(): number {
    const first = this.payloads.length;
    const end = Math.max(256, 2 * first);
    const [cells, offsets] = [new Int32Array(2 * end), new Uint16Array(end)];
    cells.set(this.cells);
    offsets.set(this.offsets);
    for (let event = first; event < end; event++) {
      cells[2 * event + 1] = event + 1 < end ? event + 1 : 0;
      this.payloads.push(undefined);
    }
    this.cells = cells;
    this.offsets = offsets;
    return first;
  }
}
