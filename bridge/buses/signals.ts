import { signal, type SignalInput, type SignalOutput, type SignalValue } from "../../protocols/index.ts";
import type { AdapterKind, PinGroup } from "../engine/adapter.ts";
import type { TopPort } from "../verilator/netlist.ts";

const INPUT: AdapterKind<SignalInput> = {
  port: ({ pins }) => signal.input("An input pin.", { width: pins.value.width, optional: true }),
  create(context) {
    const pin = context.pin("value");
    return { state: undefined, receive: (value: SignalValue) => pin.setBig(value) };
  },
};

const OUTPUT: AdapterKind<SignalOutput> = {
  port: ({ pins }) => signal.output("An output pin.", { width: pins.value.width, optional: true }),
  create(context) {
    const { port } = context;
    const pin = context.pin("value");
    const quiet = { state: undefined, receive() {} };
    if (!port.connected) return quiet;
    context.watchChanges(pin);
    const follow = (): void => port.set(pin.getBig(true), context.delay);
    return { ...quiet, start: follow, edge: follow, followsEveryClock: true };
  },
};

/** A `signal` port, of the same name, for each of the design's ports with these indices. */
export function signalPorts(
  ports: readonly TopPort[],
  signals: readonly number[],
): { group: PinGroup; adapter: AdapterKind }[] {
  return signals.flatMap((port) => {
    const { name, direction, width } = ports[port];
    if (direction !== "input" && direction !== "output") return [];
    const group = { name, clock: 0, pins: { value: { port, lsb: 0, width } } };
    return [{ group, adapter: direction === "input" ? INPUT : OUTPUT }];
  });
}
