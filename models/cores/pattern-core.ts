import { InputError, model, param, SimulationError, stat } from "../../core/index.ts";
import {
  access,
  describeAccess,
  memory,
  type MemoryAccess,
  describeMismatch,
  ShadowMemory,
  type Work,
  work,
} from "../../protocols/index.ts";
import { checkShape, parseKernels, shapeOf } from "./pattern-kernels.ts";
import { type Pattern, PATTERNS, type PatternShape } from "./patterns.ts";
import { RequestWindow } from "./request-window.ts";

const MOST_EMPTY_STEPS = 1_000_000;

export class PatternCore extends model({
  help: "A core that issues a synthetic pattern of memory requests, at most one a cycle.",
  params: {
    pattern: param.policy("stream", PATTERNS, "What generates the requests."),
    requests: param.integer(10_000, "How many requests it issues; a gups update is two. A pattern repeats until then."),
    range: param.size("1MiB", "How many bytes the addresses span.", { min: 1 }),
    base: param.size(0, "The lowest address."),
    accessSize: param.size(8, "The bytes in each request.", { min: 1, max: 1 << 20 }),
    writeShare: param.number(0, "The share of stream, reverse and random requests that are writes.", {
      min: 0,
      max: 1,
    }),
    stride: param.integer(1, "For stream and reverse: the elements from one request to the next.", { min: 1 }),
    block: param.integer(8, "For blocked-triad: the elements that are read before any is written.", {
      min: 1,
      max: 1 << 16,
    }),
    nonzeros: param.integer(9, "For spmv: the nonzeros in a row.", { min: 1, max: 1 << 16 }),
    rowLength: param
      .integer(undefined, "For stencil: the side of each plane. By default the grid is a cube.", { min: 3 })
      .optional(),
    outstanding: param.integer(16, "How many requests may be in flight.", { min: 1, max: 1 << 20 }),
    window: param
      .integer(undefined, "It looks no further ahead once this many wait for others; by default 4 × outstanding.", {
        min: 1,
      })
      .optional(),
    gap: param.integer(0, "Idle cycles after each request."),
    clock: param.frequency("2GHz", "The core's clock."),
    verify: param.boolean(false, "Fail if a read differs from what this core wrote there."),
    kernels: param
      .custom(
        "{ kernel: { pattern, … } }",
        undefined,
        "If given, it runs the kernels that come to its work port, in place of `requests`. Unlisted ones use `pattern`.",
        parseKernels,
      )
      .optional(),
  },
  ports: {
    mem: memory.manager("To the memory system."),
    work: work.subordinate("Kernels to run; it needs the parameter `kernels`.", { optional: true }),
  },
  stats: {
    reads: stat.counter("Reads answered."),
    writes: stat.counter("Writes and atomics answered."),
    latency: stat.distribution("From issuing a request to its response.", "ticks"),
  },
  clocks: ["clock"],
  state: (params) => ({
    window: new RequestWindow(params.kernels ? 0 : params.requests, params.accessSize),
    steps: 0,
    pattern: params.pattern.state?.(params),
    nextIssueCycle: 0,
    /** The clock is due to issue the next request. */
    isTicking: false,
    shadow: params.verify ? new ShadowMemory() : undefined,
    /** The latest kernel, if it runs kernels. */
    job: undefined as { kernel: string; shape: PatternShape } | undefined,
  }),
  check: (params) => checkShape(params.pattern, params),
  workload: ({ kernels }) => kernels === undefined,
}) {
  override setup(): void {
    const { kernels, requests } = this.params;
    if (this.ports.work.connected && kernels === undefined)
      throw new InputError("its work port is connected, so it needs the parameter kernels. {} will do.");
    if (!this.ports.work.connected && kernels !== undefined)
      throw new InputError("it has the parameter kernels, but nothing is connected to its work port.");
    if (requests === 0 && kernels === undefined) this.done();
  }

  onWork(work: Work): void {
    const { params, state } = this;
    const kernel = params.kernels!.get(work.kernel) ?? {};
    const requests = Math.round(work.size * (kernel.requestsPerUnit ?? 1));
    if (requests === 0) return this.ports.work.finish();
    state.job = { kernel: work.kernel, shape: shapeOf(work, kernel, params) };
    state.window.room = requests;
    state.steps = 0;
    state.pattern = this.pattern.state?.(state.job.shape);
    this.resume();
  }

  onClock(cycle: number): boolean {
    this.state.isTicking = false;
    return this.canIssue() && this.useCycle(cycle, this.now);
  }

  onMem(response: MemoryAccess): void {
    const { stats } = this;
    const { window } = this.state;
    const entry = window.entries[response.id];
    if (response.status !== "ok" && response.status !== "refused")
      throw new SimulationError(`the ${describeAccess(response)} came back as "${response.status}".`);
    const difference = entry.expected && describeMismatch(response, entry.expected);
    if (difference) throw new SimulationError(`${difference}.`);
    (response.op === "read" ? stats.reads : stats.writes).add();
    stats.latency.add(this.now - entry.issuedAt);
    entry.spare = response;
    window.retire(response.id);
    if (window.room === 0 && window.isEmpty) this.endPattern();
    this.resume();
  }

  onMemReady(): void {
    this.resume();
  }

  private get pattern(): Pattern {
    const { params, state } = this;
    return (state.job && params.kernels!.get(state.job.kernel)?.pattern) ?? params.pattern;
  }

  private endPattern(): void {
    if (this.state.job === undefined) this.done();
    else this.ports.work.finish();
  }

  /** A request for the coming edge is sent at once, with a delay, which saves the clock's event. */
  private resume(): void {
    const { clock } = this.clocks;
    if (this.state.isTicking || !this.canIssue()) return;
    const cycle = clock.period.cycleFrom(this.now);
    if (this.useCycle(cycle, clock.period.timeOf(cycle))) clock.wakeAt(cycle + 1);
  }

  /** Issues a request if the cycle is free, and sees to the next. Returns true if that needs the following cycle. */
  private useCycle(cycle: number, time: number): boolean {
    const { state, params } = this;
    if (cycle >= state.nextIssueCycle) {
      if (!this.generate()) return false;
      this.issue(state.window.ready.shift()!, time);
      state.nextIssueCycle = cycle + 1 + params.gap;
      if (!this.canIssue()) return false;
    }
    state.isTicking = true;
    if (state.nextIssueCycle === cycle + 1) return true;
    const { clock } = this.clocks;
    clock.wakeAt(state.nextIssueCycle);
    this.progress(clock.period.timeOf(state.nextIssueCycle) - this.now);
    return false;
  }

  private canIssue(): boolean {
    const { mem } = this.ports;
    return (
      mem.outstanding < this.params.outstanding &&
      mem.ready &&
      (this.state.window.ready.length > 0 || this.canGenerate())
    );
  }

  private canGenerate(): boolean {
    const { window } = this.state;
    return window.room > 0 && window.waiting < (this.params.window ?? 4 * this.params.outstanding);
  }

  /** Runs the pattern until a request is ready, if it can. */
  private generate(): boolean {
    const { params, state } = this;
    const { window } = state;
    for (let emptySteps = 0; window.ready.length === 0;) {
      if (!this.canGenerate()) return false;
      const { room } = window;
      if (this.pattern.step(window, state.steps++, state.job?.shape ?? params, this.random, state.pattern) === false) {
        window.room = 0;
        if (window.isEmpty) this.endPattern();
      } else if (window.room === room && ++emptySteps === MOST_EMPTY_STEPS)
        throw new SimulationError(`the pattern made no request in ${emptySteps} steps. To end it, return false.`);
    }
    return true;
  }

  private issue(id: number, time: number): void {
    const { window, shadow } = this.state;
    const entry = window.entries[id];
    const { address, size, spare } = entry;
    const op = entry.op!;
    const request = spare?.data.length === size ? spare : access(op, address, this.newData(size), id);
    request.op = op;
    request.address = address;
    if (op !== "read") this.random.fill(request.data);
    entry.spare = undefined;
    entry.issuedAt = time;
    entry.expected = shadow?.note(request);
    this.ports.mem.send(request, time - this.now);
  }

  private newData(size: number): Uint8Array {
    if (Number.isInteger(size) && size >= 1 && size <= 1 << 20) return new Uint8Array(size);
    throw new SimulationError(`the pattern made a request of ${size} bytes. A size is from 1 to ${1 << 20}.`);
  }
}
