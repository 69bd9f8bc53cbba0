import { SimulationError } from "../../core/errors.ts";
import { type EndpointContext, type PortDeclaration, type PortOptions, Protocol } from "../../core/protocol.ts";
import type { Ticks } from "../../core/time.ts";
import { CREDIT_STATS, CreditEndpoint, type CreditOptions } from "../credits.ts";
import { describeAccess, type MemoryAccess, type MemoryStatus } from "./access.ts";

const REQUESTS = 0;
const HEADER_BYTES = 8;

/** Sends requests; the model's handler gets the responses. A response needs no credit: its request reserved the room. */
export class MemoryManager extends CreditEndpoint<MemoryAccess, { outstanding: number }> {
  constructor(context: EndpointContext) {
    super(context, 1, { outstanding: 0 });
  }

  /** Whether a request sent now would leave without waiting for a credit. */
  get ready(): boolean {
    return this.hasCredit(REQUESTS);
  }

  /** Requests sent and not yet answered, debug accesses aside. */
  get outstanding(): number {
    return this.state.outstanding;
  }

  /** Requests arrive in the order sent. An access that has come back as a response may be sent again. */
  send(request: MemoryAccess, delay: Ticks = 0): void {
    const { address, data, enables } = request;
    const isSound = address >= 0 && Number.isInteger(address) && data.length > 0 && address + data.length <= 2 ** 53;
    if (!isSound || (enables !== undefined && enables.length !== data.length)) {
      throw new SimulationError(
        `${this.port.name} sent a ${describeAccess(request)}. An access needs a whole address below 2^53, ` +
          `at least one byte, and as many enables as bytes, if any.`,
      );
    }
    request.status = "pending";
    if (request.debug) return this.port.sendControl(request);
    if (this.untimed)
      throw new SimulationError(
        `${this.port.name} sent a ${describeAccess(request)} in an untimed round: mark it with debug().`,
      );
    this.state.outstanding++;
    this.transmit(REQUESTS, request, delay);
  }

  override waitingFor(): string | undefined {
    const { outstanding } = this.state;
    const credits = super.waitingFor();
    if (outstanding === 0) return undefined;
    return `${outstanding} ${outstanding === 1 ? "response" : "responses"} from ${this.port.peerName}${credits ? ` (and ${credits})` : ""}`;
  }

  protected get receives(): boolean {
    return false;
  }

  protected accept(response: MemoryAccess): void {
    if (response.debug) return this.deliver(response);
    this.state.outstanding--;
    const unblocked = this.addCredits(REQUESTS, 1);
    this.deliver(response);
    if (unblocked && this.ready) this.tellReady();
  }
}

/** The model's handler gets requests, and answers each once. The response takes the request's credit back with it. */
export class MemorySubordinate extends CreditEndpoint<MemoryAccess, { held: number }> {
  constructor(context: EndpointContext) {
    super(context, 1, { held: 0 });
  }

  /** Requests received and not yet answered, debug accesses aside. */
  get held(): number {
    return this.state.held;
  }

  /** Sends `request` back as its own response, with `data` filled in if it is a read. */
  respond(request: MemoryAccess, delay: Ticks = 0, status: Exclude<MemoryStatus, "pending"> = "ok"): void {
    request.status = status;
    if (request.debug) return this.port.sendControl(request);
    if (this.state.held-- === 0) {
      throw new SimulationError(`${this.port.name} answered a ${describeAccess(request)}, but holds no request.`);
    }
    this.port.send(request, delay);
  }

  protected get receives(): boolean {
    return true;
  }

  protected accept(request: MemoryAccess): void {
    if (!request.debug) this.state.held++;
    this.deliver(request);
  }
}

const protocol = new Protocol("memory", ({ op, status, data }: MemoryAccess) =>
  (op === "write") === (status === "pending") ? HEADER_BYTES + data.length : HEADER_BYTES,
);

/**
 * Reads and writes with real data. Requests on one port whose bytes overlap take effect in the order sent; responses may
 * come in any order.
 */
export const memory = {
  manager: <const Options extends PortOptions = object>(
    help: string,
    options?: Options,
  ): PortDeclaration<"memory", "manager", MemoryManager, NoInfer<Options>> =>
    protocol.port("manager", help, options, { endpoint: MemoryManager, stats: CREDIT_STATS }),

  subordinate: <const Options extends CreditOptions = object>(
    help: string,
    options?: Options,
  ): PortDeclaration<"memory", "subordinate", MemorySubordinate, NoInfer<Options>> =>
    protocol.port("subordinate", help, options, { endpoint: MemorySubordinate }),
};
