// At a memory manager, a function and a slice each make their own accesses, of any sizes and in any order. Only the slice's
// go out. A side answers the function's reads from what the slice has read, and gives the slice what the function wrote.
import { describeAccess, type MemoryAccess } from "../../../protocols/index.ts";
import { Disagreement, overlaps } from "../roles.ts";
import { Parcels } from "./parcels.ts";

/** Plain data. Each method adds the function's reads that it has finished to `answered`. */
export interface Side {
  /** The function makes a read or a write. */
  ask(request: MemoryAccess, answered: MemoryAccess[]): void;
  /** The slice sends a read, and gets its response. */
  fetching(request: MemoryAccess): void;
  fetched(response: MemoryAccess, answered: MemoryAccess[]): void;
  /** Fills in the bytes of the slice's write for which `wanted` is nonzero. Returns how many of `count` are left. */
  fill(write: MemoryAccess, wanted: Uint8Array, count: number): number;
  /** The slice's write has all its data. */
  wrote(write: MemoryAccess): void;
  /** An output is overdue: answers a read that `isNeeded` from older data, if there is any. */
  relent(answered: MemoryAccess[], isNeeded: (read: MemoryAccess) => boolean): void;
  /** The target has been written to, or sent something, which may mean that what it reads has changed. */
  prompted(): void;
}

/** One of the function's reads. `wanted` is nonzero for the `count` bytes that the slice has not read for it. */
export interface Pending {
  read: MemoryAccess;
  wanted: Uint8Array;
  count: number;
  order: number;
}

export const pendingOf = (read: MemoryAccess, order: number): Pending => ({
  read,
  wanted: new Uint8Array(read.data.length).fill(1),
  count: read.data.length,
  order,
});

type Bytes = Pick<MemoryAccess, "address" | "data">;

export const meet = (a: Bytes, b: Bytes): boolean => overlaps(a.address, a.data.length, b.address, b.data.length);

export function takeFetch<Fetch extends { address: number; id: number }>(
  fetches: Fetch[],
  response: MemoryAccess,
): Fetch {
  const index = fetches.findIndex(({ address, id }) => address === response.address && id === response.id);
  if (index < 0) throw new Disagreement(`it got the answer to a ${describeAccess(response)} that it had not sent`);
  return fetches.splice(index, 1)[0];
}

/** Gives each byte of a response to the oldest of `pending` that wants it. Returns the bytes that none took. */
export function share(response: MemoryAccess, pending: readonly Pending[]): Parcels {
  const fresh = new Parcels();
  fresh.add(response.address, response.data, undefined, 0);
  for (const each of pending) {
    const { read, wanted, count } = each;
    each.count = fresh.take(read.address, read.data, wanted, count);
    if (each.count < count && response.status !== "ok") read.status = response.status;
  }
  return fresh;
}

/** Returns those that still wait. */
export function release(pending: Pending[], answered: MemoryAccess[]): Pending[] {
  const { length } = answered;
  for (const { read, count } of pending) {
    if (count > 0) continue;
    if (read.status === "pending") read.status = "ok";
    answered.push(read);
  }
  return answered.length === length ? pending : pending.filter(({ count }) => count > 0);
}
