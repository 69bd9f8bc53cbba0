import type { RunContext } from "./component.ts";
import { requireKnown } from "./errors.ts";
import type { Kernel } from "./kernel.ts";
import type { Port } from "./port.ts";
import type { StatDeclaration, Statistic } from "./statistics.ts";
import type { Ticks } from "./time.ts";

/** A manager connects to a subordinate, and a peer to a peer. */
export type Role = "manager" | "subordinate" | "peer";
export type Opposite<R extends Role> = { manager: "subordinate"; subordinate: "manager"; peer: "peer" }[R];

/** A number in a declaration: itself, the name of the parameter that holds it, or a function of the parameters. */
export type Amount = number | string | ((params: never) => number | undefined);

export function amountOf(amount: Amount | undefined, params: object): number | undefined {
  if (typeof amount === "function") return amount(params as never);
  return typeof amount === "string" ? (params as Record<string, number | undefined>)[amount] : amount;
}

export interface PortOptions {
  /** Makes an array of ports. Its handler gets the index after the message. */
  readonly count?: Amount;
  /** It may be left unconnected. */
  readonly optional?: boolean;
  /** Messages wait for `poll()` in place of calling a handler. */
  readonly polled?: boolean;
}

/** What a protocol adds to a bare port. */
export interface PortLayer<End> {
  readonly endpoint: new (context: EndpointContext) => End & Endpoint;
  /** The names of the options that it takes, besides those of every port. */
  readonly options?: readonly string[];
  /** Added to the statistics of any model with such a port, and shared by its ports. */
  readonly stats?: Readonly<Record<string, StatDeclaration>>;
}

/** `End` is what the model's code sees as the port. */
export interface PortDeclaration<
  Name extends string = string,
  R extends Role = Role,
  End = unknown,
  Options = object & PortOptions,
> {
  readonly protocol: Protocol<Name, never>;
  readonly role: R;
  readonly help: string;
  readonly options: Options;
  readonly layer?: PortLayer<End>;
  /** Only for the type checker. */
  readonly end?: End;
}

/** What travels on a kind of Link. */
export class Protocol<Name extends string = string, Message = unknown> {
  constructor(
    readonly name: Name,
    /** A message's size, for Links with bandwidth. */
    readonly bytesOf: (message: Message) => number,
  ) {}

  /** Declares a port. Without a `layer` it is a bare Port, with no flow control. */
  port<R extends Role, const Options extends PortOptions = object, End = Port<Message>>(
    role: R,
    help: string,
    options?: Options,
    layer?: PortLayer<End>,
  ): PortDeclaration<Name, R, NoInfer<End>, NoInfer<Options>> {
    requireKnown("port option", options ?? {}, ["count", "optional", "polled", ...(layer?.options ?? [])]);
    return { protocol: this, role, help, options: options ?? ({} as Options), layer };
  }
}

export type MessageHandler = (this: unknown, message: unknown, index: number) => void;

export interface EndpointContext {
  /** @internal */
  readonly kernel: Kernel;
  readonly port: Port;
  readonly declaration: PortDeclaration;
  readonly params: object;
  readonly stats: Readonly<Record<string, Statistic>>;
  /** The endpoint's state from a checkpoint, if the run is restored. */
  readonly restored: unknown;
  /** The model's handler for this port with `suffix` after its name, such as `onMemReady`. */
  handler(suffix: string): MessageHandler | undefined;
}

const UNATTACHED: MessageHandler = () => {};

/** A protocol's logic at one port, such as flow control, between the Link and the model. */
export abstract class Endpoint<Received = unknown> {
  /** Plain data, which checkpoints keep. */
  abstract readonly state: unknown;
  readonly port: Port;
  private readonly kernel: Kernel;
  private handler: MessageHandler = UNATTACHED;
  private owner: unknown = undefined;
  private index = 0;

  constructor(context: EndpointContext) {
    this.kernel = context.kernel;
    this.port = context.port;
  }

  get connected(): boolean {
    return this.port.connected;
  }

  /** Takes the oldest message that has arrived at a port declared as polled. */
  poll(): Received | undefined {
    return this.port.poll() as Received | undefined;
  }

  /** @internal */
  attach(handler: MessageHandler, owner: unknown, index: number): void {
    this.handler = handler;
    this.owner = owner;
    this.index = index;
  }

  /** @internal Puts `around` between this endpoint and the model. */
  intercept(around: (message: unknown, deliver: (message: unknown) => void) => void): void {
    const { handler } = this;
    const deliver = (message: unknown): void => handler.call(this.owner, message, this.index);
    this.handler = (message) => around(message, deliver);
  }

  /** Takes whatever arrives on the Link. */
  abstract receive(message: never): void;

  /** Called on connected ports before the first init round. */
  open(): void {}

  /** Called on connected ports when a restored run starts; the Link's latency and bandwidth may have changed. */
  resume(): void {}

  /** For the deadlock report. */
  waitingFor(): string | undefined {
    return undefined;
  }

  protected get now(): Ticks {
    return this.kernel.now;
  }

  protected get untimed(): boolean {
    return this.kernel.untimed;
  }

  protected get run(): RunContext {
    return this.kernel.context;
  }

  /** Adds a warning in the component's name. */
  protected warn(text: string): void {
    this.kernel.outputs.push({ kind: "warning", time: this.now, component: this.port.owner, text });
  }

  /** Hands a message to the model. */
  protected deliver(message: Received): void {
    this.handler.call(this.owner, message, this.index);
  }

  /** Calls another of the model's handlers, with `message` if there is one, and the port's index. */
  protected notify(handler: MessageHandler, message: unknown = this.index): void {
    handler.call(this.owner, message, this.index);
  }
}
