// A probe sits in a target's Links. It records the requests, and decides when the target gets each response.
import type { Decisions } from "../../../core/decisions.ts";
import type { Graph } from "../../../core/graph.ts";
import { type ComponentParts, Fifo, InputError, model, param, type Random, timer } from "../../../core/index.ts";
import { type Expectation, featureOf, memory, type MemoryAccess, ShadowMemory } from "../../../protocols/index.ts";
import type { Snoop } from "../../../protocols/index.ts";
import { directionOf, MOST_OPEN, type Op } from "./fields.ts";
import { type Image, overlay } from "./image.ts";

const MOST_REQUESTS = 2_000_000;
/** The data of longer writes is not kept. */
const LONGEST_LAST_WRITE = 64;

/** A request, or the target's finishing. Times are in nanoseconds. */
export interface Seen {
  port: number;
  op: Op;
  address: number;
  bytes: number;
  time: number;
  latency: number;
  /** Where responses are withheld: how many of those were open, and the time since one came, if no request went since. */
  open: number;
  sinceRelease: number | undefined;
}

/** What one target did in one run. */
export class Trace {
  readonly requests: Seen[] = [];
  finish: Seen | undefined = undefined;
  lastWrite: { index: number; data: number[] | undefined } | undefined = undefined;
  isCoherent = false;
  failures = 0;
  open = 0;
  releasedAt: number | undefined = undefined;

  seen(port: number, op: Op, address: number, bytes: number, time: number): Seen {
    const sinceRelease = this.releasedAt === undefined ? undefined : Math.max(0, time - this.releasedAt);
    this.releasedAt = undefined;
    return { port, op, address, bytes, time, latency: 0, open: this.open, sinceRelease };
  }
}

/** How a probe behaves in one run. */
export interface Regime {
  /** Whether it makes `image`, and passes everything on as it is. Otherwise it answers from `image` where it can. */
  learns?: boolean;
  image?: Image;
  /** The least latency of a request, in nanoseconds. */
  latencyOf?(request: Seen, random: Random): number;
  /** How many requests it takes at once; by default more than any target sends. */
  credits?: number;
  /** Responses of this direction are given one at a time, whenever the target has been quiet for `quietNs`. */
  withholds?: { direction: number; quietNs: number };
}

interface Setting {
  regime: Regime;
  trace: Trace;
  /** The names of the target's components. */
  members: string[];
}

const IDS = new WeakMap<Graph, Map<string, number>>();

function idOf(graph: Graph, name: string): number {
  if (!IDS.has(graph))
    IDS.set(graph, new Map(Array.from({ length: graph.componentCount }, (_, id) => [graph.nameOf(id), id])));
  return IDS.get(graph)!.get(name)!;
}

/** A request on its way. Its index is the id that the memory sees. */
interface Ticket {
  seen: Seen;
  id: number;
  isPlain: boolean;
  written: Expectation | undefined;
  /** What the probe still waits for before it answers: the memory, and the regime. */
  waits: number;
  response: MemoryAccess | undefined;
}

function opOf({ op }: MemoryAccess): Op {
  if (op === "releaseClean") return "release";
  if (op === "write" || op === "releaseDirty" || op === "storeConditional") return "write";
  return featureOf(op) === "atomics" && op !== "loadReserved" ? "atomic" : "read";
}

