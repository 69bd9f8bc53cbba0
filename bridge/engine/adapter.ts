// All that the engine and the buses know of each other.
import type { PortDeclaration, PortOptions, Random, Ticks } from "../../core/index.ts";
import type { CreditGrant } from "../../protocols/index.ts";
import type { Receiver, Sender } from "./channel.ts";
import type { Level, Watch } from "./instance.ts";
import type { Pin, PinSlice } from "./pin.ts";

/** Pins of a design that belong together and to one clock. */
export interface PinGroup {
  /** The name of the component's port. */
  readonly name: string;
  /** Its place in an array of ports, where several buses are packed into the same vectors. */
  readonly lane?: number;
  /** Its clock's index. */
  readonly clock: number;
  /** The pins that the design has, by the names that the bus's table gives them. */
  readonly pins: Readonly<Record<string, PinSlice>>;
  /** What the option `buses` says of it. */
  readonly settings?: Readonly<Record<string, unknown>>;
}

/** What an adapter may use of the instance that it serves. `End` is its end of the Link. */
export interface AdapterContext<End = unknown> {
  readonly port: End;
  readonly group: PinGroup;
  /** The number of the clock's next edge. */
  readonly cycle: number;
  /** How far the design has run ahead of the simulation. Whatever `edge` sends must be sent with this delay. */
  readonly delay: Ticks;
  /** The simulation's time and `delay` together. */
  readonly time: Ticks;
  readonly secondsPerCycle: number;
  /** True in the init and complete rounds. */
  readonly untimed: boolean;
  /** A pin of the bus; of width 0 if the design lacks it. */
  pin(name: string): Pin;
  /** A valid/ready channel into the design. `payload` gives the pin for each field of a beat. */
  sender<Field extends string>(valid: string, ready: string, payload: Record<Field, string>): Sender<Field>;
  /** A valid/ready channel out of the design. With a `last` pin, `edge` is called for each burst, not each beat. */
  receiver<Field extends string>(
    valid: string,
    ready: string,
    payload: Record<Field, string>,
    last?: string,
  ): Receiver<Field>;
  /** Has `edge` called after every edge before which both levels held. */
  watch(first: Level, second?: Level): Watch;
  /** Has `edge` called after every edge that changes the pin. */
  watchChanges(pin: Pin): void;
  /** Has `edge` called after edge number `cycle`, in place of the adapter's earlier alarm. */
  wakeAt(cycle: number): void;
  /** In an untimed round: clocks the design outside time, calling `edge` as usual, until `isDone`. */
  runUntimed(isDone: () => boolean): void;
  /** In an untimed round: stops those clocks, because the design waits for a response that comes in a later round. */
  suspendUntimed(): void;
  /** That response has come. */
  resumeUntimed(): void;
  /** A stream that is fixed by the seed, the instance and the bus. Keep it in the adapter's state. */
  newRandom(): Random;
  /** Says that the bus is at work for so many cycles, though it sends nothing, so that this is no deadlock. */
  progress(cycles: number): void;
  /** Adds a warning to the run's summary. */
  warn(warning: string): void;
  /** Ends the simulation with an error that names the instance, the bus and the cycle. */
  fail(cause: string): never;
}

/**
 * Turns messages into pin values and back. The native loop runs the design alone until something that an adapter
 * watches happens. Pins may be set in any method: the design's logic settles on them before the next edge is sampled, so
 * its ready may depend on valid.
 */
export interface Adapter<Message = never> {
  /** Plain data, which checkpoints keep. Pins are kept with the model. A restore replaces this property. */
  state: unknown;
  /** Sets the pins' first values, as the design comes out of reset. Until then every input is 0. */
  start?(): void;
  /** At time 0, after the init rounds. */
  setup?(): void;
  /** A message has come, between two edges. */
  receive(message: Message): void;
  /** A port that was out of credits can send again. */
  ready?(): void;
  /** Credits have come back to a `packet` output. */
  credit?(grant: CreditGrant): void;
  /**
   * A rising edge of the bus's clock has passed. It may also be called for an edge that only another adapter watches,
   * and must then do nothing.
   */
  edge?(): void;
  /** Has `edge` called for the edges of other clocks too. */
  readonly followsEveryClock?: boolean;
  /** For the deadlock report. */
  waitingFor?(): string | undefined;
}

/** How one role of one kind of bus becomes a port. */
export interface AdapterKind<End = unknown> {
  /** Declares the component's port. Throws an InputError if the pins cannot be served. */
  port(group: PinGroup, options: PortOptions): PortDeclaration;
  create(context: AdapterContext<End>): Adapter;
}

/** Such as "s_axi", or "s_axi[2]" for a bus among several in the same vectors. */
export function titleOf({ name, lane }: Pick<PinGroup, "name" | "lane">): string {
  return lane === undefined ? name : `${name}[${lane}]`;
}
