import { type Expectation, type MemoryAccess, SparseStore } from "../../../protocols/index.ts";

const PAGE_BYTES = 4096;

function pagesOf({ address, data }: MemoryAccess): number[] {
  const first = Math.floor(address / PAGE_BYTES);
  return Array.from(
    { length: Math.floor((address + data.length - 1) / PAGE_BYTES) - first + 1 },
    (_, at) => first + at,
  );
}

/** What a target found in memory during one run, and which pages were more than storage that it had to itself. */
export class Image {
  private readonly bytes = new SparseStore();
  private readonly known = new SparseStore();
  private readonly unsteadyPages = new Set<number>();
  private isBlank = true;

  /** `written` is what the target's own writes had left where the request went. */
  learn(response: MemoryAccess, isPlain: boolean, written: Expectation | undefined): void {
    const { address, data, status } = response;
    let isSteady = isPlain && status === "ok";
    if (isSteady && written !== undefined) {
      const [bytes, known] = this.at(response);
      data.forEach((byte, at) => {
        if (written.known[at] !== 0) isSteady &&= byte === written.data[at];
        else if (known[at] !== 0) isSteady &&= byte === bytes[at];
        else {
          [bytes[at], known[at]] = [byte, 1];
          this.isBlank &&= byte === 0;
        }
      });
      this.bytes.write(address, bytes);
      this.known.write(address, known);
    }
    if (!isSteady) for (const page of pagesOf(response)) this.unsteadyPages.add(page);
  }

  isSteady(request: MemoryAccess): boolean {
    return pagesOf(request).every((page) => !this.unsteadyPages.has(page));
  }

  /** Fills in a read if it can. A generator's addresses may vary from run to run, but it finds only zeros. */
  serve(read: MemoryAccess, written: Expectation): boolean {
    const [bytes, known] = this.at(read);
    if (!this.isBlank && known.some((isKnown, at) => isKnown === 0 && written.known[at] === 0)) return false;
    read.data.set(bytes);
    overlay(read, written);
    return true;
  }

  private at({ address, data }: MemoryAccess): Uint8Array[] {
    return [this.bytes, this.known].map((store) => store.read(address, new Uint8Array(data.length)));
  }
}

export function overlay({ data }: MemoryAccess, written: Expectation): void {
  for (let at = 0; at < data.length; at++) if (written.known[at] !== 0) data[at] = written.data[at];
}
