import { SimulationError } from "../../core/errors.ts";
import {
  type EndpointContext,
  type MessageHandler,
  type PortDeclaration,
  type PortOptions,
  Protocol,
} from "../../core/protocol.ts";
import type { Ticks } from "../../core/time.ts";
import { CREDIT_OPTIONS, CREDIT_STATS, CreditEndpoint, type CreditOptions } from "../credits.ts";
import {
  describeAccess,
  featureOf,
  type MemoryAccess,
  type MemoryFeature,
  type MemoryStatus,
  UPDATE_OPS,
} from "./access.ts";
import { Agent, type AgentState, newAgentState } from "./agent.ts";
import { CreditWatch } from "./credit-watch.ts";
import { bytesOnLink, LEASE_BYTES, type MemoryMessage, type MemoryOffers, NO_OFFERS, type Snoop } from "./messages.ts";

const REQUESTS = 0;
const SNOOPS = 1;
const LANES = 2;
const ATOMIC_OPS = new Set<string>([...UPDATE_OPS, "loadReserved", "storeConditional"]);

export interface SubordinateOptions extends CreditOptions {
  /** What the model handles besides reads and writes. The port serves or refuses the rest. */
  readonly serves?: readonly MemoryFeature[];
  /**
   * Lets the port grant leases. The model must be plain storage that only this port reaches, and must answer debug
   * accesses.
   */
  readonly lends?: boolean;
}

/** Sends requests; the model's handler gets the responses. A response needs no credit: its request reserved the room. */
export class MemoryManager extends CreditEndpoint<MemoryAccess, { outstanding: number; offers?: MemoryOffers }> {
  private readonly onSnoop: MessageHandler | undefined;

  constructor(context: EndpointContext) {
    super(context, LANES, { outstanding: 0, offers: undefined });
    this.onSnoop = context.handler("Snoop");
  }

  /** Whether a request sent now would leave without waiting for a credit. */
  get ready(): boolean {
    return this.hasCredit(REQUESTS);
  }

  /** Requests sent and not yet answered, debug accesses aside. */
  get outstanding(): number {
    return this.state.outstanding;
  }

  /** What the subordinate has advertised. It is final once the init rounds are over. */
  get offers(): MemoryOffers {
    return this.state.offers ?? NO_OFFERS;
  }

  /** @internal */
  get isUntimed(): boolean {
    return this.untimed;
  }

  /** Requests arrive in the order sent. An access that has come back as a response may be sent again. */
  send(request: MemoryAccess, delay: Ticks = 0): void {
    const { op, address, data, enables } = request;
    const isSound = address >= 0 && Number.isInteger(address) && data.length > 0 && address <= 2 ** 53 - data.length;
    if (!isSound || (enables !== undefined && enables.length !== data.length))
      this.reject(
        request,
        "An access needs a whole address below 2^53, at least one byte, and as many enables as bytes, if any.",
      );
    if (op !== "read" && op !== "write") this.checkSpecial(request);
    request.status = "pending";
    if (request.debug) return this.port.sendControl(request);
    if (this.untimed)
      throw new SimulationError(
        `${this.port.name} sent a ${describeAccess(request)} in an untimed round: mark it with debug().`,
      );
    this.state.outstanding++;
    this.transmit(REQUESTS, request, delay);
  }

  /** Sends back a snoop that the model's `on<Port>Snoop` was given, with its `data` and `outcome` filled in. */
  answer(snoop: Snoop, delay: Ticks = 0): void {
    if (snoop.debug) this.port.sendControl(snoop, delay);
    else this.port.send(snoop, delay);
  }

  override waitingFor(): string | undefined {
    const { outstanding } = this.state;
    const credits = super.waitingFor();
    if (outstanding === 0) return undefined;
    return `${outstanding} ${outstanding === 1 ? "response" : "responses"} from ${this.port.peerName}${credits ? ` (and ${credits})` : ""}`;
  }

