import { Fifo } from "../../core/fifo.ts";
import type { Ticks } from "../../core/time.ts";
import { access, debug, featureOf, type MemoryAccess, type MemoryFeature, type MemoryStatus, write } from "./access.ts";
import { applyUpdate, Reservations } from "./atomics.ts";
import { LEASE_BYTES, type Snoop, snoop } from "./messages.ts";

type Outcome = Exclude<MemoryStatus, "pending">;

/** What the agent needs of its port. */
export interface AgentPort {
  serves(feature: MemoryFeature): boolean;
  readonly lends: boolean;
  isUntimed(): boolean;
  /** Requests received and not yet answered, debug accesses aside. */
  held(): number;
  toModel(request: MemoryAccess): void;
  toManager(response: MemoryAccess, delay: Ticks, status: Outcome): void;
  snoop(snoop: Snoop): void;
  /** Has `wake` called after a trip to the manager's port and back. */
  echo(delay: Ticks): void;
}

/** A plain access that the model has been given on behalf of `request`. */
interface Errand {
  request: MemoryAccess | undefined;
  step: "last" | "lockedRead" | "leaseRead";
}

interface Loan {
  exclusive: boolean;
  holders: number[];
  /** The run ended while it was being recalled. */
  isLost: boolean;
}

export interface AgentState {
  /** Requests that wait their turn, and how many of them are not debug accesses. */
  queue: Fifo<MemoryAccess>;
  queued: number;
  waitsFor: "nothing" | "model" | "echo" | "snoops" | "drain";
  /** Whether that wait began in an untimed round. */
  waitsUntimed: boolean;
  /** The write that ends an atomic, between its read's response and the echo. */
  lockedWrite: { request: MemoryAccess; data: Uint8Array } | undefined;
  errands: Map<number, Errand>;
  reservations: Reservations;
  /** By page number. */
  loans: Map<number, Loan>;
  recalling: number;
}

export function newAgentState(): AgentState {
  return {
    queue: new Fifo(),
    queued: 0,
    waitsFor: "nothing",
    waitsUntimed: false,
    lockedWrite: undefined,
    errands: new Map(),
    reservations: new Reservations(),
    loans: new Map(),
    recalling: 0,
  };
}

/** Errands have ids from here up, far from those that managers choose. */
const FIRST_ERRAND_ID = -(2 ** 30);

/**
 * Serves, at a subordinate's port, what its model does not: atomics as a locked read and write, coherent accesses as
 * plain ones, and leases. It never calls the model from inside the model's own `respond`; it goes on after an echo.
 */
export class Agent {
  constructor(
    private readonly state: AgentState,
    private readonly port: AgentPort,
  ) {}

  take(request: MemoryAccess): void {
    const { state } = this;
    if (state.waitsFor !== "nothing" && !state.waitsUntimed && this.port.isUntimed()) this.abandon();
    if (state.waitsFor === "nothing" && (request.op === "read" || request.op === "write") && state.loans.size === 0)
      return this.start(request);
    state.queue.push(request);
    if (!request.debug) state.queued++;
    this.proceed();
  }

  /** Takes the model's response to an errand. Returns false if it answers something else. */
  takeResponse(response: MemoryAccess, delay: Ticks, status: Outcome): boolean {
    const { state, port } = this;
    const errand = response.id < 0 ? state.errands.get(response.id) : undefined;
    if (state.waitsFor === "drain") this.wakeAfter(0);
    if (errand === undefined) return false;
    state.errands.delete(response.id);
    const { request, step } = errand;
    if (request === undefined) return true;

    if (step === "lockedRead" && status === "ok") {
      applyUpdate(request.op, request.data, response.data, 0);
      state.lockedWrite = { request, data: response.data };
    } else if (step === "leaseRead") {
      request.data = response.data;
      if (status === "ok") this.lend(request);
      port.toManager(request, 0, status === "ok" ? status : "refused");
    } else {
      if (response.op === "read") request.data = response.data;
      port.toManager(request, delay, status);
    }
    if (step === "last") return true;
    if (state.lockedWrite === undefined && state.queue.length === 0) state.waitsFor = "nothing";
    else this.wakeAfter(delay);
    return true;
  }

  wake(): void {
    const { state } = this;
    const { lockedWrite } = state;
    state.waitsFor = "nothing";
    state.lockedWrite = undefined;
    if (lockedWrite) this.run(write(lockedWrite.request.address, lockedWrite.data), lockedWrite.request, "last");
    this.proceed();
  }

