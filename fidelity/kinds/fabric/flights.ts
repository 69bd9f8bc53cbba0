import { dataClass } from "../../../core/index.ts";
import type { Packet } from "../../../protocols/index.ts";

/** A flight is the start of a row in both tables. 0 is none. */
export const ROW = 8;

// The whole numbers of a flight.
/** The next in its batch, its lane's queue or the free list. */
export const NEXT = 0;
/** The router that it is at or bound for, within the region, and the input. A reminder has NO_ROUTER, and a link as its PORT. */
export const ROUTER = 1;
export const PORT = 2;
export const NO_ROUTER = -1;
/** As a ROUTER: this is room on its way back, with a lane as its PORT and the bytes as its CHARGE. */
export const RETURNING = -2;
/** Whose room it holds: a lane of this region, or the complement of a port `in`. */
export const FROM = 3;
/** One more than the index of the border over which that lane lies, or 0. */
export const BORDER = 4;
export const VC_CLASS = 5;
/** The channel on which its node sent it. */
export const CHANNEL = 6;
/** In a lane's queue: the last of a ring of flights that wait behind it, and came by the same input. */
export const BEHIND = 7;

// The real numbers, with times in steps.
/** For how long it takes a link. */
export const SERVICE = 0;
/** The bytes of a lane's room that it takes. */
export const CHARGE = 1;
/** When it came to the router. */
export const SINCE = 2;
/** The sum of its waits, each as a share of its service and at most 1. */
export const CROWDING = 3;
/** From its head's leaving the last router to its tail's, if nothing is in the way. */
export const TAIL = 4;
/** The least time in which a link passes it. */
export const LENGTH = 5;
/** Until it leaves its node's input, the credits that it holds; then, for how many more routers it goes straight on. */
export const CREDITS = 6;
export const STRAIGHT = 6;
/** 1 once it has crossed a link that is loaded beyond the fit's range. */
export const IS_OUTSIDE = 7;

const WHEEL = 256;

/** The packets in a region, in tables so that a hop allocates nothing, and those of one step in a batch that shares an event. */
export class Flights {
  wholes = new Int32Array(ROW);
  reals = new Float64Array(ROW);
  /** By flight / ROW. */
  readonly packets: (Packet | undefined)[] = [undefined];
  private free = 0;
  /** By a step's low bits: the latest batch's step, and its last flight. */
  private readonly steps = new Float64Array(WHEEL).fill(-1);
  private readonly lasts = new Int32Array(WHEEL);

  /** The tables may be new afterwards. */
  take(packet: Packet | undefined): number {
    const flight = this.free || this.grow();
    this.free = this.wholes[flight + NEXT];
    this.packets[flight >> 3] = packet;
    return flight;
  }

  packetOf(flight: number): Packet {
    return this.packets[flight >> 3]!;
  }

  drop(flight: number): void {
    this.packets[flight >> 3] = undefined;
    this.wholes[flight + NEXT] = this.free;
    this.free = flight;
  }

  /** Adds a flight to the batch of a step that has yet to come. Returns true if it begins a batch, which needs an event. */
  enlist(flight: number, step: number): boolean {
    const { wholes, steps, lasts } = this;
    const place = step & (WHEEL - 1);
    const isFirst = steps[place] !== step;
    wholes[flight + NEXT] = 0;
    if (isFirst) steps[place] = step;
    else wholes[lasts[place] + NEXT] = flight;
    lasts[place] = flight;
    return isFirst;
  }

  /** Adds a flight to a ring, which is known by its last flight or is 0, and returns the new last. */
  append(last: number, flight: number): number {
    const { wholes } = this;
    wholes[flight + NEXT] = last === 0 ? flight : wholes[last + NEXT];
    if (last !== 0) wholes[last + NEXT] = flight;
    return flight;
  }

  firstOf(last: number): number {
    return this.wholes[last + NEXT];
  }

  /** Takes the first flight out of a ring, and returns what is left. */
  withoutFirst(last: number): number {
    const { wholes } = this;
    const first = wholes[last + NEXT];
    wholes[last + NEXT] = wholes[first + NEXT];
    return first === last ? 0 : last;
  }

  /** Adds a flight to a lane's queue: a ring, which if the inputs take turns has one flight of each. */
  enqueue(last: number, flight: number, takesTurns: boolean): number {
    const { wholes } = this;
    for (let other = last, isMore = takesTurns && last !== 0; isMore; isMore = other !== last) {
      other = wholes[other + NEXT];
      if (wholes[other + PORT] !== wholes[flight + PORT]) continue;
      wholes[other + BEHIND] = this.append(wholes[other + BEHIND], flight);
      return last;
    }
    wholes[flight + BEHIND] = 0;
    return this.append(last, flight);
  }

  /** Takes the first flight out of a lane's queue. The next of its input has the last turn. */
  dequeue(last: number): number {
    const { wholes } = this;
    const behind = wholes[wholes[last + NEXT] + BEHIND];
    const rest = this.withoutFirst(last);
    if (behind === 0) return rest;
    const next = wholes[behind + NEXT];
    wholes[next + BEHIND] = this.withoutFirst(behind);
    return this.append(rest, next);
  }

  private grow(): number {
    const first = this.wholes.length;
    const end = Math.max(16 * ROW, 2 * first);
    const [wholes, reals] = [new Int32Array(end), new Float64Array(end)];
    wholes.set(this.wholes);
    reals.set(this.reals);
    for (let flight = first; flight < end; flight += ROW) {
      wholes[flight + NEXT] = flight + ROW < end ? flight + ROW : 0;
      this.packets.push(undefined);
    }
    this.wholes = wholes;
    this.reals = reals;
    return first;
  }
}
dataClass("bifocal.FabricFlights", Flights);
