import { Arrivals } from "../core/arrivals.ts";
import { Clock, type ClockHandler } from "../core/clock.ts";
import { type Component, handlerName } from "../core/component.ts";
import { InputError, SimulationError } from "../core/errors.ts";
import { Fifo } from "../core/fifo.ts";
import { type Graph, NONE } from "../core/graph.ts";
import type { Handler, Kernel } from "../core/kernel.ts";
import type { Layout, PortGroup } from "../core/kind.ts";
import type { Model } from "../core/model.ts";
import { Envelope, Port, Route } from "../core/port.ts";
import { Endpoint, type EndpointContext, type MessageHandler } from "../core/protocol.ts";
import { Random } from "../core/random.ts";
import type { Statistic } from "../core/statistics.ts";
import type { Ticks } from "../core/time.ts";
import { Timer } from "../core/timer.ts";
import type { Tap } from "./options.ts";
import type { Team } from "./team.ts";

/** What a restored component starts from, in place of its declaration's first state. */
export interface Inheritance {
  state: unknown;
  random: Random;
  stats: Record<string, Statistic>;
  /** By port name. */
  ports: Record<string, { endpoint: unknown; inbox: Fifo<unknown> | undefined }>;
}

type Parts = Record<string, unknown>;
export type End = Port | Endpoint;

export function bareOf(end: End): Port {
  return end instanceof Endpoint ? end.port : end;
}

/** Takes sends on unconnected ports off the fast path, to where they are refused. */
const NOWHERE = new Route();
const NO_PARTS: Parts = Object.freeze({});
const makers = new WeakMap<readonly unknown[], () => Parts>();

/** An object with the given keys. Only those made by one literal share a hidden class in V8, and still do when frozen. */
function partsFor<T>(list: readonly T[], keyOf: (item: T) => string): Parts {
  if (list.length === 0) return NO_PARTS;
  if (!makers.has(list)) {
    const fields = list.map((item) => `${JSON.stringify(keyOf(item))}: null`);
    makers.set(list, new Function(`return { ${fields.join()} }`) as () => Parts);
  }
  return makers.get(list)!();
}

function keepForPolling(this: Fifo<unknown>, message: unknown): void {
  this.push(message);
}

/** The components of one worker: it makes them, and wires them to the kernel's slots. */
export class Share {
  /** Their numbers in the graph, rising. */
  readonly ids: number[] = [];
  /** By number in the graph; only this worker's are there. */
  readonly components: Component[];
  /** The component whose code is running outside the event loop, or NONE. */
  current = NONE;
  /** When the statistics were last reset, if they have been. */
  statsResetAt: Ticks | undefined = undefined;

  private readonly graph: Graph;
  /** By number in the graph; NONE for other workers' components. */
  private readonly firstSlots: Int32Array;
  private readonly arrivals = new Map<number, Arrivals>();
  private readonly lastStates = new Map<Model, unknown>();
  private readonly handlerFinders = new Map<PortGroup, EndpointContext["handler"]>();
  private workloads: boolean | "fallback" | undefined = undefined;

  constructor(
    readonly kernel: Kernel,
    private readonly workerOf: Int32Array,
    readonly team: Team,
  ) {
    const graph = (this.graph = kernel.graph);
    this.components = new Array<Component>(graph.componentCount);
    this.firstSlots = new Int32Array(graph.componentCount).fill(NONE);
    for (let id = 0, slot = 0; id < graph.componentCount; id++) {
      if (workerOf[id] !== team.worker) continue;
      const kind = graph.kindOf(id);
      this.ids.push(id);
      this.firstSlots[id] = slot;
      slot += kind.layout.slotCount;
      if (kind.model.declaration.runsAhead) this.arrivals.set(id, new Arrivals());
    }
  }

  firstSlotOf(id: number): number {
    return this.firstSlots[id];
  }

  /** For a port on this worker. */
  slotOf(port: number): number {
    const owner = this.graph.ownerOf(port);
    return this.firstSlots[owner] + port - this.graph.firstPortOf(owner);
  }

  ownerOfSlot(slot: number): number {
    let [low, high] = [0, this.ids.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (this.firstSlots[this.ids[middle]] <= slot) low = middle;
      else high = middle - 1;
    }
    return this.ids[low];
  }

