import { InputError } from "./errors.ts";
import { Fifo } from "./fifo.ts";
import { Random } from "./random.ts";

export type DataClass = new () => object;

const classesByName = new Map<string, DataClass>();
const namesByPrototype = new Map<object, string>();

/**
 * Lets instances of a class be part of messages and state. Their own fields must be plain data, and the constructor must
 * work without arguments. Checkpoints know the class by `name`.
 */
export function dataClass(name: string, type: DataClass): void {
  if (classesByName.has(name)) throw new InputError(`two data classes are named "${name}".`);
  classesByName.set(name, type);
  namesByPrototype.set(type.prototype as object, name);
}

export function dataClassNamed(name: string): DataClass | undefined {
  return classesByName.get(name);
}

export function dataClassNameOf(prototype: object): string | undefined {
  return namesByPrototype.get(prototype);
}

dataClass("bifocal.Fifo", Fifo);
dataClass("bifocal.Random", Random);
