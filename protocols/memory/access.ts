/** Read-modify-writes of little-endian integers: `data` holds the operand, and comes back as the old value. */
export type UpdateOp = "swap" | "add" | "and" | "or" | "xor" | "min" | "max" | "minUnsigned" | "maxUnsigned";
export type AtomicOp = UpdateOp | "loadReserved" | "storeConditional";
/** Borrows a page, until a snoop recalls it. */
export type LeaseOp = "leaseShared" | "leaseExclusive";
/** What a coherent cache sends to get a line, and to give it up. */
export type CoherenceOp = "acquireShared" | "acquireExclusive" | "releaseClean" | "releaseDirty";

/** A subordinate's model sees only "read" and "write", unless its port declares that it `serves` more. */
export type MemoryOp = "read" | "write" | AtomicOp | LeaseOp | CoherenceOp;

/**
 * "unmapped": nothing lives at the address. "failed": the device could not carry out the access. "refused" is no error:
 * a lease was not granted, or a conditional store had lost its reservation.
 */
export type MemoryStatus = "pending" | "ok" | "unmapped" | "failed" | "refused";

export const UPDATE_OPS: readonly UpdateOp[] = [
  "swap",
  "add",
  "and",
  "or",
  "xor",
  "min",
  "max",
  "minUnsigned",
  "maxUnsigned",
];

export type MemoryFeature = "atomics" | "leases" | "coherence";

/** The feature that an operation belongs to; none for a read or a write. */
export function featureOf(op: MemoryOp): MemoryFeature | undefined {
  switch (op) {
    case "read":
    case "write":
      return undefined;
    case "acquireShared":
    case "acquireExclusive":
    case "releaseClean":
    case "releaseDirty":
      return "coherence";
    case "leaseShared":
    case "leaseExclusive":
      return "leases";
    default:
      return "atomics";
  }
}

/** A request, and once its status is no longer "pending", the response to it. It may have any size and alignment. */
export interface MemoryAccess {
  op: MemoryOp;
  address: number;
  /** What is written, or the room for what is read. Its length is the size of the access. */
  data: Uint8Array;
  /** For a write that changes only some bytes: nonzero for each that it does. */
  enables: Uint8Array | undefined;
  /** The manager's own tag, which comes back unchanged. */
  id: number;
  /**
   * Who holds the reservation, lease or line, among those that share a port; 0 if absent. A bus folds the number of its
   * own port into it.
   */
  source?: number;
  status: MemoryStatus;
  /**
   * An access by a loader or debugger. It needs no credit, sees and updates cached data, and leaves timing state and
   * statistics alone. It may overtake requests that are still unanswered, and is the only kind that may be sent in an
   * untimed round. Only reads and writes can be debug accesses.
   */
  debug: boolean;
}

/** A request to read as many bytes as `into` holds, or that many into a new array. */
export function read(address: number, into: Uint8Array | number, id = 0): MemoryAccess {
  const data = typeof into === "number" ? new Uint8Array(into) : into;
  return { op: "read", address, data, enables: undefined, id, source: 0, status: "pending", debug: false };
}

export function write(address: number, data: Uint8Array, id = 0, enables?: Uint8Array): MemoryAccess {
  return { op: "write", address, data, enables, id, source: 0, status: "pending", debug: false };
}

/** A request of any kind. */
export function access(op: MemoryOp, address: number, data: Uint8Array, id = 0): MemoryAccess {
  return { op, address, data, enables: undefined, id, source: 0, status: "pending", debug: false };
}

/** Marks a request as a debug access. */
export function debug(request: MemoryAccess): MemoryAccess {
  request.debug = true;
  return request;
}

export function hex(address: number): string {
  return `0x${address.toString(16)}`;
}

/** Such as "read of 8 bytes at 0x40". */
export function describeAccess({ op, data, address }: MemoryAccess): string {
  return `${op} of ${data.length} bytes at ${hex(address)}`;
}

/** Below this many bytes, a loop beats making a view for `set`. */
const SHORT_COPY = 96;

/** Copies bytes, leaving out those whose entry in `enables`, which is indexed like `from`, is zero. */
export function copyBytes(
  from: Uint8Array,
  fromStart: number,
  to: Uint8Array,
  toStart: number,
  count: number,
  enables?: Uint8Array,
): void {
  if (enables !== undefined) {
    for (let index = 0; index < count; index++)
      if (enables[fromStart + index] !== 0) to[toStart + index] = from[fromStart + index];
  } else if (count === from.length && count >= 32) to.set(from, toStart);
  else if (count >= SHORT_COPY || fromStart + toStart > 2 ** 30)
    to.set(from.subarray(fromStart, fromStart + count), toStart);
  else copyShort(from, fromStart | 0, to, toStart | 0, count | 0);
}

/** Unrolled, which is twice as fast for a cache line. Its offsets are 32-bit integers. */
function copyShort(from: Uint8Array, source: number, to: Uint8Array, target: number, count: number): void {
  for (; count >= 4; count -= 4, source += 4, target += 4) {
    to[target] = from[source];
    to[target + 1] = from[source + 1];
    to[target + 2] = from[source + 2];
    to[target + 3] = from[source + 3];
  }
  for (; count > 0; count--) to[target++] = from[source++];
}
