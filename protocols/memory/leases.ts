import { dataClass } from "../../core/data-class.ts";
import { access, debug, type MemoryAccess, read } from "./access.ts";
import { LEASE_BYTES, type Snoop } from "./messages.ts";
import type { MemoryManager } from "./ports.ts";

/** A borrowed page. The holder of an exclusive lease may change `data`. */
export interface Lease {
  readonly address: number;
  readonly data: Uint8Array;
  readonly exclusive: boolean;
}

function pageOf(address: number): number {
  return Math.floor(address / LEASE_BYTES);
}

/** The pages that one holder has borrowed through a manager's port. It may be kept in a component's state. */
export class Leases {
  private readonly held = new Map<number, Lease>();
  private readonly refused = new Set<number>();
  /** Recalls that have overtaken their grants, by page. */
  private readonly early = new Map<number, Snoop>();

  /** `source` tells apart the holders that share a port. */
  constructor(private readonly source = 0) {}

  get size(): number {
    return this.held.size;
  }

  /** The lease on the page that holds `address`. */
  at(address: number): Lease | undefined {
    return this.held.get(pageOf(address));
  }

  /**
   * Asks for the page that holds `address`; pass the response to `take`, and do not ask for that page again before.
   * Returns false, and sends nothing, if it is known that the page cannot be leased. A page that is held already is
   * asked for exclusively.
   */
  ask(port: MemoryManager, address: number, exclusive: boolean, id = 0, delay = 0): boolean {
    const page = pageOf(address);
    if (!port.offers.leases || this.refused.has(page)) return false;
    const isExclusive = exclusive || this.held.has(page);
    const op = isExclusive ? "leaseExclusive" : "leaseShared";
    const request = access(op, page * LEASE_BYTES, new Uint8Array(LEASE_BYTES), id);
    request.source = this.source;
    port.send(request, delay);
    return true;
  }

  /** Takes the response to `ask`. Returns a recall that came ahead of it: use the page once, then `giveUp`. */
  take({ op, address, data, status }: MemoryAccess): Snoop | undefined {
    const page = pageOf(address);
    if (status === "ok") this.held.set(page, { address, data, exclusive: op === "leaseExclusive" });
    else this.refused.add(page);
    const recall = this.early.get(page);
    this.early.delete(page);
    return recall;
  }

  /** Answers a recall, and the page's data must not be used again. One that is ahead of its grant is kept for `take`. */
  giveUp(port: MemoryManager, recall: Snoop, delay = 0): void {
    const page = pageOf(recall.address);
    const lease = this.held.get(page);
    const isAhead = lease === undefined || lease.exclusive !== recall.exclusive;
    if (isAhead && !port.isUntimed) return void this.early.set(page, recall);
    this.held.delete(page);
    recall.data = lease?.exclusive ? lease.data : undefined;
    port.answer(recall, delay);
  }

  /** Has every page recalled, by a debug read of each with this `id`. Returns how many responses will come. */
  returnAll(port: MemoryManager, id = 0): number {
    for (const { address } of this.held.values()) port.send(debug(read(address, 1, id)));
    return this.held.size;
  }
}
dataClass("bifocal.Leases", Leases);
