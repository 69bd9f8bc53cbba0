import { MinHeap } from "./heap.ts";
import { SlotSorter } from "./slot-sorter.ts";
import { type Ticks, timeOverflow } from "./time.ts";

const WHEEL_TICKS = 1 << 16;
const WHEEL_MASK = WHEEL_TICKS - 1;
const WORDS = WHEEL_TICKS >> 5;
const GROUPS = WORDS >> 5;
const OPEN_RUNS = 256;

function lowestBit(word: number): number {
  return 31 - Math.clz32(word & -word);
}

/** Events for one time beyond the wheel, in the order pushed. */
interface Run {
  time: Ticks;
  tail: number;
}

/**
 * The pending events: each is a time, a slot (a receiving port, timer or clock) and a payload.
 *
 * Events are numbered cells in circular lists, a list per time. The lists of the next 65,536 ticks sit on a wheel with a
 * two-level bitmap, so pushing and finding the next time cost the same whether times are dense or sparse. Later lists
 * wait in a heap and move to the wheel whole. Nothing is allocated for an event on the wheel.
 */
export class EventQueue {
  /** Event `e` has its slot at 2e and the next event of its list at 2e + 1. Event 0 means none. */
  private cells = new Int32Array(2);
  readonly payloads: unknown[] = [undefined];
  private free = 0;

  private readonly tails = new Int32Array(WHEEL_TICKS);
  private readonly words = new Int32Array(WORDS);
  private readonly groups = new Int32Array(GROUPS);
  private wheelStart: Ticks = 0;
  private wheelEnd: Ticks = WHEEL_TICKS;
  private listsOnWheel = 0;

  private readonly far = new MinHeap<Run>();
  /** The latest run of some far times, by hash. Where one is lost, a second run for that time follows the first. */
  private readonly openRuns = new Array<Run>(OPEN_RUNS).fill({ time: -1, tail: 0 });

  /** After `take`: the events of that time by slot, and in the order pushed within a slot. */
  readonly taken = new SlotSorter();
  private takenTail = 0;

  push(time: Ticks, slot: number, payload: unknown): void {
    const event = this.free === 0 ? this.grow() : this.free;
    const { cells } = this;
    this.free = cells[2 * event + 1];
    cells[2 * event] = slot;
    this.payloads[event] = payload;
    if (time >= this.wheelEnd) return this.pushFar(time, event);

    const bucket = time & WHEEL_MASK;
    const tail = this.tails[bucket];
    this.tails[bucket] = event;
    if (tail === 0) {
      cells[2 * event + 1] = event;
      this.mark(bucket);
    } else {
      cells[2 * event + 1] = cells[2 * tail + 1];
      cells[2 * tail + 1] = event;
    }
  }

  /** The earliest time that has events, or Infinity. */
  nextTime(): Ticks {
    if (this.listsOnWheel === 0) return this.far.leastKey;
    const start = this.wheelStart & WHEEL_MASK;
    const rest = this.words[start >> 5] >>> (start & 31);
    if (rest !== 0) return this.wheelStart + lowestBit(rest);

    const after = ((start >> 5) + 1) & (WORDS - 1);
    let group = after >> 5;
    let bits = this.groups[group] & (-1 << (after & 31));
    while (bits === 0) bits = this.groups[(group = (group + 1) & (GROUPS - 1))];
    const word = (group << 5) + lowestBit(bits);
    return this.wheelStart + (((word << 5) + lowestBit(this.words[word]) - start) & WHEEL_MASK);
  }

  /** Moves the events of `time`, which must be `nextTime()`, to `taken`. Their payloads stay until `release`. */
  take(time: Ticks): void {
    this.wheelStart = time;
    this.wheelEnd = Math.min(time + WHEEL_TICKS, 2 ** 53);
    if (this.far.leastKey < this.wheelEnd) this.pullNear();

    const bucket = time & WHEEL_MASK;
    this.takenTail = this.tails[bucket];
    this.tails[bucket] = 0;
    this.listsOnWheel--;
    if ((this.words[bucket >> 5] &= ~(1 << bucket)) === 0) this.groups[bucket >> 10] &= ~(1 << (bucket >> 5));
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
    const visitList = (time: Ticks, tail: number): void => {
      for (let event = tail, more = tail !== 0; more; more = event !== tail) {
        event = this.cells[2 * event + 1];
        visit(time, this.cells[2 * event], this.payloads[event]);
      }
    };
    for (let time = this.wheelStart; time < this.wheelEnd; time++) visitList(time, this.tails[time & WHEEL_MASK]);
    for (const { time, tail } of this.far.sorted()) visitList(time, tail);
  }

  private mark(bucket: number): void {
    this.listsOnWheel++;
    this.words[bucket >> 5] |= 1 << bucket;
    this.groups[bucket >> 10] |= 1 << (bucket >> 5);
  }

  /** Joins two circular lists, given their tails; `second` is the tail of the whole. */
  private join(first: number, second: number): void {
    const { cells } = this;
    const head = cells[2 * first + 1];
    cells[2 * first + 1] = cells[2 * second + 1];
    cells[2 * second + 1] = head;
  }

  private pushFar(time: Ticks, event: number): void {
    if (time > Number.MAX_SAFE_INTEGER) throw timeOverflow("simulated time");
    this.cells[2 * event + 1] = event;
    const hash = Math.imul(time | 0, 0x9e3779b1) >>> 24;
    const run = this.openRuns[hash];
    if (run.time === time) {
      this.join(run.tail, event);
      run.tail = event;
    } else this.far.push(time, (this.openRuns[hash] = { time, tail: event }));
  }

  private pullNear(): void {
    while (this.far.leastKey < this.wheelEnd) {
      const { time, tail } = this.far.pop();
      const bucket = time & WHEEL_MASK;
      if (this.tails[bucket] === 0) this.mark(bucket);
      else this.join(this.tails[bucket], tail);
      this.tails[bucket] = tail;
    }
  }

  private grow(): number {
    const first = this.payloads.length;
    const end = Math.max(256, 2 * first);
    const cells = new Int32Array(2 * end);
    cells.set(this.cells);
    for (let event = first; event < end; event++) {
      cells[2 * event + 1] = event + 1 < end ? event + 1 : 0;
      this.payloads.push(undefined);
    }
    this.cells = cells;
    return first;
  }
}
