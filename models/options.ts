// Checks and types for the options of functions that add groups of models, such as networks.
import { InputError, type Param, param, type Scope, unknownName } from "../core/index.ts";

/** The parameters that users may give a model through the function that adds it. */
export type ParamsOf<M> = M extends { declaration: { params?: infer P } }
  ? {
      [K in Exclude<keyof P, "topology" | "index">]?: P[K] extends { parse(input: infer I, ...rest: never): unknown }
        ? I
        : never;
    }
  : never;

export function mustBeCount(what: string, value: unknown): asserts value is number {
  if (typeof value === "number" && value > Number.MAX_SAFE_INTEGER)
    throw new InputError(`${what} cannot be ${value}: no count may pass 2^53.`);
  if (!Number.isSafeInteger(value) || (value as number) < 1)
    throw new InputError(`${what} must be a whole number of 1 or more, not ${String(value)}.`);
}

export function mustBeCounts(what: string, values: readonly number[]): void {
  if (!Array.isArray(values)) throw new InputError(`${what} must be an array of numbers, such as [4, 4].`);
  for (const value of values) mustBeCount(`each of ${what}`, value);
}

export function mustBeOneOf(what: string, value: string, names: readonly string[]): void {
  if (!names.includes(value)) throw unknownName(what, String(value), names);
}

/** Refuses a misspelt option, which would otherwise leave the default in force. */
export function mustKnow(what: string, options: object, names: readonly string[]): void {
  for (const name in options) mustBeOneOf(`${what} option`, name, names);
}

export function withDefaults<Options extends object>(
  what: string,
  given: Options,
  defaults: Options,
): Required<Options> {
  if (typeof given !== "object" || given === null) throw new InputError(`${what} takes its options in an object.`);
  const entries = Object.entries(given).filter(([, value]) => value !== undefined);
  for (const [name] of entries) mustBeOneOf(`${what} option`, name, Object.keys(defaults));
  return { ...defaults, ...Object.fromEntries(entries) } as Required<Options>;
}

export function parsed<Input, Value>(group: Scope, name: string, type: Param<Input, Value>, input: Input): Value {
  try {
    return type.parse(input, { timebase: group.timebase, resolvePath: (path) => path });
  } catch (error) {
    throw error instanceof InputError ? new InputError(`option ${name}: ${error.message}`) : error;
  }
}

export const COUNT = param.integer(undefined, "", { min: 1, max: 4096 });
