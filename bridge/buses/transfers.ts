import type { MemoryAccess, MemoryStatus, MemorySubordinate } from "../../protocols/index.ts";
import type { AdapterContext } from "../engine/adapter.ts";
import type { Pin } from "../engine/pin.ts";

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
