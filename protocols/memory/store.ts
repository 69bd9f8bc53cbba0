import { dataClass } from "../../core/data-class.ts";
import { copyBytes, type MemoryAccess } from "./access.ts";

const PAGE_BYTES = 4096;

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
      if (page === undefined) this.pages.set(number, (page = new Uint8Array(PAGE_BYTES)));
      copyBytes(data, done, page, offset, count, enables);
    }
  }

  /** Carries out a request: fills in its data, or stores it. */
  apply(request: MemoryAccess): void {
    if (request.op === "read") this.read(request.address, request.data);
    else this.write(request.address, request.data, request.enables);
  }
}
dataClass("bifocal.SparseStore", SparseStore);
