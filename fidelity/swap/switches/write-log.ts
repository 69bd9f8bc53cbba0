import { dataClass } from "../../../core/index.ts";
import { copyBytes, type MemoryAccess, write } from "../../../protocols/index.ts";
import type { Expectation } from "../../../protocols/memory/shadow.ts";

const BLOCK_BYTES = 1024;

/** The bytes that have been written since some moment, each with its last value. */
export class WriteLog {
  /** By block: its bytes, then a 1 for each that was written. */
  private readonly blocks = new Map<number, Uint8Array>();

  /** Where addresses repeat every `wrapsAt` bytes, all names of a byte are logged as the first. */
  add({ address, data, enables }: MemoryAccess, wrapsAt: number): void {
    for (let done = 0, count; done < data.length; done += count) {
      const start = (address + done) % wrapsAt;
      const offset = start % BLOCK_BYTES;
      count = Math.min(data.length - done, BLOCK_BYTES - offset, wrapsAt - start);
      let block = this.blocks.get(start - offset);
      if (block === undefined) this.blocks.set(start - offset, (block = new Uint8Array(2 * BLOCK_BYTES)));
      copyBytes(data, done, block, offset, count, enables);
      const flags = BLOCK_BYTES + offset;
      if (enables === undefined) block.fill(1, flags, flags + count);
      else for (let index = 0; index < count; index++) if (enables[done + index] !== 0) block[flags + index] = 1;
    }
  }

  /** What the log holds of the bytes that a read asks for. */
  recall({ address, data: { length } }: MemoryAccess, wrapsAt: number): Expectation {
    const [data, known] = [new Uint8Array(length), new Uint8Array(length)];
    for (let done = 0, count; done < length; done += count) {
      const start = (address + done) % wrapsAt;
      const offset = start % BLOCK_BYTES;
      count = Math.min(length - done, BLOCK_BYTES - offset, wrapsAt - start);
      const block = this.blocks.get(start - offset);
      if (block === undefined) continue;
      copyBytes(block, offset, data, done, count);
      copyBytes(block, BLOCK_BYTES + offset, known, done, count);
    }
    return { data, known };
  }

  /** Empties the log, as a write for each unbroken run of bytes. */
  *drain(): Generator<MemoryAccess> {
    for (const [address, block] of this.blocks) {
      const written = block.subarray(BLOCK_BYTES);
      for (let start = written.indexOf(1), end; start >= 0; start = written.indexOf(1, end)) {
        end = written.indexOf(0, start);
        if (end < 0) end = BLOCK_BYTES;
        yield write(address + start, block.slice(start, end));
      }
    }
    this.blocks.clear();
  }
}
dataClass("bifocal.WriteLog", WriteLog);
