// A slice with a function inside it. The slice decides which messages leave and when, and the function fills them in on their
// way to the port, so there is no further event or latency.
import { SimulationError } from "../../../core/errors.ts";
import type { Component, ComponentParts, Declaration, Model, Ticks } from "../../../core/index.ts";
import type { Handler } from "../../../core/kernel.ts";
import type { MemoryAccess, MemoryManager, MemorySubordinate, SignalOutput } from "../../../protocols/index.ts";
import { digestOf } from "../../fit/source.ts";
import { Disagreement, type Maker, type Supplier } from "../../function/function.ts";
import type { Supply } from "./fields.ts";

/** One of the function's ports, on the model. */
export interface Place {
  name: string;
  lane: number | undefined;
  protocol: string;
  role: string;
}

const RACE =
  "two of its ports had accesses to the same bytes in flight, and one was a write. They took effect in the order of " +
  "their arrival, which may not be the design's.";

/** Lets `fill` see each message that a model sends at a port, before it can arrive. */
function beforeSending(end: unknown, { protocol, role }: Place, fill: (message: unknown) => void): void {
  if (role === "manager" && /^(memory|packet)$/.test(protocol)) {
    const output = end as MemoryManager;
    const { send } = output;
    output.send = (message: MemoryAccess, delay?: Ticks): void => {
      fill(message);
      send.call(output, message, delay);
    };
  } else if (protocol === "signal" && role === "manager") {
    const output = end as SignalOutput;
    const { set } = output;
    output.set = (value, delay): void => {
      set.call(output, value, delay);
      fill(output.value);
    };
  } else if (protocol === "memory") {
    const input = end as MemorySubordinate;
    const { respond, port } = input;
    const { sendControl } = port;
    input.respond = (response, delay, status = "ok"): void => {
      response.status = status;
      if (!response.debug) fill(response);
      respond.call(input, response, delay, status);
    };
    // An adapter sends the answer to a debug access itself, as that has taken it cycles.
    port.sendControl = (message, delay): void => {
      const { op, debug } = message as Partial<MemoryAccess>;
      if (debug && (op === "read" || op === "write")) fill(message);
      sendControl.call(port, message, delay);
    };
  }
}

function declarationOf({ declaration }: Model, { hash, facts }: Maker, supply: Supply): Declaration {
  const factOf = <T>(fact: T | ((params: never) => T), params: unknown): T =>
    typeof fact === "function" ? (fact as (params: unknown) => T)(params) : fact;
  // A fit may be moved, and its twin with it.
  const what = { ...supply, function: { ...supply.function, twin: hash } };
  return {
    ...declaration,
    sourceHash: (params) => digestOf([factOf(declaration.sourceHash, params), what]),
    noCheckpoint: (params) => factOf(declaration.noCheckpoint, params) ?? facts?.noCheckpoint(),
    sharesWorker: (params) => factOf(declaration.sharesWorker, params) ?? facts?.sharesWorker,
    prepare(params) {
      declaration.prepare?.(params);
      facts?.prepare();
    },
  };
}

/** `places` are the function's ports, in order. */
export function supplied(slice: Model, maker: Maker, supply: Supply, places: readonly Place[]): Model {
  const portsByName = new Map<string, number[]>();
  places.forEach(
    ({ name, lane = 0 }, port) => ((portsByName.get(name) ?? portsByName.set(name, []).get(name)!)[lane] = port),
  );
  const Slice = slice as new (
    parts: ComponentParts,
  ) => Component<unknown, Record<string, unknown>, unknown, unknown, never>;

  class Supplied extends Slice {
    static readonly declaration = declarationOf(slice, maker, supply);
    private readonly $supplier: Supplier;
    private readonly $notes = { hasRaced: false };

    constructor(parts: ComponentParts) {
      super(parts);
      const { name, run, $notes: notes } = this;
      const raced = (): void => {
        if (!notes.hasRaced) this.warn(RACE);
        notes.hasRaced = true;
      };
      const home = { name, run, raced, warn: this.warn.bind(this), print: this.print.bind(this) };
      const supplier = (this.$supplier = maker.supplier(home, supply.supplies));
      places.forEach((place, port) => {
        const end = this.ports[place.name];
        beforeSending(place.lane === undefined ? end : (end as unknown[])[place.lane], place, (message) => {
          try {
            supplier.leaving(port, message);
          } catch (error) {
            throw explained(error, supply, port);
          }
        });
      });
    }

    override handlerFor(name: string): Handler | undefined {
      const handler = super.handlerFor(name) as ((message: unknown, lane: number) => unknown) | undefined;
      const ports = portsByName.get(name);
      if (handler === undefined || ports === undefined) return handler;
      return (message: unknown, lane) => {
        try {
          if (ports[lane] !== undefined) this.$supplier.arrived(ports[lane], message);
        } catch (error) {
          throw explained(error, supply, ports[lane]);
        }
        return handler.call(this, message, lane);
      };
    }

    override init(round: number): void {
      if (round === 0) this.$supplier.start?.();
      super.init?.(round);
    }

    override saveOpaque(): [unknown, unknown, boolean] {
      return [super.saveOpaque?.(), this.$supplier.state, this.$notes.hasRaced];
    }

    override restoreOpaque([own, state, hasRaced]: [never, unknown, boolean]): void {
      this.$supplier.state = state;
      this.$notes.hasRaced = hasRaced;
      super.restoreOpaque?.(own);
    }
  }
  return Object.defineProperty(Supplied, "name", { value: slice.name }) as unknown as Model;
}

function explained(error: unknown, { function: found }: Supply, port: number): unknown {
  if (!(error instanceof Disagreement)) return error;
  const source = "twin" in found ? "its twin" : `its function, ${found.is.replace(/^\w+-(?=pass)/, "")}`;
  return new SimulationError(
    `the slice has strayed from ${source}: at ${found.ports[port]}, ${error.message}. ` +
      "Calibrate on a run like this one, or keep it detailed.",
  );
}
