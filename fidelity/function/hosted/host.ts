// Runs a twin that is a model inside a surrogate, on a private clock, until it is quiet after each input.
import { messageOf } from "../../../core/errors.ts";
import type { Graph } from "../../../core/graph.ts";
import { type Component, Endpoint, InputError, Random, SimulationError, type Ticks } from "../../../core/index.ts";
import { Kernel } from "../../../core/kernel.ts";
import { shortPath, userPlace } from "../../../core/places.ts";
import { Period } from "../../../core/time.ts";
import type { MemoryAccess, MemoryManager, MemorySubordinate, Packet, PacketInput } from "../../../protocols/index.ts";
import type { SignalOutput, SignalValue, Work } from "../../../protocols/index.ts";
import type { WorkManager, WorkSubordinate } from "../../../protocols/work/ports.ts";
import { bareOf, type End, type Inheritance, Share } from "../../../runtime/share.ts";
import type { Team } from "../../../runtime/team.ts";
import type { BoundaryPort } from "../../targets/targets.ts";
import { type Behaviour, type Emit, type Home, sortOf } from "../roles.ts";
import { Agenda } from "./agenda.ts";
import { MIRROR_ID, type Outputs, TWIN_ID } from "./enclosure.ts";

/**
 * A twin is quiet once nothing is due but background timers, `REST_SECONDS` or more away. One whose clock never sleeps is
 * restless: it counts as quiet after `SHORT` steps without a message or timer, unless an output is known to be due.
 */
const [SHORT, LONG] = [2000, 1_000_000];
const [REST_SECONDS, LONG_REST_SECONDS] = [1e-6, 1e-2];
const MOST_STEPS = 4 * LONG;
const MOST_INIT_ROUNDS = 10_000;
/** No Link leaves the enclosure, so this is all that is asked of a team. */
const ALONE = { worker: 0 } as Team;

interface Saved {
  now: Ticks;
  busyUntil: Ticks;
  isRestless: boolean;
  owed: number;
  awaited: number;
  events: [time: Ticks, slot: number, payload: unknown][];
  components: (Inheritance & { opaque: unknown; clocks: Record<string, number> })[];
}

export class Host implements Behaviour {
  private readonly kernel: Kernel;
  private readonly share: Share;
  private readonly sorts: string[];
  private readonly rest: Ticks;
  /** The mirror's. */
  private ends: End[] = [];
  private isRestless = false;
  /** How many requests and kernels the twin has not answered, and how many of its own are out. */
  private owed = 0;
  private awaited = 0;
  /** How many of `outputs` have been counted. */
  private noted = 0;

  constructor(
    private readonly graph: Graph,
    private readonly name: string,
    boundary: readonly BoundaryPort[],
    private readonly home: Home,
    private readonly emit: Emit,
  ) {
    this.kernel = new Kernel(graph, { ...home.run, out: undefined }, new Agenda());
    this.share = new Share(this.kernel, new Int32Array(graph.componentCount), ALONE);
    this.sorts = boundary.map(sortOf);
    const periods = Object.values(graph.kindOf(TWIN_ID).params).filter((value) => value instanceof Period);
    this.rest = Math.max(REST_SECONDS * graph.timebase.ticksPerSecond, ...periods.map(({ ticks }) => 2 * ticks));
  }

  /** Undefined before it has started. */
  get state(): Saved | undefined {
    const { kernel, share, graph, isRestless, owed, awaited } = this;
    if (this.ends.length === 0) return undefined;
    const events: Saved["events"] = [];
    kernel.queue.forEach((...event) => events.push(event));
    const components = share.components.map((component, id) => {
      const ports = share.endsOf(id).map((end, offset) => {
        const endpoint = end instanceof Endpoint ? end.state : undefined;
        return [graph.kindOf(id).layout.portName(offset), { endpoint, inbox: bareOf(end).inbox }] as const;
      });
      const clocks = Object.entries(component.clocks).map(([name, { dueCycle }]) => [name, dueCycle] as const);
      return {
        state: component.state,
        random: component.random,
        stats: component.stats as Inheritance["stats"],
        ports: Object.fromEntries(ports),
        opaque: component.saveOpaque?.(),
        clocks: Object.fromEntries(clocks),
      };
    });
    return { now: kernel.now, busyUntil: kernel.busyUntil, isRestless, owed, awaited, events, components };
  }

  set state(saved: Saved | undefined) {
    if (saved === undefined) return;
    const { kernel, share } = this;
    Object.assign(kernel, { now: saved.now, windowEnd: saved.now, busyUntil: saved.busyUntil, untimed: false });
    ({ isRestless: this.isRestless, owed: this.owed, awaited: this.awaited } = saved);
    saved.components.forEach((each, id) => share.instantiate(id, each));
    for (const [time, slot, payload] of saved.events) kernel.accept(time, slot, payload);
    saved.components.forEach(({ opaque, clocks }, id) => {
      const component = share.components[id];
      for (const [name, cycle] of Object.entries(clocks)) if (cycle !== Infinity) component.clocks[name].wakeAt(cycle);
      component.restoreOpaque?.(opaque as never);
    });
    this.ends = share.endsOf(MIRROR_ID);
  }

