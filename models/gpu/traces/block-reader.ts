// An SM's view of a kernel's file. It reads only its own blocks, and holds only a few lines of each warp.
import { closeSync, openSync, readSync } from "node:fs";
import { devNull } from "node:os";
import { ByteReader, InputError, LineReader, onFile } from "../../../core/index.ts";
import type { OpcodeUnits } from "../units.ts";
import { type Instruction, InstructionParser } from "./instructions.ts";
import type { BlockText, KernelHeader } from "./kernel-file.ts";
import { COMMENT, lineStartOf, lineWith, placed } from "./text.ts";

const WARP_PIECE_BYTES = 4096;
const BLOCK_PIECE_BYTES = 1 << 16;
const LONGEST_LINE_BYTES = 1 << 20;
const EQUALS = "=".charCodeAt(0);

/** The part of a warp's trace that has not been read. */
export interface WarpText {
  offset: number;
  end: number;
  /** What the trace says that it holds, and how many of those are left. */
  count: number;
  left: number;
}

/** Whole lines of the file, from offset `start` to `end`. */
class Piece {
  start = 0;
  end = 0;
  bytes: Buffer;

  constructor(public own: Buffer) {
    this.bytes = own;
  }
}

export class BlockReader {
  /** An input that has ended, whose bytes are set to those of one piece after another. */
  private readonly input = ByteReader.open(devNull);
  private readonly lines = new LineReader(this.input);
  private readonly parser: InstructionParser;
  private readonly blockPiece = new Piece(Buffer.allocUnsafeSlow(BLOCK_PIECE_BYTES));
  /** By warp slot. */
  private readonly pieces: (Piece | undefined)[] = [];
  private path = "";
  private descriptor: number | undefined = undefined;

  constructor(ownUnits: OpcodeUnits) {
    this.input.close();
    this.parser = new InstructionParser(this.lines, ownUnits);
  }

  /** Turns to another kernel's file. */
  open(path: string): void {
    this.close();
    this.path = path;
    for (const piece of [this.blockPiece, ...this.pieces]) if (piece) piece.start = piece.end = 0;
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  /** Finds the warps of a block, without looking at their instructions. */
  warpsOf(block: BlockText, { warpsPerBlock }: KernelHeader): WarpText[] {
    const { input, lines, blockPiece: piece } = this;
    const warps = new Array<WarpText | undefined>(warpsPerBlock).fill(undefined);
    let offset = block.start;
    let expected: "thread block" | "warp" | "insts" = "thread block";
    let number = 0;
    let open: WarpText | undefined;
    try {
      while (offset < block.end) {
        this.show(piece, block, offset, block.end);
        if (open !== undefined) input.start = lineWith(EQUALS, input);
        const start = piece.start + input.start;
        const hasLine = lines.next();
        offset = piece.start + input.start;
        if (!hasLine || lines.peek() < 0 || lines.peek() === COMMENT) continue;
        const [key, value, ...rest] = lines.text.split("=").map((part) => part.trim());
        if (open !== undefined && value === undefined) continue;
        const isBlock: boolean = expected === "thread block";
        const form = isBlock ? /^\d+\s*,\s*\d+\s*,\s*\d+$/ : /^\d{1,15}$/;
        if (key.toLowerCase().replace(/\s+/, " ") !== expected || !form.test(value) || rest.length > 0)
          throw lines.error(`expected "${expected} = ${isBlock ? "X,Y,Z" : "NUMBER"}"`);
        if (expected === "warp") {
          number = Number(value);
          if (number >= warpsPerBlock) throw lines.error(`"-block dim" gives a block only ${warpsPerBlock} warps`);
          if (warps[number]) throw lines.error("the thread block has this warp twice");
          if (open !== undefined) open.end = start;
          open = undefined;
        } else if (expected === "insts")
          open = warps[number] = { offset, end: block.end, count: Number(value), left: Number(value) };
        expected = expected === "warp" ? "insts" : "warp";
      }
      const missing = warps.indexOf(undefined);
      if (missing >= 0)
        throw this.fault(`the thread block lacks warp ${missing} of the ${warpsPerBlock} that "-block dim" gives it`);
      return warps as WarpText[];
    } catch (error) {
      throw placed(error, lines, this.path, offset);
    }
  }

  /** Reads a warp's next instruction. Returns false if it has no more. */
  next(slot: number, block: BlockText, warp: WarpText, header: KernelHeader, into: Instruction): boolean {
    const { input, lines } = this;
    const piece = (this.pieces[slot] ??= new Piece(Buffer.allocUnsafeSlow(WARP_PIECE_BYTES)));
    try {
      while (warp.offset < warp.end) {
        this.show(piece, block, warp.offset, warp.end);
        lines.next();
        warp.offset = piece.start + input.start;
        const first = lines.peek();
        if (first < 0 || first === COMMENT) continue;
        if (warp.left-- === 0) throw lines.error(`the warp has more instructions than its "insts = ${warp.count}"`);
        this.parser.parse(header, into);
        return true;
      }
      if (warp.left === 0) return false;
      throw this.fault(`the warp ends after ${warp.count - warp.left} instructions, but has "insts = ${warp.count}"`);
    } catch (error) {
      throw placed(error, lines, this.path, warp.offset);
    }
  }

  private fault(cause: string): InputError {
    return new InputError(`${this.lines.place}: ${cause}.`);
  }

  /** Lets `lines` read from `offset`, for one line at least, and at most to `end`. */
  private show(piece: Piece, block: BlockText, offset: number, end: number): void {
    const { input } = this;
    if (offset < piece.start || offset >= piece.end) this.load(piece, block, offset, end);
    if (input.bytes !== piece.bytes) input.bytes = piece.bytes as typeof input.bytes;
    input.start = (offset - piece.start) | 0;
    input.end = (piece.end - piece.start) | 0;
  }

  private load(piece: Piece, block: BlockText, offset: number, end: number): void {
    piece.start = offset;
    piece.end = end;
    if (block.bytes !== undefined) {
      piece.bytes = Buffer.from(block.bytes.buffer, block.bytes.byteOffset + offset - block.start, end - offset);
      return;
    }
    const { path } = this;
    for (; ; piece.own = Buffer.allocUnsafeSlow(2 * piece.own.length)) {
      const bytes = (piece.bytes = piece.own);
      const wanted = Math.min(bytes.length, end - offset);
      const count = onFile("read", path, () =>
        readSync((this.descriptor ??= openSync(path, "r")), bytes, 0, wanted, offset),
      );
      if (count < wanted) throw new InputError(`${path} has changed while it was being read.`);
      if (offset + count < end) piece.end = offset + lineStartOf(bytes, 0, count);
      else piece.end = end;
      if (piece.end > offset) return;
      if (count > LONGEST_LINE_BYTES) throw this.fault("the next line is longer than the limit of 1 MiB");
    }
  }
}
