// Tuning looks only at timing. These checks look at the data in recordings of a target and of its model.
import { type MemoryAccess, type Packet, SparseStore } from "../../../protocols/index.ts";
import { OpenAccesses } from "../../observe/meter.ts";
import type { Recording } from "../../observe/recording.ts";
import type { AddressSpace } from "../../replay/traffic.ts";
import type { BoundaryPort } from "../../targets/targets.ts";

/** What left a target with data: the answers to its reads, and its packets. */
function outputsOf({ crossings }: Recording, boundary: readonly BoundaryPort[]): string[] {
  return crossings.flatMap(({ port, isInward, message }) => {
    const { protocol, role } = boundary[port];
    const { op, address, data, status } = message as MemoryAccess & Pick<Packet, "data">;
    const isOutput =
      protocol === "memory" ? role === "subordinate" && op === "read" : protocol === "packet" && role === "manager";
    if (isInward || !isOutput || !data) return [];
    return `${port} ${address} ${status === "pending" ? "ok" : status} ${Buffer.from(data).toString("latin1")}`;
  });
}

/** The share of the model's outputs whose data the target never gave. Their order depends on timing, and does not count. */
export function shareOfOtherData(detailed: Recording, modelled: Recording, boundary: readonly BoundaryPort[]): number {
  const wanted = outputsOf(detailed, boundary);
  const known = new Set(wanted);
  // Where a run or a recording was cut short, the end of one may go beyond the other.
  const found = outputsOf(modelled, boundary).slice(0, Math.ceil(0.9 * wanted.length));
  return found.filter((each) => !known.has(each)).length / Math.max(1, found.length);
}

/** Whether every read at a lone memory subordinate gave what had been written, or else zeros. */
export function isStorage({ loads, crossings }: Recording): boolean {
  const store = new SparseStore();
  const open = new OpenAccesses<Uint8Array>();
  return [...loads, ...crossings].every(({ isInward, message }) => {
    const access = message as MemoryAccess;
    const { op, address, data, enables, status } = access;
    if (op === "write" && isInward) store.write(address, data, enables);
    if (op !== "read") return op === "write";
    if (isInward) open.add(access, store.read(address, new Uint8Array(data.length)));
    const expected = isInward ? undefined : open.take(access);
    return expected === undefined || status === "unmapped" || Buffer.compare(expected, data) === 0;
  });
}

/** The addresses from the least to the greatest that a memory answered. */
export function usedSpaceOf(recordings: readonly Recording[]): AddressSpace | undefined {
  const space = { start: Infinity, end: 0 };
  for (const { isInward, message } of recordings.flatMap(({ crossings }) => crossings)) {
    const { address, data, status } = message as MemoryAccess;
    if (isInward || status === "unmapped" || status === "failed") continue;
    space.start = Math.min(space.start, address);
    space.end = Math.max(space.end, address + data.length);
  }
  return space.start < space.end ? space : undefined;
}
