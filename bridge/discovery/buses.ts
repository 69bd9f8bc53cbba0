import { at, InputError } from "../../core/errors.ts";
import type { Bus, BusKind, BusRole } from "../buses/bus.ts";
import type { PinSlice } from "../engine/pin.ts";
import type { TopPort } from "../verilator/netlist.ts";
import { fieldNameIn, looseSpellingsIn, spellingsIn, wholeNameIn, wordsOf, type Spellings } from "./names.ts";
import { directionOf, namedPins, ROLES, type BusOptions, type BusOverrides } from "./overrides.ts";

export type UnclockedBus = Omit<Bus, "clock">;

/** The ports that might be one bus of one kind in one role: for each of the table's pins, the indices of those that fit. */
interface Candidate {
  kind: BusKind;
  role: BusRole;
  /** As the design spells it; "" for no prefix. */
  prefix: string;
  matches: Map<string, number[]>;
}

/** With fewer pins than this, a likeness to a bus is taken for chance. */
const SUSPICIOUS_PINS = 4;
/** What tells apart two buses that have one prefix, such as `fifo_valid_i` and `fifo_valid_o`. */
const SIDES = { subordinate: "in", manager: "out" };

const nameOf = ({ kind, prefix }: Candidate): string => (/^\d*$/.test(prefix) ? kind.defaultName + prefix : prefix);
const sidedName = (name: string, role: BusRole): string => `${name}_${SIDES[role]}`;

/** A port, with what its name might spell. */
interface SpelledPort extends TopPort {
  spelled: Spellings;
}

function candidatesOf(kind: BusKind, ports: readonly SpelledPort[], free: Set<number>): Candidate[] {
  const candidates = new Map<string, Candidate>();
  const rows = Object.entries(kind.pins);
  for (const port of free) {
    const { name, width, direction, spelled } = ports[port];
    for (const [pin, { from, spellings = [pin], wholeName }] of rows) {
      const role = ROLES.find((side) => direction === directionOf(from, side));
      const prefixes = wholeName
        ? [width === 1 ? wholeNameIn(name, wholeName) : undefined]
        : spellings.flatMap((spelling) => [...(spelled.get(spelling) ?? [])]);
      for (const prefix of prefixes) {
        if (role === undefined || prefix === undefined) continue;
        const key = `${role} ${prefix.toLowerCase()}`;
        if (!candidates.has(key)) candidates.set(key, { kind, role, prefix, matches: new Map() });
        const { matches } = candidates.get(key)!;
        matches.set(pin, [...new Set(matches.get(pin)).add(port)]);
      }
    }
  }
  // The longest prefix first, so that `a_b_data` is a field of `a_b` before it can be one of `a`.
  return [...candidates.values()].sort((a, b) => b.prefix.length - a.prefix.length);
}

/** The pins that a candidate would need for the nearest of its kind's lists. */
function lacking({ kind, matches }: Candidate): string[] {
  return kind.requires.map((pins) => pins.filter((pin) => !matches.has(pin))).sort((a, b) => a.length - b.length)[0];
}

class Search {
  readonly buses: UnclockedBus[] = [];
  readonly doubts: string[] = [];
  /** The names in the overrides that have said `false` to something. */
  readonly denied = new Set<string>();
  /** The ports that a doubt or a denial is about. No other kind may have them. */
  readonly settled = new Set<number>();
  private readonly incomplete: Candidate[] = [];
  private readonly taken: (Candidate & { name: string; used: Map<string, number> })[] = [];
  private readonly reported = new Set<string>();

  constructor(
    private readonly ports: readonly SpelledPort[],
    private readonly free: Set<number>,
    private readonly overrides: BusOverrides,
  ) {}

  /** Makes the bus that an override describes: of the ports that it names, and of others that go with them. */
  takeGiven(name: string, kind: BusKind, given: BusOptions): void {
    const { named, role } = namedPins(kind, given, this.ports);
    const taken = [...named.values()].find((port) => !this.free.has(port));
    if (taken !== undefined) throw new InputError(`${this.ports[taken].name} already has another use.`);
    const isNamed = (port: number): boolean => [...named.values()].includes(port);
    const loosely = this.ports.map((port) => ({ ...port, spelled: looseSpellingsIn(port.name) }));
    const fitting = [this.ports, loosely]
      .flatMap((ports) => candidatesOf(kind, ports, this.free))
      .filter((each) => each.role === (role ?? each.role));
    const found = fitting
      .filter((each) => [nameOf(each), sidedName(nameOf(each), each.role)].includes(name))
      .sort((a, b) => lacking(a).length - lacking(b).length)
      .at(0);
    if (found === undefined && role === undefined)
      throw new InputError(
        `no port is named like a pin of it. List them, as in pins: { ${kind.requires[0][0]}: "PORT" }.`,
      );
    const candidate = found ?? { kind, role: role!, prefix: name, matches: new Map<string, number[]>() };
    for (const [pin, ports] of candidate.matches) if (ports.some(isNamed)) candidate.matches.delete(pin);
    for (const [pin, port] of named) candidate.matches.set(pin, [port]);
    const missing = lacking(candidate).filter((pin) => kind.pins[pin].mayLack !== true);
    if (missing.length > 0)
      throw new InputError(
        `a ${candidate.role} of ${kind.kind} needs ${missing.join(", ")}. Name the ports, as in pins: { ${missing[0]}: "PORT" }.`,
      );
    this.take(candidate, name);
  }

