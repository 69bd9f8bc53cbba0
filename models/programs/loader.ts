import { createHash } from "node:crypto";
import { InputError, model, param } from "../../core/index.ts";
import { debug, describeAccess, memory, type MemoryAccess, write } from "../../protocols/index.ts";
import { type Elf, readElf } from "./elf.ts";

/** No write crosses a multiple of this, so none spans two pages or two devices. */
const CHUNK_BYTES = 4096;

/** The debug writes that put a program in memory. Zeros come first, so that they overwrite no data. */
export function* loadingWrites({ segments }: Elf): Generator<MemoryAccess> {
  for (const { address, data, zeroBytes } of segments) {
    for (const [start, end] of chunks(address + data.length, zeroBytes))
      yield debug(write(start, new Uint8Array(end - start)));
  }
  for (const { address, data } of segments) {
    for (const [start, end] of chunks(address, data.length))
      yield debug(write(start, data.slice(start - address, end - address)));
  }
}

function* chunks(address: number, length: number): Generator<[start: number, end: number]> {
  for (let start = address, end; start < address + length; start = end) {
    end = Math.min(address + length, start - (start % CHUNK_BYTES) + CHUNK_BYTES);
    yield [start, end];
  }
}

export function checkLoaded(path: string, response: MemoryAccess): void {
  if (response.status === "ok") return;
  throw new InputError(
    `${path} does not fit the memory: a ${describeAccess(response)} came back as "${response.status}". ` +
      `Link the program for addresses that the system has, or map memory there.`,
  );
}

/** Of what a program puts in memory, and where it starts. Its symbols and debugging information do not count. */
export function imageHashOf({ entry, segments }: Elf): string {
  const hash = createHash("sha256").update(`${entry}`);
  for (const { address, data, zeroBytes } of segments)
    hash.update(`,${address},${data.length},${zeroBytes},`).update(data);
  return hash.digest("hex").slice(0, 16);
}

/** A checkpoint's memory holds the program as it was, so a restored run would pass over a newer build. */
export function checkUnchanged(path: string, imageHash: string): void {
  if (imageHashOf(readElf(path)) === imageHash) return;
  throw new InputError(
    `its program ${path} has changed since the checkpoint, whose memory holds the earlier one. ` +
      "Put that one back, or run from the start.",
  );
}

export class ElfLoader extends model({
  help: "Writes an ELF program's segments to any memory, RTL too, before the simulation starts.",
  params: { program: param.path(undefined, "The ELF file.") },
  ports: { mem: memory.manager("To the memory, usually through a Bus.") },
  state: () => ({ imageHash: "" }),
}) {
  override init(round: number): void {
    if (round > 0) return;
    const elf = readElf(this.params.program);
    this.state.imageHash = imageHashOf(elf);
    for (const request of loadingWrites(elf)) this.ports.mem.send(request);
  }

  override restoreOpaque(): void {
    checkUnchanged(this.params.program, this.state.imageHash);
  }

  onMem(response: MemoryAccess): void {
    checkLoaded(this.params.program, response);
  }
}
