import { createHash, type Hash } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { AtomicFile, onFile } from "../../core/files.ts";
import type { Ticks } from "../../core/time.ts";
import type { Collector } from "./collector.ts";

export const SERIES_FILE = "series.jsonl";
const BLOCK_BYTES = 1 << 20;

/** The samples up to a checkpoint: the first `bytes` of the series in its folder. */
export interface SeriesMark {
  every: Ticks;
  bytes: number;
  sha256: string;
}

function* blocksOf(path: string, bytes: number): Generator<Buffer> {
  const descriptor = fs.openSync(path, "r");
  try {
    const block = Buffer.allocUnsafe(Math.min(bytes, BLOCK_BYTES));
    for (let done = 0, count; done < bytes; done += count) {
      count = fs.readSync(descriptor, block, 0, Math.min(block.length, bytes - done), done);
      if (count === 0) return;
      yield block.subarray(0, count);
    }
  } finally {
    fs.closeSync(descriptor);
  }
}

/** The mark that a series would have got at `time`; nothing if it is not a series. */
export function markAt(path: string, time: Ticks): SeriesMark | undefined {
  const hash = createHash("sha256");
  let [bytes, every, rest] = [0, NaN, ""];
  reading: for (const block of blocksOf(path, Infinity)) {
    const lines = (rest + block.toString("latin1")).split("\n");
    rest = lines.pop()!;
    for (const line of lines) {
      if (bytes === 0) every = Number(/^\{"format":1,.*"every":(\d+)\}$/.exec(line)?.[1]);
      else if (!(Number(/^\{"time":(\d+),/.exec(line)?.[1]) <= time)) break reading;
      hash.update(`${line}\n`, "latin1");
      bytes += line.length + 1;
    }
  }
  return every > 0 ? { every, bytes, sha256: hash.digest("hex") } : undefined;
}

export function isIntact(path: string, { bytes, sha256 }: SeriesMark): boolean {
  if (!fs.existsSync(path)) return false;
  const hash = createHash("sha256");
  onFile("write", path, () => {
    for (const block of blocksOf(path, bytes)) hash.update(block);
  });
  return hash.digest("hex") === sha256;
}

/** Writes series.jsonl: a header line, then a line for each sample. */
export class SeriesWriter {
  private readonly file: AtomicFile;
  private readonly hash: Hash = createHash("sha256");
  private bytes = 0;
  private isShared = false;

  constructor(
    folder: string,
    timebase: string,
    private readonly every: Ticks,
  ) {
    this.file = new AtomicFile(join(folder, SERIES_FILE));
    this.write(`${JSON.stringify({ format: 1, timebase, every })}\n`);
  }

  /** Starts with the samples in the first `bytes` of another series. */
  continueFrom(path: string, bytes: number): void {
    let isPastHeader = false;
    for (const block of blocksOf(path, bytes)) {
      this.write(isPastHeader ? block : block.subarray(block.indexOf("\n") + 1));
      isPastHeader = true;
    }
  }

  async sample(time: Ticks, collector: Collector): Promise<void> {
    let [text, separator] = [`{"time":${time},"stats":{`, ""];
    await collector.collect((key, value) => {
      text += `${separator}"${key}":${JSON.stringify(value)}`;
      separator = ",";
      if (text.length < BLOCK_BYTES) return;
      this.write(text);
      text = "";
    });
    this.write(`${text}}}\n`);
  }

  /** Puts the samples so far into a checkpoint's folder. The file only grows, so a hard link serves every checkpoint. */
  saveIn(folder: string): SeriesMark {
    const [from, to] = [this.file.synced(), join(folder, SERIES_FILE)];
    try {
      fs.linkSync(from, to);
      this.isShared = true;
    } catch {
      this.copyTo(to);
    }
    return { every: this.every, bytes: this.bytes, sha256: this.hash.copy().digest("hex") };
  }

  commit(): void {
    // Whoever edits the series must not thereby damage the checkpoints.
    if (this.isShared) this.copyTo(this.file.path);
    else this.file.commit();
  }

  discard(): void {
    this.file.discard();
  }

  private write(content: string | Uint8Array): void {
    this.file.write(content);
    this.hash.update(content);
    this.bytes += Buffer.byteLength(content);
  }

  private copyTo(path: string): void {
    const from = this.file.synced();
    const copy = new AtomicFile(path);
    for (const block of blocksOf(from, this.bytes)) copy.write(block);
    copy.commit();
  }
}