  start(): void {
    this.guarded(() => {
      const { kernel, share, graph, home } = this;
      const { model, params } = graph.kindOf(TWIN_ID);
      const random = new Random(home.run.seed, `${home.name} twin`);
      const twin = share.instantiate(TWIN_ID, {
        state: model.declaration.state?.(params),
        random,
        stats: {},
        ports: {},
      });
      share.instantiate(MIRROR_ID);
      this.ends = share.endsOf(MIRROR_ID);
      for (const end of [...share.endsOf(TWIN_ID), ...this.ends])
        if (end instanceof Endpoint && end.connected) end.open();
      this.initialise(twin);
      kernel.untimed = false;
      for (const clock of Object.values(twin.clocks)) clock.wake();
      twin.setup?.();
      this.settle(SHORT);
    });
  }

  take(port: number, message: unknown): void {
    this.guarded(() => {
      this.send(port, message);
      this.settle(this.isRestless ? SHORT : LONG);
    });
  }

  strive(): boolean {
    const { kernel } = this;
    const last = kernel.now + LONG_REST_SECONDS * this.graph.timebase.ticksPerSecond;
    return this.guarded(() => {
      for (let steps = 0; steps < LONG && kernel.queue.nextTime < last && this.outputs.length === 0; steps++)
        this.step();
    });
  }

  private get outputs(): Outputs {
    return this.share.components[MIRROR_ID].state as Outputs;
  }

  private initialise(twin: Component): void {
    const { kernel } = this;
    for (let round = 0; round === 0 || kernel.hasUntimedMessages; round++) {
      if (round === MOST_INIT_ROUNDS) throw new SimulationError(`it was still sending after ${round} init rounds.`);
      if (round > 0) kernel.deliverRound(() => {});
      twin.init?.(round);
    }
  }

  private send(port: number, message: unknown): void {
    const end: unknown = this.ends[port];
    const sort = this.sorts[port];
    const [access, work] = [message as MemoryAccess, message as Work];
    if (sort === "signal subordinate") (end as SignalOutput).set(message as SignalValue);
    else if (sort === "work subordinate") (end as WorkManager).start(work.kernel, work.size);
    else if (sort === "work manager") (end as WorkSubordinate).finish(0, work.result);
    else if (sort === "memory manager") (end as MemorySubordinate).respond(access, 0, access.status as "ok");
    else (end as MemoryManager).send(access);
    this.count(sort, 1);
  }

  /** `way` is 1 for a message to the twin, and -1 for one from it. */
  private count(sort: string, way: number): void {
    if (sort === "memory subordinate" || sort === "work subordinate") this.owed += way;
    else if (sort === "memory manager" || sort === "work manager") this.awaited -= way;
  }

  private settle(patience: number): void {
    const { kernel } = this;
    for (let steps = 0, silent = 0; ; steps++) {
      this.noteOutputs();
      const { nextTime } = kernel.queue;
      if (nextTime <= kernel.busyUntil) silent = 0;
      else if (nextTime - kernel.now > this.rest) break;
      else if (silent++ >= (this.owed > 0 && this.awaited === 0 && this.isRestless ? LONG : patience)) {
        this.isRestless = true;
        break;
      }
      if (steps === MOST_STEPS)
        throw new SimulationError("it never comes to rest. Declare a timer that always runs as a background one.");
      this.step();
    }
  }

  private noteOutputs(): void {
    for (const { outputs } = this; this.noted < outputs.length; this.noted++) {
      const [port, message] = outputs[this.noted];
      const { channel, size } = message as Packet;
      if (this.sorts[port] === "packet manager") (this.ends[port] as PacketInput).release(channel, size);
      this.count(this.sorts[port], -1);
    }
  }

  private step(): void {
    const { kernel } = this;
    kernel.windowEnd = kernel.queue.nextTime + 1;
    kernel.run(Infinity);
  }

  /** Runs the twin's code, and passes on what it sent and said. Returns whether it sent anything. */
  private guarded(action: () => void): boolean {
    const { kernel, home } = this;
    try {
      action();
    } catch (error) {
      const place = error instanceof InputError ? undefined : userPlace(error);
      const where = place ? ` (${shortPath(place.file)}:${place.line})` : "";
      throw new SimulationError(`the twin ${this.name} failed: ${messageOf(error)}${where}`, { cause: error });
    }
    for (const { kind, text } of kernel.outputs.splice(0)) {
      if (kind === "warning") home.warn(`its twin: ${text}`);
      else home.print(kind === "log" ? `${text}\n` : text);
    }
    this.noteOutputs();
    const outputs = this.outputs.splice(0);
    this.noted = 0;
    for (const output of outputs) this.emit(...output);
    return outputs.length > 0;
  }
}