  takeRecalled({ address, source, data }: Snoop): void {
    const { state } = this;
    const loan = state.loans.get(address / LEASE_BYTES)!;
    loan.holders.splice(loan.holders.indexOf(source), 1);
    if (loan.holders.length === 0) state.loans.delete(address / LEASE_BYTES);
    if (data !== undefined) this.run(debug(write(address, data)), undefined, "last");
    if (state.loans.has(address / LEASE_BYTES)) return;
    state.waitsFor = "nothing";
    this.proceed();
  }

  private proceed(): void {
    const { state, port } = this;
    while (state.waitsFor === "nothing" && state.queue.length > 0) {
      const request = state.queue.peek()!;
      const page = this.loanInTheWay(request);
      if (page !== undefined && !state.loans.get(page)!.isLost) return this.recall(page, request.debug);
      // The page is fetched by a debug read, which could overtake a write that the model still holds.
      if (port.lends && featureOf(request.op) === "leases" && port.held() > state.queued) return this.wait("drain");
      state.queue.shift();
      if (!request.debug) state.queued--;
      if (page === undefined) this.start(request);
      else port.toManager(request, 0, "failed");
    }
  }

  private start(request: MemoryAccess): void {
    const { state, port } = this;
    const { op, address, data } = request;
    const feature = featureOf(op);
    if (feature === undefined) state.reservations.admit(request);
    if (feature === undefined || port.serves(feature)) return port.toModel(request);

    const fresh = (plainOp: MemoryAccess["op"]): MemoryAccess => access(plainOp, address, new Uint8Array(data));
    if (feature === "leases") {
      if (!port.lends) return port.toManager(request, 0, "refused");
      state.reservations.cancel(address, data.length);
      this.run(debug(fresh("read")), request, "leaseRead");
    } else if (feature === "coherence") {
      if (op === "releaseClean") return port.toManager(request, 0, "ok");
      if (op !== "releaseDirty") request.op = "read";
      state.reservations.cancel(address, data.length);
      this.run(fresh(op === "releaseDirty" ? "write" : "read"), request, "last");
    } else if (!state.reservations.admit(request)) port.toManager(request, 0, "refused");
    else if (op === "storeConditional") this.run(fresh("write"), request, "last");
    else this.run(fresh("read"), request, op === "loadReserved" ? "last" : "lockedRead");
  }

  private run(plain: MemoryAccess, request: MemoryAccess | undefined, step: Errand["step"]): void {
    const { errands } = this.state;
    for (plain.id = FIRST_ERRAND_ID; errands.has(plain.id);) plain.id++;
    errands.set(plain.id, { request, step });
    if (step !== "last") this.wait("model");
    this.port.toModel(plain);
  }

  /** Even a read ends a shared lease, as it may fill a cache that then writes unseen. */
  private loanInTheWay({ op, address, data }: MemoryAccess): number | undefined {
    const { loans } = this.state;
    for (let page = Math.floor(address / LEASE_BYTES); page * LEASE_BYTES < address + data.length; page++) {
      const loan = loans.get(page);
      if (loan !== undefined && (loan.exclusive || op !== "leaseShared")) return page;
    }
    return undefined;
  }

  private lend({ op, address, source = 0 }: MemoryAccess): void {
    const { loans } = this.state;
    const loan = loans.get(address / LEASE_BYTES) ?? { exclusive: op === "leaseExclusive", holders: [], isLost: false };
    if (!loan.holders.includes(source)) loan.holders.push(source);
    loans.set(address / LEASE_BYTES, loan);
  }

  private recall(page: number, isDebug: boolean): void {
    const { exclusive, holders } = this.state.loans.get(page)!;
    this.state.recalling = page;
    this.wait("snoops");
    for (const source of holders) this.port.snoop(snoop("recall", page * LEASE_BYTES, source, exclusive, isDebug));
  }

  private wait(what: AgentState["waitsFor"]): void {
    this.state.waitsFor = what;
    this.state.waitsUntimed = this.port.isUntimed();
  }

  private wakeAfter(delay: Ticks): void {
    this.wait("echo");
    this.port.echo(delay);
  }

  /** The run has ended, so what is on its way never arrives. Debug accesses must not wait for it. */
  private abandon(): void {
    const { state } = this;
    if (state.waitsFor === "snoops") {
      const loan = state.loans.get(state.recalling)!;
      if (loan.exclusive) loan.isLost = true;
      else state.loans.delete(state.recalling);
    }
    state.queue = new Fifo();
    state.waitsFor = "nothing";
    state.lockedWrite = undefined;
  }
}
