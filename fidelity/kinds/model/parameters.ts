// Reads --tune: which parameters of a model are tuned and over what values, and which are fixed.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { at, InputError, unknownName } from "../../../core/errors.ts";
import { type Kind, KindTable } from "../../../core/kind.ts";
import type { Model, Timebase } from "../../../core/index.ts";
import type { Param } from "../../../core/params.ts";
import { type Axis, choiceAxis, quantitiesFor, type Quantity, quantityAxis, type Value } from "./axes.ts";

export interface Params {
  [name: string]: Value | Params;
}

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
const TEXTUAL = ["text", "path", "time", "frequency", "bandwidth"];

/** Names such as "part.timing_cycles.CL" are entries of a parameter that is a table. */
function nested(values: Iterable<[string, Value]>): Params {
  const params: Params = {};
  for (const [name, value] of values) {
    const path = name.split(".");
    let table = params;
    for (const key of path.slice(0, -1)) {
      if (!Object.hasOwn(table, key)) table[key] = {};
      if (typeof table[key] !== "object") throw new InputError(`--tune gives both ${key} and ${name}, an entry of it.`);
      table = table[key];
    }
    table[path.at(-1)!] = value;
  }
  return params;
}

/** The parameters of one model as a space of points. */
export class Space {
  readonly axes: Axis[] = [];
  private readonly fixed = new Map<string, Value>();
  private readonly declared: Readonly<Record<string, Param>>;

  /** Each of `items` is PARAM, PARAM=LOW..HIGH, PARAM=A|B or PARAM=VALUE, or several of those with commas between. */
  constructor(
    private readonly model: Model,
    private readonly timebase: Timebase,
    items: readonly string[],
    private readonly usualTicks: number,
  ) {
    this.declared = model.declaration.params ?? {};
    const tuned = new Map<string, string | undefined>();
    for (const item of items.flatMap((each) => each.split(",")).filter((each) => each.trim() !== "")) {
      const [name, given] = item.split(/=(.*)/s).map((each) => each.trim());
      const param = this.paramOf(name);
      if (tuned.has(name) || this.fixed.has(name)) throw new InputError(`--tune names ${name} twice.`);
      const isRange = given?.includes("..") && !/[\\/]\.\.|\.\.[\\/]/.test(given);
      if (given === undefined || isRange || given.includes("|")) tuned.set(name, given);
      else this.fixed.set(name, valueOf(given, param));
    }
    if (tuned.size === 0) throw this.nothingToTune();
    const missing = Object.keys(this.declared).find(
      (name) =>
        this.declared[name].required &&
        ![...tuned.keys(), ...this.fixed.keys()].some((each) => each.split(".")[0] === name),
    );
    if (missing)
      throw new InputError(`${model.name} needs the parameter ${missing}. Give it as --tune ${missing}=VALUE.`);
    for (const [name, given] of tuned) this.axes.push(at(`--tune ${name}`, () => this.axisOf(name, given)));
  }

  paramsAt(point: readonly number[]): Params {
    return nested([
      ...this.fixed,
      ...this.axes.map((axis, at): [string, Value] => [axis.name, axis.valueAt(point[at])]),
    ]);
  }

  /** Throws an InputError if the model refuses these parameters. */
  kindOf(params: Params): Kind {
    const table = new KindTable();
    return table.kinds[table.intern(this.model, params, { timebase: this.timebase, resolvePath: resolve })];
  }

  /** Nothing for an entry of a table. */
  private paramOf(name: string): Param | undefined {
    const [first, ...entries] = name.split(".");
    if (!Object.hasOwn(this.declared, first))
      throw unknownName(`${this.model.name} parameter`, first, Object.keys(this.declared));
    if (entries.some((each) => each === "" || each in Object.prototype))
      throw new InputError(`${name} names no entry.`);
    return entries.length === 0 ? this.declared[first] : undefined;
  }

  private allows(name: string, value: Value): boolean {
    try {
      return Boolean(this.kindOf(nested([...this.fixed, [name, value]])));
    } catch (error) {
      if (error instanceof InputError) return false;
      throw error;
    }
  }

