// Some designs keep a bus in two packed structs, one for each direction, such as `slv_req_i` and `slv_resp_o`.
import type { BusKind } from "../buses/bus.ts";
import type { TopPort } from "../verilator/netlist.ts";
import { findBuses, type UnclockedBus } from "./buses.ts";
import { wordsOf } from "./names.ts";
import type { BusOverrides } from "./overrides.ts";

const SIDE = /^(req|request|rsp|resp|response|mosi|miso|m2s|s2m)$/i;

/**
 * Finds buses among the members of the `free` ports, and takes those ports out of that set. A struct of which any member
 * would be left over stays whole.
 */
export function findStructBuses(
  ports: readonly TopPort[],
  free: Set<number>,
  kinds: readonly BusKind[],
  overrides: BusOverrides,
): { buses: UnclockedBus[]; denied: Set<string> } {
  const members = [...free].flatMap((port) => {
    const words = wordsOf(ports[port].name);
    const stem = SIDE.test(words.at(-1)!) ? words.slice(0, -1) : words;
    return (ports[port].members ?? []).map(({ path, lsb, width }) => ({
      pin: { ...ports[port], name: [...stem, ...path].join("_"), width },
      port,
      lsb,
    }));
  });
  const left = new Set(members.keys());
  const denials = Object.fromEntries(Object.entries(overrides).filter(([, given]) => given === false));
  const found = findBuses(
    members.map(({ pin }) => pin),
    left,
    kinds,
    denials,
  );

  const structsOf = ({ pins }: UnclockedBus): number[] => Object.values(pins).map(({ port }) => members[port].port);
  const whole = new Set([...left].map((member) => members[member].port));
  let buses = found.doubts.length > 0 ? [] : found.buses;
  // A bus that is given up leaves members over in its other structs too.
  for (let lost; (lost = buses.find((bus) => structsOf(bus).some((port) => whole.has(port))));) {
    for (const port of structsOf(lost)) whole.add(port);
    buses = buses.toSpliced(buses.indexOf(lost), 1);
  }
  for (const port of buses.flatMap(structsOf)) free.delete(port);
  const placed = buses.map((bus) => {
    const pins = Object.entries(bus.pins).map(([pin, { port: member, lsb, width }]) => [
      pin,
      { port: members[member].port, lsb: members[member].lsb + lsb, width },
    ]);
    return { ...bus, pins: Object.fromEntries(pins) as UnclockedBus["pins"] };
  });
  return { buses: placed, denied: found.denied };
}
