// Readers of memory traces; docs/traces.md describes each format.
import { type ByteReader, InputError, LineReader, type LinePosition } from "../../../core/index.ts";
import { DramsysText } from "./dramsys.ts";
import { Ramulator2Text, RamulatorCpuText, RamulatorText } from "./ramulator.ts";
import {
  LOW_ADDRESSES,
  setAddress,
  TextTrace,
  type Trace,
  type TraceFormat,
  type TraceRecord,
  type Warn,
} from "./trace.ts";

const [EQUALS, MINUS, STAR] = [..."=-*"].map((character) => character.charCodeAt(0));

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

type TextFormat = Exclude<TraceFormat, "prospero-binary">;

/** How each format's first record starts, with single blanks between its fields. One that lacks a field still matches. */
const TEXT_FORMATS: [format: TextFormat, start: RegExp, example: string][] = [
  ["lackey", /^(==|--|\*\*|[ILSM]( |$))/i, "L 1000,8"],
  ["dramsys", /^\d+ ?:/, "5: read 0x1000"],
  ["ramulator2", /^(LD|ST)( |$)/i, "LD 0x1000"],
  ["ramulator", /^(0x[\da-f]+|(0x)?[\da-f]+ [RW])$/i, "0x1000 R"],
  ["ramulator-cpu", /^\d+( (\d+|0x[\da-f]+)){1,2}$/i, "3 4096"],
  ["prospero", /^\d+ ([a-z] \S+|\S+ \S+ \S+)$/i, "5 R 4096 8"],
  ["dramsim3", /^(0x)?[\da-f]+ [a-z]/i, "0x1000 READ 5"],
];

/** Tells a text format by its first record, which is left to be read again. */
function guessText(lines: LineReader, name: string): TextFormat {
  while (lines.next()) {
    const record = lines.text
      .replace(/#.*/s, "")
      .replace(/[\0- ,]+/g, " ")
      .trim();
    if (record === "") continue;
    const [format] = TEXT_FORMATS.find(([, start]) => start.test(record)) ?? [];
    if (format === undefined) {
      const known = TEXT_FORMATS.map(([each, , example]) => `${each} ("${example}")`).join(", ");
      throw lines.error(`this is no format of trace that is known: ${known} and prospero-binary`);
    }
    lines.again();
    // DRAMSys tells by the name alone whether times count from the start or from the record before.
    return format === "dramsys" && /\.rstl(\.gz)?$/i.test(name) ? "dramsys-relative" : format;
  }
  return "prospero";
}

/** The top two bytes of a binary trace's first cycle are zero, which no two bytes of text are. */
function isBinary(input: ByteReader): boolean {
  return input.need(OP_AT) && input.bytes[OP_AT - 2] === 0 && input.bytes[OP_AT - 1] === 0;
}

export function traceOf(input: ByteReader, wanted: TraceFormat | "auto", warn: Warn): Trace {
  if (wanted === "prospero-binary" || ((wanted === "auto" || wanted === "prospero") && isBinary(input)))
    return new ProsperoBinary(input, warn);
  const lines = new LineReader(input);
  const format = wanted === "auto" ? guessText(lines, input.name) : wanted;
  if (format === "dramsys" || format === "dramsys-relative") return new DramsysText(lines, warn, format);
  const readers = {
    prospero: ProsperoText,
    dramsim3: Dramsim3Text,
    lackey: LackeyText,
    ramulator: RamulatorText,
    "ramulator-cpu": RamulatorCpuText,
    ramulator2: Ramulator2Text,
  };
  return new readers[format](lines, warn);
}
