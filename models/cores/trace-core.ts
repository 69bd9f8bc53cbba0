import {
  ByteReader,
  InputError,
  type LinePosition,
  model,
  param,
  SimulationError,
  stat,
  type Ticks,
} from "../../core/index.ts";
import {
  access,
  describeAccess,
  memory,
  type MemoryAccess,
  type MemoryManager,
  type MemoryOp,
} from "../../protocols/index.ts";
import { fingerprintOf, isStream } from "../trace-files.ts";
import { traceOf } from "./traces/formats.ts";
import { checkValgrind, follow } from "./traces/live.ts";
import { LOW_ADDRESSES, type Trace, TRACE_FORMATS, type TraceFormat, type TraceRecord } from "./traces/trace.ts";

const MOST_WARNINGS = 3;
/** How far ahead of their cycles requests are sent, which saves a clock tick for each. */
const LEAD_CYCLES = 64;

function commandOf(input: string | readonly string[]): readonly string[] {
  const words: unknown = typeof input === "string" ? input.trim().split(/\s+/) : input;
  if (Array.isArray(words) && words.every((word) => typeof word === "string") && words[0]) return [...words];
  throw new InputError('give a program and its arguments, as "sort -n data" or ["sort", "-n", "data"].');
}

function poolOf(op: MemoryOp, size: number): number {
  return op === "write" ? 2 * size + 1 : 2 * size;
}

