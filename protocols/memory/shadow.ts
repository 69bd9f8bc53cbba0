import { dataClass } from "../../core/data-class.ts";
import { describeAccess, hex, type MemoryAccess } from "./access.ts";
import { SparseStore } from "./store.ts";

/** What a read must return: `known` is nonzero for each byte that had been written. */
export interface Expectation {
  data: Uint8Array;
  known: Uint8Array;
}

/** Follows the requests on one port, in the order sent, to tell what plain storage would return. */
export class ShadowMemory {
  private readonly data = new SparseStore();
  private readonly known = new SparseStore();

  /** Notes a request. For a read, returns what `mismatch` needs once it is answered. */
  note({ op, address, data, enables }: MemoryAccess): Expectation | undefined {
    const blank = (): Uint8Array => new Uint8Array(data.length);
    if (op === "read") return { data: this.data.read(address, blank()), known: this.known.read(address, blank()) };
    this.data.write(address, data, enables);
    this.known.write(address, blank().fill(1), enables);
    return undefined;
  }
}
dataClass("bifocal.ShadowMemory", ShadowMemory);

/** Says how a read's response differs from what was written, if it does. */
export function mismatch(response: MemoryAccess, { data, known }: Expectation): string | undefined {
  const index = data.findIndex((byte, place) => known[place] !== 0 && response.data[place] !== byte);
  if (index < 0) return undefined;
  const [found, wanted] = [response.data[index], data[index]].map((byte) => hex(byte ?? NaN));
  return `the ${describeAccess(response)} returned ${found} at ${hex(response.address + index)}, where ${wanted} was written`;
}
