import {
  access,
  applyUpdate,
  debug,
  LEASE_BYTES,
  Leases,
  type MemoryAccess,
  type MemoryManager,
  type MemoryOp,
  type MemoryStatus,
  read,
  type Snoop,
  write,
} from "../../../protocols/index.ts";
import { Code, LINE_BYTES } from "./code.ts";
import { Pages } from "./pages.ts";

/** The ids of requests. A posted store's is `store` plus its pc, so that a late fault can name the instruction. */
export const Id = {
  program: 0,
  access: 1,
  fetch: 2,
  lease: 3,
  handBack: 4,
  callRead: 5,
  callWrite: 6,
  store: 8,
} as const;

export interface MemoryState {
  leases: Leases;
  /** The code fetched since the last fence.i, by line number. */
  lines: Map<number, Uint8Array>;
  /** The lines that timing mode may execute from, oldest first. */
  fetchBuffer: number[];
  /** The address of the latest LR, and whether it was served from a lease. */
  reservation: { address: number; isLocal: boolean } | undefined;
  postedStores: number;
  /** Responses that the hart cannot go on without. */
  awaited: number;
  /** The address of the program's `tohost` symbol. */
  watched: number | undefined;
  /** What the system call under way has read, by block number. */
  blocks: Map<number, Uint8Array>;
}

export function newMemoryState(): MemoryState {
  return {
    leases: new Leases(),
    lines: new Map(),
    fetchBuffer: [],
    reservation: undefined,
    postedStores: 0,
    awaited: 0,
    watched: undefined,
    blocks: new Map(),
  };
}

const BLOCK_BYTES = 64;

/** A hart's way to memory: from leased pages where it may and can, and otherwise by messages. */
export class MemoryUnit {
  readonly code: Code;
  readonly pages: Pages;

  constructor(
    private readonly state: MemoryState,
    private readonly mem: MemoryManager,
    private readonly fetchPort: MemoryManager,
  ) {
    this.code = new Code(state.lines);
    this.pages = new Pages(state);
  }

  /** Gets a line of code. Returns whether it has it at once. */
  fetch(line: number, mayLease: boolean): boolean {
    const address = line * LINE_BYTES;
    const leased = this.leasedBytes(address, LINE_BYTES, false);
    if (leased) this.code.put(line, leased.slice());
    else if (!mayLease || !this.askForLease(address, false))
      this.await(
        read(address, LINE_BYTES, Id.fetch),
        mayLease || !this.fetchPort.connected ? this.mem : this.fetchPort,
      );
    return leased !== undefined;
  }

  /**
   * Carries out a load, store or atomic, and leaves what it reads in `data`. If it is "pending", either a response with
   * `Id.access` completes it, or a lease comes and the hart tries again.
   */
  access(op: MemoryOp, address: number, data: Uint8Array, mayLease: boolean): MemoryStatus {
    const { state } = this;
    const leased = this.leasedBytes(address, data.length, op !== "read");
    if (op === "storeConditional") {
      const { reservation } = state;
      state.reservation = undefined;
      if (reservation?.address !== address || reservation.isLocal !== (leased !== undefined)) return "refused";
    } else if (!leased && mayLease && (address % LEASE_BYTES) + data.length <= LEASE_BYTES) {
      if (this.askForLease(address, op !== "read")) return "pending";
    }
    if (op === "loadReserved") state.reservation = { address, isLocal: leased !== undefined };
    if (!leased) {
      this.await(access(op, address, data, Id.access));
      return "pending";
    }
    if (op === "read" || op === "loadReserved") data.set(leased);
    else if (op === "write" || op === "storeConditional") leased.set(data);
    else applyUpdate(op, data, leased, 0);
    return "ok";
  }

  /** Sends a store whose response the hart does not wait for. */
  post(address: number, data: Uint8Array, pc: number): void {
    this.state.postedStores++;
    this.mem.send(write(address, data, Id.store + (pc >>> 0)));
  }

  /** Takes the response to a request for a lease. Returns a recall that overtook it. */
  takeLease(response: MemoryAccess): Snoop | undefined {
    this.pages.forget(response.address);
    return this.state.leases.take(response);
  }

  giveUp(recall: Snoop): void {
    const { state } = this;
    if (state.reservation?.isLocal && state.reservation.address >>> 12 === recall.address >>> 12)
      state.reservation = undefined;
    this.pages.forget(recall.address);
    state.leases.giveUp(this.mem, recall);
  }

  handBackLeases(): void {
    this.state.awaited += this.state.leases.returnAll(this.mem, Id.handBack);
  }

  /** Reads for a system call. Returns undefined if it had to ask for some of the bytes. */
  peek(address: number, count: number): Uint8Array | undefined {
    const bytes = new Uint8Array(count);
    const { awaited } = this.state;
    for (let at = address, end; at < address + count; at = end) {
      const start = at - (at % BLOCK_BYTES);
      end = Math.min(start + BLOCK_BYTES, address + count);
      const block = this.leasedBytes(start, BLOCK_BYTES, false) ?? this.state.blocks.get(start / BLOCK_BYTES);
      if (block) bytes.set(block.subarray(at - start, end - start), at - address);
      else this.await(debug(read(start, BLOCK_BYTES, Id.callRead)));
    }
    return this.state.awaited === awaited ? bytes : undefined;
  }

  takeBlock({ address, data }: MemoryAccess): void {
    this.state.blocks.set(address / BLOCK_BYTES, data);
  }

  /** Writes for a system call. */
  poke(address: number, data: Uint8Array): void {
    for (let at = address, end; at < address + data.length; at = end) {
      end = Math.min(at - (at % LEASE_BYTES) + LEASE_BYTES, address + data.length);
      const piece = data.slice(at - address, end - address);
      const leased = this.leasedBytes(at, piece.length, true);
      if (leased) leased.set(piece);
      else this.await(debug(write(at, piece, Id.callWrite)));
    }
  }

  private leasedBytes(address: number, count: number, isToWrite: boolean): Uint8Array | undefined {
    const lease = this.state.leases.at(address);
    const start = address % LEASE_BYTES;
    if (lease === undefined || (isToWrite && !lease.exclusive) || start + count > LEASE_BYTES) return undefined;
    return lease.data.subarray(start, start + count);
  }

  private askForLease(address: number, isToWrite: boolean): boolean {
    const { state, mem } = this;
    // With nobody to share with, an exclusive lease saves asking again at the first store.
    if (!state.leases.ask(mem, address, isToWrite || !mem.offers.shared, Id.lease)) return false;
    state.awaited++;
    return true;
  }

  private await(request: MemoryAccess, port = this.mem): void {
    this.state.awaited++;
    port.send(request);
  }
}
