import { handlerName } from "../../core/component.ts";
import { at, unknownName } from "../../core/errors.ts";
import { InputError, model, param, stat, timer } from "../../core/index.ts";
import type { Component, ComponentParts, Model, Param, Period, PortDeclaration, Ticks } from "../../core/index.ts";
import type { Handler } from "../../core/kernel.ts";
import type { Slice } from "../../core/model.ts";
import { parseBoolean } from "../../core/units.ts";
import { digest } from "../../native/index.ts";
import { type CreditGrant, memory, type MemoryAccess, type MemorySubordinate } from "../../protocols/index.ts";
import type { VariablePort } from "../../protocols/memory/variable.ts";
import type { DataFiles } from "../verilator/data-files.ts";
import { isTimed } from "../verilator/library.ts";
import type { Netlist } from "../verilator/netlist.ts";
import type { Sources } from "../verilator/sources.ts";
import type { Adapter, AdapterKind, PinGroup } from "./adapter.ts";
import { Driver, type Reset, type SavedDriver } from "./driver.ts";
import { requireSameInputs, restoreWritten, type SavedFile, savedFilesOf } from "./files.ts";
import { Starter } from "./start.ts";
import { applyTies, parseTies, type TieOptions, type Ties } from "./ties.ts";
import { strideOf, type Variable } from "./variable.ts";

/** A design, with what each of its ports is for. */
export interface Blueprint {
  sources: Sources;
  netlist: Netlist;
  data: DataFiles;
  clocks: readonly { name: string; port: number }[];
  resets: readonly Reset[];
  buses: readonly { group: PinGroup; adapter: AdapterKind }[];
  /** The names of the inputs that are `signal` ports. */
  looseInputs: readonly string[];
  ties?: Ties;
  slice?(dropped: readonly string[], base: Model): Slice;
}

export type RtlParams = {
  clock: Param<string, Period, false>;
  clocks: Param<Record<string, string>, Record<string, Period>, false>;
  resetCycles: Param<number, number, false>;
  ties: Param<TieOptions, Ties, false>;
  plusargs: Param<readonly string[], readonly string[], false>;
  workload: Param<boolean, boolean | undefined, false>;
};

/** An instance, as a class that extends a design's model sees it. `name` is a key of the option `expose`. */
export interface RtlComponent extends Component<unknown, unknown, unknown, unknown, never> {
  init(round: number): void;
  setup(): void;
  finish(): void;
  peek(name: string, index?: number): bigint;
  poke(name: string, value: number | bigint, index?: number): void;
}

function parsePlusargs(given: readonly string[]): string[] {
  if (
    !Array.isArray(given) ||
    given.some((each) => typeof each !== "string" || !/^\+(?!verilator\+)[^\0]+$/.test(each))
  )
    throw new InputError('give them as a list, such as ["+verbose", "+firmware=boot.hex"].');
  return given;
}

const WORKLOAD_HELP =
  "The run goes on until its $finish. By default so if it has one, and the system no other workload.";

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
    plusargs: param.custom("[text]", [], "What $test$plusargs and $value$plusargs see.", parsePlusargs),
    workload: param.custom("boolean", undefined, WORKLOAD_HELP, parseBoolean).optional(),
  };
}

interface Saved extends SavedDriver {
  verilator: string;
  files?: SavedFile[];
}

/** The cost of an instance beside a simple model's 1: a part for any design, and a part for its size. */
export const weightOf = (nodes: number): number => Math.round(10 + nodes / 100);

/** A clock would tick for ever, so a system whose designs all sleep must not seem to have nothing left to happen. */
const KEEP_ALIVE_TICKS = 2 ** 40;

function portsOf(buses: Blueprint["buses"], exposed: Netlist["exposed"]): Record<string, PortDeclaration> {
  const ports: Record<string, VariablePort> = {};
  for (const { group, adapter } of buses.filter((bus) => !bus.group.lane)) {
    const count = buses.filter((bus) => bus.group.name === group.name).length;
    ports[group.name] = at(group.name, () => adapter.port(group, group.lane === undefined ? {} : { count }));
  }
  for (const { name, path, width, elements } of exposed) {
    if (name in ports) throw new InputError(`expose: ${name} is a port already. Choose another name.`);
    const port = memory.subordinate(`The bytes of ${path.join(".")}.`, { optional: true });
    ports[name] = { ...port, variable: { width, stride: strideOf(width), elements } };
  }
  return ports;
}

