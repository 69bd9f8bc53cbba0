import { AtomicFile, type FileKind, requireReplaceable } from "../../../core/index.ts";

const NANOSECOND_MAGIC = 0xa1b23c4d;
const LINK_TYPE_ETHERNET = 1;
const LONGEST_CAPTURED = 262_144;
const FLUSH_BYTES = 1 << 16;

function words(...values: number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  values.forEach((value, index) => bytes.writeUInt32LE(value, 4 * index));
  return bytes;
}

const CAPTURE: FileKind = {
  name: "a capture with times in nanoseconds",
  recognises: (start) => start.subarray(0, 4).equals(words(NANOSECOND_MAGIC)),
};

/** Writes frames in pcap 2.4, with times in nanoseconds. */
export class PcapWriter {
  private readonly file: AtomicFile;
  private pending: Uint8Array[] = [words(NANOSECOND_MAGIC, 2 + (4 << 16), 0, 0, LONGEST_CAPTURED, LINK_TYPE_ETHERNET)];
  private pendingBytes = 0;

  constructor(
    path: string,
    private readonly ticksPerSecond: number,
  ) {
    requireReplaceable(path, CAPTURE);
    this.file = new AtomicFile(path);
  }

  /** `bytes` are the first of a frame of `size`. */
  add(time: number, bytes: Uint8Array, size: number): void {
    const rest = time % this.ticksPerSecond;
    const nanoseconds = Number((BigInt(rest) * 1_000_000_000n) / BigInt(this.ticksPerSecond));
    const captured = Uint8Array.from(bytes.subarray(0, LONGEST_CAPTURED));
    this.pending.push(words((time - rest) / this.ticksPerSecond, nanoseconds, captured.length, size), captured);
    if ((this.pendingBytes += captured.length) >= FLUSH_BYTES) this.flush();
  }

  close(): void {
    this.flush();
    this.file.commit();
  }

  private flush(): void {
    this.file.write(Buffer.concat(this.pending));
    this.pending = [];
    this.pendingBytes = 0;
  }
}