export class TraceCore extends model({
  help: "A core that replays a memory trace, or follows a host program as it runs. What it writes is zeros.",
  params: {
    trace: param.path(undefined, "A file or named pipe, gzipped or not.").optional(),
    program: param
      .custom("command", undefined, "In place of a trace: a host program to run under Valgrind.", commandOf)
      .optional(),
    format: param.choice("auto", ["auto", ...TRACE_FORMATS], "The trace's format; by default its first record tells."),
    clock: param.frequency("2GHz", "The clock whose cycles the trace counts."),
    issueWidth: param.integer(2, "How many requests may issue in a cycle.", { min: 1 }),
    outstanding: param.integer(16, "How many requests may be in flight.", { min: 1, max: 1 << 20 }),
    lineSize: param.size(
      64,
      "Accesses are split at its multiples, and but for DRAMSys's are clipped to it. One with no length runs to the end of its line.",
      {
        min: 1,
        max: 1 << 20,
      },
    ),
    translation: param.choice(
      "auto",
      ["auto", "first-touch", "none"],
      "Whether pages get frames in the order of their first use; by default they do for Prospero traces only.",
    ),
    pageSize: param.size("4KiB", "For first-touch translation, whose first frame lies one page above the base.", {
      min: 4096,
      max: 2 ** 40,
    }),
    base: param.size(0, "Added to every address, after translation."),
  },
  ports: {
    mem: memory.manager("Reads and writes."),
    fetch: memory.manager("Instruction fetches, which lackey records; they are left out if it is not connected.", {
      optional: true,
    }),
  },
  stats: {
    records: stat.counter("Records read from the trace."),
    instructions: stat.counter("Instructions among them."),
    reads: stat.counter("Reads answered."),
    writes: stat.counter("Writes answered."),
    fetches: stat.counter("Instruction fetches answered."),
    splits: stat.counter("Accesses that crossed a line, and so became two requests."),
    latency: stat.distribution("From issuing a read or write to its response.", "ticks"),
  },
  clocks: ["clock"],
  state: () => ({
    record: { cycle: 0, op: "read", top: 0, address: 0, length: 0 } as TraceRecord,
    /** How many of the record's bytes have been issued. */
    issued: 0,
    hasEnded: false,
    /** The cycle of the latest request, and how many it has. */
    issueCycle: 0,
    issuedInCycle: 0,
    /** Whether the next request waits only for its cycle, at which the clock wakes. */
    isEarly: false,
    /** By request id. */
    issuedAt: [] as number[],
    /** Answered accesses, to be sent again. Writes are kept apart, so their data stays zero. */
    spare: [] as (MemoryAccess[] | undefined)[],
    frames: new Map<number, number>(),
    warnings: 0,
  }),
  check({ trace, program, pageSize, lineSize, translation }) {
    if ((trace === undefined) === (program === undefined))
      throw new InputError('TraceCore needs either the parameter "trace" or "program".');
    if (translation !== "none" && (LOW_ADDRESSES % pageSize !== 0 || pageSize % lineSize !== 0))
      throw new InputError(`a page of ${pageSize} bytes must be a power of two, and whole lines of ${lineSize} bytes.`);
  },
  workload: true,
  prepare({ program }) {
    if (program) checkValgrind();
  },
  noCheckpoint: ({ trace }) =>
    trace === undefined ? "it follows a live program" : isStream(trace) ? "its trace is a pipe" : undefined,
  sourceHash: ({ trace }) => (trace === undefined || isStream(trace) ? undefined : fingerprintOf(trace)),
}) {
  private readonly source: { trace?: Trace; translates?: boolean; close?(): void } = {};

  override init(round: number): void {
    if (round > 0) return;
    this.open(this.params.format);
    this.readRecord();
    if (this.state.hasEnded && this.stats.records.value === 0)
      throw new InputError(`${this.params.trace} holds no records.`);
  }

  onClock(cycle: number): boolean {
    this.state.isEarly = false;
    this.resume(cycle);
    return false;
  }

  onMem(response: MemoryAccess): void {
    const { stats } = this;
    (response.op === "read" ? stats.reads : stats.writes).add();
    stats.latency.add(this.now - this.state.issuedAt[response.id]);
    this.retire(response);
  }

  onFetch(response: MemoryAccess): void {
    this.stats.fetches.add();
    this.retire(response);
  }

  onMemReady(): void {
    if (!this.state.isEarly) this.resume(this.clocks.clock.nextCycle);
  }

  onFetchReady(): void {
    this.onMemReady();
  }

  override saveOpaque(): { format: TraceFormat; position: LinePosition } {
    const { format, position } = this.source.trace!;
    return { format, position };
  }

  override restoreOpaque({ format, position }: ReturnType<TraceCore["saveOpaque"]>): void {
    if (!this.open(format).skipTo(position))
      throw new InputError(`${this.params.trace} is shorter than when the checkpoint was taken.`);
  }

  override dispose(): void {
    this.source.close?.();
  }

  private open(format: TraceFormat | "auto"): Trace {
    const { source, params, state } = this;
    const warn = (warning: string): void => {
      if (state.warnings++ < MOST_WARNINGS) this.warn(warning);
    };
    if (params.program) Object.assign(source, follow(params.program, warn));
    else {
      const input = ByteReader.open(params.trace!);
      source.close = input.close;
      source.trace = traceOf(input, format, warn);
    }
    const { translation } = params;
    source.translates = translation === "auto" ? source.trace!.format.startsWith("prospero") : translation !== "none";
    return source.trace!;
  }

  /** Goes on to the next record that has something to issue. */
  private readRecord(): void {
    const { state, stats, params } = this;
    const { record } = state;
    const trace = this.source.trace!;
    do {
      if (!trace.read(record)) return void (state.hasEnded = true);
      stats.records.add();
      if (record.op === "fetch") stats.instructions.add();
    } while (record.op === "fetch" && !this.ports.fetch.connected);

    if (record.cycle * params.clock.ticks >= 2 ** 53)
      throw trace.error("the cycle lies past 2^53 ticks. Choose a coarser timebase, or count cycles from 0");
    if (record.top !== 0 && !this.source.translates)
      throw trace.error('the address is 2^52 or more, which needs translation: "first-touch"');
    if (record.length === 0) record.length = this.toLineEnd(record.address);
    if (record.length > params.lineSize && !trace.format.startsWith("dramsys")) record.length = params.lineSize;
  }

  private toLineEnd(address: number): number {
    const { lineSize } = this.params;
    return ((Math.floor(address / lineSize) + 1) * lineSize - address) | 0;
  }

  private portOf({ op }: TraceRecord): MemoryManager {
    return op === "fetch" ? this.ports.fetch : this.ports.mem;
  }

  private get inFlight(): number {
    return this.ports.mem.outstanding + this.ports.fetch.outstanding;
  }

  private canIssue(): boolean {
    const { state } = this;
    return !state.hasEnded && this.inFlight < this.params.outstanding && this.portOf(state.record).ready;
  }

  /** Sends the record's next piece. */
  private issue(delay: Ticks): void {
    const { state, params } = this;
    const { record } = state;
    const address = record.address + state.issued;
    const size = Math.min(record.length - state.issued, this.toLineEnd(address));
    const op = record.op === "write" ? "write" : "read";
    const request =
      state.spare[poolOf(op, size)]?.pop() ?? access(op, 0, new Uint8Array(size), state.issuedAt.push(0) - 1);
    request.address = params.base + (this.source.translates ? this.translate(record.top, address) : address);
    state.issuedAt[request.id] = this.now + delay;
    this.portOf(record).send(request, delay);

    state.issued += size;
    if (state.issued < record.length) return this.stats.splits.add();
    state.issued = 0;
    if (record.op === "modify") record.op = "write";
    else this.readRecord();
  }

  private translate(top: number, address: number): number {
    const { pageSize } = this.params;
    const { frames } = this.state;
    const low = Math.floor(address / pageSize);
    const page = top === 0 ? low : top * (LOW_ADDRESSES / pageSize) + low;
    let frame = frames.get(page);
    if (frame === undefined) frames.set(page, (frame = frames.size + 1));
    return address + (frame - low) * pageSize;
  }

  private retire(response: MemoryAccess): void {
    if (response.status !== "ok")
      throw new SimulationError(`the ${describeAccess(response)} came back as "${response.status}".`);
    (this.state.spare[poolOf(response.op, response.data.length)] ??= []).push(response);
    this.onMemReady();
  }

  /** A response can only make room, so a request that has room now is sure of its cycle, and is sent with a delay. */
  private resume(present: number): void {
    const { state, params } = this;
    const { clock } = this.clocks;
    while (this.canIssue()) {
      const free = state.issuedInCycle < params.issueWidth ? state.issueCycle : state.issueCycle + 1;
      const cycle = Math.max(present, free, state.record.cycle);
      const delay = clock.period.timeOf(cycle) - this.now;
      if (cycle > present + LEAD_CYCLES) {
        state.isEarly = true;
        this.progress(delay);
        return clock.wakeAt(cycle);
      }
      state.issuedInCycle = cycle === state.issueCycle ? state.issuedInCycle + 1 : 1;
      state.issueCycle = cycle;
      this.issue(delay);
    }
    if (state.hasEnded && this.inFlight === 0) this.done();
  }
}
