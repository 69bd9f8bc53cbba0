import { type Component, model, type Model, param, Random, stat, timer } from "../../../core/index.ts";
import { access, memory, type MemoryAccess, signal, write } from "../../../protocols/index.ts";
import { digestOf } from "../../fit/source.ts";
import { directionOf, type InitiatorFields, type Op, READS, type Stream, WRITES } from "./fields.ts";
import { Pacer } from "./pacer.ts";
import { AddressWalk, ENDED, StateWalk } from "./walk.ts";

/** None of these changes memory: a write enables no byte, and an atomic ors in zero. */
const SENT_AS: Record<Op, MemoryAccess["op"]> = { read: "read", write: "write", atomic: "or", release: "read" };

/** An unanswered request, or room for one. Its index is the access's id. */
interface Slot {
  direction: number;
  number: number;
  sentAt: number;
  /** Its bytes, at the fit's addresses. A free slot has none. */
  start: number;
  end: number;
  spare: MemoryAccess | undefined;
}

export interface Tally {
  requests: number;
  faster: number;
  slower: number;
  failed: number;
}

export function tallyOf(surrogate: Component): Tally {
  return (surrogate.state as { tally: Tally }).tally;
}

/** With `constantNs`, it is the baseline: the same requests at a constant rate, whatever their responses do. */
function make({ program, range, ports }: InitiatorFields, constantNs: number | undefined, hash: string): Model {
  const { phases, ending } = program;
  const [fastest, slowest] = range.latencyNs;
  const lags = phases.flatMap(({ streams }) => streams.flatMap(({ revisits }) => revisits?.lags ?? []));
  const longestLag = lags.reduce((most, lag) => Math.max(most, lag), -1);
  const steady = constantNs === undefined ? undefined : { gapNs: constantNs };

  class InitiatorSurrogate extends model({
    help: "Makes the requests of a core and its caches, as a fit describes them. It computes nothing.",
    params: {
      distance: param.number(0, "How far this copy is from the one that was measured, in units of the fit's key."),
      isWorkload: param.boolean(true, "Whether the run waits for it."),
      inputs: param.integer(0, "How many signals it ignores."),
      outputs: param.integer(0, "How many signals it holds at 0."),
    },
    ports: {
      mem: memory.manager("To the memory system.", { count: ports.length }),
      inputs: signal.input("Ignored.", { count: "inputs", sampled: true }),
      outputs: signal.output("Held at 0.", { count: "outputs" }),
    },
    stats: {
      reads: stat.counter("Reads and atomics answered."),
      writes: stat.counter("Writes answered."),
      latency: stat.distribution("From sending a request to its response.", "ticks"),
    },
    timers: { end: timer("The program has ended.") },
    state: () => ({
      /** One past the last phase while the ending waits, and two past once it is on its way. */
      phase: 0,
      states: new StateWalk(phases[0]),
      addresses: new AddressWalk(longestLag),
      pacer: new Pacer(program.open),
      common: undefined as Random | undefined,
      slots: [] as Slot[],
      freeSlots: [] as number[],
      tally: { requests: 0, faster: 0, slower: 0, failed: 0 } satisfies Tally,
    }),
    workload: ({ isWorkload }) => isWorkload,
    sourceHash: hash,
    fidelity: "surrogate",
  }) {
    private readonly ticksPerNs = this.run.timebase.ticksPerSecond / 1e9;

    private get draws(): Random {
      return this.state.common ?? this.random;
    }

    override setup(): void {
      if (program.inStep) this.state.common = new Random(this.run.seed, "initiators in step");
      this.state.addresses.begin(phases[0]);
      this.expect();
      this.proceed();
    }

    onMem(response: MemoryAccess): void {
      const { state, stats, now } = this;
      const { tally } = state;
      const slot = state.slots[response.id];
      const latency = now - slot.sentAt;
      (slot.direction === READS ? stats.reads : stats.writes).add();
      stats.latency.add(latency);
      tally.requests++;
      if (response.status !== "ok") tally.failed++;
      else if (latency > slowest * this.ticksPerNs) tally.slower++;
      else if (latency < fastest * this.ticksPerNs && slot.direction === READS) tally.faster++;
      slot.spare = response;
      slot.end = 0;
      state.freeSlots.push(response.id);
      if (steady === undefined) state.pacer.answer(slot.direction, slot.number, now / this.ticksPerNs);
      this.proceed();
    }

    onEnd(): void {
      if (this.isWorkload) this.done();
    }

    isBusy({ op, bytes }: Stream, address: number): boolean {
      if (steady !== undefined) return false;
      const own = directionOf(op);
      return this.state.slots.some(
        ({ direction, start, end }) => address < end && start < address + bytes && direction !== own,
      );
    }

    /** Requests whose times are known are sent at once, with delays. The limits on open requests bound how many. */
    private proceed(): void {
      const { state } = this;
      while (state.phase <= phases.length) {
        const due = state.pacer.due();
        if (due === undefined) return;
        if (state.phase === phases.length) return this.end(due);
        this.issue(due);
        if (state.states.advance(phases[state.phase], this.draws) === ENDED && ++state.phase < phases.length) {
          state.states = new StateWalk(phases[state.phase]);
          state.addresses.begin(phases[state.phase]);
        }
        this.expect();
      }
    }

    private expect(): void {
      const { pacer, states } = this.state;
      const phase = phases[this.state.phase];
      if (phase === undefined) return pacer.expect(steady ?? ending, ending.write && WRITES, 0, this.draws);
      const next = phase.states[states.state];
      pacer.expect(steady ?? next, directionOf(phase.streams[next.stream].op), phase.inOrder, this.draws);
    }

    private issue(due: number): void {
      const { state } = this;
      const phase = phases[state.phase];
      const index = phase.states[state.states.state].stream;
      const stream = phase.streams[index];
      const [op, address] = [SENT_AS[stream.op], state.addresses.next(stream, index, this.draws, this)];
      const bytes = stream.op === "release" ? 1 : stream.bytes;
      const id = this.open(directionOf(stream.op), due);
      const slot = state.slots[id];
      const request = slot.spare?.data.length === bytes ? slot.spare : access(op, 0, new Uint8Array(bytes), id);
      slot.spare = undefined;
      slot.start = address;
      slot.end = address + bytes;
      request.op = op;
      request.address = this.placed(address, stream.moves);
      request.enables = op === "write" ? (request.enables ?? new Uint8Array(bytes)) : undefined;
      if (op !== "read") request.data.fill(0);
      this.ports.mem[stream.port].send(request, slot.sentAt - this.now);
    }

    private end(due: number): void {
      const { state } = this;
      state.phase++;
      if (ending.isDone) this.timers.end.after(this.ticksOf(due) - this.now);
      if (ending.write === undefined) return;
      const { port, address, data, moves } = ending.write;
      const request = write(this.placed(address, moves), Uint8Array.from(data), this.open(WRITES, due));
      this.ports.mem[port].send(request, this.ticksOf(due) - this.now);
    }

    private open(direction: number, due: number): number {
      const { slots, freeSlots, pacer } = this.state;
      const id =
        freeSlots.pop() ?? slots.push({ direction, number: 0, sentAt: 0, start: 0, end: 0, spare: undefined }) - 1;
      slots[id].direction = direction;
      slots[id].sentAt = this.ticksOf(due);
      if (steady === undefined) slots[id].number = pacer.issue(direction, due);
      else pacer.last = due;
      return id;
    }

    private placed(address: number, moves = 0): number {
      return address + Math.round(moves * this.params.distance);
    }

    private ticksOf(due: number): number {
      return Math.max(this.now, Math.round(due * this.ticksPerNs));
    }
  }
  return InitiatorSurrogate as unknown as Model;
}

/** Like surrogates share a class, from run to run too, which keeps the code that the engine has compiled for it. */
const MODELS = new Map<string, Model>();

export function initiatorSurrogate(fields: InitiatorFields, isBaseline: boolean): Model {
  const constantNs = isBaseline ? fields.baselineNs : undefined;
  const hash = digestOf([fields.program, fields.range, fields.ports, constantNs]);
  if (!MODELS.has(hash)) MODELS.set(hash, make(fields, constantNs, hash));
  return MODELS.get(hash)!;
}
