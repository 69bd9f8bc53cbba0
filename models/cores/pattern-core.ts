import { InputError, model, param, SimulationError, stat } from "../../core/index.ts";
import {
  describeAccess,
  type Expectation,
  memory,
  type MemoryAccess,
  mismatch,
  read,
  ShadowMemory,
} from "../../protocols/index.ts";

/** A request in flight; its index is the request's id. */
interface Entry {
  issuedAt: number;
  /** Whether a write of the same address follows its response. */
  updates: boolean;
  expected: Expectation | undefined;
}

export class PatternCore extends model({
  help: "A core that issues a synthetic pattern of memory requests, at most one a cycle.",
  params: {
    pattern: param.choice(
      "stream",
      ["stream", "random", "gups"],
      "Rising addresses, random ones, or random read-modify-writes.",
    ),
    requests: param.integer(10_000, "How many requests it issues; a gups update is two."),
    range: param.size("1MiB", "How many bytes the addresses span.", { min: 1 }),
    base: param.size(0, "The lowest address."),
    accessSize: param.size(8, "The bytes in each request.", { min: 1, max: 1 << 20 }),
    writeShare: param.number(0, "The share of stream and random requests that are writes.", { min: 0, max: 1 }),
    outstanding: param.integer(16, "How many requests may be in flight.", { min: 1, max: 1 << 20 }),
    gap: param.integer(0, "Idle cycles after each request."),
    clock: param.frequency("2GHz", "The core's clock."),
    verify: param.boolean(false, "Fail if a read differs from what this core wrote there."),
  },
  ports: { mem: memory.manager("To the memory system.") },
  stats: {
    reads: stat.counter("Reads answered."),
    writes: stat.counter("Writes answered."),
    latency: stat.distribution("From issuing a request to its response.", "ticks"),
  },
  clocks: ["clock"],
  state: ({ verify }) => ({
    /** Requests issued, and the writes promised to gups reads. */
    started: 0,
    answered: 0,
    nextIssueCycle: 0,
    entries: [] as Entry[],
    /** Answered accesses, to be sent again. */
    spare: [] as MemoryAccess[],
    updates: [] as MemoryAccess[],
    shadow: verify ? new ShadowMemory() : undefined,
  }),
  check({ range, accessSize }) {
    if (range < accessSize) throw new InputError(`a range of ${range} bytes cannot hold an access of ${accessSize}.`);
  },
  workload: true,
}) {
  override setup(): void {
    if (this.params.requests === 0) this.done();
  }

  onClock(cycle: number): boolean {
    const { state, params } = this;
    if (!this.canIssue()) return false;
    const request = state.updates.shift() ?? this.nextRequest();
    const entry = state.entries[request.id];
    entry.issuedAt = this.now;
    entry.expected = state.shadow?.note(request);
    this.ports.mem.send(request);
    state.nextIssueCycle = cycle + 1 + params.gap;
    this.resume();
    return false;
  }

  onMem(response: MemoryAccess): void {
    const { state, stats } = this;
    const entry = state.entries[response.id];
    if (response.status !== "ok")
      throw new SimulationError(`the ${describeAccess(response)} came back as "${response.status}".`);
    const difference = entry.expected && mismatch(response, entry.expected);
    if (difference) throw new SimulationError(`${difference}.`);
    (response.op === "read" ? stats.reads : stats.writes).add();
    stats.latency.add(this.now - entry.issuedAt);

    if (entry.updates) {
      entry.updates = false;
      response.op = "write";
      response.data[0] ^= this.random.bits();
      state.updates.push(response);
    } else state.spare.push(response);
    if (++state.answered === this.params.requests) this.done();
    this.resume();
  }

  onMemReady(): void {
    this.resume();
  }

  private resume(): void {
    if (!this.canIssue()) return;
    const { clock } = this.clocks;
    clock.wakeAt(this.state.nextIssueCycle);
    if (this.params.gap > 0) this.progress(Math.max(0, clock.period.timeOf(this.state.nextIssueCycle) - this.now));
  }

  private canIssue(): boolean {
    const { state, params } = this;
    const { mem } = this.ports;
    return (
      mem.ready &&
      (state.updates.length > 0 || (state.started < params.requests && mem.outstanding < params.outstanding))
    );
  }

  private nextRequest(): MemoryAccess {
    const { state, params, random } = this;
    const { pattern, accessSize } = params;
    const request =
      state.spare.pop() ??
      read(0, accessSize, state.entries.push({ issuedAt: 0, updates: false, expected: undefined }) - 1);
    const places = Math.floor(params.range / accessSize);
    request.address = params.base + accessSize * (pattern === "stream" ? state.started % places : random.below(places));
    request.op = pattern !== "gups" && params.writeShare > 0 && random.chance(params.writeShare) ? "write" : "read";
    if (request.op === "write") random.fill(request.data);
    if (++state.started < params.requests && pattern === "gups") {
      state.entries[request.id].updates = true;
      state.started++;
    }
    return request;
  }
}
