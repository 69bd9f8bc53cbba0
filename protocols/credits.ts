import { Fifo } from "../core/fifo.ts";
import {
  type Amount,
  amountOf,
  Endpoint,
  type EndpointContext,
  type MessageHandler,
  type PortOptions,
} from "../core/protocol.ts";
import { type Counter, stat } from "../core/statistics.ts";
import type { Ticks } from "../core/time.ts";

export interface CreditOptions extends PortOptions {
  /** How many messages of a class the port may hold. By default, or if 0, enough for one a nanosecond, and 64 more. */
  readonly credits?: Amount;
  /** How long, in ticks, the model usually holds a message; the default credits cover it as well as the Link. */
  readonly holdsFor?: Amount;
}

export const CREDIT_OPTIONS = ["credits", "holdsFor"];

/** The statistics of every port with credits. */
export const CREDIT_STATS = {
  creditStalls: stat.counter(
    "Messages that waited in the port for a credit. A model that holds them back itself counts none.",
  ),
};

const SPARE_CREDITS = 64;
export const MOST_LANES = 256;

/** One class of message, such as requests or a virtual channel, with credits of its own. */
interface Lane<Message> {
  /** How many more messages the other end can hold. */
  credits: number;
  /** How many this end has said that it can hold. */
  advertised: number;
  lastDeparture: Ticks;
  waiting: Fifo<{ message: Message; readyAt: Ticks }> | undefined;
}

function newLane<Message>(): Lane<Message> {
  return { credits: 0, advertised: 0, lastDeparture: 0, waiting: undefined };
}

/** The usual time from a credit's use to its return. */
export function roundTripOf({ declaration, params, port }: EndpointContext): Ticks {
  return 2 * port.latency + (amountOf((declaration.options as CreditOptions).holdsFor, params) ?? 0);
}

/** The credits that the model or its user has set, or 0 for the default. */
export function givenCreditsOf({ declaration, params }: EndpointContext): number {
  return amountOf((declaration.options as CreditOptions).credits, params) ?? 0;
}

/** The credits that a port gives for each class. */
export function capacityOf(context: EndpointContext): number {
  const { ticksPerSecond } = context.kernel.context.timebase;
  return givenCreditsOf(context) || SPARE_CREDITS + Math.ceil((roundTripOf(context) * 1e9) / ticksPerSecond);
}

/**
 * Credit-based flow control. Messages sent without a credit wait here, in order, so a model may ignore credits
 * altogether; one that looks at `hasCredit` is told through its `on<Port>Ready` handler when it may go on.
 * On the Link, a bare number is a grant of credits.
 */
export abstract class CreditEndpoint<Message, Extra = object> extends Endpoint<Message> {
  readonly state: { lanes: Lane<Message>[] } & Extra;
  /** Absent where the protocol declares no such statistic. */
  private readonly stalls: Counter | undefined;
  private readonly onReady: MessageHandler | undefined;
  private readonly capacity: number;

  constructor(context: EndpointContext, lanes: number, extra: Extra) {
    super(context);
    this.state = (context.restored as typeof this.state | undefined) ?? {
      lanes: Array.from({ length: lanes }, newLane<Message>),
      ...extra,
    };
    this.stalls = context.stats.creditStalls as Counter;
    this.onReady = context.handler("Ready");
    this.capacity = capacityOf(context);
  }

  /** Whether this end takes messages that need credits. */
  protected abstract get receives(): boolean;

  /** Whether, if this end receives, it does so on this lane. */
  protected receivesOn(_lane: number): boolean {
    return true;
  }

  /** How many credits a message takes. It leaves if there is any at all, so none is too large ever to go. */
  protected costOf(_message: Message): number {
    return 1;
  }

  /** Takes a message, as opposed to a grant of credits. */
  protected abstract accept(message: Message): void;

  receive(message: Message | number): void {
    if (typeof message !== "number") return this.accept(message);
    const count = Math.floor(message / MOST_LANES);
    if (this.addCredits(message - count * MOST_LANES, count)) this.tellReady();
  }

  override open(): void {
    if (!this.receives) return;
    this.state.lanes.forEach((lane, index) => {
      if (!this.receivesOn(index)) return;
      if (lane.advertised !== this.capacity) this.grant(index, this.capacity - lane.advertised);
      lane.advertised = this.capacity;
    });
  }

  /** Default credits follow the Link's latency, so a restore that changes it grants or takes back the difference. */
  override resume(): void {
    this.open();
  }

  override waitingFor(): string | undefined {
    const count = this.state.lanes.reduce((sum, { waiting }) => sum + (waiting?.length ?? 0), 0);
    return count === 0 ? undefined : `credits from ${this.port.peerName}, to send ${count} more`;
  }

  protected hasCredit(lane: number): boolean {
    return this.state.lanes[lane].credits > 0;
  }

  /** Sends after `delay`, or later if there is no credit, and never ahead of an earlier message of the lane. */
  protected transmit(index: number, message: Message, delay: Ticks): void {
    const lane = this.state.lanes[index];
    if (lane.credits > 0 || !this.connected) return this.depart(lane, message, this.now + delay);
    this.stalls?.add();
    (lane.waiting ??= new Fifo()).push({ message, readyAt: this.now + delay });
  }

  /** Gives the other end credits for messages that this end no longer holds. */
  protected grant(lane: number, count: number, delay: Ticks = 0): void {
    this.port.sendControl(count * MOST_LANES + lane, delay);
  }

  /** Sends what was waiting. Returns whether the lane had no credit before and has some now. */
  protected addCredits(index: number, count: number): boolean {
    const lane = this.state.lanes[index];
    const wasBlocked = lane.credits <= 0;
    lane.credits += count;
    if (!wasBlocked) return false;
    while (lane.credits > 0 && lane.waiting?.length) {
      const { message, readyAt } = lane.waiting.shift()!;
      this.depart(lane, message, Math.max(readyAt, this.now));
    }
    return lane.credits > 0;
  }

  protected tellReady(): void {
    if (this.onReady !== undefined && !this.untimed) this.notify(this.onReady);
  }

  private depart(lane: Lane<Message>, message: Message, readyAt: Ticks): void {
    const departure = readyAt < lane.lastDeparture && readyAt >= this.now ? lane.lastDeparture : readyAt;
    lane.credits -= this.costOf(message);
    lane.lastDeparture = departure;
    this.port.send(message, departure - this.now);
  }
}
