// What the readers of memory traces share.
import type { InputError, LinePosition, LineReader } from "../../../core/index.ts";

export const TRACE_FORMATS = [
  "prospero",
  "prospero-binary",
  "dramsim3",
  "lackey",
  "ramulator",
  "ramulator-cpu",
  "ramulator2",
  "dramsys",
  "dramsys-relative",
] as const;
export type TraceFormat = (typeof TRACE_FORMATS)[number];

/** A number holds an address below this exactly, with room to add a length. */
export const LOW_ADDRESSES = 2 ** 52;

export interface TraceRecord {
  /** The first cycle in which it may issue. */
  cycle: number;
  /** "modify" is a read and then a write. */
  op: "read" | "write" | "modify" | "fetch";
  /** The address is `top` × LOW_ADDRESSES + `address`. */
  top: number;
  address: number;
  /** 0 where the format has none. */
  length: number;
  /** The address of a write that the same line asks for next. It is kept here so that a checkpoint holds it. */
  writeBack?: { top: number; address: number };
}

export type Warn = (warning: string) => void;

export interface Trace {
  readonly format: TraceFormat;
  /** Overwrites `record`, which holds the one before, with the next. Returns false at the end. */
  read(record: TraceRecord): boolean;
  /** An error that names the place of the record last read. */
  error(cause: string): InputError;
  readonly position: LinePosition;
  /** Returns false if the trace ends first. */
  skipTo(position: LinePosition): boolean;
}

const HASH = "#".charCodeAt(0);

export function setAddress(record: Pick<TraceRecord, "top" | "address">, address: bigint): void {
  record.top = Number(address / BigInt(LOW_ADDRESSES));
  record.address = Number(address % BigInt(LOW_ADDRESSES));
}

/** A format with a record on each line. Blank lines, and what follows a "#", are passed over. */
export abstract class TextTrace implements Trace {
  abstract readonly format: TraceFormat;

  constructor(
    protected readonly lines: LineReader,
    protected readonly warn: Warn,
  ) {}

  read(record: TraceRecord): boolean {
    const { lines } = this;
    while (lines.next()) {
      const first = lines.peek();
      if (first < 0 || first === HASH || !this.parse(record, first)) continue;
      if (this.hasField()) throw this.error(`there is more on the line than one ${this.format} record`);
      return true;
    }
    return false;
  }

  error(cause: string): InputError {
    return this.lines.error(cause);
  }

  get position(): LinePosition {
    return this.lines.position;
  }

  skipTo(position: LinePosition): boolean {
    return this.lines.skipTo(position);
  }

  /** Returns false for a line that holds no record. */
  protected abstract parse(record: TraceRecord, first: number): boolean;

  protected hasField(): boolean {
    const next = this.lines.peek();
    return next >= 0 && next !== HASH;
  }

  protected readAddress(record: Pick<TraceRecord, "top" | "address">, base: 10 | 16): void {
    record.top = 0;
    record.address = this.lines.number(base === 10 ? "a decimal address" : "a hexadecimal address", base);
    if (record.address < LOW_ADDRESSES) return;
    if (record.address > 2 ** 64 || this.lines.exact(base) >= 2n ** 64n)
      throw this.error("the address has more than 64 bits");
    setAddress(record, this.lines.exact(base));
  }

  protected readLength(record: TraceRecord): void {
    record.length = this.lines.number("a decimal length");
    if (record.length === 0) throw this.error("the length is 0");
  }
}
