// When requests may go. A request waits for its gap after the one before, and until few enough are unanswered.
import { dataClass, type Random } from "../../../core/index.ts";
import { READS, type Wait, WRITES } from "./fields.ts";

/** The requests of one direction, numbered from 0 as they are issued. */
interface Lane {
  most: number;
  issued: number;
  /** The numbers of the unanswered, rising. */
  open: number[];
  /** Rings, by n: when n requests had been answered, and when the first n had. */
  anyTimes: number[];
  firstTimes: number[];
}

function newLane(most: number): Lane {
  return { most, issued: 0, open: [], anyTimes: [], firstTimes: [] };
}

/** Times are in nanoseconds. It may be kept in a component's state. */
export class Pacer {
  /** When the last request went. */
  last = 0;
  private readonly lanes: Lane[];
  /** What the next request waits for: a gap, and by direction how many may be open and the time after that. */
  private gap = 0;
  private readonly limits = [0, 0];
  private readonly delays = [0, 0];
  private isInOrder = false;

  constructor(open: readonly number[] = []) {
    this.lanes = open.map(newLane);
  }

  /** Says what the next request waits for. Whatever that is, its own direction must have room. */
  expect({ gapNs, reads, writes }: Wait, direction: number | undefined, inOrder: number, random: Random): void {
    const dither = random.uniform();
    this.gap = gapNs;
    this.isInOrder = random.uniform() < inOrder;
    for (let each = READS; each <= WRITES; each++) {
      const dependence = each === READS ? reads : writes;
      const room = this.lanes[each].most - (each === direction ? 1 : 0);
      this.limits[each] = dependence === undefined ? room : Math.min(room, Math.floor(dependence[0] + dither));
      this.delays[each] = dependence === undefined ? -1 : dependence[1];
    }
  }

  /** When the next request goes; undefined if that depends on a response that has not come. */
  due(): number | undefined {
    let due = this.last + this.gap;
    for (let each = READS; each <= WRITES; each++) {
      const { most, issued, open, anyTimes, firstTimes } = this.lanes[each];
      const needed = issued - this.limits[each];
      if (needed <= 0) continue;
      const isInOrder = this.isInOrder && this.delays[each] >= 0;
      const answered = isInOrder ? (open.length > 0 ? open[0] : issued) : issued - open.length;
      if (answered < needed) return undefined;
      const since = (isInOrder ? firstTimes : anyTimes)[(needed - 1) % (most + 1)];
      due = Math.max(due, since + Math.max(0, this.delays[each]));
    }
    return due;
  }

  /** Returns the request's number. */
  issue(direction: number, time: number): number {
    const lane = this.lanes[direction];
    this.last = time;
    lane.open.push(lane.issued);
    return lane.issued++;
  }

  answer(direction: number, number: number, time: number): void {
    const { most, issued, open, anyTimes, firstTimes } = this.lanes[direction];
    anyTimes[(issued - open.length) % (most + 1)] = time;
    const place = open.indexOf(number);
    for (let at = place + 1; at < open.length; at++) open[at - 1] = open[at];
    open.pop();
    if (place > 0) return;
    const end = open.length > 0 ? open[0] : issued;
    for (let each = Math.max(number, end - most - 1); each < end; each++) firstTimes[each % (most + 1)] = time;
  }

  copy(): Pacer {
    return Object.assign(new Pacer(), structuredClone({ ...this }));
  }
}
dataClass("bifocal.InitiatorPacer", Pacer);
