import type { LineReader } from "../../../core/index.ts";
import { TextTrace, type TraceRecord, type Warn } from "./trace.ts";

const LONGEST_ACCESS = 1 << 20;
const RECORD = /^(\d+)\s*:\s*(?:\(\s*(\d+)\s*\)\s*)?(read|write)$/i;
const SHAPE = 'expected "CYCLE:", an optional "(LENGTH)", then read or write';
/** The most fields that blanks can make of what comes before the address. */
const MOST_LEADING_FIELDS = 6;

/** DRAMSys's .stl and .rstl: "5: (64) write 0x1000 0xDATA", where the length and the data are optional. */
export class DramsysText extends TextTrace {
  private hasWarned = false;

  constructor(
    lines: LineReader,
    warn: Warn,
    readonly format: "dramsys" | "dramsys-relative",
  ) {
    super(lines, warn);
  }

  protected parse(record: TraceRecord): boolean {
    const { lines } = this;
    let start = lines.word("a cycle");
    for (let count = 1; count < MOST_LEADING_FIELDS && !/[a-z]/i.test(start) && this.hasField(); count++)
      start += ` ${lines.word("read or write")}`;
    const [, cycle, length, op] = RECORD.exec(start) ?? [];
    if (op === undefined) throw this.error(SHAPE);
    record.cycle = Number(cycle) + (this.format === "dramsys" ? 0 : record.cycle);
    record.op = op.length === "read".length ? "read" : "write";
    record.length = Number(length ?? 0);
    if (length !== undefined && !(record.length >= 1 && record.length <= LONGEST_ACCESS))
      throw this.error(`the length must be from 1 to ${LONGEST_ACCESS}`);
    this.readAddress(record, 16);
    if (!lines.isHexNext) return true;
    lines.number("hexadecimal data", 16);
    if (!this.hasWarned) this.warn(`${lines.place}: the trace's data is not used, and zeros are written.`);
    return (this.hasWarned = true);
  }
}
