import { at, InputError, unknownName } from "../../core/errors.ts";
import type { Bus, BusKind } from "../buses/bus.ts";
import { parseTies, type TieOptions, type Ties } from "../engine/ties.ts";
import type { TopPort } from "../verilator/netlist.ts";
import { findBuses } from "./buses.ts";
import { clockOf, findClocking, type Clocking, type ClockingOptions } from "./clocking.ts";
import { joinHalves } from "./halves.ts";
import { checkKinds } from "./kinds.ts";
import { spellingsIn } from "./names.ts";
import { checkOverrides, portNamed, settingsOf, type BusOverrides } from "./overrides.ts";
import { findStructBuses } from "./structs.ts";

/** What to say where discovery cannot tell. */
export interface DiscoveryOptions extends ClockingOptions {
  buses?: BusOverrides;
  /** Kinds of bus to look for before the built-in ones. */
  busKinds?: readonly BusKind[];
  /** Ports that are signals, whatever their names suggest. */
  signals?: readonly string[];
  /** Inputs with a fixed value. They are no part of any bus. */
  ties?: TieOptions;
}

/** What a design's ports are for. */
export interface Discovery extends Clocking {
  buses: Bus[];
  ties: Ties;
  /** The indices of the ports that are none of the above. */
  signals: number[];
  /** What could not be decided, each with its mend if there is one. A design with doubts is inspected, but not run. */
  doubts: string[];
}

/** A bus's pin is no clock or reset, though the bus be named like one, as with `xclk_stall`. */
function clockingBesideBuses(
  ports: readonly TopPort[],
  claimed: Set<number>,
  kinds: readonly BusKind[],
  options: ClockingOptions,
): Clocking {
  const byName = findClocking(ports, options, claimed);
  const spellings = new Set(
    kinds.flatMap(({ pins }) => Object.entries(pins).flatMap(([pin, row]) => row.spellings ?? pin)),
  );
  const suspects = [...(options.clocks ? [] : byName.clocks), ...(options.resets ? [] : byName.resets)].filter(
    ({ name, port }) =>
      ports[port].edges.length === 0 && [...spellingsIn(name).keys()].some((each) => spellings.has(each)),
  );
  if (suspects.length === 0) return byName;
  const { buses } = findBuses(ports, new Set([...ports.keys()].filter((port) => !claimed.has(port))), kinds);
  const pins = buses.flatMap((bus) => Object.entries(bus.pins)).filter(([pin]) => !pin.startsWith("field."));
  const inBuses = suspects.map(({ port }) => port).filter((port) => pins.some(([, slice]) => slice.port === port));
  return findClocking(ports, options, new Set([...claimed, ...inBuses]));
}

export function discover(
  ports: readonly TopPort[],
  builtIn: readonly BusKind[],
  options: DiscoveryOptions = {},
): Discovery {
  const { buses: overrides = {}, busKinds = [], signals = [] } = options;
  checkKinds(busKinds);
  const kinds = [...busKinds, ...builtIn];
  checkOverrides(overrides, kinds);
  if (!Array.isArray(options.signals ?? [])) throw new InputError('give signals as ["PORT"].');
  const ties = parseTies(options.ties ?? {}, ports);
  const plain = signals.map((name) => at("signals", () => portNamed(ports, name)));
  const claimed = new Set([...plain, ...Object.keys(ties).map((name) => portNamed(ports, name))]);

  const free = new Set([...ports.keys()].filter((port) => !claimed.has(port)));
  const { clocks, resets, doubts } = clockingBesideBuses(ports, claimed, kinds, options);
  for (const { port } of [...clocks, ...resets]) free.delete(port);
  const found = findBuses(ports, free, kinds, overrides);
  const inStructs = findStructBuses(ports, free, kinds, overrides);
  found.buses.push(...inStructs.buses);
  found.buses = joinHalves(found.buses, overrides);
  for (const name of inStructs.denied) found.denied.add(name);
  doubts.push(...found.doubts);

  const busNames = new Set(found.buses.map(({ name }) => name));
  const stray = Object.keys(overrides).find((name) => !busNames.has(name) && !found.denied.has(name));
  if (stray !== undefined && found.doubts.length === 0) throw unknownName("bus", stray, busNames);
  const clockNames = clocks.map(({ name }) => name);
  if (clocks.length === 0)
    doubts.push(
      `no clock was found. Name it: clocks: ["NAME"]. If the design has none, wrap it in a module with an input clk.`,
    );

  const buses = found.buses.map((unset): Bus => {
    const { name, lane, kind, role } = unset;
    const given = overrides[name] || {};
    const settings = at(`buses.${name}`, () => settingsOf(kind, given));
    const bus = { ...unset, settings, dataWidth: kind.dataWidth?.({ settings }) ?? unset.dataWidth };
    if (given.role !== undefined && given.role !== role)
      throw new InputError(`buses.${name}: the directions of its pins make the design its ${role}.`);
    if (given.clock !== undefined && !clockNames.includes(given.clock))
      throw unknownName("clock", given.clock, clockNames);
    const clock = given.clock === undefined ? clockOf(name, kind.kind, clocks) : clockNames.indexOf(given.clock);
    if (lane) return { ...bus, clock: clock ?? 0 };

    if (clock === undefined && clocks.length > 0)
      doubts.push(
        `${name} could run on any of ${clockNames.join(", ")}. Say which: buses: { ${name}: { clock: "${clockNames[0]}" } }.`,
      );
    if (found.buses.find((other) => other.name === name && other.lane === lane) !== unset)
      doubts.push(
        `two buses are named ${name}. Give one a name and its pins: buses: { NAME: { kind: "${kind.kind}", pins: { PIN: "PORT" } } }.`,
      );
    return { ...bus, clock: clock ?? 0 };
  });
  return { clocks, resets, buses, ties, signals: [...new Set([...free, ...plain])].sort((a, b) => a - b), doubts };
}
