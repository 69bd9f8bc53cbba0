import { decode, isCompressed, Op } from "./decode.ts";
import { DISCARD } from "./hart.ts";

export const LINE_BYTES = 64;
const PAGE_BYTES = 4096;
const RECENT_PAGES = 64;

/** A decoded instruction, for the core's slower paths. */
export interface Instruction {
  op: number;
  rd: number;
  rs1: number;
  rs2: number;
  immediate: number;
  bytes: number;
}

export function lineOf(address: number): number {
  return address >>> 6;
}

/**
 * Predecoded instructions. They follow from `lines`, the code that the hart has fetched since its last fence.i, so they
 * are no part of its state. A page has two integers for each halfword: first the op in bits 0-7, rd in 8-13, rs1 in
 * 14-18, rs2 in 19-23 and the length from 24 on; then the immediate.
 */
export class Code {
  /** Rises whenever an instruction may have changed. */
  version = 0;
  private readonly pages = new Map<number, Int32Array>();
  private readonly recentNumbers = new Int32Array(RECENT_PAGES).fill(-1);
  private readonly recent = new Array<Int32Array>(RECENT_PAGES).fill(new Int32Array());

  constructor(private readonly lines: Map<number, Uint8Array>) {}

  pageAt(address: number): Int32Array {
    const number = address >>> 12;
    const slot = number & (RECENT_PAGES - 1);
    return this.recentNumbers[slot] === number ? this.recent[slot] : this.bringNear(number, slot);
  }

  /** Returns false if the instruction has not been fetched. */
  decodeAt(pc: number): boolean {
    const [low, high] = [this.halfAt(pc), this.halfAt(pc + 2)];
    if (low === undefined || (high === undefined && !isCompressed(low))) return false;
    const [op, rd, rs1, rs2, immediate] = decode(isCompressed(low) ? low : low | (high! << 16));
    const bytes = isCompressed(low) ? 2 : 4;
    const word = op | ((rd || DISCARD) << 8) | (rs1 << 14) | (rs2 << 19) | (bytes << 24);
    this.pageAt(pc).set([word, immediate], pc & (PAGE_BYTES - 1));
    return true;
  }

  /** The instruction at `pc`, if it has been fetched. */
  at(pc: number): Instruction | undefined {
    const page = this.pageAt(pc);
    const at = pc & (PAGE_BYTES - 1);
    if (page[at] === Op.undecoded && !this.decodeAt(pc)) return undefined;
    const word = page[at];
    return {
      op: word & 0xff,
      rd: (word >> 8) & 63,
      rs1: (word >> 14) & 31,
      rs2: (word >> 19) & 31,
      immediate: page[at + 1],
      bytes: word >> 24,
    };
  }

  isDecoded(pc: number): boolean {
    return (this.pages.get(pc >>> 12)?.[pc & (PAGE_BYTES - 1)] ?? Op.undecoded) !== Op.undecoded;
  }

  has(line: number): boolean {
    return this.lines.has(line);
  }

  put(line: number, bytes: Uint8Array): void {
    const old = this.lines.get(line);
    this.lines.set(line, bytes);
    if (old === undefined || Buffer.compare(old, bytes) === 0) return;
    this.version++;
    // An instruction may start in the line before.
    for (let pc = line * LINE_BYTES - 2; pc < (line + 1) * LINE_BYTES; pc += 2)
      this.pageAt(pc)[pc & (PAGE_BYTES - 1)] = Op.undecoded;
  }

  clear(): void {
    this.version++;
    this.lines.clear();
    this.pages.clear();
    this.recentNumbers.fill(-1);
  }

  private halfAt(address: number): number | undefined {
    const line = this.lines.get(lineOf(address));
    const at = address & (LINE_BYTES - 1);
    return line && line[at] | (line[at + 1] << 8);
  }

  private bringNear(number: number, slot: number): Int32Array {
    if (!this.pages.has(number)) this.pages.set(number, new Int32Array(PAGE_BYTES));
    this.recentNumbers[slot] = number;
    return (this.recent[slot] = this.pages.get(number)!);
  }
}
