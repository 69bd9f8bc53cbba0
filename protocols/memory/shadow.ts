import { dataClass } from "../../core/data-class.ts";
import { describeAccess, featureOf, hex, type MemoryAccess } from "./access.ts";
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

  /** Notes a request. For one that reads, returns what `describeMismatch` needs once it is answered. */
  note(request: MemoryAccess): Expectation | undefined {
    const { op, address, data, enables } = request;
    const blank = (): Uint8Array => new Uint8Array(data.length);
    if (op === "write") {
      this.data.write(address, data, enables);
      this.known.write(address, blank().fill(1), enables);
      return undefined;
    }
    if (op === "storeConditional" || (op !== "read" && featureOf(op) !== "atomics")) {
      // What these leave behind cannot be told from the request.
      this.known.write(address, blank());
      return undefined;
    }
    const old = { data: this.data.read(address, blank()), known: this.known.read(address, blank()) };
    if (op === "read" || op === "loadReserved") return old;
    this.data.apply({ ...request, data: new Uint8Array(data) });
    if (old.known.includes(0)) this.known.write(address, blank());
    return old;
  }
}
dataClass("bifocal.ShadowMemory", ShadowMemory);

/** Says how a read's response differs from what was written, if it does. */
export function describeMismatch(response: MemoryAccess, { data, known }: Expectation): string | undefined {
  const index = data.findIndex((byte, place) => known[place] !== 0 && response.data[place] !== byte);
  if (index < 0) return undefined;
  const [found, wanted] = [response.data[index], data[index]].map((byte) => hex(byte ?? NaN));
  return `the ${describeAccess(response)} returned ${found} at ${hex(response.address + index)}, where ${wanted} was written`;
}
