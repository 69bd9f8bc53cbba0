import { dataClass } from "../../core/data-class.ts";
import { copyBytes, type MemoryAccess } from "./access.ts";
import { applyUpdate } from "./atomics.ts";

const PAGE_BYTES = 4096;

function isZero(bytes: Uint8Array, start: number, end: number): boolean {
  for (let index = start; index < end; index++) if (bytes[index] !== 0) return false;
  return true;
}

/** Sparse bytes, zero until written. It may be kept in a component's state. */
export class SparseStore {
  private readonly pages = new Map<number, Uint8Array>();

  read(address: number, into: Uint8Array): Uint8Array {
    for (let done = 0, count; done < into.length; done += count) {
      const number = Math.floor((address + done) / PAGE_BYTES);
      const offset = (address + done - number * PAGE_BYTES) | 0;
      count = Math.min(into.length - done, PAGE_BYTES - offset);
      const page = this.pages.get(number);
      if (page === undefined) into.fill(0, done, done + count);
      else copyBytes(page, offset, into, done, count);
    }
    return into;
  }

  write(address: number, data: Uint8Array, enables?: Uint8Array): void {
    for (let done = 0, count; done < data.length; done += count) {
      const number = Math.floor((address + done) / PAGE_BYTES);
      const offset = (address + done - number * PAGE_BYTES) | 0;
      count = Math.min(data.length - done, PAGE_BYTES - offset);
      let page = this.pages.get(number);
      if (page === undefined) {
        // Traces write zeros all over memory, which must not make it grow.
        if (isZero(data, done, done + count)) continue;
        this.pages.set(number, (page = new Uint8Array(PAGE_BYTES)));
      }
      copyBytes(data, done, page, offset, count, enables);
    }
  }

  /** Carries out a read, a write, or an atomic that `Reservations` has admitted. */
  apply({ op, address, data, enables }: MemoryAccess): void {
    if (op === "read" || op === "loadReserved") this.read(address, data);
    else if (op === "write" || op === "storeConditional") this.write(address, data, enables);
    else {
      const bytes = this.read(address, new Uint8Array(data.length));
      applyUpdate(op, data, bytes, 0);
      this.write(address, bytes);
    }
  }
}
dataClass("bifocal.SparseStore", SparseStore);