  consider(candidate: Candidate): void {
    const { matches, role } = candidate;
    for (const [pin, fitting] of matches) {
      const left = fitting.filter((port) => this.free.has(port) && !this.settled.has(port));
      if (left.length > 0) matches.set(pin, left);
      else matches.delete(pin);
    }
    const name = nameOf(candidate);
    const denial = [name, sidedName(name, role)].find((each) => this.overrides[each] === false);
    if (denial !== undefined) {
      this.denied.add(denial);
      if (lacking(candidate).length === 0) this.settle(candidate);
    } else if (lacking(candidate).length > 0) this.incomplete.push(candidate);
    else this.take(candidate, name);
  }

  /** Of the kinds that the same leftover pins resemble, only the nearest is worth a word. */
  doubtLeftovers(): void {
    for (const candidate of this.incomplete.sort((a, b) => lacking(a).length - lacking(b).length)) {
      const { kind, role, prefix, matches } = candidate;
      const left = new Set([...matches.values()].flat().filter((port) => this.free.has(port)));
      const hasOwnPin = kind.requires.flat().some((pin) => matches.has(pin) && kind.pins[pin].isCommon !== true);
      if (left.size < SUSPICIOUS_PINS || !hasOwnPin || this.reported.has(prefix.toLowerCase())) continue;
      this.reported.add(prefix.toLowerCase());
      this.settle(candidate);
      const [name, missing] = [nameOf(candidate), lacking(candidate)];
      this.doubts.push(
        `${name} looks like a ${role} of ${kind.kind}, but has no ${missing.join(", ")}. ` +
          `Say buses: { ${name}: { kind: "${kind.kind}", pins: { ${missing[0]}: "PORT" } } }, or buses: { ${name}: false } if it is no bus.`,
      );
    }
  }

  /** A bus that lacks a pin behaves as if all were well, so a leftover port that might be that pin must not pass unsaid. */
  doubtLookalikes(): void {
    for (const { name, prefix, kind, role, used } of this.taken) {
      for (const port of this.free) {
        const { name: portName, direction } = this.ports[port];
        const field = prefix === "" ? wordsOf(portName).join("") : fieldNameIn(portName, prefix);
        const rest = field?.replaceAll("_", "").toLowerCase() ?? "";
        const [pin] =
          Object.entries(kind.pins).find(
            ([each, { from, lookalike }]) =>
              !used.has(each) && direction === directionOf(from, role) && lookalike?.test(rest),
          ) ?? [];
        if (pin === undefined) continue;
        this.doubts.push(
          `${portName} might be ${pin} of the ${kind.kind} bus ${name}. ` +
            `Say buses: { ${name}: { kind: "${kind.kind}", pins: { ${pin}: "${portName}" } } }, or signals: ["${portName}"] if it is not.`,
        );
      }
    }
  }

  private settle({ matches }: Candidate): void {
    for (const port of [...matches.values()].flat()) this.settled.add(port);
  }

