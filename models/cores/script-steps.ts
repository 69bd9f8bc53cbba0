import { InputError, param, type ParamContext, unknownName } from "../../core/index.ts";
import type { MemoryStatus } from "../../protocols/index.ts";

/** A little-endian number of `size` bytes, or text or bytes of their own length. */
type Value = number | bigint | string | Uint8Array | readonly number[];

interface AccessOptions {
  /** In bytes; 4 by default for a number. */
  size?: number;
  /** How it must be answered; "ok" by default. */
  status?: MemoryStatus;
}

export type ScriptStep =
  | ({ write: number; value: Value } & AccessOptions)
  | ({ read: number; expect?: Value; mask?: Value } & AccessOptions)
  | ({ poll: number; until: Value; mask?: Value } & AccessOptions)
  | { irq: number }
  | { out: number }
  | { wait: string };

export interface AccessStep {
  kind: "write" | "read" | "poll";
  address: number;
  /** What is written, or what must be read in the bits of `mask`. */
  data: Uint8Array;
  mask: Uint8Array;
  status: MemoryStatus;
}

export type Step =
  AccessStep | { kind: "irq"; level: number } | { kind: "out"; level: number } | { kind: "wait"; ticks: number };

/** What each kind of step may have beside its own key. An access's value comes first. */
const KEYS = {
  write: ["value", "size", "status"],
  read: ["expect", "mask", "size", "status"],
  poll: ["until", "mask", "size", "status"],
  irq: [],
  out: [],
  wait: [],
};
const KINDS = Object.keys(KEYS) as Step["kind"][];
const STATUSES = ["ok", "unmapped", "failed"];
const WORD_BYTES = 4;
const ADDRESS = param.size(0, "");
const SIZE = param.size(WORD_BYTES, "", { min: 1, max: 2 ** 26 });

function at<T>(place: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${place}: ${error.message}`) : error;
  }
}

function bytesOf(value: unknown, size: number | undefined): Uint8Array {
  if (typeof value === "bigint" || Number.isSafeInteger(value)) {
    const [whole, bytes] = [BigInt(value as bigint | number), new Uint8Array(size ?? WORD_BYTES)];
    if (whole < 0n || whole >> BigInt(8 * bytes.length) !== 0n)
      throw new InputError(`${whole} does not fit ${bytes.length} unsigned bytes.`);
    return bytes.map((_, index) => Number((whole >> BigInt(8 * index)) & 0xffn));
  }
  const given = typeof value === "string" ? new TextEncoder().encode(value) : value;
  if (!(given instanceof Uint8Array || (Array.isArray(given) && given.every((byte) => byte === (byte & 0xff)))))
    throw new InputError(`${String(value)} is not a whole number, a text or an array of bytes.`);
  if (given.length !== (size ?? given.length) || given.length === 0)
    throw new InputError(`it has ${given.length} bytes, and needs ${size ?? "at least 1"}.`);
  return Uint8Array.from(given);
}

function accessOf(kind: AccessStep["kind"], step: Record<string, unknown>, context: ParamContext): AccessStep {
  const [key] = KEYS[kind];
  const size = step.size === undefined ? undefined : at("size", () => SIZE.parse(step.size as number, context));
  const status = (step.status ?? "ok") as MemoryStatus;
  if (!STATUSES.includes(status)) throw unknownName("status", String(status), STATUSES);
  const isUnchecked = kind === "read" && !(key in step);
  const data = at(key, () => bytesOf(isUnchecked ? 0 : step[key], size));
  const mask =
    step.mask === undefined
      ? data.map(() => (isUnchecked ? 0 : 0xff))
      : at("mask", () => bytesOf(step.mask, data.length));
  if (data.some((byte, index) => byte & ~mask[index])) throw new InputError(`${key} has bits outside the mask.`);
  return { kind, address: ADDRESS.parse(step[kind] as number, context), data, mask, status };
}

function stepOf(step: Record<string, unknown>, context: ParamContext): Step {
  const kind = KINDS.find((key) => Object.hasOwn(Object(step) as object, key));
  if (kind === undefined) throw new InputError(`give an object with one of ${KINDS.join(", ")}.`);
  const known: string[] = [kind, ...KEYS[kind]];
  const stray = Object.keys(step).find((key) => !known.includes(key));
  if (stray !== undefined) throw unknownName(`key of a ${kind} step`, stray, known);
  if (kind === "wait") return { kind, ticks: context.timebase.ticks(step.wait as string) };
  if (kind !== "irq" && kind !== "out") return accessOf(kind, step, context);
  const level = step[kind] as number;
  if (!Number.isSafeInteger(level) || level < 0) throw new InputError(`${kind} must be a whole number, 0 or more.`);
  return { kind, level };
}

export function parseSteps(steps: readonly ScriptStep[], context: ParamContext): Step[] {
  if (!Array.isArray(steps as unknown))
    throw new InputError("give an array, such as [{ write: 0, value: 1 }, { read: 0, expect: 1 }].");
  return steps.map((step, index) => at(`step ${index + 1}`, () => stepOf({ ...step }, context)));
}
