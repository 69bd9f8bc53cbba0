import { at, InputError, unknownName } from "../../core/errors.ts";
import type { BusKind } from "../buses/bus.ts";
import { isRecord, ROLES } from "./overrides.ts";

/** Refuses a user's kinds of bus if discovery could not use their tables. */
export function checkKinds(kinds: readonly BusKind[]): void {
  if (!Array.isArray(kinds as unknown) || !kinds.every((kind) => isRecord(kind) && typeof kind.kind === "string"))
    throw new InputError("give busKinds as an array of { kind, defaultName, pins, requires, data, adapters }.");
  for (const kind of kinds) at(`the kind of bus "${kind.kind}"`, () => checkKind(kind));
}

function checkKind({ defaultName, pins, requires, data, adapters }: BusKind): void {
  if (typeof defaultName !== "string" || !isRecord(pins) || !isRecord(adapters) || !Array.isArray(data as unknown))
    throw new InputError("it needs defaultName, pins, requires, data and adapters.");
  const isList = (list: unknown): boolean => Array.isArray(list) && list.length > 0;
  if (!isList(requires) || !requires.every(isList))
    throw new InputError('give requires as lists of pins: [["valid", "ready"]].');
  for (const [name, row] of Object.entries(pins)) {
    if (!ROLES.includes(row?.from)) throw new InputError(`the pin ${name} needs from: "manager" or "subordinate".`);
    const odd = (row.spellings ?? (row.wholeName ? [] : [name])).find((spelling) => !/^[a-z\d]+$/.test(spelling));
    if (odd !== undefined)
      throw new InputError(`"${odd}" can match no port: give the pin spellings in lower case and without "_".`);
  }
  const stray = [...requires.flat(), ...data].find((name) => !Object.hasOwn(pins, name));
  if (stray !== undefined) throw unknownName("pin", stray, Object.keys(pins));
}