/** Makes the model class of a design. Its C++ is built when an instance is first needed. */
export function modelOf({
  sources,
  netlist,
  data,
  clocks,
  resets,
  buses,
  looseInputs,
  ties = {},
  slice,
}: Blueprint): Model<RtlParams, Record<string, PortDeclaration>, RtlComponent> {
  const starter = new Starter(sources, netlist, data);
  const resetPins = resets.map(({ port, activeLow }) => {
    const needsEdge = netlist.ports[port].edges.join() === (activeLow ? "neg" : "pos") && !isTimed(sources, netlist);
    return { port, activeLow, needsEdge };
  });

  class Rtl extends model({
    help: `The Verilog module ${sources.top}.`,
    params: paramsOf(
      clocks.map(({ name }) => name),
      netlist.ports.filter(({ name }) => looseInputs.includes(name) || name in ties),
    ),
    ports: portsOf(buses, netlist.exposed),
    stats: { cycles: stat.counter(`Rising edges of ${clocks[0].name}.`, "cycles") },
    timers: {
      $edge: timer("The first clock edge that has not been run.", { background: true }),
      $alarm: timer("A sleeping design may have an edge to run.", { background: true }),
      $alive: timer("The clocks are still running.", { background: true }),
    },
    state: () => ({ countedCycles: 0, alarmAt: Number.MAX_SAFE_INTEGER }),
    workload: ({ workload }) => workload ?? (netlist.hasFinish && "fallback"),
    runsAhead: true,
    fidelity: "rtl",
    weight: weightOf(netlist.size),
    sourceHash: netlist.dataFiles.length > 0 ? digest([netlist.sourceHash, data.hash]) : netlist.sourceHash,
    sharesWorker: starter.hasGlobals ? `the DPI globals of ${sources.top}` : undefined,
    noCheckpoint: () => starter.unsavable,
    prepare: () => starter.prepare(),
    slice: slice && ((dropped, subclass): Slice => slice(dropped, subclass ?? Rtl)),
  }) {
    /** A slice is a subclass with a starter of its own. */
    static readonly starter = starter;
    readonly starter: Starter;
    private readonly driver: Driver;
    private readonly variables: Map<string, Variable>;
    /** By port name, then by lane. */
    readonly adapters = new Map<string, Adapter[]>();

    constructor(parts: ComponentParts) {
      super(parts);
      const { params } = this;
      const { starter } = new.target;
      this.starter = starter;
      const periods = clocks.map(({ name, port }) => ({ port, period: params.clocks[name] ?? params.clock }));
      const { instance, variables } = starter.start(this.run, this.name, periods, params.plusargs);
      this.variables = variables;
      this.driver = new Driver(instance, this, (message) => starter.explain(message));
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
      if (name === "$alarm") return this.onAlarm;
      if (name === "$alive") return this.keepAlive;
      if (this.variables.has(name)) return (request: MemoryAccess) => this.serve(name, request);
      const adapters = this.adapters.get(name);
      if (adapters === undefined) return undefined;
      return (message, lane) => {
        this.rouse();
        adapters[lane].receive(message);
      };
    }

    /** Comes before anything that may change the design's inputs or state. */
    rouse(): void {
      const { driver } = this;
      if (driver.isAsleep) {
        driver.catchUp();
        driver.isAsleep = false;
        this.timers.$edge.after(driver.instance.nextEdge - this.now);
      }
      driver.instance.disturb();
    }

    peek(name: string, index = 0): bigint {
      this.driver.catchUp();
      return this.variable(name).peek(index);
    }

    poke(name: string, value: number | bigint, index = 0): void {
      this.rouse();
      this.variable(name).poke(value, index);
    }

    private variable(name: string): Variable {
      if (!this.variables.has(name)) throw unknownName("exposed variable", name, this.variables.keys());
      return this.variables.get(name)!;
    }

    private serve(name: string, request: MemoryAccess): void {
      this.rouse();
      (this.ports[name] as MemorySubordinate).respond(request, 0, this.variable(name).serve(request));
    }

    override init(round: number): void {
      if (round > 0) return;
      const isDriven = (name: string): boolean =>
        (this.ports[name] as { connected: boolean } | undefined)?.connected === true;
      const tied = { ...ties, ...this.params.ties };
      applyTies(tied, netlist.ports, this.driver.instance, isDriven);
      const held = looseInputs.filter((name) => !isDriven(name) && !(name in tied));
      if (held.length > 0) this.warn(`these inputs of ${sources.top} are held at 0: ${held.join(", ")}.`);
      if (this.copyIndices.every((index) => index === 0))
        for (const slip of netlist.slips) this.warn(sources.unstage(slip));
      for (const warning of starter.warningsIn(this.run)) this.warn(warning);
      this.driver.reset(resetPins, this.params.resetCycles);
    }

    override setup(): void {
      for (const adapter of [...this.adapters.values()].flat()) adapter.setup?.();
      this.timers.$edge.after(0);
      this.keepAlive();
    }

    private keepAlive(): void {
      if (this.now + KEEP_ALIVE_TICKS < Number.MAX_SAFE_INTEGER) this.timers.$alive.after(KEEP_ALIVE_TICKS);
    }

    private onEdge(): void {
      const { driver } = this;
      const next = driver.advance();
      if (next === undefined) {
        if (this.isWorkload) this.done();
      } else if (!driver.isAsleep) this.timers.$edge.after(next - this.now);
      else if (next < this.state.alarmAt) this.timers.$alarm.after((this.state.alarmAt = next) - this.now);
    }

    /** Timers cannot be cancelled, so this may come early. The design then goes back to sleep. */
    private onAlarm(): void {
      if (this.now === this.state.alarmAt) this.state.alarmAt = Number.MAX_SAFE_INTEGER;
      if (!this.driver.isAsleep) return;
      this.driver.isAsleep = false;
      this.onEdge();
    }

    override settle(): void {
      this.driver.catchUp();
      const cycles = this.driver.instance.cycles(0);
      this.stats.cycles.add(cycles - this.state.countedCycles);
      this.state.countedCycles = cycles;
    }

    override finish(): void {
      this.driver.finish();
    }

    override dispose(): void {
      this.starter.stop(this.driver.instance, this.run, this.name);
    }

    override waitingFor(): string | undefined {
      return this.driver.waitingFor();
    }

    override saveOpaque(): Saved {
      const files = savedFilesOf(this.driver.instance.flushFiles(), starter.folderOf(this.run, this.name));
      return { verilator: this.starter.library().verilator, ...this.driver.save(), ...(files.length > 0 && { files }) };
    }

    override restoreOpaque(saved: Saved): void {
      const { verilator, readsFiles } = this.starter.library();
      if (saved.verilator !== verilator) {
        throw new InputError(`it was saved as built by "${saved.verilator}", and is now built by "${verilator}".`);
      }
      const { files = [] } = saved;
      for (const loss of restoreWritten(files, starter.folderOf(this.run, this.name), readsFiles)) this.warn(loss);
      this.driver.restore(saved);
      requireSameInputs(files, this.driver.instance.flushFiles());
      // That it is idle has to be found again.
      this.rouse();
    }
  }
  for (const { name } of buses.map(({ group }) => group)) {
    Object.assign(Rtl.prototype, {
      [`${handlerName(name)}Ready`](this: Rtl, lane: number) {
        this.rouse();
        this.adapters.get(name)![lane].ready?.();
      },
      [`${handlerName(name)}Credit`](this: Rtl, grant: CreditGrant, lane: number) {
        const adapter = this.adapters.get(name)![lane];
        if (adapter.credit === undefined) return;
        this.rouse();
        adapter.credit(grant);
      },
    });
  }
  if (starter.hasGlobals) {
    // Instances see each other's calls, so none may run ahead of another.
    const { horizon } = Rtl.prototype;
    Rtl.prototype.horizon = function (this: Rtl): Ticks {
      return this.starter.countIn(this.run) > 1 ? this.now + 1 : horizon.call(this);
    };
  }
  return Object.defineProperty(Rtl, "name", { value: sources.top });
}
