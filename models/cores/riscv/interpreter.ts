import type { Code } from "./code.ts";
import type { Op } from "./decode.ts";
import type { Hart } from "./hart.ts";
import type { Pages } from "./pages.ts";

const OFFSET = 0xfff;

/** The top word of a 64-bit product. The error of the floating-point product is far too small to change it. */
export function highProduct(a: number, b: number): number {
  return Math.round((a * b - (Math.imul(a, b) >>> 0)) / 2 ** 32);
}

/**
 * Executes up to `budget` instructions, and returns how many. It stops after a jump, at the end of a page, and before any
 * instruction that needs more than the registers, the fetched code and the leased pages.
 */
export function interpret(hart: Hart, fetched: Code, pages: Pages, budget: number): number {
  const { x } = hart;
  const base = hart.pc & ~OFFSET;
  let at = hart.pc & OFFSET;
  const code = fetched.pageAt(base);
  let left = budget | 0;
  let view: DataView | undefined;
  running: while (left > 0) {
    // Code describes this layout.
    const word = code[at];
    const immediate = code[at + 1];
    const rd = (word >> 8) & 63;
    const a = x[(word >> 14) & 31];
    const b = x[(word >> 19) & 31];
    let next = at + (word >> 24);
    switch (word & 0xff) {
      case 0 satisfies Op["undecoded"]:
        if (fetched.decodeAt(base + at)) continue;
        break running;
      case 1 satisfies Op["lui"]:
        x[rd] = immediate;
        break;
      case 2 satisfies Op["auipc"]:
        x[rd] = base + at + immediate;
        break;
      case 3 satisfies Op["jal"]:
        x[rd] = base + next;
        next = at + immediate;
        break;
      case 4 satisfies Op["jalr"]:
        x[rd] = base + next;
        next = (((a + immediate) & ~1) - base) | 0;
        break;
      case 5 satisfies Op["beq"]:
        if (a === b) next = at + immediate;
        break;
      case 6 satisfies Op["bne"]:
        if (a !== b) next = at + immediate;
        break;
      case 7 satisfies Op["blt"]:
        if (a < b) next = at + immediate;
        break;
      case 8 satisfies Op["bge"]:
        if (a >= b) next = at + immediate;
        break;
      case 9 satisfies Op["bltu"]:
        if (a >>> 0 < b >>> 0) next = at + immediate;
        break;
      case 10 satisfies Op["bgeu"]:
        if (a >>> 0 >= b >>> 0) next = at + immediate;
        break;
      case 11 satisfies Op["lb"]:
        if ((view = pages.toRead((a + immediate) | 0, 1)) === undefined) break running;
        x[rd] = view.getInt8((a + immediate) & OFFSET);
        break;
      case 12 satisfies Op["lh"]:
        if ((view = pages.toRead((a + immediate) | 0, 2)) === undefined) break running;
        x[rd] = view.getInt16((a + immediate) & OFFSET, true);
        break;
      case 13 satisfies Op["lw"]:
        if ((view = pages.toRead((a + immediate) | 0, 4)) === undefined) break running;
        x[rd] = view.getInt32((a + immediate) & OFFSET, true);
        break;
      case 14 satisfies Op["lbu"]:
        if ((view = pages.toRead((a + immediate) | 0, 1)) === undefined) break running;
        x[rd] = view.getUint8((a + immediate) & OFFSET);
        break;
      case 15 satisfies Op["lhu"]:
        if ((view = pages.toRead((a + immediate) | 0, 2)) === undefined) break running;
        x[rd] = view.getUint16((a + immediate) & OFFSET, true);
        break;
      case 16 satisfies Op["sb"]:
        if ((view = pages.toWrite((a + immediate) | 0, 1)) === undefined) break running;
        view.setInt8((a + immediate) & OFFSET, b);
        break;
      case 17 satisfies Op["sh"]:
        if ((view = pages.toWrite((a + immediate) | 0, 2)) === undefined) break running;
        view.setInt16((a + immediate) & OFFSET, b, true);
        break;
      case 18 satisfies Op["sw"]:
        if ((view = pages.toWrite((a + immediate) | 0, 4)) === undefined) break running;
        view.setInt32((a + immediate) & OFFSET, b, true);
        break;
      case 19 satisfies Op["addi"]:
        x[rd] = a + immediate;
        break;
      case 20 satisfies Op["slti"]:
        x[rd] = a < immediate ? 1 : 0;
        break;
      case 21 satisfies Op["sltiu"]:
        x[rd] = a >>> 0 < immediate >>> 0 ? 1 : 0;
        break;
      case 22 satisfies Op["xori"]:
        x[rd] = a ^ immediate;
        break;
      case 23 satisfies Op["ori"]:
        x[rd] = a | immediate;
        break;
      case 24 satisfies Op["andi"]:
        x[rd] = a & immediate;
        break;
      case 25 satisfies Op["slli"]:
        x[rd] = a << immediate;
        break;
      case 26 satisfies Op["srli"]:
        x[rd] = a >>> immediate;
        break;
      case 27 satisfies Op["srai"]:
        x[rd] = a >> immediate;
        break;
      case 28 satisfies Op["add"]:
        x[rd] = a + b;
        break;
      case 29 satisfies Op["sub"]:
        x[rd] = a - b;
        break;
      case 30 satisfies Op["sll"]:
        x[rd] = a << b;
        break;
      case 31 satisfies Op["slt"]:
        x[rd] = a < b ? 1 : 0;
        break;
      case 32 satisfies Op["sltu"]:
        x[rd] = a >>> 0 < b >>> 0 ? 1 : 0;
        break;
      case 33 satisfies Op["xor"]:
        x[rd] = a ^ b;
        break;
      case 34 satisfies Op["srl"]:
        x[rd] = a >>> b;
        break;
      case 35 satisfies Op["sra"]:
        x[rd] = a >> b;
        break;
      case 36 satisfies Op["or"]:
        x[rd] = a | b;
        break;
      case 37 satisfies Op["and"]:
        x[rd] = a & b;
        break;
      case 38 satisfies Op["mul"]:
        x[rd] = Math.imul(a, b);
        break;
      case 39 satisfies Op["mulh"]:
        x[rd] = highProduct(a, b);
        break;
      case 40 satisfies Op["mulhsu"]:
        x[rd] = highProduct(a, b >>> 0);
        break;
      case 41 satisfies Op["mulhu"]:
        x[rd] = highProduct(a >>> 0, b >>> 0);
        break;
      case 42 satisfies Op["div"]:
        x[rd] = b === 0 ? -1 : (a / b) | 0;
        break;
      case 43 satisfies Op["divu"]:
        x[rd] = b === 0 ? -1 : ((a >>> 0) / (b >>> 0)) | 0;
        break;
      case 44 satisfies Op["rem"]:
        x[rd] = b === 0 ? a : (a % b) | 0;
        break;
      case 45 satisfies Op["remu"]:
        x[rd] = b === 0 ? a : ((a >>> 0) % (b >>> 0)) | 0;
        break;
      case 46 satisfies Op["spin"]:
        if (!hart.isInterruptible) break running;
        hart.pc = base + at;
        return budget;
      default:
        break running;
    }
    left = (left - 1) | 0;
    const goesOn = next === at + (word >> 24) && next <= OFFSET;
    at = next;
    if (!goesOn) break;
  }
  hart.pc = (base + at) | 0;
  return budget - left;
}
