import { unknownName } from "../../core/errors.ts";
import type { Bus, BusKind } from "../buses/bus.ts";
import type { TopPort } from "../verilator/netlist.ts";
import { findBuses } from "./buses.ts";
import { clockOf, findClocking, type Clocking, type ClockingOptions } from "./clocking.ts";

/** What to say where discovery cannot tell. */
export interface DiscoveryOptions extends ClockingOptions {
  /** By the name of a bus: the clock that it runs on. */
  buses?: Readonly<Record<string, { clock?: string }>>;
}

/** What a design's ports are for. */
export interface Discovery extends Clocking {
  buses: Bus[];
  /** The indices of the ports that are none of the above. */
  signals: number[];
  /** What could not be decided, each with its mend if there is one. A design with doubts is inspected, but not run. */
  doubts: string[];
}

export function discover(
  ports: readonly TopPort[],
  kinds: readonly BusKind[],
  options: DiscoveryOptions = {},
): Discovery {
  const { clocks, resets, doubts } = findClocking(ports, options);
  const free = new Set(ports.keys());
  for (const { port } of [...clocks, ...resets]) free.delete(port);
  const found = findBuses(ports, free, kinds);
  doubts.push(...found.doubts);

  const busNames = new Set(found.buses.map(({ name }) => name));
  const stray = Object.keys(options.buses ?? {}).find((name) => !busNames.has(name));
  if (stray !== undefined) throw unknownName("bus", stray, busNames);
  const clockNames = clocks.map(({ name }) => name);
  if (clocks.length === 0) doubts.push(`no clock was found. Name it: clocks: ["NAME"].`);

  const buses = found.buses.map((bus): Bus => {
    const { name, lane } = bus;
    const given = options.buses?.[name]?.clock;
    if (given !== undefined && !clockNames.includes(given)) throw unknownName("clock", given, clockNames);
    const clock = given === undefined ? clockOf(name, clocks) : clockNames.indexOf(given);
    if (clock === undefined && clocks.length > 0 && !lane) {
      doubts.push(
        `${name} could run on any of ${clockNames.join(", ")}. Say which: buses: { ${name}: { clock: "${clockNames[0]}" } }.`,
      );
    }
    const namesake = found.buses.find((other) => other.name === name && other.lane === lane);
    if (namesake !== bus && !lane) doubts.push(`two buses are named ${name}.`);
    return { ...bus, clock: clock ?? 0 };
  });
  return { clocks, resets, buses, signals: [...free], doubts };
}