  private take(candidate: Candidate, name: string): void {
    const { ports, free, doubts } = this;
    const { kind, role, prefix, matches } = candidate;
    const title = `the ${kind.kind} bus ${name}`;
    // Where the others can be fields, the usual spelling wins: `in_val` beside `in_valid` is a value.
    for (const [pin, fitting] of kind.hasFields ? matches : []) {
      const usual = fitting.filter((port) => ports[port].spelled.get(pin)?.has(prefix));
      if (usual.length > 0) matches.set(pin, usual);
    }
    const used = new Map([...matches].map(([pin, [port]]) => [pin, port]));
    for (const [pin, fitting] of matches) {
      const names = fitting.map((port) => ports[port].name);
      if (names.length > 1) {
        doubts.push(
          `${names.join(" and ")} could each be ${pin} of ${title}. ` +
            `Say which: buses: { ${name}: { kind: "${kind.kind}", pins: { ${pin}: "${names[0]}" } } }.`,
        );
      }
    }
    // With no prefix to go by, any port might be a field; only an override can say.
    for (const port of kind.hasFields && prefix !== "" ? free : []) {
      const field = fieldNameIn(ports[port].name, prefix);
      const fits = ports[port].direction === directionOf("manager", role) && ![...used.values()].includes(port);
      if (field === undefined || !fits) continue;
      // `in_bits_last` did not match the table under the prefix `in`, but it is that pin all the same.
      const listed = Object.entries(kind.pins).find(
        ([pin, { from, spellings = [pin] }]) =>
          from === "manager" && !used.has(pin) && spellings.includes(field.toLowerCase()),
      );
      if (listed !== undefined || !used.has(`field.${field}`)) used.set(listed?.[0] ?? `field.${field}`, port);
    }
    const oneBit = kind.requires.find((pins) => pins.every((pin) => matches.has(pin) || kind.pins[pin].mayLack))![0];
    const lanes = ports[used.get(oneBit)!].width;
    if (lanes === 0 || [...used.values()].some((port) => ports[port].width % lanes !== 0)) {
      if (!this.reported.has(prefix.toLowerCase())) {
        doubts.push(
          `${title} has ${lanes} bits of ${oneBit}, but its other pins do not divide into ${lanes} buses. ` +
            `List the pins that they share in signals: ["PORT"], or say buses: { ${name}: false }.`,
        );
      }
      this.reported.add(prefix.toLowerCase());
      return this.settle(candidate);
    }
    for (let lane = 0; lane < lanes; lane++) {
      const pins: Record<string, PinSlice> = {};
      for (const [pin, port] of used) {
        const width = ports[port].width / lanes;
        const { lowest } = ports[port];
        pins[pin] = { port, lsb: lane * width, width, ...(lanes === 1 && lowest && { lowest }) };
      }
      const data = Math.max(0, ...kind.data.map((pin) => pins[pin]?.width ?? 0));
      const fields = Object.keys(pins).filter((pin) => pin.startsWith("field."));
      const dataWidth = fields.reduce((sum, pin) => sum + pins[pin].width, data);
      this.buses.push({ name, lane: lanes > 1 ? lane : undefined, kind, role, pins, dataWidth });
    }
    for (const port of used.values()) free.delete(port);
    this.taken.push({ ...candidate, name, used });
  }
}

/** Finds buses among the `free` ports, and takes their pins out of that set. Overrides, then earlier kinds, have the first pick. */
export function findBuses(
  ports: readonly TopPort[],
  free: Set<number>,
  kinds: readonly BusKind[],
  overrides: BusOverrides = {},
): { buses: UnclockedBus[]; doubts: string[]; denied: Set<string> } {
  const spelledPorts = ports.map((port) => ({ ...port, spelled: spellingsIn(port.name) }));
  const search = new Search(spelledPorts, free, overrides);
  for (const [name, given] of Object.entries(overrides)) {
    const kind = given && kinds.find((each) => each.kind === given.kind);
    if (given && kind) at(`buses.${name}`, () => search.takeGiven(name, kind, given));
  }
  for (const kind of kinds) for (const candidate of candidatesOf(kind, spelledPorts, free)) search.consider(candidate);
  search.doubtLeftovers();
  // Only what is left is read loosely, so that `awvalid` is never the `wvalid` of a bus `a`.
  const left = new Set([...free].filter((port) => !search.settled.has(port)));
  const loosely = spelledPorts.map((port, index) =>
    left.has(index) ? { ...port, spelled: looseSpellingsIn(port.name) } : port,
  );
  for (const kind of kinds) for (const candidate of candidatesOf(kind, loosely, left)) search.consider(candidate);
  search.doubtLookalikes();

  const { buses, doubts, denied } = search;
  const firstPort = ({ pins }: UnclockedBus): number => Math.min(...Object.values(pins).map(({ port }) => port));
  const hasNamesake = ({ name, role }: UnclockedBus): boolean =>
    buses.some((other) => other.name === name && other.role !== role) ||
    ROLES.some((side) => sidedName(name, side) in overrides) ||
    [...free].some((port) => ports[port].name === name);
  const named = buses.map((bus) => (hasNamesake(bus) ? { ...bus, name: sidedName(bus.name, bus.role) } : bus));
  return { buses: named.sort((a, b) => firstPort(a) - firstPort(b)), doubts, denied };
}