  /** Takes a message from another worker. */
  readonly receive = (port: number, arrival: Ticks, message: unknown): void => {
    this.kernel.accept(arrival, this.slotOf(port), message);
  };

  /** Runs `action` for each component, so that a failure can name it. */
  each(action: (component: Component, id: number) => void): void {
    for (const id of this.ids) {
      if (this.components[id] !== undefined) action(this.components[(this.current = id)], id);
    }
    this.current = NONE;
  }

  /** A component's ports as its model sees them, in the order of their slots. */
  endsOf(id: number): End[] {
    const ports = this.components[id].ports as Record<string, End | End[]>;
    const ends: End[] = [];
    for (const { name, isArray } of this.graph.kindOf(id).layout.groups) {
      if (isArray) for (const end of ports[name] as End[]) ends.push(end);
      else ends.push(ports[name] as End);
    }
    return ends;
  }

  /** Makes a component. They must be made in the order of `ids`. */
  instantiate(id: number, inherited?: Inheritance): Component {
    const { graph, kernel } = this;
    this.current = id;
    const kind = graph.kindOf(id);
    const { model, params, layout } = kind;
    const firstSlot = this.firstSlots[id];

    const stats = partsFor(layout.stats, ([name]) => name) as Record<string, Statistic>;
    for (const [name, { type }] of layout.stats)
      stats[name] = inherited?.stats[name] instanceof type ? inherited.stats[name] : new type();
    const ports = partsFor(layout.groups, ({ name }) => name);
    const ends: End[] = [];
    for (const group of layout.groups) {
      for (let index = 0; index < group.count; index++) ends.push(this.makeEnd(id, group, index, stats, inherited));
      ports[group.name] = group.isArray ? ends.slice(group.offset) : ends[group.offset];
    }
    const timers = partsFor(layout.timers, (name) => name);
    layout.timers.forEach((name, index) => {
      timers[name] = new Timer(
        kernel,
        firstSlot + layout.portCount + index,
        model.declaration.timers![name].background,
      );
    });
    const clocks = partsFor(layout.clocks, (name) => name);
    layout.clocks.forEach((name, index) => {
      clocks[name] = new Clock(
        kernel,
        firstSlot + layout.portCount + layout.timers.length + index,
        params[name] as never,
      );
    });

    const workload = kind.fact("workload");
    if (workload === "fallback" ? (this.workloads ??= graph.workloads()) === workload : workload)
      kernel.decisions.unfinished.add(id);
    const state = inherited ? inherited.state : model.declaration.state?.(params);
    if (Object(state) === state && this.lastStates.get(model) === state) {
      throw new InputError(
        `it has the same state object as another ${kind.name}. The state function must make a new one each time.`,
      );
    }
    this.lastStates.set(model, state);
    for (const parts of [stats, ports, timers, clocks]) Object.freeze(parts);
    const random = inherited?.random ?? new Random(kernel.context.seed, graph.nameOf(id));
    const arrivals = this.arrivals.get(id);
    const component = new model({
      kernel,
      id,
      arrivals,
      params,
      ports,
      stats,
      timers,
      clocks,
      state,
      random,
    }) as Component;
    this.components[id] = Object.freeze(component) as Component;
    this.bind(id, layout, ends);
    this.current = NONE;
    return component;
  }

  /** Lets `tap` see the messages at one of this worker's ports. */
  readonly tap = (port: number, tap: Tap): void => {
    const { kernel, graph } = this;
    const owner = graph.ownerOf(port);
    const end = this.endsOf(owner)[port - graph.firstPortOf(owner)];
    const route = (bareOf(end).route ??= new Route());
    const earlier = route.onSend;
    route.onSend = (message, time) => {
      earlier?.(message, time);
      tap.sent(message, time);
    };
    const received = (cargo: unknown, deliver: (cargo: unknown) => void): void => {
      const message = cargo instanceof Envelope ? cargo.message : cargo;
      if (tap.arrived) tap.arrived(message, kernel.untimed ? undefined : kernel.now);
      else if (!kernel.untimed) tap.received(message, kernel.now);
      deliver(cargo);
    };
    if (end instanceof Endpoint && !tap.arrived) end.intercept(received);
    else kernel.intercept(this.slotOf(port), received);
  };

