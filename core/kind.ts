import { basename } from "node:path";
import { inspect } from "node:util";
import { at, InputError, unknownName } from "./errors.ts";
import { checkHandlers, type Declaration, type Fact, isModel, type Model, statsOf } from "./model.ts";
import type { Param, ParamContext } from "./params.ts";
import { amountOf, type PortDeclaration } from "./protocol.ts";
import type { StatDeclaration } from "./statistics.ts";
import { Period } from "./time.ts";
import { shown } from "./units.ts";

const MOST_PORTS_IN_ARRAY = 1 << 24;

/** A declared port, or array of ports, and where it lies among its component's ports. */
export interface PortGroup {
  readonly name: string;
  readonly declaration: PortDeclaration;
  readonly offset: number;
  readonly count: number;
  readonly isArray: boolean;
}

/** What all components of one model with the same sizes of port arrays have in common. */
export class Layout {
  readonly groups: PortGroup[] = [];
  readonly portCount: number = 0;
  readonly timers: string[];
  readonly clocks: readonly string[];
  /** Sorted by name. */
  readonly stats: [string, StatDeclaration][];

  constructor(model: Model, counts: readonly (number | undefined)[]) {
    const { ports = {}, timers = {}, clocks = [] } = model.declaration;
    for (const [name, declaration] of Object.entries(ports)) {
      const count = counts[this.groups.length];
      this.groups.push({ name, declaration, offset: this.portCount, count: count ?? 1, isArray: count !== undefined });
      this.portCount += count ?? 1;
    }
    this.timers = Object.keys(timers);
    this.clocks = clocks;
    this.stats = Object.entries(statsOf(model)).sort(([a], [b]) => (a < b ? -1 : 1));
  }

  get slotCount(): number {
    return this.portCount + this.timers.length + this.clocks.length;
  }

  groupAt(offset: number): PortGroup {
    for (const group of this.groups) if (offset < group.offset + group.count) return group;
    throw new RangeError(`no port at offset ${offset}`);
  }

  /** Such as "mem" or "links[2]". */
  portName(offset: number): string {
    const group = this.groupAt(offset);
    return group.isArray ? `${group.name}[${offset - group.offset}]` : group.name;
  }
}

type Params = Readonly<Record<string, unknown>>;
type FactName = "workload" | "weight" | "sharesWorker" | "noCheckpoint" | "sourceHash";
type FactValue<Name extends FactName> = Exclude<Declaration[Name], (params: never) => unknown>;

/** The prototype of a model's parameters. A misspelt one would be undefined, which as a delay means none. */
export const NO_OTHER_PARAMS: object = new Proxy(Object.prototype, {
  get(target, key, params: Params): unknown {
    if (typeof key === "symbol" || key in target || key === "then" || key === "toJSON")
      return Reflect.get(target, key, params);
    throw unknownName("parameter", key, Object.keys(params));
  },
});

/** A model with its parameters. All components that agree in both share one Kind. */
export class Kind {
  constructor(
    readonly model: Model,
    /** The parameters as the user gave them. */
    readonly given: Params,
    readonly params: Params,
    readonly layout: Layout,
  ) {}

  get name(): string {
    return this.model.name || "an unnamed model";
  }

  /** The parameters as text that is equal when their meaning is, wherever the files that they name have moved. */
  canonicalParams(): Record<string, string> {
    const declared = this.model.declaration.params ?? {};
    const entries = Object.entries(this.params).filter(([, value]) => value !== undefined);
    return Object.fromEntries(
      entries.map(([name, value]) => [name, canonical(declared[name], this.given[name], value)]),
    );
  }

  fact<Name extends FactName>(name: Name): FactValue<Name> {
    const fact: Fact<Params, unknown> = this.model.declaration[name];
    return (typeof fact === "function" ? fact(this.params) : fact) as FactValue<Name>;
  }
}

/** The build tells like names apart as "name$1", and which gets the mark may differ from release to release. */
export function withoutBundlersMarks(code: string): string {
  return code.replace(/(?<=\w)\$[\da-zA-Z]\b/g, "");
}

