// What `rtl check` puts at a design's memory buses. Every clock is 1 GHz and every Link a cycle, so ticks give cycles.
import type { Reach } from "../../bridge/buses/bus.ts";
import { model, param, SimulationError, stat, timer } from "../../core/index.ts";
import { readElf } from "../../models/index.ts";
import { loadingWrites } from "../../models/programs/loader.ts";
import {
  describeAccess,
  memory,
  describeMismatch,
  read,
  ShadowMemory,
  SparseStore,
  write,
} from "../../protocols/index.ts";
import type { Expectation, MemoryAccess } from "../../protocols/index.ts";

export const TICKS_PER_CYCLE = 1000;
const ROUND_TRIP_CYCLES = 2;

export interface MemoryPlan extends Reach {
  beatBytes: number;
  /** The addresses to use. */
  base: number;
  span: number;
  /** The design is plain storage there. */
  verifies: boolean;
  requests: number;
  /** Random traffic, in place of the phases that measure. */
  isRandom: boolean;
}

type Phase = "lone writes" | "lone reads" | "writes" | "reads" | "mixed" | "read back";

const LONE_REQUESTS = 64;
const OUTSTANDING = 16;
/** Requests that measure throughput have this many beats; random ones have up to four times as many. */
const BEATS = 16;
const LONGEST_GAP = 8;
/** The writes that later requests come back to. */
const REMEMBERED = 4096;

function phasesOf({ isRandom, reads, writes, verifies }: MemoryPlan): Phase[] {
  if (isRandom) return verifies ? ["mixed", "read back"] : ["mixed"];
  const all: Phase[] = ["lone writes", "lone reads", "writes", "reads"];
  return all.filter((phase) => (phase.endsWith("reads") ? reads : writes));
}