  private makeEnd(
    id: number,
    group: PortGroup,
    index: number,
    stats: Record<string, Statistic>,
    inherited?: Inheritance,
  ): End {
    const { graph, kernel } = this;
    const { declaration } = group;
    const { model, params, layout } = graph.kindOf(id);
    const port = this.makePort(graph.firstPortOf(id) + group.offset + index, group);
    const saved = inherited?.ports[layout.portName(group.offset + index)];
    if (declaration.options.polled) port.inbox = saved?.inbox ?? new Fifo();
    if (declaration.layer === undefined) return port;
    const handler = this.handlerFinders.get(group) ?? this.handlerFinderOf(model, group);
    return new declaration.layer.endpoint({
      kernel,
      port,
      declaration,
      params,
      stats,
      restored: saved?.endpoint,
      handler,
    });
  }

  private handlerFinderOf(model: Model, group: PortGroup): EndpointContext["handler"] {
    const methods = model.prototype as Record<string, MessageHandler | undefined>;
    const found: typeof methods = {};
    const finder = (suffix: string): MessageHandler | undefined =>
      suffix in found ? found[suffix] : (found[suffix] = methods[handlerName(group.name) + suffix]);
    this.handlerFinders.set(group, finder);
    return finder;
  }

  private makePort(id: number, { declaration }: PortGroup): Port {
    const { graph, kernel } = this;
    const peer = graph.peerOf(id);
    if (peer === NONE) return Object.assign(new Port(kernel, id, NONE, 0), { route: NOWHERE });

    const { latency, bytesPerTick } = graph.linkOf(id);
    const own = this.arrivals.get(graph.ownerOf(id));
    if (own !== undefined) {
      own.leastLatency = Math.min(own.leastLatency, latency);
      kernel.arrivalsBySlot.set(this.slotOf(id), own);
    }
    const receiver = graph.ownerOf(peer);
    const isLocal = this.firstSlots[receiver] !== NONE;
    const port = new Port(kernel, id, isLocal ? this.slotOf(peer) : NONE, latency);
    const arrivals = this.arrivals.get(receiver);
    if (isLocal && bytesPerTick === 0 && arrivals === undefined) return port;

    const route = (port.route = new Route());
    route.bytesPerTick = bytesPerTick;
    route.bytesOf = declaration.protocol.bytesOf;
    route.arrivals = arrivals;
    if (!isLocal) route.outbox = this.team.outboxFor(this.workerOf[receiver], graph);
    return port;
  }

  private bind(id: number, layout: Layout, ends: End[]): void {
    const { kernel, graph } = this;
    const component = this.components[id];
    let slot = this.firstSlots[id];
    for (const { name, offset, count } of layout.groups) {
      const ownHandler = component.handlerFor(name) ?? missingHandler(name);
      for (let index = 0; index < count; index++, slot++) {
        const end = ends[offset + index];
        const { inbox, route } = bareOf(end);
        const handler: Handler = inbox ? keepForPolling : ownHandler;
        if (end instanceof Endpoint) {
          end.attach(handler as MessageHandler, inbox ?? component, index);
          kernel.bind(slot, end.receive, end, 0);
        } else kernel.bind(slot, handler, inbox ?? component, index);
        if (route?.bytesPerTick && kernel.context.checkpointing) kernel.intercept(slot, openEnvelope);
      }
    }
    const handlerOf = (name: string): Handler => {
      const handler = component.handlerFor(name);
      if (handler === undefined)
        throw new InputError(`${graph.kindOf(id).name} declares "${name}" but has no method ${handlerName(name)}.`);
      return handler;
    };
    for (const name of layout.timers) kernel.bind(slot++, handlerOf(name), component, 0);
    for (const name of layout.clocks) {
      const clock = component.clocks[name];
      clock.attach(handlerOf(name) as ClockHandler, component);
      kernel.bind(slot++, clock.fire, clock, 0);
    }
  }
}

function openEnvelope(cargo: unknown, deliver: (message: unknown) => void): void {
  deliver(cargo instanceof Envelope ? cargo.message : cargo);
}

const missingHandlers = new Map<string, Handler>();

function missingHandler(port: string): Handler {
  if (!missingHandlers.has(port)) {
    missingHandlers.set(port, () => {
      throw new SimulationError(
        `a message arrived at the port "${port}", but the model has no method ${handlerName(port)}.`,
      );
    });
  }
  return missingHandlers.get(port)!;
}
