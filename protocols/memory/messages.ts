import type { MemoryAccess } from "./access.ts";

/** The size and alignment of a leased page. */
export const LEASE_BYTES = 4096;

/**
 * "downgrade" leaves a cache a shared copy, and "invalidate" none. "peek" and "poke" are the two debug accesses, and
 * leave the line where it is. "recall" ends a lease.
 */
export type SnoopKind = "downgrade" | "invalidate" | "peek" | "poke" | "recall";

/** A subordinate's request to the holder of a line or a lease, and on its way back the answer. */
export interface Snoop {
  readonly op: "snoop";
  kind: SnoopKind;
  /** The start of the line or page. */
  address: number;
  /** The `source` of the request that made it a holder. */
  source: number;
  /** What was granted. A snoop that names more than its receiver holds has overtaken the grant, and waits for it. */
  exclusive: boolean;
  /** In a poke, the line's new bytes. In an answer, the whole line or page if it was modified. */
  data: Uint8Array | undefined;
  /** In a poke, nonzero for each byte that changes. */
  enables: Uint8Array | undefined;
  /** In an answer: whether the holder still has a copy. "unknown" if the run ended with the data on its way. */
  outcome: "kept" | "dropped" | "unknown";
  /** Made for a debug access, so it needs no credit. */
  debug: boolean;
  /** A stack on which each component that passes it on keeps what it needs to send the answer back. */
  path: number[];
}

export function snoop(kind: SnoopKind, address: number, source: number, exclusive: boolean, debug: boolean): Snoop {
  return {
    op: "snoop",
    kind,
    address,
    source,
    exclusive,
    data: undefined,
    enables: undefined,
    outcome: "dropped",
    debug,
    path: [],
  };
}

/** What lies behind a subordinate, as it tells its manager during init. */
export interface MemoryOffers {
  /** The line size of the directory that keeps caches coherent; 0 if there is none. */
  readonly coherentLine: number;
  /** The line size of the cache that the port belongs to; 0 if it is no cache's. */
  readonly cachedLine: number;
  /** Whether some pages can be leased. */
  readonly leases: boolean;
  /** Whether other managers reach the same bytes. */
  readonly shared: boolean;
}

export const NO_OFFERS: MemoryOffers = Object.freeze({ coherentLine: 0, cachedLine: 0, leases: false, shared: false });

/** What the two ports of a Link tell each other. An "echo" is sent straight back. */
export type PortNotice = { readonly op: "offers"; offers: MemoryOffers } | { readonly op: "echo" };

export type MemoryMessage = MemoryAccess | Snoop | PortNotice;

const HEADER_BYTES = 8;

/** A message's size: a header, and the data if it travels in this direction. */
export function bytesOnLink(message: MemoryAccess | Snoop): number {
  if (message.op === "snoop") return HEADER_BYTES + (message.data?.length ?? 0);
  const { op, status, data } = message;
  const isRequest = status === "pending";
  switch (op) {
    case "read":
    case "loadReserved":
    case "acquireShared":
    case "acquireExclusive":
      return isRequest ? HEADER_BYTES : HEADER_BYTES + data.length;
    case "write":
    case "storeConditional":
    case "releaseDirty":
      return isRequest ? HEADER_BYTES + data.length : HEADER_BYTES;
    case "leaseShared":
    case "leaseExclusive":
      return status === "ok" ? HEADER_BYTES + data.length : HEADER_BYTES;
    case "releaseClean":
      return HEADER_BYTES;
    default:
      return HEADER_BYTES + data.length;
  }
}
