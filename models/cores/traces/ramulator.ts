// The traces of Ramulator and Ramulator 2. None has lengths, and the memory traces have no times.
import { TextTrace, type TraceRecord } from "./trace.ts";

/** A memory trace: "0x1000 R". With no letter it reads. */
export class RamulatorText extends TextTrace {
  readonly format = "ramulator";

  protected parse(record: TraceRecord): boolean {
    this.readAddress(record, 16);
    const letter = this.hasField() ? this.lines.word("R or W").toUpperCase() : "R";
    if (letter !== "R" && letter !== "W") throw this.error("expected R or W");
    record.op = letter === "W" ? "write" : "read";
    record.length = 0;
    return true;
  }
}

/** Ramulator 2's loads and stores: "LD 0x1000", or "ST 4096". */
export class Ramulator2Text extends TextTrace {
  readonly format = "ramulator2";

  protected parse(record: TraceRecord): boolean {
    const word = this.lines.word("LD or ST").toUpperCase();
    if (word !== "LD" && word !== "ST") throw this.error("expected LD or ST");
    record.op = word === "ST" ? "write" : "read";
    this.readAddress(record, this.lines.isHexNext ? 16 : 10);
    record.length = 0;
    return true;
  }
}

/** A CPU trace: how many other instructions come first, a read's address, and that of any line that it evicts. */
export class RamulatorCpuText extends TextTrace {
  readonly format = "ramulator-cpu";

  override read(record: TraceRecord): boolean {
    if (record.writeBack === undefined) return super.read(record);
    Object.assign(record, record.writeBack, { op: "write", length: 0, writeBack: undefined });
    return true;
  }

  protected parse(record: TraceRecord): boolean {
    const { lines } = this;
    // Each instruction takes a cycle, the read among them.
    record.cycle += lines.number("a decimal count of instructions") + 1;
    record.op = "read";
    record.length = 0;
    this.readAddress(record, lines.isHexNext ? 16 : 10);
    if (this.hasField()) this.readAddress((record.writeBack = { top: 0, address: 0 }), lines.isHexNext ? 16 : 10);
    return true;
  }
}
