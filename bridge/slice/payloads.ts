// Which pins of a design are the payloads of its ports.
import { unknownName } from "../../core/errors.ts";
import type { Design } from "../design.ts";
import type { PinSlice } from "../engine/pin.ts";

/** A port's pins that carry data: not its handshakes, addresses, strobes, ids, responses or free fields. */
export interface Payloads {
  outgoing: PinSlice[];
  incoming: PinSlice[];
  /** Whatever data it has goes over pins that also keep time, as on a serial line. */
  isInseparable: boolean;
}

export const maskOf = ({ lsb, width }: PinSlice): bigint => ((1n << BigInt(width)) - 1n) << BigInt(lsb);

/** By port name. */
export function payloadsOf({ buses, signals, netlist }: Design): Map<string, Payloads> {
  const payloads = new Map<string, Payloads>();
  const add = (name: string, pins: PinSlice[]): void => {
    if (!payloads.has(name)) payloads.set(name, { outgoing: [], incoming: [], isInseparable: pins.length === 0 });
    for (const pin of pins)
      payloads.get(name)![netlist.ports[pin.port].direction === "output" ? "outgoing" : "incoming"].push(pin);
  };
  for (const { name, kind, pins } of buses)
    add(
      name,
      kind.data.flatMap((pin) => pins[pin] ?? []),
    );
  for (const port of signals) add(netlist.ports[port].name, [{ port, lsb: 0, width: netlist.ports[port].width }]);
  return payloads;
}

/** The pins that a slice need not drive. */
export function droppedPins(design: Design, dropped: readonly string[]): PinSlice[] {
  const payloads = payloadsOf(design);
  const known = [...payloads.keys(), ...design.netlist.exposed.map(({ name }) => name)];
  const odd = dropped.find((name) => !known.includes(name));
  if (odd !== undefined) throw unknownName("port", odd, known);
  return dropped.flatMap((name) => payloads.get(name)?.outgoing ?? []);
}