export class MemoryDriver extends model({
  help: "Drives a design's subordinate memory bus.",
  params: { plan: param.custom("plan", undefined, "What to do.", (plan: MemoryPlan) => plan) },
  ports: { port: memory.manager("To the design.") },
  stats: {
    transfers: stat.counter("Requests answered."),
    errors: stat.counter("Those answered with an error."),
    verified: stat.counter("Bytes read that had been written, and were right.", "bytes"),
    readLatency: stat.distribution("Of one beat, alone on the bus.", "cycles"),
    writeLatency: stat.distribution("Of one beat, alone on the bus.", "cycles"),
    readRate: stat.gauge("With the bus kept full of reads.", "bytes a cycle"),
    writeRate: stat.gauge("With the bus kept full of writes.", "bytes a cycle"),
  },
  timers: { resume: timer("A gap is over.") },
  state: ({ plan }) => ({
    phases: phasesOf(plan),
    /** Of the present phase. */
    sent: 0,
    bytes: 0,
    begunAt: 0,
    lastSentAt: 0,
    isPausing: false,
    shadow: new ShadowMemory(),
    open: new Map<number, Expectation | undefined>(),
    written: [] as [address: number, size: number][],
  }),
  workload: true,
}) {
  override setup(): void {
    this.onResume();
  }

  onResume(): void {
    const { state, random } = this;
    state.isPausing = false;
    while (state.phases.length > 0 && state.sent === this.countOf(state.phases[0]) && state.open.size === 0)
      this.endPhase();
    const phase = state.phases.at(0);
    if (phase === undefined) return this.done();
    while (
      !state.isPausing &&
      state.sent < this.countOf(phase) &&
      state.open.size < (phase.startsWith("lone") ? 1 : OUTSTANDING)
    ) {
      const request = this.next(phase);
      request.id = state.sent++;
      state.bytes += request.data.length;
      state.lastSentAt = this.now;
      state.open.set(request.id, this.params.plan.verifies ? state.shadow.note(request) : undefined);
      this.ports.port.send(request);
      state.isPausing = phase === "mixed" && random.chance(0.3);
      if (state.isPausing) this.timers.resume.after((1 + random.below(LONGEST_GAP)) * TICKS_PER_CYCLE);
    }
  }

  onPort(response: MemoryAccess): void {
    const { state, stats } = this;
    const expected = state.open.get(response.id);
    state.open.delete(response.id);
    stats.transfers.add();
    if (response.status !== "ok") {
      if (this.params.plan.verifies)
        throw new SimulationError(`the ${describeAccess(response)} was answered with an error.`);
      stats.errors.add();
    } else if (expected !== undefined) {
      const difference = describeMismatch(response, expected);
      if (difference !== undefined) throw new SimulationError(`${difference}.`);
      stats.verified.add(expected.known.reduce((count, known) => count + Math.sign(known), 0));
    }
    if (state.phases[0].startsWith("lone"))
      (response.op === "read" ? stats.readLatency : stats.writeLatency).add(this.cyclesSince(state.lastSentAt));
    if (!state.isPausing) this.onResume();
  }

  private cyclesSince(time: number): number {
    return (this.now - time) / TICKS_PER_CYCLE - ROUND_TRIP_CYCLES;
  }

  private countOf(phase: Phase): number {
    const { requests } = this.params.plan;
    if (phase === "read back") return this.state.written.length;
    return phase.startsWith("lone") ? Math.min(requests, LONE_REQUESTS) : requests;
  }

  private endPhase(): void {
    const { state, stats } = this;
    const phase = state.phases.shift();
    // Both the first request's edge and the last response's are cycles of the phase.
    const rate = state.bytes / (this.cyclesSince(state.begunAt) + 1);
    if (phase === "reads" || phase === "writes") (phase === "reads" ? stats.readRate : stats.writeRate).set(rate);
    Object.assign(state, { sent: 0, bytes: 0, begunAt: this.now });
  }

  private next(phase: Phase): MemoryAccess {
    const { state, random } = this;
    const { base, span, beatBytes } = this.params.plan;
    if (phase === "mixed") return this.randomRequest();
    if (phase === "read back") return read(...state.written[state.sent]);
    const size = phase.startsWith("lone") ? beatBytes : Math.min(span, BEATS * beatBytes);
    const places = Math.floor(span / size);
    const address = base + size * (phase.startsWith("lone") ? random.below(places) : state.sent % places);
    return phase.endsWith("reads") ? read(address, size) : write(address, random.fill(new Uint8Array(size)));
  }

  /** Most come back to an earlier write, or to an address one bit away from it, which is where a fault in decoding shows. */
  private randomRequest(): MemoryAccess {
    const { state, random } = this;
    const { base, span, beatBytes, reads, writes, hasStrobes } = this.params.plan;
    const isWrite = writes && (!reads || random.chance(0.5));
    const grain = hasStrobes && random.chance(0.5) ? 1 : beatBytes;
    const longest = Math.min(span, beatBytes * (random.chance(0.5) ? 1 : 4 * BEATS));
    const size = grain * (1 + random.below(longest / grain));
    let offset = random.below(span);
    if (state.written.length > 0 && random.chance(0.7)) {
      offset = state.written[random.below(state.written.length)][0] - base;
      const bit = 2 ** random.below(Math.max(1, Math.ceil(Math.log2(span))));
      if (isWrite) offset += Math.floor(offset / bit) % 2 === 1 ? -bit : bit;
    }
    const address = base + Math.min(offset - (offset % grain), span - size);
    if (!isWrite) return read(address, size);
    state.written[state.written.length < REMEMBERED ? state.written.length : random.below(REMEMBERED)] = [
      address,
      size,
    ];
    const bytes = (): Uint8Array => random.fill(new Uint8Array(size));
    return write(address, bytes(), 0, hasStrobes && random.chance(0.25) ? bytes().map((bits) => bits & 1) : undefined);
  }
}

const LONGEST_DELAY = 12;

export class MemoryResponder extends model({
  help: "The memory behind a design's manager bus.",
  params: {
    program: param.text(undefined, "An ELF file that it holds at first.").optional(),
    isRandom: param.boolean(false, "It answers after random delays, and so out of order."),
  },
  ports: { port: memory.subordinate("From the design.") },
  stats: {
    transfers: stat.counter("Requests answered."),
    readRate: stat.gauge("From the first request to the last.", "bytes a cycle"),
    writeRate: stat.gauge("From the first request to the last.", "bytes a cycle"),
  },
  state: () => ({ store: new SparseStore(), bytesRead: 0, bytesWritten: 0, firstAt: -1 }),
}) {
  override init(round: number): void {
    const { program } = this.params;
    if (round === 0 && program !== undefined)
      for (const access of loadingWrites(readElf(program))) this.state.store.apply(access);
  }

  onPort(request: MemoryAccess): void {
    const { state, stats, now } = this;
    state.store.apply(request);
    if (state.firstAt < 0) state.firstAt = now;
    state[request.op === "read" ? "bytesRead" : "bytesWritten"] += request.data.length;
    const cycles = (now - state.firstAt) / TICKS_PER_CYCLE + 1;
    stats.transfers.add();
    stats.readRate.set(state.bytesRead / cycles);
    stats.writeRate.set(state.bytesWritten / cycles);
    this.ports.port.respond(request, this.params.isRandom ? this.random.below(LONGEST_DELAY) * TICKS_PER_CYCLE : 0);
  }
}
