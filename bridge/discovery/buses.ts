import type { Bus, BusKind, BusRole } from "../buses/bus.ts";
import type { PinSlice } from "../engine/pin.ts";
import type { TopPort } from "../verilator/netlist.ts";
import { busNameIn, fieldNameIn } from "./names.ts";

export type UnclockedBus = Omit<Bus, "clock">;

/** The ports that might be one bus of one kind in one role: for each of the table's pins, the indices of those that fit. */
interface Candidate {
  kind: BusKind;
  role: BusRole;
  /** As the design spells it; "" for no prefix. */
  prefix: string;
  matches: Map<string, number[]>;
}

const ROLES: readonly BusRole[] = ["subordinate", "manager"];
/** With fewer pins than this, a likeness to a bus is taken for chance. */
const SUSPICIOUS_PINS = 4;

function directionOf(from: BusRole, role: BusRole): string {
  return from === role ? "output" : "input";
}

function candidatesOf(kind: BusKind, ports: readonly TopPort[], free: Set<number>): Candidate[] {
  const candidates = new Map<string, Candidate>();
  for (const port of free) {
    for (const [pin, { from, spellings = [pin] }] of Object.entries(kind.pins)) {
      const role = ROLES.find((side) => ports[port].direction === directionOf(from, side));
      const prefix = busNameIn(ports[port].name, spellings);
      if (role === undefined || prefix === undefined) continue;
      const key = `${role} ${prefix.toLowerCase()}`;
      if (!candidates.has(key)) candidates.set(key, { kind, role, prefix, matches: new Map() });
      const { matches } = candidates.get(key)!;
      matches.set(pin, [...(matches.get(pin) ?? []), port]);
    }
  }
  // The longest prefix first, so that `a_b_data` is a field of `a_b` before it can be one of `a`.
  return [...candidates.values()].sort((a, b) => b.prefix.length - a.prefix.length);
}

/** One bus, or several if the pin that should have one bit has more. Undefined if the widths do not divide. */
function busesOf(
  candidate: Candidate,
  used: Map<string, number>,
  lanes: number,
  ports: readonly TopPort[],
): UnclockedBus[] | undefined {
  const { kind, role, prefix } = candidate;
  if ([...used.values()].some((port) => ports[port].width % lanes !== 0)) return undefined;
  return Array.from({ length: lanes }, (_, lane) => {
    const pins: Record<string, PinSlice> = {};
    for (const [pin, port] of used) {
      const width = ports[port].width / lanes;
      pins[pin] = { port, lsb: lane * width, width };
    }
    const fields = Object.keys(pins).filter((pin) => pin.startsWith("field."));
    const dataWidth = kind.hasFields
      ? fields.reduce((sum, pin) => sum + pins[pin].width, 0)
      : Math.max(0, ...kind.data.map((pin) => pins[pin]?.width ?? 0));
    return { name: prefix || kind.defaultName, lane: lanes > 1 ? lane : undefined, kind, role, pins, dataWidth };
  });
}

/** Finds buses among the `free` ports, and takes their pins out of that set. Earlier kinds have the first pick. */
export function findBuses(
  ports: readonly TopPort[],
  free: Set<number>,
  kinds: readonly BusKind[],
): { buses: UnclockedBus[]; doubts: string[] } {
  const buses: UnclockedBus[] = [];
  const doubts: string[] = [];
  const incomplete: Candidate[] = [];
  const reported = new Set<string>();
  for (const candidate of kinds.flatMap((kind) => candidatesOf(kind, ports, free))) {
    const { kind, role, prefix, matches } = candidate;
    for (const [pin, fitting] of matches) {
      const left = fitting.filter((port) => free.has(port));
      if (left.length > 0) matches.set(pin, left);
      else matches.delete(pin);
    }
    const required = kind.requires.find((pins) => pins.every((pin) => matches.has(pin)));
    if (required === undefined) {
      incomplete.push(candidate);
      continue;
    }
    const title = `the ${kind.kind} bus ${prefix || kind.defaultName}`;
    const used = new Map([...matches].map(([pin, [port]]) => [pin, port]));
    for (const [pin, fitting] of matches) {
      const names = fitting.map((port) => ports[port].name);
      if (names.length > 1) doubts.push(`${names.join(" and ")} could each be ${pin} of ${title}.`);
    }
    for (const port of kind.hasFields ? free : []) {
      const field = fieldNameIn(ports[port].name, prefix);
      const fits = ports[port].direction === directionOf("manager", role) && ![...used.values()].includes(port);
      if (field !== undefined && fits) used.set(`field.${field}`, port);
    }
    const lanes = ports[used.get(required[0])!].width;
    const found = busesOf(candidate, used, lanes, ports);
    if (found === undefined) {
      reported.add(prefix.toLowerCase());
      doubts.push(
        `${title} has ${lanes} bits of ${required[0]}, but its other pins do not divide into ${lanes} buses.`,
      );
      continue;
    }
    buses.push(...found);
    for (const port of used.values()) free.delete(port);
  }

  // Of the kinds that the same leftover pins resemble, only the nearest is worth a word.
  const lacking = ({ kind, matches }: Candidate): string[] =>
    kind.requires.map((pins) => pins.filter((pin) => !matches.has(pin))).sort((a, b) => a.length - b.length)[0];
  for (const candidate of incomplete.sort((a, b) => lacking(a).length - lacking(b).length)) {
    const { kind, role, prefix, matches } = candidate;
    const left = [...matches.values()].flat().filter((port) => free.has(port));
    if (left.length < SUSPICIOUS_PINS || reported.has(prefix.toLowerCase())) continue;
    reported.add(prefix.toLowerCase());
    doubts.push(
      `${prefix || kind.defaultName} looks like a ${role} of ${kind.kind}, but has no ${lacking(candidate).join(", ")}.`,
    );
  }
  const firstPort = ({ pins }: UnclockedBus): number => Math.min(...Object.values(pins).map(({ port }) => port));
  return { buses: buses.sort((a, b) => firstPort(a) - firstPort(b)), doubts };
}
