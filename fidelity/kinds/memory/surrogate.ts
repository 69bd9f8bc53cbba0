import { type Component, model, type PortDeclaration, stat, type Ticks, timer } from "../../../core/index.ts";
import type { Model, Timebase } from "../../../core/index.ts";
import { type MemoryAccess, type MemorySubordinate, Reservations, SparseStore } from "../../../protocols/index.ts";
import type { Handler } from "../../../core/kernel.ts";
import { digestOf } from "../../fit/source.ts";
import type { Sink } from "./timing/sink.ts";
import { paceOf } from "./timing/pace.ts";
import { applyWrapped } from "../../function/answering.ts";
import type { Range, Storage } from "../../function/storage.ts";
import { type AnyTiming, cycleFrom, residualAt, tickOf } from "./timing/timing.ts";
import { applyTwin, type LoadedTwin } from "../../function/twin.ts";

/** The part of a fit that decides what a memory surrogate does. */
export interface MemoryBehaviour {
  storage: Storage;
  range: Range;
  timing: AnyTiming;
}

/** Requests from one sweep of the times of past answers to the next. */
const SWEEP_EVERY = 32;

/** The ways in which a request can leave a fit's range. */
export const EXCESSES = ["address", "size", "load", "operation"] as const;

/** How many requests a surrogate has timed, and how many were outside its fit's range, for each reason. */
export interface Tally {
  requests: number;
  outside: number[] | undefined;
}

export function tallyOf(surrogate: Component): Tally {
  return surrogate.state as Tally;
}

/**
 * Makes the model that stands in for a memory with these ports, of which only the one named `port` is connected.
 * It stores each request as it arrives, which keeps the protocol's order, and leaves the time of the answer to a Pace.
 */
