import { InputError } from "../../core/index.ts";
import type { MemoryAccess, MemoryManager, MemoryStatus, MemorySubordinate } from "../../protocols/index.ts";
import type { AdapterContext, PinGroup } from "../engine/adapter.ts";
import type { Pin, PinSlice } from "../engine/pin.ts";

export type FinalStatus = Exclude<MemoryStatus, "pending">;

/** Where the block that holds `address` ends, or `end` if that comes first. `bytes` is a power of two. */
export function blockEnd(address: number, bytes: number, end: number): number {
  return Math.min(end, address - (address & (bytes - 1)) + bytes);
}

/** Answers a request at the time of the present edge. */
export function answer(context: AdapterContext<MemorySubordinate>, access: MemoryAccess, status: FinalStatus): void {
  // After the run, a debug access may flush out requests that were cut short; nobody waits for those.
  if (!access.debug) return context.untimed ? undefined : context.port.respond(access, context.delay, status);
  // `respond` sends a debug response at once, but this one took cycles, which the design may have run ahead of time.
  access.status = status;
  context.port.port.sendControl(access, context.delay);
}

/** Sets a strobe for `count` bytes from byte `lane`, less those that `enables` leaves out from `offset` on. */
export function setStrobe(
  strobe: Pin,
  lane: number,
  count: number,
  enables: Uint8Array | undefined,
  offset: number,
): void {
  for (let base = 0; base < strobe.width; base += 32) {
    const [from, to] = [Math.max(lane, base), Math.min(lane + count, base + 32)];
    let bits = from < to ? (-1 >>> (32 - (to - from))) << (from - base) : 0;
    for (let byte = from; enables !== undefined && byte < to; byte++) {
      if (enables[offset + byte - lane] === 0) bits &= ~(1 << (byte - base));
    }
    strobe.setWord(base >> 5, bits);
  }
}

/** Sends a design's request at the time of the present edge. One made while the design is clocked outside time is a debug access. */
export function request(context: AdapterContext<MemoryManager>, access: MemoryAccess): void {
  access.debug = context.untimed;
  if (access.debug) context.suspendUntimed();
  context.port.send(access, context.delay);
}

const LARGEST_KEPT = 128;
const MOST_KEPT = 256;

/** Spare data arrays, by size. Their contents mean nothing, so they are no part of an adapter's state. */
export class Buffers {
  private readonly spare: Uint8Array[][] = [];

  /** Gives an access room for `bytes`, in exchange for its old array. */
  resize(access: MemoryAccess, bytes: number): void {
    const { data } = access;
    if (data.length === bytes) return;
    const kept = data.length <= LARGEST_KEPT ? (this.spare[data.length] ??= []) : undefined;
    if (kept !== undefined && kept.length < MOST_KEPT) kept.push(data);
    access.data = (bytes <= LARGEST_KEPT ? this.spare[bytes]?.pop() : undefined) ?? new Uint8Array(bytes);
  }
}

/** Narrows a write to the bytes from its first enabled one to its last. Says whether there are any. */
export function trimToEnables(write: MemoryAccess): boolean {
  const { enables, data } = write;
  if (enables === undefined) return true;
  const [first, end] = [enables.indexOf(1), enables.lastIndexOf(1) + 1];
  if (first < 0) return false;
  write.address += first;
  write.data = data.slice(first, end);
  const gap = enables.indexOf(0, first);
  write.enables = gap >= 0 && gap < end ? enables.slice(first, end) : undefined;
  return true;
}

/** A design's address, which must be one that the `memory` protocol can carry. `high` is the pin's bits from 53 up. */
export function addressOn(context: AdapterContext, address: Pin, high: Pin): number {
  if (high.width > 0 && high.get() !== 0)
    context.fail("the address is 2^53 or more, which is beyond the memory protocol");
  return address.get();
}

/** The bytes that a count on an address pin stands for: 4 if it is declared as `[11:2]`. */
export const unitOf = (address: PinSlice | undefined): number => 2 ** (address?.lowest ?? 0);

export const ADDRESS_BITS = 53;
const MOST_DATA_BITS = 1024;

/** Refuses data pins that are not a power of two of bytes, and a strobe that does not match the first of them. */
export function checkDataPins(pins: PinGroup["pins"], data: readonly string[], strobe: string): void {
  for (const name of data) {
    const width = pins[name]?.width ?? 8;
    if (width < 8 || width > MOST_DATA_BITS || (width & (width - 1)) !== 0)
      throw new InputError(`${name} has ${width} bits, and the bus allows a power of two from 8 to ${MOST_DATA_BITS}.`);
  }
  const written = pins[data[0]];
  if (pins[strobe] && written && 8 * pins[strobe].width !== written.width)
    throw new InputError(`${strobe} has ${pins[strobe].width} bits for ${written.width / 8} bytes of ${data[0]}.`);
}
