import { InputError, requireKnown, unknownName } from "./errors.ts";
import type { Period, Ticks, Timebase } from "./time.ts";
import { parseBoolean, parseNumber, parseSize, shown } from "./units.ts";

/** What a parameter's meaning may depend on. */
export interface ParamContext {
  readonly timebase: Timebase;
  /** Makes a path absolute: from the working folder if a setting gave it, otherwise from the system file. */
  resolvePath(path: string): string;
}

/** A declared parameter: users give an `Input`, and the model sees a `Value`. */
export class Param<Input = never, Value = unknown, Required extends boolean = boolean> {
  constructor(
    /** What it takes, for the reference: "time", "size", "lru | random". */
    readonly takes: string,
    readonly fallback: unknown,
    readonly help: string,
    readonly required: Required,
    readonly parse: (input: Input, context: ParamContext) => Value,
  ) {}

  /** Lets users leave out a parameter that has no default. */
  optional(): Param<Input, Value | undefined, false> {
    return new Param(this.takes, this.fallback, this.help, false, this.parse);
  }
}

type Declared<Input, Value, Default> = Param<Input, Value, undefined extends Default ? true : false>;

function declare<Input, Value, Default>(
  takes: string,
  fallback: Default,
  help: string,
  parse: (input: Input, context: ParamContext) => Value,
): Declared<Input, Value, Default> {
  return new Param(takes, fallback, help, fallback === undefined, parse) as Declared<Input, Value, Default>;
}

interface Bounds {
  min?: number;
  max?: number;
}

function bounded(value: number, bounds: Bounds): number {
  requireKnown("bound", bounds, ["min", "max"]);
  const { min = -Infinity, max = Infinity } = bounds;
  if (value < min) throw new InputError(`${value} is below the least allowed, ${min}.`);
  if (value > max) throw new InputError(`${value} is above the most allowed, ${max}.`);
  return value;
}

function text(input: unknown): string {
  if (typeof input !== "string") throw new InputError(`${shown(input)} is not text.`);
  return input;
}

function chosen<Name extends string>(input: unknown, names: readonly Name[]): Name {
  const wanted = text(input).trim().toLowerCase();
  const name = names.find((candidate) => candidate.toLowerCase() === wanted);
  if (name === undefined) throw unknownName("choice", text(input), names);
  return name;
}

/** Declares a model's parameters. Each takes its default first; `undefined` makes the parameter required. */
export const param = {
  /** "50ns"; the model sees ticks. */
  time: <D extends string | undefined>(fallback: D, help: string): Declared<string, Ticks, D> =>
    declare("time", fallback, help, (input, { timebase }) => timebase.ticks(input)),

  /** "1.5GHz", or a cycle time; the model sees a Period. */
  frequency: <D extends string | undefined>(fallback: D, help: string): Declared<string, Period, D> =>
    declare("frequency", fallback, help, (input, { timebase }) => timebase.period(input)),

  /** "10Gb/s"; the model sees bytes per tick. */
  bandwidth: <D extends string | undefined>(fallback: D, help: string): Declared<string, number, D> =>
    declare("bandwidth", fallback, help, (input, { timebase }) => timebase.bytesPerTick(input)),

  /** "32KiB", "0x1000" or a number; the model sees bytes. */
  size: <D extends string | number | undefined>(
    fallback: D,
    help: string,
    bounds: Bounds = {},
  ): Declared<string | number, number, D> =>
    declare("size", fallback, help, (input) => bounded(parseSize(input), bounds)),

  /** A whole number, of 0 or more unless `bounds` say otherwise. */
  integer: <D extends number | undefined>(
    fallback: D,
    help: string,
    bounds: Bounds = {},
  ): Declared<number, number, D> =>
    declare("integer", fallback, help, (input) => {
      const value = parseNumber(input);
      if (!Number.isSafeInteger(value)) throw new InputError(`${shown(input)} is not a whole number.`);
      return bounded(value, { min: 0, ...bounds });
    }),

  number: <D extends number | undefined>(fallback: D, help: string, bounds: Bounds = {}): Declared<number, number, D> =>
    declare("number", fallback, help, (input) => bounded(parseNumber(input), bounds)),

  boolean: (fallback: boolean, help: string): Param<boolean, boolean, false> =>
    declare("boolean", fallback, help, parseBoolean),

  text: <D extends string | undefined>(fallback: D, help: string): Declared<string, string, D> =>
    declare("text", fallback, help, text),

  /** A file; the model sees an absolute path. A checkpoint does not mind if it has moved. */
  path: <D extends string | undefined>(fallback: D, help: string): Declared<string, string, D> =>
    declare("path", fallback, help, (input, context) => context.resolvePath(text(input))),

  choice: <const Name extends string>(
    fallback: NoInfer<Name>,
    names: readonly Name[],
    help: string,
  ): Param<string, Name, false> => new Param(names.join(" | "), fallback, help, false, (input) => chosen(input, names)),

  /** The name of a built-in policy, or a user's own object of the same type; the model sees the object. */
  policy: <Policy extends object>(
    fallback: string,
    builtIn: Readonly<Record<string, Policy>>,
    help: string,
  ): Param<string | Policy, Policy, false> =>
    new Param(`${Object.keys(builtIn).join(" | ")} | your own`, fallback, help, false, (input) =>
      Object(input) === input ? (input as Policy) : builtIn[chosen(input, Object.keys(builtIn))],
    ),

  /** Anything else. `parse` throws an InputError for what it cannot take. */
  custom: <Input, Value, D extends NoInfer<Input> | undefined>(
    takes: string,
    fallback: D,
    help: string,
    parse: (input: Input, context: ParamContext) => Value,
  ): Declared<Input, Value, D> => declare(takes, fallback, help, parse),
};

export type ParamDeclarations = Readonly<Record<string, Param>>;

/** The parameters as a model sees them. */
export type ParamValues<P extends ParamDeclarations> = { readonly [K in keyof P]: ReturnType<P[K]["parse"]> };

type RequiredNames<P extends ParamDeclarations> = {
  [K in keyof P]: P[K]["required"] extends true ? K : never;
}[keyof P];

/** The parameters as users give them. */
export type ParamInputs<P extends ParamDeclarations> = { [K in keyof P]?: Parameters<P[K]["parse"]>[0] } & {
  [K in RequiredNames<P>]: unknown;
};
