// Readers of memory traces; docs/traces.md describes each format.
import { type ByteReader, InputError, LineReader, type LinePosition } from "../../../core/index.ts";

export const TRACE_FORMATS = ["prospero", "prospero-binary", "dramsim3", "lackey"] as const;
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

const [HASH, EQUALS, MINUS, STAR] = [..."#=-*"].map((character) => character.charCodeAt(0));

function setAddress(record: TraceRecord, address: bigint): void {
  record.top = Number(address / BigInt(LOW_ADDRESSES));
  record.address = Number(address % BigInt(LOW_ADDRESSES));
}

/** A format with a record on each line. Blank lines, and what follows a "#", are passed over. */
abstract class TextTrace implements Trace {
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
      const after = lines.peek();
      if (after >= 0 && after !== HASH) throw this.error(`there is more on the line than one ${this.format} record`);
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

  protected readAddress(record: TraceRecord, base: 10 | 16): void {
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

const PROSPERO_OPS = new Map<string, TraceRecord["op"]>([
  ["R", "read"],
  ["r", "read"],
  ["W", "write"],
  ["w", "write"],
]);

class ProsperoText extends TextTrace {
  readonly format = "prospero";

  protected parse(record: TraceRecord): boolean {
    const { lines } = this;
    record.cycle = lines.number("a decimal cycle");
    const word = lines.word("R or W");
    const op = PROSPERO_OPS.get(word);
    if (op === undefined) {
      if (!/^[a-z]$/i.test(word)) throw this.error(`expected R or W, not "${word.slice(0, 20)}"`);
      this.warn(`${lines.place}: "${word}" is taken as a write, as is every operation but R.`);
    }
    record.op = op ?? "write";
    this.readAddress(record, 10);
    this.readLength(record);
    return true;
  }
}

const DRAMSIM3_WRITES = ["WRITE", "P_MEM_WR", "BOFF"];
const DRAMSIM3_READS = ["READ", "P_MEM_RD", "P_FETCH", "P_LOCK_RD", "IFETCH"];

class Dramsim3Text extends TextTrace {
  readonly format = "dramsim3";

  protected parse(record: TraceRecord): boolean {
    const { lines } = this;
    this.readAddress(record, 16);
    record.op = lines.takes("READ")
      ? "read"
      : lines.takes("WRITE")
        ? "write"
        : this.otherOp(lines.word("READ or WRITE"));
    record.cycle = lines.number("a decimal cycle");
    record.length = 0;
    return true;
  }

  private otherOp(word: string): TraceRecord["op"] {
    if (DRAMSIM3_WRITES.includes(word.toUpperCase())) return "write";
    if (!/^[a-z]\w{0,31}$/i.test(word)) throw this.error(`expected READ or WRITE, not "${word.slice(0, 20)}"`);
    if (!DRAMSIM3_READS.includes(word.toUpperCase()))
      this.warn(`${this.lines.place}: "${word}" is taken as a read; the writes are ${DRAMSIM3_WRITES.join(", ")}.`);
    return "read";
  }
}

const LACKEY_OPS: Readonly<Record<string, TraceRecord["op"]>> = { I: "fetch", L: "read", S: "write", M: "modify" };

/** Each instruction takes a cycle. */
export class LackeyText extends TextTrace {
  readonly format = "lackey";

  protected parse(record: TraceRecord, first: number): boolean {
    if (first === EQUALS || first === MINUS || first === STAR) {
      this.remark(this.lines.text);
      return false;
    }
    const letter = this.lines.word("I, L, S or M");
    const op = letter.length === 1 ? (LACKEY_OPS[letter] ?? LACKEY_OPS[letter.toUpperCase()]) : undefined;
    if (op === undefined) throw this.error("expected I, L, S or M");
    record.op = op;
    if (op === "fetch") record.cycle++;
    this.readAddress(record, 16);
    this.readLength(record);
    return true;
  }

  /** Takes a line of Valgrind's own, such as "==123== Command: ls". */
  protected remark(line: string): void {
    if (!/^\s*(==|--|\*\*)/.test(line)) throw this.error("expected I, L, S or M");
  }
}

const RECORD_BYTES = 21;
const [OP_AT, ADDRESS_AT, LENGTH_AT] = [8, 9, 17];

class ProsperoBinary implements Trace {
  readonly format = "prospero-binary";
  private recordOffset = 0;

  constructor(
    private readonly input: ByteReader,
    private readonly warn: Warn,
  ) {}

  read(record: TraceRecord): boolean {
    const { input } = this;
    this.recordOffset = input.offset;
    if (!input.need(RECORD_BYTES)) {
      const cause = `the last record has only ${input.end - input.start} of its ${RECORD_BYTES} bytes`;
      if (input.offset === 0 && input.end > 0) throw this.error(cause);
      if (input.end > input.start) this.warn(`${this.place}: ${cause}, and is ignored.`);
      return false;
    }
    const { bytes, start } = input;
    record.cycle = bytes.readUInt32LE(start) + 2 ** 32 * bytes.readUInt32LE(start + 4);
    const letter = String.fromCharCode(bytes[start + OP_AT]);
    record.op = PROSPERO_OPS.get(letter) ?? this.otherOp(letter);
    record.top = 0;
    record.address = bytes.readUInt32LE(start + ADDRESS_AT) + 2 ** 32 * bytes.readUInt32LE(start + ADDRESS_AT + 4);
    if (record.address >= LOW_ADDRESSES) setAddress(record, bytes.readBigUInt64LE(start + ADDRESS_AT));
    record.length = bytes.readUInt32LE(start + LENGTH_AT);
    if (record.length === 0) throw this.error("the length is 0");
    input.start += RECORD_BYTES;
    return true;
  }

  error(cause: string): InputError {
    return new InputError(`${this.place}: ${cause}.`);
  }

  get position(): LinePosition {
    return { offset: this.input.offset, line: 0 };
  }

  skipTo({ offset }: LinePosition): boolean {
    return this.input.skipTo(offset);
  }

  private get place(): string {
    return `${this.input.name}, offset ${this.recordOffset}`;
  }

  private otherOp(letter: string): TraceRecord["op"] {
    if (!/[a-z]/i.test(letter))
      throw this.error(`expected R or W at byte ${OP_AT} of the record, not 0x${letter.charCodeAt(0).toString(16)}`);
    this.warn(`${this.place}: "${letter}" is taken as a write, as is every operation but R.`);
    return "write";
  }
}

/** Tells a text format by its first record, which is left to be read again. */
function guessText(lines: LineReader): TraceFormat | undefined {
  while (lines.next()) {
    const fields = lines.text.replace(/#.*/s, "").trim().split(/\s+/);
    if (fields[0] === "") continue;
    lines.again();
    if (/^(==|--|\*\*)/.test(fields[0]) || /^[ILSM]$/i.test(fields[0])) return "lackey";
    if (fields.length === 4) return "prospero";
    // "5 R 64" is more likely a Prospero record that lacks a field than a DRAMsim3 one.
    return /^\d+$/.test(fields[0]) && (fields[1] ?? "").length <= 1 ? "prospero" : "dramsim3";
  }
  return undefined;
}

/** The top two bytes of a binary trace's first cycle are zero, which no two bytes of text are. */
function isBinary(input: ByteReader): boolean {
  return input.need(OP_AT) && input.bytes[OP_AT - 2] === 0 && input.bytes[OP_AT - 1] === 0;
}

export function traceOf(input: ByteReader, wanted: TraceFormat | "auto", warn: Warn): Trace {
  if (wanted === "prospero-binary" || (wanted !== "dramsim3" && wanted !== "lackey" && isBinary(input)))
    return new ProsperoBinary(input, warn);
  const lines = new LineReader(input);
  const format = wanted === "auto" ? guessText(lines) : wanted;
  return new (format === "dramsim3" ? Dramsim3Text : format === "lackey" ? LackeyText : ProsperoText)(lines, warn);
}
