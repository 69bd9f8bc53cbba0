import { at, InputError, unknownName } from "../../core/errors.ts";
import type { BusKind, BusRole } from "../buses/bus.ts";
import type { TopPort } from "../verilator/netlist.ts";

/** What the option `buses` may say of one bus. Each kind adds settings of its own, such as `watchdog` or `baud`. */
export interface BusOptions {
  /** The clock pin that it runs on. */
  clock?: string;
  /** Its kind, as `rtl inspect` prints it. */
  kind?: string;
  /** The design's side of it. */
  role?: BusRole;
  /** The design's ports for those of the kind's pins whose names do not give them away. Needs `kind`. */
  pins?: Readonly<Record<string, string>>;
  [setting: string]: unknown;
}

/** By the name of a bus. `false` says that there is no such bus: its pins are signals. */
export type BusOverrides = Readonly<Record<string, BusOptions | false>>;

export const ROLES: readonly BusRole[] = ["subordinate", "manager"];
const GENERAL = ["clock", "kind", "role", "pins"];

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

export function directionOf(from: BusRole, role: BusRole): string {
  return from === role ? "output" : "input";
}

export function portNamed(ports: readonly TopPort[], name: string): number {
  const port = ports.findIndex((candidate) => candidate.name === name);
  if (port >= 0) return port;
  throw unknownName(
    "port",
    String(name),
    ports.map((candidate) => candidate.name),
  );
}

/** Refuses what is wrong in the overrides, whatever the design's ports are. */
export function checkOverrides(overrides: BusOverrides, kinds: readonly BusKind[]): void {
  if (!isRecord(overrides)) throw new InputError("give buses as { NAME: { SETTING: value } }.");
  for (const [name, given] of Object.entries(overrides)) {
    if (given === false) continue;
    at(`buses.${name}`, () => {
      if (!isRecord(given)) throw new InputError("give its settings as an object, or false if it is no bus.");
      const { kind, role, pins } = given;
      const known = kinds.map((each) => each.kind);
      if (kind !== undefined && !known.includes(kind)) throw unknownName("kind of bus", String(kind), known);
      if (role !== undefined && !ROLES.includes(role)) throw unknownName("role", String(role), ROLES);
      if (pins !== undefined && !isRecord(pins)) throw new InputError('give its pins as { PIN: "port" }.');
      if (pins !== undefined && kind === undefined) throw new InputError("pins needs a kind beside it.");
    });
  }
}

/** The ports that an override names, by the table's pins, and the role that their directions give the design. */
export function namedPins(
  kind: BusKind,
  { pins = {}, role }: BusOptions,
  ports: readonly TopPort[],
): { named: Map<string, number>; role: BusRole | undefined } {
  const named = new Map<string, number>();
  for (const [given, name] of Object.entries(pins)) {
    const isListed = Object.hasOwn(kind.pins, given);
    if (!isListed && !kind.hasFields) throw unknownName(`pin of ${kind.kind}`, given, Object.keys(kind.pins));
    const port = portNamed(ports, name);
    const { direction } = ports[port];
    const from = isListed ? kind.pins[given].from : "manager";
    role ??= ROLES.find((side) => directionOf(from, side) === direction);
    if (role === undefined || directionOf(from, role) !== direction)
      throw new InputError(`${name} is an ${direction}, so it cannot be ${given} of a ${role ?? "bus"}.`);
    if ([...named.values()].includes(port)) throw new InputError(`${name} is given for two pins.`);
    named.set(isListed ? given : `field.${given}`, port);
  }
  return { named, role };
}

/** The settings that are the kind's own, checked. */
export function settingsOf(kind: BusKind, given: BusOptions = {}): Record<string, unknown> {
  const known = kind.settings ?? {};
  const entries = Object.entries(given).filter(([name, value]) => !GENERAL.includes(name) && value !== undefined);
  for (const [name, value] of entries) {
    if (!Object.hasOwn(known, name))
      throw unknownName(`setting of ${kind.kind}`, name, [...GENERAL, ...Object.keys(known)]);
    if (!known[name].accepts(value))
      throw new InputError(`${name} is ${String(value)}, and must be ${known[name].takes}.`);
  }
  return Object.fromEntries(entries);
}