function canonical({ takes, fallback }: Param, given: unknown, value: unknown): string {
  if (takes === "path") return basename(value as string);
  const input = given ?? fallback;
  // What a name stands for, such as a policy, may be rewritten; the name is what the user chose.
  if (Object(value) === value && !(value instanceof Period) && typeof input === "string")
    return JSON.stringify(input.trim().toLowerCase());
  return inspect(value instanceof Period ? value.toJSON() : value, {
    depth: 8,
    sorted: true,
    maxArrayLength: null,
    maxStringLength: null,
    breakLength: Infinity,
  }).replace(/Function: [\w$]+\]/g, withoutBundlersMarks);
}

/** Checks and converts parameters, once for each distinct set. */
export class KindTable {
  readonly kinds: Kind[] = [];
  private readonly byKey = new Map<string, number>();
  private readonly layouts = new Map<string, Layout>();
  private readonly identities = new Map<unknown, number>();

  /** The index in `kinds`. */
  intern(model: Model, given: Params, context: ParamContext): number {
    if (typeof given !== "object" || given === null)
      throw new InputError(`parameters come in an object, not as ${shown(given)}.`);
    let key: string | undefined = `${this.identityOf(model)}`;
    for (const name in given) {
      const value = given[name];
      // An object may have been changed since an earlier component was given it, so it is read afresh.
      if (typeof value === "object" && value !== null) {
        key = undefined;
        break;
      }
      const text = typeof value === "function" ? this.identityOf(value) : String(value);
      key += `\0${name}\0${typeof value}\0${text}`;
    }
    let index = key === undefined ? undefined : this.byKey.get(key);
    if (index === undefined) {
      index = this.kinds.push(this.make(model, given, context)) - 1;
      if (key !== undefined) this.byKey.set(key, index);
    }
    return index;
  }

  /** The index of the kind with the same parameters and another model, which must declare the same ones. */
  recast(index: number, model: Model, context: ParamContext): number {
    const key = `${index} as ${this.identityOf(model)}`;
    if (!this.byKey.has(key)) this.byKey.set(key, this.intern(model, this.kinds[index].given, context));
    return this.byKey.get(key)!;
  }

  private identityOf(value: unknown): number {
    let identity = this.identities.get(value);
    if (identity === undefined) this.identities.set(value, (identity = this.identities.size));
    return identity;
  }

  private make(model: Model, given: Params, context: ParamContext): Kind {
    if (!isModel(model))
      throw new InputError(`${shown(model)} is not a model: give a class that extends model({ … }).`);
    const { params: declared = {}, ports = {} } = model.declaration;
    for (const name in given) {
      if (!Object.hasOwn(declared, name)) throw unknownName(`${model.name} parameter`, name, Object.keys(declared));
    }
    const values = Object.entries(declared).map(([name, { fallback, required, help, parse }]) => {
      const input = given[name] ?? fallback;
      if (input === undefined && required) throw new InputError(`${model.name} needs the parameter "${name}": ${help}`);
      return [name, input === undefined ? undefined : at(`parameter ${name}`, () => parse(input as never, context))];
    });
    const params = Object.freeze(Object.setPrototypeOf(Object.fromEntries(values), NO_OTHER_PARAMS) as Params);
    model.declaration.check?.(params);

    const counts = Object.entries(ports).map(([name, { options }]) => {
      if (options.count === undefined) return undefined;
      const count = amountOf(options.count, params) ?? 0;
      if (Number.isInteger(count) && count >= 0 && count <= MOST_PORTS_IN_ARRAY) return count;
      throw new InputError(`the array "${name}" cannot have ${count} ports; the limit is ${MOST_PORTS_IN_ARRAY}.`);
    });
    const key = `${this.identityOf(model)}:${counts.join()}`;
    if (!this.layouts.has(key)) {
      checkHandlers(model);
      this.layouts.set(key, new Layout(model, counts));
    }
    return new Kind(model, { ...given }, params, this.layouts.get(key)!);
  }
}