/** It runs on one worker and is never checkpointed, so its parameter may hand it live objects. */
export class Probe extends model({
  help: "Records a target's requests, and hastens or delays their responses.",
  params: {
    ports: param.integer(1, "How many Links it sits in."),
    credits: param.integer(4 * MOST_OPEN, "How many requests each takes at once."),
    setting: param.custom("function", undefined, "Gives its Setting.", (get: () => Setting) => get),
  },
  ports: {
    cpu: memory.subordinate("From the target.", {
      count: "ports",
      credits: "credits",
      serves: ["atomics", "leases", "coherence"],
    }),
    mem: memory.manager("To its memory system.", { count: "ports" }),
  },
  timers: { due: timer<Ticket>("A latency has passed."), quiet: timer("The target may have stalled.") },
  state: ({ setting }) => ({
    regime: setting().regime,
    trace: setting().trace,
    shadow: new ShadowMemory(),
    /** Undefined for a write that has been answered already. */
    tickets: [] as (Ticket | undefined)[],
    freeTickets: [] as number[],
    withheld: new Fifo<Ticket>(),
    quietAt: 0,
    isWatching: false,
  }),
  noCheckpoint: "it is part of a calibration",
}) {
  private readonly ticksPerNs = this.run.timebase.ticksPerSecond / 1e9;
  private readonly decisions: Decisions;
  private readonly members: number[];

  constructor(parts: ComponentParts) {
    super(parts);
    this.decisions = parts.kernel.decisions;
    this.members = this.params.setting().members.map((name) => idOf(parts.kernel.graph, name));
  }

  override finish(): void {
    this.noteFinish();
  }

  override init(): void {
    this.ports.mem.forEach(({ offers }, port) => this.ports.cpu[port].advertise(offers));
  }

  onCpu(request: MemoryAccess, port: number): void {
    const { regime, shadow } = this.state;
    const { image, learns, latencyOf, withholds } = regime;
    if (featureOf(request.op) === "leases") {
      throw new InputError(
        'it borrows whole pages, so its accesses never reach its ports. Give a RiscvCore mode: "timing".',
      );
    }
    const written = image && shadow.note(request);
    if (request.debug) return this.ports.mem[port].send(request);

    const seen = this.record(request, port);
    const isPlain = request.op === "read" || request.op === "write";
    const ticket: Ticket = { seen, id: request.id, isPlain, written, waits: 0, response: request };
    const isLocal = !learns && isPlain && image?.isSteady(request) === true;
    // A write is answered here and passed on too, since others may read it.
    if (isLocal && request.op === "write") this.pass(structuredClone(request), port, undefined);
    else if (!isLocal || !image.serve(request, written!)) this.pass(request, port, ticket);

    ticket.waits++;
    if (withholds?.direction === directionOf(seen.op)) {
      this.state.withheld.push(ticket);
      this.state.trace.open++;
    } else this.timers.due.after(Math.round((latencyOf?.(seen, this.random) ?? 0) * this.ticksPerNs), ticket);
    if (this.state.withheld.length >= MOST_OPEN) this.onDue(this.state.withheld.shift()!);
    this.watch();
  }

  onMem(response: MemoryAccess, port: number): void {
    const { regime, shadow, tickets, freeTickets } = this.state;
    if (response.debug) {
      // It may have overtaken writes that were answered early.
      if (response.op === "read" && !regime.learns && regime.image?.isSteady(response))
        overlay(response, shadow.note(response)!);
      return this.ports.cpu[port].respond(response, 0, response.status as "ok");
    }
    const ticket = tickets[response.id];
    freeTickets.push(response.id);
    if (ticket === undefined) return;
    if (regime.learns) regime.image?.learn(response, ticket.isPlain, ticket.written);
    ticket.response = response;
    this.onDue(ticket);
  }

  onMemSnoop(snoop: Snoop, port: number): void {
    this.ports.cpu[port].snoop(snoop);
  }

  onCpuAnswer(snoop: Snoop, port: number): void {
    this.ports.mem[port].answer(snoop);
  }

  onDue(ticket: Ticket): void {
    if (--ticket.waits > 0) return;
    this.noteFinish();
    const { trace, regime } = this.state;
    const [{ seen }, response, now] = [ticket, ticket.response!, this.now / this.ticksPerNs];
    seen.latency = now - seen.time;
    if (regime.withholds?.direction === directionOf(seen.op)) {
      trace.open--;
      trace.releasedAt = now;
    }
    if (response.status === "unmapped" || response.status === "failed") trace.failures++;
    response.id = ticket.id;
    this.ports.cpu[seen.port].respond(response, 0, response.status === "pending" ? "ok" : response.status);
    this.watch();
  }

  onQuiet(): void {
    const { state } = this;
    if (this.now < state.quietAt) return this.timers.quiet.after(state.quietAt - this.now);
    state.isWatching = false;
    if (state.withheld.length > 0) this.onDue(state.withheld.shift()!);
  }

  /** The quiet time varies, so that responses meet every phase of the target's clock. */
  private watch(): void {
    const { state } = this;
    if (state.withheld.length === 0) return;
    const quietNs = state.regime.withholds!.quietNs * (1 + 0.1 * this.random.uniform());
    state.quietAt = this.now + Math.ceil(quietNs * this.ticksPerNs);
    if (!state.isWatching) this.timers.quiet.after(state.quietAt - this.now);
    state.isWatching = true;
  }

  /** Called before the trace changes, so that it still is as it was when the target's last workload finished. */
  private noteFinish(): void {
    const { decisions, members, state } = this;
    if (state.trace.finish !== undefined || members.some((id) => decisions.unfinished.has(id))) return;
    const times = members.flatMap((id) => (decisions.isWorkload(id) ? decisions.standingOf(id).finishedAt! : []));
    if (times.length > 0) state.trace.finish = state.trace.seen(0, "read", 0, 0, Math.max(...times) / this.ticksPerNs);
  }

  private record(request: MemoryAccess, port: number): Seen {
    this.noteFinish();
    const { trace } = this.state;
    const { op, address, data, enables } = request;
    const seen = trace.seen(port, opOf(request), address, data.length, this.now / this.ticksPerNs);
    if (trace.finish !== undefined) return seen;
    if (trace.requests.length === MOST_REQUESTS)
      throw new InputError(`it made over ${MOST_REQUESTS} requests, which is the limit. Fit a shorter program.`);
    trace.isCoherent ||= featureOf(op) === "coherence";
    const isKept = enables === undefined && data.length <= LONGEST_LAST_WRITE;
    if (op === "write") trace.lastWrite = { index: trace.requests.length, data: isKept ? [...data] : undefined };
    trace.requests.push(seen);
    return seen;
  }

  private pass(request: MemoryAccess, port: number, ticket: Ticket | undefined): void {
    const { tickets, freeTickets } = this.state;
    request.id = freeTickets.pop() ?? tickets.length;
    tickets[request.id] = ticket;
    if (ticket !== undefined) [ticket.waits, ticket.response] = [1, undefined];
    this.ports.mem[port].send(request);
  }
}
