import { SimulationError } from "../../core/errors.ts";
import {
  type Amount,
  amountOf,
  Endpoint,
  type EndpointContext,
  type PortDeclaration,
  type PortOptions,
  Protocol,
} from "../../core/protocol.ts";
import type { Ticks } from "../../core/time.ts";

/** The bits of a wire, unsigned: a number below 2^53 and a bigint from there on, so that `===` compares values. */
export type SignalValue = number | bigint;

export interface SignalOptions extends PortOptions {
  /** In bits. A value that does not fit is an error. Without it, any value fits. */
  readonly width?: Amount;
}

export interface SignalInputOptions extends SignalOptions {
  /** The model only reads `value`, and has no handler for changes. */
  readonly sampled?: boolean;
}

const LARGEST_NUMBER = BigInt(Number.MAX_SAFE_INTEGER);

function bitsIn(value: SignalValue): number {
  return value < 2 ** 32 ? 32 - Math.clz32(Number(value)) : value.toString(2).length;
}

function widthOf({ declaration, params }: EndpointContext): number {
  return amountOf((declaration.options as SignalOptions).width, params) ?? Infinity;
}

/** Drives a wire. It may be set while unconnected, if it is declared optional. */
export class SignalOutput extends Endpoint<never> {
  readonly state: { value: SignalValue; lastChange: Ticks };
  private readonly width: number;

  constructor(context: EndpointContext) {
    super(context);
    this.state = (context.restored as typeof this.state | undefined) ?? { value: 0, lastChange: 0 };
    this.width = widthOf(context);
  }

  /** What was last set; 0 at first. */
  get value(): SignalValue {
    return this.state.value;
  }

  /** Changes the value after `delay`, and never ahead of an earlier change. Setting the same value sends nothing. */
  set(to: SignalValue | boolean, delay: Ticks = 0): void {
    const { state, port, now } = this;
    const value = typeof to === "boolean" || (typeof to === "bigint" && to <= LARGEST_NUMBER) ? Number(to) : to;
    if (value === state.value) return;
    const isWhole = typeof value === "bigint" || (Number.isSafeInteger(value) && value >= 0);
    if (!isWhole) {
      throw new SimulationError(
        `${port.name} was set to ${String(to)}. A signal is a whole number, 0 or more, and a bigint from 2^53 on.`,
      );
    }
    if (bitsIn(value) > this.width) throw tooWide(`${port.name} was set to`, value, this.width);
    state.value = value;
    if (!port.connected) return;
    const wait = delay >= 0 ? Math.max(delay, state.lastChange - now) : delay;
    if (!this.untimed) state.lastChange = now + wait;
    port.send(value, wait);
  }

  receive(): void {
    throw new SimulationError(`${this.port.peerName} is an input, and cannot drive ${this.port.name}.`);
  }
}

/** Follows a wire. The model's handler gets each new value; in the init rounds too, if the output is set in them. */
export class SignalInput extends Endpoint<SignalValue> {
  readonly state: { value: SignalValue };
  private readonly width: number;
  private readonly isSampled: boolean;

  constructor(context: EndpointContext) {
    super(context);
    this.state = (context.restored as typeof this.state | undefined) ?? { value: 0 };
    this.width = widthOf(context);
    this.isSampled = (context.declaration.options as SignalInputOptions).sampled ?? false;
  }

  /** The latest value to arrive; 0 before the first. */
  get value(): SignalValue {
    return this.state.value;
  }

  receive(value: SignalValue): void {
    if (bitsIn(value) > this.width)
      throw tooWide(`${this.port.peerName} drove ${this.port.name} with`, value, this.width);
    this.state.value = value;
    if (!this.isSampled) this.deliver(value);
  }
}

function tooWide(what: string, value: SignalValue, width: number): SimulationError {
  return new SimulationError(
    `${what} 0x${value.toString(16)}, which needs ${bitsIn(value)} bits; the port has ${width}.`,
  );
}

const protocol = new Protocol("signal", (value: SignalValue) => Math.ceil(bitsIn(value) / 8) || 1);

/**
 * A value of any width, sent when it changes: interrupts, GPIO, raw pins. Every wire starts at 0. An output connects to
 * one input; `Fanout` reaches several.
 */
export const signal = {
  output: <const Options extends SignalOptions = object>(
    help: string,
    options?: Options,
  ): PortDeclaration<"signal", "manager", SignalOutput, NoInfer<Options>> =>
    protocol.port("manager", help, options, { endpoint: SignalOutput, options: ["width"] }),

  input: <const Options extends SignalInputOptions = object>(
    help: string,
    options?: Options,
  ): PortDeclaration<"signal", "subordinate", SignalInput, NoInfer<Options>> =>
    protocol.port("subordinate", help, options, { endpoint: SignalInput, options: ["width", "sampled"] }),
};
