// A part holds one worker's components: a record each, encoded on its own, and then an index of them.
import { createHash } from "node:crypto";
import { closeSync, openSync, readSync } from "node:fs";
import { basename, join } from "node:path";
import type { Standing } from "../../core/decisions.ts";
import { at, InputError } from "../../core/errors.ts";
import type { Fifo } from "../../core/fifo.ts";
import { AtomicFile, onFile } from "../../core/files.ts";
import type { Ticks } from "../../core/time.ts";
import { decode } from "../codec/decoder.ts";
import { encode } from "../codec/encoder.ts";
import type { Inheritance } from "../share.ts";
import type { Checkpoint, PartInfo } from "./store.ts";

export type Pending = [time: Ticks, payload: unknown];

export interface PortRecord {
  /** The name of the port at the other end. */
  peer: string;
  latency: Ticks;
  bytesPerTick: number;
  /** When the Link will have sent all that this port gave it. */
  freeAt: number;
  /** Whether its messages went in Envelopes, if the Link has bandwidth. */
  hasEnvelopes: boolean;
  endpoint: unknown;
  inbox: Fifo<unknown> | undefined;
  /** Messages on their way to this port, in order. */
  arriving: Pending[];
}

export interface ComponentRecord extends Inheritance {
  ports: Record<string, PortRecord>;
  timers: Record<string, Pending[]>;
  /** The cycle of each clock's next tick; Infinity if it sleeps. */
  clocks: Record<string, number>;
  standing: Standing;
  opaque: unknown;
}

export interface KindRecord {
  model: string;
  version: number;
  params: Record<string, string>;
  sourceHash: string | undefined;
}

interface Index {
  kinds: KindRecord[];
  names: string[];
  /** For each name: its index in `kinds`, and where its record ends. */
  kindIndices: number[];
  ends: number[];
}

const FLUSH_BYTES = 1 << 20;

export class PartWriter {
  private readonly file: AtomicFile;
  private readonly hash = createHash("sha256");
  private readonly waiting: Uint8Array[] = [];
  private readonly kindIndices = new Map<KindRecord, number>();
  private readonly index: Index = { kinds: [], names: [], kindIndices: [], ends: [] };
  private bytes = 0;
  private flushed = 0;

  constructor(folder: string, worker: number) {
    this.file = new AtomicFile(join(folder, `part-${worker}.bin`));
  }

  add(name: string, kind: KindRecord, record: Uint8Array): void {
    const { index } = this;
    if (!this.kindIndices.has(kind)) this.kindIndices.set(kind, index.kinds.push(kind) - 1);
    this.append(record);
    index.names.push(name);
    index.kindIndices.push(this.kindIndices.get(kind)!);
    index.ends.push(this.bytes);
  }

  commit(): PartInfo {
    const indexAt = this.bytes;
    this.append(encode(this.index));
    this.flush();
    this.file.commit();
    return { file: basename(this.file.path), bytes: this.bytes, indexAt, sha256: this.hash.digest("hex") };
  }

  discard(): void {
    this.file.discard();
  }

  private append(bytes: Uint8Array): void {
    this.waiting.push(bytes);
    this.bytes += bytes.length;
    if (this.bytes - this.flushed >= FLUSH_BYTES) this.flush();
  }

  private flush(): void {
    const block = Buffer.concat(this.waiting.splice(0));
    this.hash.update(block);
    this.file.write(block);
    this.flushed = this.bytes;
  }
}

interface Place {
  kind: KindRecord;
  path: string;
  start: number;
  end: number;
}

/** The index sizes allocations, so it must lie within its file. */
function checkedIndex(path: string, value: unknown, indexAt: number): Index {
  const { kinds, names, kindIndices, ends } = (value ?? {}) as Index;
  const isSound =
    [kinds, names, kindIndices, ends].every(Array.isArray) &&
    kinds.every((kind) => kind?.params instanceof Object) &&
    names.every(
      (_, index) =>
        kinds[kindIndices[index]] !== undefined &&
        Number.isInteger(ends[index]) &&
        ends[index] >= (ends[index - 1] ?? 0) &&
        ends[index] <= indexAt,
    );
  if (isSound) return { kinds, names, kindIndices, ends };
  throw new InputError(`${path} is damaged: its index does not fit its records.`);
}

/** Reads the records of some components, whichever workers wrote them. */
export class PartReader {
  /** A name in the checkpoint for which `isKnown` was false. */
  stranger: string | undefined = undefined;
  private readonly places = new Map<string, Place>();
  private open: { path: string; descriptor: number } | undefined = undefined;

  constructor({ folder, manifest }: Checkpoint, wanted: ReadonlySet<string>, isKnown: (name: string) => boolean) {
    for (const { file, indexAt, bytes } of manifest.parts) {
      const path = join(folder, basename(file));
      const { kinds, names, kindIndices, ends } = checkedIndex(
        path,
        this.valueAt(path, indexAt, bytes, false),
        indexAt,
      );
      names.forEach((name, index) => {
        if (wanted.has(name))
          this.places.set(name, {
            kind: kinds[kindIndices[index]],
            path,
            start: ends[index - 1] ?? 0,
            end: ends[index],
          });
        else if (!isKnown(name)) this.stranger ??= name;
      });
    }
  }

  kindOf(name: string): KindRecord | undefined {
    return this.places.get(name)?.kind;
  }

  recordOf(name: string): ComponentRecord {
    const { path, start, end } = this.places.get(name)!;
    return this.valueAt(path, start, end, true) as ComponentRecord;
  }

  close(): void {
    if (this.open) closeSync(this.open.descriptor);
    this.open = undefined;
  }

  private valueAt(path: string, start: number, end: number, keepsIdentity: boolean): unknown {
    const bytes = this.bytesOf(path, start, end);
    return at(path, () => decode(bytes, keepsIdentity));
  }

  private bytesOf(path: string, start: number, end: number): Uint8Array {
    return onFile("read", path, () => {
      if (this.open?.path !== path) {
        this.close();
        this.open = { path, descriptor: openSync(path, "r") };
      }
      const bytes = new Uint8Array(end - start);
      for (let done = 0, count; done < bytes.length; done += count) {
        count = readSync(this.open.descriptor, bytes, done, Math.min(bytes.length - done, 1 << 30), start + done);
        if (count === 0) throw new InputError(`${path} has been cut short since it was checked.`);
      }
      return bytes;
    });
  }
}
