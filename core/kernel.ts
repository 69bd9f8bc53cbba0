import type { Arrivals } from "./arrivals.ts";
import type { RunContext } from "./component.ts";
import { Decisions } from "./decisions.ts";
import { SimulationError } from "./errors.ts";
import type { Graph } from "./graph.ts";
import { EventQueue } from "./queue.ts";
import { type Ticks, ZERO_AS_DOUBLE } from "./time.ts";

export type Handler = (this: never, payload: never, index: number) => unknown;
type AnyHandler = (this: unknown, payload: unknown, index: number) => unknown;

/** The arrival time of a message sent in an untimed round. */
export const UNTIMED = -1;

/** How often one component's timers may fire in a row with no time passing, and how many more they may leave pending. */
const [MOST_AT_ONE_TIME, MOST_GROWTH] = [10_000_000, 30_000];

/** Where messages go whose receiver is on another worker. */
export interface Outbox {
  post(port: number, arrival: Ticks, message: unknown): void;
}

/** Something that a component said. */
export interface Output {
  kind: "print" | "log" | "warning";
  time: Ticks;
  component: number;
  text: string;
}

/** What a kernel asks of its queue. */
export interface Events extends Pick<EventQueue, "payloads" | "nextTime" | "push" | "take" | "release" | "forEach"> {
  readonly taken: Pick<EventQueue["taken"], "pairs" | "count">;
}

interface Delivery {
  slot: number;
  payload: unknown;
}

/**
 * One worker's event loop. Whatever can be woken has a slot: a component's slots are its ports, then its timers, then
 * its clocks, and the events of one time are delivered in the order of their slots.
 */
export class Kernel {
  now: Ticks = ZERO_AS_DOUBLE;
  /** No event at or after this time is delivered until the workers have met again. */
  windowEnd: Ticks = ZERO_AS_DOUBLE;
  /** The latest time at which something that counts as progress has happened or is due. */
  busyUntil: Ticks = ZERO_AS_DOUBLE;
  /** The slot being served, or -1 between events. */
  slot = -1;
  untimed = true;
  events = 0;
  outputs: Output[] = [];

  readonly decisions = new Decisions();
  /** The arrivals of components that run ahead, by the slots of their ports. */
  readonly arrivalsBySlot = new Map<number, Arrivals>();

  private readonly handlers: AnyHandler[] = [];
  private readonly receivers: unknown[] = [];
  private readonly indices: number[] = [];
  /** Events raised for the present time while serving it, by slot. */
  private readonly late: Delivery[] = [];
  private nextRound: Delivery[] = [];

  constructor(
    readonly graph: Graph,
    readonly context: RunContext,
    readonly queue: Events = new EventQueue(),
  ) {
    this.now = this.windowEnd = this.busyUntil = 0;
  }

  /** Slots must be bound in order. */
  bind(slot: number, handler: Handler, receiver: unknown, index: number): void {
    this.handlers[slot] = handler as AnyHandler;
    this.receivers[slot] = receiver;
    this.indices[slot] = index;
  }

  /** Puts `around` in front of a slot's handler. */
  intercept(slot: number, around: (payload: unknown, deliver: (payload: unknown) => void) => void): void {
    const [handler, receiver, index] = [this.handlers[slot], this.receivers[slot], this.indices[slot]];
    const deliver = (payload: unknown): void => void handler.call(receiver, payload, index);
    this.handlers[slot] = (payload) => around(payload, deliver);
  }

  /** Queues a timer's or clock's event, which may be for the present. */
  schedule(time: Ticks, slot: number, payload: unknown): void {
    if (time > this.now || this.slot < 0) return this.queue.push(time, slot, payload);
    let place = this.late.length;
    while (place > 0 && this.late[place - 1].slot > slot) place--;
    this.late.splice(place, 0, { slot, payload });
  }

  /** Queues a message by the general path: it may be untimed, or for a component that runs ahead. */
  accept(arrival: Ticks, slot: number, message: unknown): void {
    if (arrival === UNTIMED) return void this.nextRound.push({ slot, payload: message });
    if (this.arrivalsBySlot.size > 0) this.arrivalsBySlot.get(slot)?.add(arrival, this.now);
    this.queue.push(arrival, slot, message);
  }

  get hasUntimedMessages(): boolean {
    return this.nextRound.length > 0;
  }

  /** Delivers what was sent in the previous untimed round. Timers set meanwhile wait for the timed phase. */
  deliverRound(serving: (slot: number) => void): void {
    const round = this.nextRound.sort((a, b) => a.slot - b.slot);
    this.nextRound = [];
    for (const { slot, payload } of round) {
      serving(slot);
      this.handlers[slot].call(this.receivers[slot], payload, this.indices[slot]);
    }
  }

  /** Delivers the events before `windowEnd`. Returns false if it paused first, having delivered `budget` or more. */
  run(budget: number): boolean {
    const { queue, handlers, receivers, indices, late } = this;
    const { payloads, taken } = queue;
    const pauseAt = this.events + budget;
    for (let time = queue.nextTime; time < this.windowEnd; time = queue.nextTime) {
      if (this.events >= pauseAt) return false;
      this.now = time;
      queue.take();
      const { pairs, count } = taken;
      this.events += count;
      for (let index = 0; index < 2 * count; index += 2) {
        const slot = pairs[index];
        const event = pairs[index + 1];
        const payload = payloads[event];
        payloads[event] = undefined;
        if (late.length !== 0) this.serveLate(slot);
        this.slot = slot;
        handlers[slot].call(receivers[slot], payload, indices[slot]);
      }
      if (late.length !== 0) this.serveLate(handlers.length);
      this.slot = -1;
      queue.release();
    }
    return true;
  }

  /** The earliest time at which a component other than the one being served can act. */
  nextActivity(): Ticks {
    const { pairs, count } = this.queue.taken;
    return this.slot < 0 || pairs[2 * count - 2] > this.slot ? this.now : this.queue.nextTime;
  }

  private serveLate(beforeSlot: number): void {
    const waiting = this.late.length;
    for (let served = 0; this.late.length !== 0 && this.late[0].slot < beforeSlot; served++) {
      const { slot, payload } = this.late.shift()!;
      this.slot = slot;
      if (served === MOST_AT_ONE_TIME || (served > MOST_GROWTH && this.late.length > waiting + MOST_GROWTH)) {
        throw new SimulationError(
          `its timers have fired ${served} times with no delay, and so never let time pass. Give after() a tick or more.`,
        );
      }
      this.events++;
      this.handlers[slot].call(this.receivers[slot], payload, this.indices[slot]);
    }
  }
}

export function checkDelay(delay: Ticks): void {
  if (!(delay >= 0 && Number.isInteger(delay))) {
    throw new SimulationError(`a delay must be a whole number of ticks, zero or more, not ${String(delay)}.`);
  }
}
