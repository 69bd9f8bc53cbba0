import { handlerName } from "../../core/component.ts";
import { at, unknownName } from "../../core/errors.ts";
import { InputError, model, param, Random, stat, timer } from "../../core/index.ts";
import type { ComponentParts, Model, Param, Period, PortDeclaration } from "../../core/index.ts";
import type { Handler } from "../../core/kernel.ts";
import { buildAddon } from "../../native/index.ts";
import { buildLibrary, type Library } from "../verilator/library.ts";
import type { Netlist } from "../verilator/netlist.ts";
import type { Sources } from "../verilator/sources.ts";
import type { Adapter, AdapterKind, PinGroup } from "./adapter.ts";
import { Driver, type Reset, type SavedDriver } from "./driver.ts";
import { Instance, RTL_ADDON } from "./instance.ts";
import { applyTies, parseTies, type TieOptions, type Ties } from "./ties.ts";

/** A design, with what each of its ports is for. */
export interface Blueprint {
  sources: Sources;
  netlist: Netlist;
  clocks: readonly { name: string; port: number }[];
  resets: readonly Reset[];
  buses: readonly { group: PinGroup; adapter: AdapterKind }[];
  /** The names of the inputs that are `signal` ports. */
  looseInputs: readonly string[];
  ties?: Ties;
}

export type RtlParams = {
  clock: Param<string, Period, false>;
  clocks: Param<Record<string, string>, Record<string, Period>, false>;
  resetCycles: Param<number, number, false>;
  ties: Param<TieOptions, Ties, false>;
};

function paramsOf(clocks: readonly string[], tiable: Netlist["ports"]): RtlParams {
  return {
    clock: param.frequency("1GHz", "The frequency of every clock that `clocks` does not name."),
    clocks: param.custom(
      "{ PIN: frequency }",
      {},
      "The frequencies of single clock pins.",
      (given: Record<string, string>, { timebase }) => {
        const periods: Record<string, Period> = {};
        for (const [name, frequency] of Object.entries(given)) {
          if (!clocks.includes(name)) throw unknownName("clock", name, clocks);
          periods[name] = timebase.period(frequency);
        }
        return periods;
      },
    ),
    resetCycles: param.integer(16, "How long reset lasts. It is over by time 0.", { min: 1, max: 100_000_000 }),
    ties: param.custom("{ PIN: value }", {}, "Values for inputs that are not connected.", (given: TieOptions) =>
      parseTies(given, tiable),
    ),
  };
}

interface Saved extends SavedDriver {
  verilator: string;
}

/** The cost of an instance beside a simple model's 1: a part for any design, and a part for its size. */
const BASE_WEIGHT = 10;
const NODES_PER_WEIGHT = 100;

function portsOf(buses: Blueprint["buses"]): Record<string, PortDeclaration> {
  const ports: Record<string, PortDeclaration> = {};
  for (const { group, adapter } of buses.filter((bus) => !bus.group.lane)) {
    const count = buses.filter((bus) => bus.group.name === group.name).length;
    ports[group.name] = at(group.name, () => adapter.port(group, group.lane === undefined ? {} : { count }));
  }
  return ports;
}

/** Makes the model class of a design. Its C++ is built when an instance is first needed. */
export function modelOf({
  sources,
  netlist,
  clocks,
  resets,
  buses,
  looseInputs,
  ties = {},
}: Blueprint): Model<RtlParams> {
  let built: Library | undefined;
  const library = (): Library => (built ??= buildLibrary(sources, netlist));
  let hasAddon = false;

  class Rtl extends model({
    help: `The Verilog module ${sources.top}.`,
    params: paramsOf(
      clocks.map(({ name }) => name),
      netlist.ports.filter(({ name }) => looseInputs.includes(name) || name in ties),
    ),
    ports: portsOf(buses),
    stats: { cycles: stat.counter(`Rising edges of ${clocks[0].name}.`, "cycles") },
    timers: { $edge: timer("The first clock edge that has not been run.", { background: true }) },
    state: () => ({ countedCycles: 0 }),
    runsAhead: true,
    fidelity: "rtl",
    weight: Math.round(BASE_WEIGHT + netlist.size / NODES_PER_WEIGHT),
    sourceHash: netlist.sourceHash,
    noCheckpoint: () => library().unsavable,
    prepare() {
      library();
      hasAddon ||= Boolean(buildAddon(RTL_ADDON));
    },
  }) {
    private readonly driver: Driver;
    /** By port name, then by lane. */
    readonly adapters = new Map<string, Adapter[]>();

    constructor(parts: ComponentParts) {
      super(parts);
      const random = new Random(this.run.seed, `${this.name}.$random`);
      const instance = new Instance({
        library: library().path,
        ports: netlist.ports,
        clocks: clocks.map(({ name, port }) => ({ port, period: this.params.clocks[name] ?? this.params.clock })),
        seed: [random.bits() >>> 0, random.bits() >>> 0],
        secondsPerTick: this.run.timebase.seconds(1),
      });
      this.driver = new Driver(instance, this, (message) => sources.unstage(message));
      for (const { group, adapter } of buses) {
        const port: unknown = this.ports[group.name];
        const end = group.lane === undefined ? port : (port as unknown[])[group.lane];
        this.adapters.set(group.name, [
          ...(this.adapters.get(group.name) ?? []),
          this.driver.attach(group, adapter, end),
        ]);
      }
    }

    override handlerFor(name: string): Handler | undefined {
      if (name === "$edge") return this.onEdge;
      const adapters = this.adapters.get(name);
      return adapters && ((message, lane) => adapters[lane].receive(message));
    }

    override init(round: number): void {
      if (round > 0) return;
      const isDriven = (name: string): boolean =>
        (this.ports[name] as { connected: boolean } | undefined)?.connected === true;
      const tied = { ...ties, ...this.params.ties };
      applyTies(tied, netlist.ports, this.driver.instance, isDriven);
      const held = looseInputs.filter((name) => !isDriven(name) && !(name in tied));
      if (held.length > 0) this.warn(`these inputs of ${sources.top} are held at 0: ${held.join(", ")}.`);
      this.driver.reset(resets, this.params.resetCycles);
    }

    override setup(): void {
      this.timers.$edge.after(0);
    }

    private onEdge(): void {
      const next = this.driver.advance();
      if (next !== undefined) this.timers.$edge.after(next - this.now);
    }

    override settle(): void {
      const cycles = this.driver.instance.cycles(0);
      this.stats.cycles.add(cycles - this.state.countedCycles);
      this.state.countedCycles = cycles;
    }

    override finish(): void {
      this.driver.finish();
    }

    override waitingFor(): string | undefined {
      return this.driver.waitingFor();
    }

    override saveOpaque(): Saved {
      return { verilator: library().verilator, ...this.driver.save() };
    }

    override restoreOpaque(saved: Saved): void {
      const { verilator } = library();
      if (saved.verilator !== verilator) {
        throw new InputError(`it was saved as built by "${saved.verilator}", and is now built by "${verilator}".`);
      }
      this.driver.restore(saved);
    }
  }
  for (const { name } of buses.map(({ group }) => group)) {
    Object.assign(Rtl.prototype, {
      [`${handlerName(name)}Ready`](this: Rtl, lane: number) {
        this.adapters.get(name)![lane].ready?.();
      },
    });
  }
  return Object.defineProperty(Rtl, "name", { value: sources.top });
}
