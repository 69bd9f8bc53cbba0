import { SimulationError } from "../../core/index.ts";
import type { MemoryAccess } from "../../protocols/index.ts";
import type { Exposed } from "../verilator/insides.ts";

/** The bytes in which Verilator keeps an element of this width. */
export function strideOf(width: number): number {
  return width > 64 ? 4 * Math.ceil(width / 32) : [1, 2, 4, 8].find((bytes) => width <= 8 * bytes)!;
}

/** Gives the model's own memory for the variable at a path. */
export type Finder = (path: readonly string[], bytes: number) => Uint8Array;

/** A signal or memory inside a design, seen in the model's own memory. Elements count from the lowest index. */
export class Variable {
  private readonly stride: number;
  private readonly bytes: Uint8Array;

  constructor(
    private readonly exposed: Exposed,
    find: Finder,
  ) {
    this.stride = strideOf(exposed.width);
    this.bytes = find(exposed.path, this.stride * exposed.elements);
  }

  peek(index: number): bigint {
    const start = this.startOf(index);
    return this.bytes.subarray(start, start + this.stride).reduceRight((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
  }

  /** A negative value is taken in two's complement. */
  poke(value: number | bigint, index: number): void {
    const { name, width } = this.exposed;
    const start = this.startOf(index);
    const bits = typeof value === "bigint" || Number.isSafeInteger(value) ? BigInt(value) : undefined;
    if (bits === undefined || (bits !== BigInt.asUintN(width, bits) && bits !== BigInt.asIntN(width, bits)))
      throw new SimulationError(`${name} has ${width} bits, and cannot hold ${String(value)}.`);
    for (let byte = 0; byte < this.stride; byte++) this.put(start + byte, Number((bits >> BigInt(8 * byte)) & 0xffn));
  }

  /** Carries out a read or a write of its bytes. */
  serve({ op, address, data, enables }: MemoryAccess): "ok" | "unmapped" {
    if (address + data.length > this.bytes.length) return "unmapped";
    if (op === "read") data.set(this.bytes.subarray(address, address + data.length));
    else if (enables === undefined && this.exposed.width === 8 * this.stride) this.bytes.set(data, address);
    else data.forEach((byte, index) => enables?.[index] !== 0 && this.put(address + index, byte));
    return "ok";
  }

  /** Verilator's code counts on the bits above a variable's width being zero. */
  private put(offset: number, byte: number): void {
    const bits = this.exposed.width - 8 * (offset % this.stride);
    this.bytes[offset] = bits >= 8 ? byte : bits > 0 ? byte & ((1 << bits) - 1) : 0;
  }

  private startOf(index: number): number {
    const { name, elements } = this.exposed;
    if (Number.isInteger(index) && index >= 0 && index < elements) return index * this.stride;
    throw new SimulationError(`${name} has elements 0 to ${elements - 1}, and no element ${index}.`);
  }
}