  /** The usual response takes a short way. */
  override receive(message: MemoryAccess | number): void {
    if (typeof message === "number" || (message.op !== "read" && message.op !== "write") || message.debug)
      super.receive(message);
    else this.takeResponse(message);
  }

  protected get receives(): boolean {
    return this.onSnoop !== undefined;
  }

  protected override receivesOn(lane: number): boolean {
    return lane === SNOOPS;
  }

  protected accept(response: MemoryMessage): void {
    if (response.op === "snoop") return this.notify(this.onSnoop!, response);
    if (response.op === "echo") return this.port.sendControl(response);
    if (response.op === "offers") return void (this.state.offers = response.offers);
    if (response.debug) this.deliver(response);
    else this.takeResponse(response);
  }

  private takeResponse(response: MemoryAccess): void {
    this.state.outstanding--;
    const unblocked = this.addCredits(REQUESTS, 1);
    this.deliver(response);
    if (unblocked && this.ready) this.tellReady();
  }

  private checkSpecial(request: MemoryAccess): void {
    const { op, address, data } = request;
    const feature = featureOf(op);
    if (request.debug || request.enables !== undefined)
      this.reject(request, "Only reads and writes can be debug accesses or have enables.");
    if (feature === "atomics") {
      if (!ATOMIC_OPS.has(op)) this.reject(request, `There is no operation "${op}".`);
      if (data.length > 8 || 8 % data.length !== 0 || address % data.length !== 0)
        this.reject(request, "An atomic has 1, 2, 4 or 8 bytes, and is aligned to its size.");
    } else if (this.onSnoop === undefined)
      this.reject(request, "The model needs a handler for the port's snoops, such as onMemSnoop.");
    else if (feature === "leases" && (data.length !== LEASE_BYTES || address % LEASE_BYTES !== 0))
      this.reject(request, `A lease is of one aligned page of ${LEASE_BYTES} bytes.`);
  }

  private reject(request: MemoryAccess, rule: string): never {
    throw new SimulationError(`${this.port.name} sent a ${describeAccess(request)}. ${rule}`);
  }
}

/** The model's handler gets requests, and answers each once. The response takes the request's credit back with it. */
export class MemorySubordinate extends CreditEndpoint<
  MemoryAccess,
  { held: number; offers?: MemoryOffers; agent?: AgentState; hasAtomics: boolean }