export function memorySurrogate(
  { storage, range, timing }: MemoryBehaviour,
  ports: Record<string, PortDeclaration>,
  port: { name: string; index: number | undefined; hasBandwidth: boolean },
  timebase: Timebase,
  loaded?: LoadedTwin,
): Model {
  const pace = paceOf<MemoryAccess>(timing);
  const { residuals } = timing;
  const exact = (timing.cycleNs * timebase.ticksPerSecond) / 1e9;
  const cycleTicks = Math.abs(exact / Math.round(exact) - 1) < 1e-12 ? Math.round(exact) : exact;
  /** Such a surrogate answers on arrival, so its port cannot tell how many requests are in flight. */
  const answersAhead = timing.structure === "banks";
  const [firstAddress, lastAddress] = range.addresses;
  const [leastBytes, mostBytes] = range.bytes;

  return class MemorySurrogate
    extends model({
      help: "Stands in for a memory: it stores real data, and takes its timing from a fit.",
      ports,
      stats: {
        reads: stat.counter("Read requests."),
        writes: stat.counter("Write requests."),
        outsideRange: stat.counter("Requests unlike any that the fit saw."),
      },
      timers: {
        $due: timer("The queues may have an answer due."),
        $answer: timer<MemoryAccess>(
          "An answer leaves. A Link with bandwidth must get them in the order of their times.",
        ),
      },
      // An instance that is never used stays small.
      state: () => ({
        store: undefined as SparseStore | undefined,
        ...(loaded && { twin: loaded.twin.state() }),
        reservations: undefined as Reservations | undefined,
        queues: undefined as ReturnType<typeof pace.start> | undefined,
        ...(answersAhead && { leaving: undefined as Ticks[] | undefined }),
        wakeAt: Infinity,
        requests: 0,
        outside: undefined as number[] | undefined,
      }),
      fidelity: "surrogate",
      sourceHash: digestOf([storage, range, timing, ...(loaded ? [loaded.hash] : [])]),
    })
    implements Sink<MemoryAccess>
  {
    override handlerFor(name: string): Handler | undefined {
      if (name === port.name) return this.onRequest;
      return name === "$due" ? this.onDue : name === "$answer" ? this.onAnswer : undefined;
    }

    private get end(): MemorySubordinate {
      const end: unknown = this.ports[port.name];
      return (port.index === undefined ? end : (end as unknown[])[port.index]) as MemorySubordinate;
    }

    private onRequest(request: MemoryAccess): void {
      const { state, end } = this;
      const { address, data, op } = request;
      const isOutside = address < storage.start || address + data.length > storage.end;
      if (isOutside && storage.outside !== "unknown") return end.respond(request, 0, storage.outside);
      if (loaded) request.status = applyTwin(loaded.twin, state.twin, request);
      else this.store(request);
      if (request.debug) return this.answer(request, 0);

      this.count(request, end.held + (answersAhead ? this.stillLeaving() : 0));
      state.queues ??= pace.start();
      const cycle = cycleFrom(this.now, cycleTicks);
      this.wakeAt(pace.arrive(state.queues, request, address, data.length, op !== "read", cycle, this));
    }

    private store(request: MemoryAccess): void {
      const { state } = this;
      state.store ??= new SparseStore();
      // Atomics come here only if the target's port says that it serves them.
      if (request.op !== "read" && request.op !== "write") state.reservations ??= new Reservations();
      if (state.reservations?.admit(request) === false) request.status = "refused";
      else if (storage.wrapsAt === null) state.store.apply(request);
      else applyWrapped(state.store, request, storage.wrapsAt);
    }

    private onDue(): void {
      const { state, now } = this;
      if (now !== state.wakeAt) return;
      state.wakeAt = Infinity;
      // Timers follow messages, so every request of this tick has come.
      this.wakeAt(pace.advance(state.queues!, cycleFrom(now + 1, cycleTicks), this));
    }

    answered(request: MemoryAccess, cycle: number): void {
      const residual = residuals.length === 0 ? 0 : residualAt(residuals, this.random.uniform());
      const delay = Math.max(0, tickOf(cycle + residual, cycleTicks) - this.now);
      if (port.hasBandwidth) this.timers.$answer.after(delay, request);
      else {
        if (answersAhead) this.state.leaving!.push(this.now + delay);
        this.answer(request, delay);
      }
    }

    /** How many answers were sent ahead and have not left. It may count too many while that stays inside the range. */
    private stillLeaving(): number {
      const leaving = (this.state.leaving ??= []);
      if (leaving.length < range.inFlight && this.state.requests % SWEEP_EVERY !== 0) return leaving.length;
      let kept = 0;
      for (const time of leaving) if (time > this.now) leaving[kept++] = time;
      return (leaving.length = kept);
    }

    private onAnswer(request: MemoryAccess): void {
      this.answer(request, 0);
    }

    private answer(request: MemoryAccess, delay: Ticks): void {
      this.end.respond(request, delay, request.status === "pending" ? "ok" : request.status);
    }

    private wakeAt(cycle: number): void {
      if (cycle === Infinity) return;
      const { state, now } = this;
      const time: Ticks = Math.max(now, tickOf(cycle, cycleTicks));
      if (time >= state.wakeAt) return;
      // Rounding may leave a step just beyond the tick that was meant to take it.
      state.wakeAt = time > now || cycleFrom(time + 1, cycleTicks) > cycle ? time : time + 1;
      this.timers.$due.after(state.wakeAt - now);
    }

    private count({ op, address, data: { length } }: MemoryAccess, held: number): void {
      const { state, stats } = this;
      state.requests++;
      (op === "read" ? stats.reads : stats.writes).add();
      let excess: (typeof EXCESSES)[number];
      if (address < firstAddress || address + length - 1 > lastAddress) excess = "address";
      else if (length < leastBytes || length > mostBytes) excess = "size";
      else if (held > range.inFlight) excess = "load";
      else if (range.only ? op !== range.only : op !== "read" && op !== "write") excess = "operation";
      else return;
      stats.outsideRange.add();
      (state.outside ??= EXCESSES.map(() => 0))[EXCESSES.indexOf(excess)]++;
    }
  };
}
