import { at, InputError } from "../../../core/errors.ts";
import { debug, describeAccess, read } from "../../../protocols/index.ts";
import type { VariableShape } from "../../../protocols/memory/variable.ts";
import { decode } from "../../../runtime/codec/decoder.ts";
import { encode } from "../../../runtime/codec/encoder.ts";
import { type BusRegisters, bytesOfField } from "../../function/registers.ts";
import { applyTwin, type Twin } from "../../function/twin.ts";

/** One name among a twin's `registers`, with the accesses that reach it on the bus or at its variable's port. */
export interface Register extends BusRegisters {
  name: string;
  variable: (VariableShape & { port: string }) | undefined;
}

function readFrom(twin: Twin, state: unknown, { address, size, count }: Register): Uint8Array {
  const value = new Uint8Array(size * count);
  for (let start = 0; start < value.length; start += size) {
    const request = debug(read(address + start, size));
    const status = applyTwin(twin, state, request);
    if (status !== "ok") throw new InputError(`its ${describeAccess(request)} is "${status}".`);
    value.set(request.data, start);
  }
  return value;
}

/** What each register holds in a state of the twin, which is left as it is. */
export function valuesOf(registers: readonly Register[], twin: Twin, state: unknown): Uint8Array[] {
  let copy: unknown;
  const valueOf = (register: Register): Uint8Array => {
    if (register.variable) return bytesOfField((state as Record<string, unknown>)[register.name], register.variable);
    copy ??= decode(encode(state, true), true);
    const value = readFrom(twin, copy, register);
    if (Buffer.compare(value, readFrom(twin, copy, register)) === 0) return value;
    throw new InputError("reading it changes it, so the bus cannot carry it. Name an exposed variable for it.");
  };
  return registers.map((register) => at(`the register ${register.name}`, () => valueOf(register)));
}

/** For a message: the element that holds a register's byte `offset`, and its value in `bytes`, which begin at `start`. */
export function describeValue(
  { name, size, count, variable }: Register,
  bytes: Uint8Array,
  start: number,
  offset: number,
): { name: string; text: string } {
  const { stride, elements } = variable ?? { stride: size, elements: count };
  const index = Math.floor(offset / stride);
  const own = bytes.subarray(index * stride - start, (index + 1) * stride - start);
  const value = own.reduceRight((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
  return { name: elements > 1 ? `${name}[${index}]` : name, text: `0x${value.toString(16)}` };
}
