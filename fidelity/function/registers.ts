// A device's architectural state, as its twin declares it.
import { z } from "zod";
import { InputError } from "../../core/errors.ts";
import { shown } from "../../core/units.ts";
import { SparseStore } from "../../protocols/index.ts";
import type { VariableShape } from "../../protocols/memory/variable.ts";

/** `count` registers of `size` bytes each, one after another on the bus. */
export interface BusRegisters {
  address: number;
  size: number;
  count: number;
}

/** By name: a place on the bus, or the exposed variable that holds that field of the twin's state. */
export type Registers = ReadonlyMap<string, BusRegisters | string>;

const MOST_NAMES = 1000;
const MOST_ACCESSES = 1 << 20;
const MOST_SIZE = 1024;

const ON_BUS = z.strictObject({
  address: z.int().min(0),
  size: z.int().min(1).max(MOST_SIZE).default(4),
  count: z.int().min(1).max(MOST_ACCESSES).default(1),
});

export const REGISTERS_EXAMPLE =
  'registers: { control: 0x00, table: { address: 0x40, count: 16 }, sum: "EXPOSED_NAME" }';

export function parseRegisters(given: unknown): Registers {
  if (typeof given !== "object" || given === null || Symbol.iterator in given)
    throw new InputError(`give them by name, as in ${REGISTERS_EXAMPLE}.`);
  const entries = Object.entries(given).map(([name, place]: [string, unknown]): [string, BusRegisters | string] => {
    if (typeof place === "string") return [name, place];
    const { data } = ON_BUS.safeParse(typeof place === "number" ? { address: place } : place);
    if (data) return [name, data];
    throw new InputError(
      `${name} must be an address, the name of an exposed variable, or { address, size, count } ` +
        `with a size of up to ${MOST_SIZE} bytes and a count of up to ${MOST_ACCESSES}.`,
    );
  });
  if (entries.length > MOST_NAMES)
    throw new InputError(`it names ${entries.length}, and the limit is ${MOST_NAMES}. Give rows of them a count.`);
  const exposed = entries.flatMap(([, place]) => (typeof place === "string" ? place : []));
  const twice = exposed.find((name, index) => exposed.indexOf(name) !== index);
  if (twice !== undefined) throw new InputError(`two of them name the variable "${twice}". Keep it in one field.`);
  return new Map(entries);
}

/** A field of a twin's state, as the bytes of the variable that holds it. A negative value is taken in two's complement. */
export function bytesOfField(field: unknown, { width, stride, elements }: VariableShape): Uint8Array {
  const bytes = new Uint8Array(stride * elements);
  if (field instanceof SparseStore) return field.read(0, bytes);
  const isView = ArrayBuffer.isView(field);
  if (isView && field.byteLength === bytes.length && width === 8 * stride) {
    bytes.set(new Uint8Array(field.buffer, field.byteOffset, bytes.length));
    return bytes;
  }
  const values = isView || Array.isArray(field) ? (field as ArrayLike<unknown>) : [field];
  if (values.length !== elements)
    throw new InputError(`the field has ${values.length} elements, and the variable ${elements}.`);
  for (let index = 0; index < elements; index++) {
    const value = values[index];
    const isWhole = typeof value === "bigint" || typeof value === "boolean" || Number.isSafeInteger(value);
    const bits = isWhole ? BigInt(value as number) : undefined;
    if (bits === undefined || (bits !== BigInt.asUintN(width, bits) && bits !== BigInt.asIntN(width, bits)))
      throw new InputError(`the variable has ${width} bits, and cannot hold ${shown(value)}.`);
    for (let rest = BigInt.asUintN(width, bits), at = index * stride; rest > 0n; rest >>= 8n)
      bytes[at++] = Number(rest & 0xffn);
  }
  return bytes;
}
