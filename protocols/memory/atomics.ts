import { dataClass } from "../../core/data-class.ts";
import { SimulationError } from "../../core/errors.ts";
import type { MemoryAccess, MemoryOp } from "./access.ts";

function isLess(a: Uint8Array, aStart: number, b: Uint8Array, isSigned: boolean): boolean {
  for (let index = b.length - 1, sign = isSigned ? 0x80 : 0; index >= 0; index--, sign = 0) {
    if (a[aStart + index] !== b[index]) return (a[aStart + index] ^ sign) < (b[index] ^ sign);
  }
  return false;
}

/** Carries out a read-modify-write on `bytes` from `start`, and leaves their old value in `operand`. */
export function applyUpdate(op: MemoryOp, operand: Uint8Array, bytes: Uint8Array, start: number): void {
  let replaces = op === "swap";
  if (op === "min" || op === "minUnsigned") replaces = !isLess(bytes, start, operand, op === "min");
  else if (op === "max" || op === "maxUnsigned") replaces = isLess(bytes, start, operand, op === "max");
  else if (!replaces && op !== "add" && op !== "and" && op !== "or" && op !== "xor")
    throw new SimulationError(`"${op}" is not an atomic read-modify-write.`);

  for (let index = 0, sum = 0; index < operand.length; index++) {
    const old = bytes[start + index];
    if (op === "add") bytes[start + index] = sum = old + operand[index] + (sum >> 8);
    else if (op === "and") bytes[start + index] &= operand[index];
    else if (op === "or") bytes[start + index] |= operand[index];
    else if (op === "xor") bytes[start + index] ^= operand[index];
    else if (replaces) bytes[start + index] = operand[index];
    operand[index] = old;
  }
}

/** The bytes that each source has reserved with its latest "loadReserved". It may be kept in a component's state. */
export class Reservations {
  private held: { source: number; start: number; end: number }[] = [];

  /**
   * Notes a read, write or atomic at the moment when it takes effect. Returns false for a conditional store that must be
   * refused.
   */
  admit({ op, address, data, source = 0 }: MemoryAccess): boolean {
    if (op === "read" || (op === "write" && this.held.length === 0)) return true;
    const end = address + data.length;
    if (op === "loadReserved" || op === "storeConditional") {
      const own = this.held.find((each) => each.source === source);
      this.held = this.held.filter((each) => each !== own);
      if (op === "loadReserved") {
        this.held.push({ source, start: address, end });
        return true;
      }
      if (own === undefined || address < own.start || end > own.end) return false;
    }
    this.cancel(address, data.length);
    return true;
  }

  /** Breaks the reservations on bytes that someone else may now write. */
  cancel(address: number, size: number): void {
    if (this.held.length > 0)
      this.held = this.held.filter(({ start, end }) => end <= address || start >= address + size);
  }
}
dataClass("bifocal.Reservations", Reservations);
