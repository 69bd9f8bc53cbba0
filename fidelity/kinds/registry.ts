import { InputError, unknownName } from "../../core/errors.ts";
import fabric from "./fabric/kind.ts";
import initiator from "./initiator/kind.ts";
import learned from "./learned/kind.ts";
import memory from "./memory/kind.ts";
import model from "./model/kind.ts";
import slice from "./slice/kind.ts";
import type { Surrogate } from "../surrogate.ts";
import type { Target } from "../targets/targets.ts";
import work from "./work/kind.ts";

const METHODS = ["unsuited", "parse", "calibrate", "swapper", "meter"] as const;

/** Users' own, the latest first. */
const registered = new Map<string, Surrogate>();

function builtIn(): Surrogate[] {
  return [memory, work, initiator, fabric, slice, learned, model].filter((kind) => kind !== undefined) as Surrogate[];
}

function all(): Surrogate[] {
  return [...[...registered.values()].reverse(), ...builtIn()];
}

/** Adds a kind of surrogate. Call it at the top of the system's file, or of one that it imports, so that every worker does. */
export function registerSurrogate<Fields extends object>(surrogate: Surrogate<Fields>): void {
  const { name } = surrogate;
  if (typeof name !== "string" || name === "") throw new InputError("a surrogate needs a name.");
  if (builtIn().some((kind) => kind.name === name)) throw new InputError(`"${name}" is a built-in kind of surrogate.`);
  const missing = METHODS.find((method) => typeof surrogate[method] !== "function");
  if (missing) throw new InputError(`the surrogate "${name}" needs the method ${missing}.`);
  registered.set(name, surrogate);
}

export function surrogateNamed(name: string): Surrogate {
  const found = all().find((kind) => kind.name === name);
  if (found) return found;
  const names = all().map((kind) => kind.name);
  throw new InputError(
    `${unknownName("kind of surrogate", name, names).message} The system's file must register a kind of your own.`,
  );
}

/** The kinds that suit a target, among those that pass `isWanted`. One that the user registered is the only one. */
export function surrogatesFor(target: Target, isWanted: (kind: Surrogate) => boolean): Surrogate[] {
  const wanted = all().filter(isWanted);
  const found = wanted.filter((kind) => kind.unsuited(target) === undefined);
  if (found.length > 0) return registered.has(found[0].name) ? [found[0]] : found;
  throw new InputError(
    `no surrogate can stand in for ${target.name}, which meets its system at ${target.describeBoundary()}:` +
      wanted.map((kind) => `\n  as a ${kind.name}, it ${kind.unsuited(target)}`).join(""),
  );
}
