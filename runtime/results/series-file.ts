import { rmSync } from "node:fs";
import { join } from "node:path";
import { AtomicFile } from "../../core/files.ts";
import type { Ticks } from "../../core/time.ts";
import type { Collector } from "./collector.ts";

const FILE = "series.jsonl";

/** Writes series.jsonl: a header line, then a line for each sample. */
export class SeriesWriter {
  private readonly file: AtomicFile;

  constructor(folder: string, timebase: string, every: Ticks) {
    this.file = new AtomicFile(join(folder, FILE));
    this.file.write(`${JSON.stringify({ format: 1, timebase, every })}\n`);
  }

  /** An earlier run's samples must not pass for this one's. */
  static remove(folder: string): void {
    rmSync(join(folder, FILE), { force: true });
  }

  async sample(time: Ticks, collector: Collector): Promise<void> {
    let start = `{"time":${time},"stats":{`;
    await collector.collect((key, value) => {
      this.file.write(`${start}"${key}":${JSON.stringify(value)}`);
      start = ",";
    });
    this.file.write(start === "," ? "}}\n" : `${start}}}\n`);
  }

  commit(): void {
    this.file.commit();
  }

  discard(): void {
    this.file.discard();
  }
}
