// V8 takes minutes to give up on a heap that is too small, and then says nothing of use. So Bifocal looks for itself.
import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { InputError } from "./errors.ts";

/** V8's limit counts the young generation, which holds nothing for long. */
const YOUNG_BYTES = 48 * 2 ** 20;
/** Past this share it does little but collect. */
const USABLE_SHARE = 0.9;

let collect: (() => void) | undefined;
let lastLive = 0;

/** How many bytes of the heap a run can use. */
export function heapRoom(): number {
  const limit = getHeapStatistics().heap_size_limit;
  return USABLE_SHARE * Math.max(limit - YOUNG_BYTES, limit / 2);
}

/** The bytes of the heap that are in use, garbage and all. */
export function heapUsed(): number {
  return getHeapStatistics().used_heap_size;
}

/** The bytes that are in use after a full collection, which takes long. */
export function heapLive(): number {
  collect ??= (setFlagsFromString("--expose-gc"), runInNewContext("gc") as () => void);
  collect();
  return (lastLive = heapUsed());
}

/** `need` is such as "the system needs over 900 MiB". */
export function lackOfMemory(need: string): InputError {
  return new InputError(
    `${need} on each worker, whose heap has room for ${mebibytes(heapRoom())}. ` +
      "Give it more memory, use more ranks on more machines, or replace groups by surrogates.",
  );
}

export function mebibytes(bytes: number): string {
  return `${Math.floor(bytes / 2 ** 20)} MiB`;
}

/** Throws an InputError if the heap is all but full, or would be with `coming` bytes more. It is quick until then. */
export function checkHeap(coming = 0): void {
  const room = heapRoom() - coming;
  if (heapUsed() <= room) return;
  const old = getHeapSpaceStatistics().reduce(
    (sum, { space_name: name, space_used_size: used }) => (name.startsWith("new_") ? sum : sum + used),
    0,
  );
  if (old > Math.max(room, coming > 0 ? 0 : 1.02 * lastLive) && heapLive() > room)
    throw lackOfMemory(`the system needs over ${mebibytes(lastLive + coming)}`);
}