> {
  private readonly options: SubordinateOptions;
  private readonly onAnswer: MessageHandler | undefined;
  private readonly watch: CreditWatch;
  /** Made when the first request comes that the model does not serve. */
  private agent: Agent | undefined = undefined;

  constructor(context: EndpointContext) {
    super(context, LANES, { held: 0, offers: undefined, agent: undefined, hasAtomics: false });
    this.options = context.declaration.options;
    this.onAnswer = context.handler("Answer");
    this.watch = new CreditWatch(context);
    this.agent = this.state.agent && this.makeAgent(this.state.agent);
  }

  /** Requests received and not yet answered, debug accesses aside. */
  get held(): number {
    return this.state.held;
  }

  /** Sends `request` back as its own response, with `data` filled in if it is a read. */
  respond(request: MemoryAccess, delay: Ticks = 0, status: Exclude<MemoryStatus, "pending"> = "ok"): void {
    if (this.agent === undefined || !this.agent.takeResponse(request, delay, status))
      this.reply(request, delay, status);
  }

  /** Sends a snoop, on credits of its own. The model's `on<Port>Answer` gets it back. */
  snoop(snoop: Snoop, delay: Ticks = 0): void {
    if (snoop.debug) this.port.sendControl(snoop);
    else this.transmit(SNOOPS, snoop as never, delay);
  }

  /** In an init round, tells the manager what lies behind this port. Nothing is sent unless that has changed. */
  advertise(offered: Partial<MemoryOffers>): void {
    const [old, offers] = [this.state.offers ?? NO_OFFERS, { ...NO_OFFERS, ...offered }];
    const isNews = (Object.keys(offers) as (keyof MemoryOffers)[]).some((key) => offers[key] !== old[key]);
    if (!this.connected || !isNews) return;
    this.state.offers = offers;
    this.port.sendControl({ op: "offers", offers: { ...offers } });
  }

  override open(): void {
    super.open();
    if (this.options.lends) this.advertise({ leases: true });
  }

  protected get receives(): boolean {
    return true;
  }

  protected override receivesOn(lane: number): boolean {
    return lane === REQUESTS;
  }

  protected accept(message: MemoryMessage): void {
    if (this.agent !== undefined || (message.op !== "read" && message.op !== "write"))
      return this.acceptSpecial(message);
    if (!message.debug) this.hold();
    this.deliver(message);
  }

  private hold(): void {
    this.state.held++;
    if (this.watch.binds(this.now)) this.warnOfCredits();
  }

  private warnOfCredits(): void {
    this.warn(
      `its ${this.watch.credits} default credits, enough for a request a nanosecond, are all in use and may be what limits ` +
        "the rate. Set its credits to what the hardware has.",
    );
  }

  private acceptSpecial(message: MemoryMessage): void {
    if (message.op === "echo" || message.op === "offers") return this.agent!.wake();
    if (message.op === "snoop") {
      if (!message.debug) this.addCredits(SNOOPS, 1);
      if (message.kind === "recall" && !this.serves("leases")) return this.agent!.takeRecalled(message);
      return this.notify(this.onAnswer!, message);
    }
    if (!message.debug) this.hold();
    if (this.agent === undefined && this.serves(featureOf(message.op)!)) return this.deliver(message);
    if (!this.state.hasAtomics && featureOf(message.op) === "atomics" && !this.serves("atomics")) this.noteAtomics();
    (this.agent ??= this.makeAgent((this.state.agent = newAgentState()))).take(message);
  }

  private noteAtomics(): void {
    this.state.hasAtomics = true;
    const twin = this.port.twinName;
    if (twin === undefined) return;
    this.warn(
      `atomics at ${this.port.name} are not atomic against ${twin}. If both reach the same bytes, use one port and a Bus.`,
    );
  }

  private serves(feature: MemoryFeature): boolean {
    return this.options.serves?.includes(feature) === true;
  }

  private reply(request: MemoryAccess, delay: Ticks, status: Exclude<MemoryStatus, "pending">): void {
    request.status = status;
    if (request.debug) return this.port.sendControl(request);
    if (this.state.held-- === 0) {
      throw new SimulationError(`${this.port.name} answered a ${describeAccess(request)}, but holds no request.`);
    }
    this.port.send(request, delay);
  }

  private makeAgent(state: AgentState): Agent {
    return new Agent(state, {
      serves: (feature) => this.serves(feature),
      lends: this.options.lends === true,
      isUntimed: () => this.untimed,
      held: () => this.state.held,
      toModel: (request) => this.deliver(request),
      toManager: (response, delay, status) => this.reply(response, delay, status),
      snoop: (snoop) => this.snoop(snoop),
      echo: (delay) => this.port.sendControl({ op: "echo" }, delay),
    });
  }
}

const protocol = new Protocol("memory", bytesOnLink);

/**
 * Reads, writes and atomics with real data; leases and coherence. Requests on one port whose bytes overlap take effect
 * in the order sent; responses may come in any order.
 */
export const memory = {
  manager: <const Options extends PortOptions = object>(
    help: string,
    options?: Options,
  ): PortDeclaration<"memory", "manager", MemoryManager, NoInfer<Options>> =>
    protocol.port("manager", help, options, { endpoint: MemoryManager, options: CREDIT_OPTIONS, stats: CREDIT_STATS }),

  subordinate: <const Options extends SubordinateOptions = object>(
    help: string,
    options?: Options,
  ): PortDeclaration<"memory", "subordinate", MemorySubordinate, NoInfer<Options>> =>
    protocol.port("subordinate", help, options, {
      endpoint: MemorySubordinate,
      options: [...CREDIT_OPTIONS, "serves", "lends"],
    }),
};
