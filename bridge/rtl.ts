import { at, InputError } from "../core/errors.ts";
import type { Model, PortDeclaration } from "../core/index.ts";
import type { PortDeclarations } from "../core/model.ts";
import { digest } from "../native/index.ts";
import { identityOf, withAdapter } from "./buses/bus.ts";
import { signalPorts } from "./buses/signals.ts";
import { readDesign, type Design, type DesignOptions } from "./design.ts";
import { modelOf, type Blueprint, type RtlComponent, type RtlParams } from "./engine/component.ts";
import { MOST_CLOCKS } from "./engine/instance.ts";
import { slicerOf } from "./slice/model.ts";

// The ports are known only once Verilator has read the design, so without generated types they are checked at run time.
// eslint-disable-next-line @typescript-eslint/no-explicit-any
type AnyPorts = Record<string, PortDeclaration<any, any>>;

/** A design as a model. It has a port for each bus, named by the common prefix of the bus's pins. */
export type RtlModel<Ports extends PortDeclarations = AnyPorts> = Model<RtlParams, Ports, RtlComponent>;

function blueprintOf({ sources, netlist, data, clocks, resets, buses, signals, ties, doubts }: Design): Blueprint {
  if (doubts.length > 0) throw new InputError(doubts.join("\n"));
  if (clocks.length > MOST_CLOCKS)
    throw new InputError(`it has ${clocks.length} clocks, and the limit is ${MOST_CLOCKS}.`);
  const inputs = signals.map((port) => netlist.ports[port]).filter(({ direction }) => direction === "input");
  return {
    sources,
    netlist,
    data,
    clocks,
    resets,
    buses: [...buses.map(withAdapter), ...signalPorts(netlist.ports, signals)],
    looseInputs: inputs.map(({ name }) => name),
    ties,
  };
}

/** A system may call `rtl()` for each of its nodes; like designs then share one class. */
const models = new Map<string, RtlModel>();

/** Makes a model of a Verilog or SystemVerilog module. It reads the design now, and builds it when it is first run. */
export function rtl<Ports extends PortDeclarations = AnyPorts>(options: DesignOptions): RtlModel<Ports> {
  const design = readDesign(options);
  const { sources, netlist } = design;
  const key = digest([
    netlist.sourceHash,
    netlist.verilator,
    design.data,
    [sources.expose, sources.tuning, sources.statelessDpi, sources.notes],
    [sources.listing.plusargs, sources.flagsFor("waves", "coverage")],
    options.clocks,
    options.resets,
    options.buses,
    options.busKinds?.map(identityOf),
    options.signals,
    Object.entries(design.ties).map(String),
  ]);
  if (!models.has(key))
    models.set(
      key,
      at(sources.top, () => modelOf({ ...blueprintOf(design), slice: slicerOf(design) })),
    );
  return models.get(key) as RtlModel<Ports>;
}