  private choicesOf(name: string): Value[] {
    const { takes, parse } = this.declared[name];
    if (takes === "boolean") return [false, true];
    return takes.split(" | ").filter((choice, _, { length }) => {
      try {
        return length > 1 && parse(choice as never, { timebase: this.timebase, resolvePath: resolve }) !== undefined;
      } catch {
        // The words of "lru | random | your own" are not all choices.
        return false;
      }
    });
  }

  private axisOf(name: string, given: string | undefined): Axis {
    const param = this.paramOf(name);
    const quantities = quantitiesFor(this.timebase, this.usualTicks);
    const fallback = param?.fallback as Value | undefined;
    if (given?.includes("|")) {
      const choices = given.split("|").map((each) => valueOf(each.trim(), param));
      for (const choice of choices) param?.parse(choice as never, { timebase: this.timebase, resolvePath: resolve });
      return choiceAxis(name, choices, choices.indexOf(fallback!));
    }
    const ends = given?.split("..").map((each) => each.trim());
    const sort = param?.takes ?? (ends && (ends.every((end) => /^-?\d+$/.test(end)) ? "integer" : "number"));
    const quantity = Object.hasOwn(quantities, sort ?? "") ? quantities[sort!] : undefined;
    if (quantity === undefined) {
      const choices = param && !ends ? this.choicesOf(name) : [];
      if (choices.length > 1) return choiceAxis(name, choices, choices.indexOf(fallback!));
      throw new InputError(
        `list the values to try, as in ${name}=A|B${param ? "" : `, or give a range, as in ${name}=1..20`}.`,
      );
    }
    const usual = fallback === undefined ? undefined : quantity.read(fallback);
    const range = ends ? rangeOf(ends, quantity) : usualRange(quantity, usual, sort!);
    const middle = range[0] > 0 ? Math.sqrt(range[0] * range[1]) : (range[0] + range[1]) / 2;
    const first = usual !== undefined && usual >= range[0] && usual <= range[1] ? usual : middle;
    return quantityAxis(name, quantity, range, first, (value) => this.allows(name, value));
  }

  private nothingToTune(): InputError {
    const quantities = quantitiesFor(this.timebase, this.usualTicks);
    const tunable = Object.entries(this.declared)
      .filter(([name, { takes }]) => Object.hasOwn(quantities, takes) || this.choicesOf(name).length > 1)
      .map(
        ([name, { takes }]) =>
          `${name} (${Object.hasOwn(quantities, takes) ? takes : this.choicesOf(name).join(" | ")})`,
      );
    const { name } = this.model;
    if (tunable.length === 0)
      return new InputError(`${name} has no time, size, number or choice that --tune could name.`);
    return new InputError(
      `say which parameters of ${name} to tune, with --tune PARAM[=LOW..HIGH],… It has ${tunable.join(", ")}.`,
    );
  }
}

/** What a system would write for this text. A file is named from the working folder. */
function valueOf(text: string, param: Param | undefined): Value {
  const takes = param?.takes ?? "";
  if (takes === "path" || (/\.\w+$/.test(text) && !TEXTUAL.includes(takes) && existsSync(text))) return resolve(text);
  if (TEXTUAL.includes(takes) || (typeof param?.fallback === "string" && takes.includes(" | "))) return text;
  return NUMBER.test(text) ? Number(text) : /^(true|false)$/.test(text) ? text === "true" : text;
}

function rangeOf(ends: readonly string[], { read }: Quantity): [number, number] {
  if (ends.length !== 2 || ends.includes("")) throw new InputError("a range is written LOW..HIGH.");
  const [low, high] = ends.map(read);
  if (!(low < high)) throw new InputError(`the range ${ends.join("..")} must rise.`);
  return [low, high];
}

/** A time also reaches past the target's own latency, however far the model's default lies from that. */
function usualRange({ reach, usual, isWhole }: Quantity, fallback: number | undefined, sort: string): [number, number] {
  const centres = [fallback || usual, ...(sort === "time" ? [usual] : [])].map(Math.abs);
  const [low, high] = [Math.min(...centres) / reach, Math.max(...centres) * reach];
  if (fallback !== undefined && fallback < 0) return [-high, high];
  if (fallback === 0 || sort === "integer") return [0, high];
  return isWhole ? [Math.max(1, Math.round(low)), Math.round(high)] : [low, high];
}
