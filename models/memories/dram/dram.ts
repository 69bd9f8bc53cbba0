import { createHash } from "node:crypto";
import { join } from "node:path";
import {
  AtomicFile,
  Fifo,
  InputError,
  model,
  param,
  type ParamContext,
  type Period,
  stat,
  timer,
} from "../../../core/index.ts";
import { memory, type MemoryAccess, SparseStore } from "../../../protocols/index.ts";
import { Accounts, accountsState, COMMAND_STATS, LOG_HEADER } from "./accounts.ts";
import type { CommandListener } from "./banks.ts";
import { BUILT_IN_PARTS } from "./built-in-parts.ts";
import { type Burst, Channel, channelState } from "./channel.ts";
import { banksPerRank, type DramPart, fieldOf } from "./part.ts";
import { PAGE_POLICIES, type PagePolicy, SCHEDULERS } from "./policies.ts";
import { dramPart, type DramPartSource } from "./read-part.ts";

/** A request, on its way into the controller burst by burst. */
interface Job {
  readonly request: MemoryAccess;
  /** The first byte that has not been accepted. */
  next: number;
  readonly writing: boolean;
  /** Bursts accepted and not done, and the next to be accepted, if any. */
  open: number;
  acceptedAt: number;
}

/** Stands for the policy that the part's table names. */
const AS_THE_PART_SAYS: PagePolicy = { closes: () => false };

type ClockedPart = DramPart & { readonly period: Period };

function clockedPart(source: DramPartSource, { timebase, resolvePath }: ParamContext): ClockedPart {
  const part = dramPart(source, resolvePath);
  return { ...part, period: timebase.period(`${part.clockNanoseconds}ns`) };
}

/** A nanosecond for each entry in the queues, so that the default credits never keep one empty. */
function holdingTime({ part }: { part: ClockedPart }): number {
  const entries = part.readQueue + part.writeBuffer + part.counts.rank * banksPerRank(part) * part.bankQueue;
  return (part.counts.channel * entries * part.period.ticks) / part.clockNanoseconds;
}

export class Dram extends model({
  help: "A DRAM controller and its devices, command by command. It reads as zero until written.",
  params: {
    part: param.custom(
      "name | JSON file | table",
      "DDR4-2400",
      `Geometry, timings and queue sizes: ${Object.keys(BUILT_IN_PARTS).join(", ")}, or your own.`,
      clockedPart,
    ),
    scheduler: param.policy("fr-fcfs", SCHEDULERS, "Which command goes next."),
    pagePolicy: param.policy(
      "part",
      { part: AS_THE_PART_SAYS, ...PAGE_POLICIES },
      "When rows are closed; by default as the part's table says.",
    ),
    acceptsPerCycle: param.integer(0, "How many bursts enter the queues in a cycle; 0 is one for each channel."),
    wrap: param.boolean(
      false,
      'Time addresses beyond the capacity by their low part, instead of answering "unmapped".',
    ),
    coalesce: param.boolean(true, "Let requests share a burst even if they start at different bytes of it."),
    credits: param.integer(0, "How many requests it holds at once; 0 is more than its queues can."),
    logCommands: param.boolean(false, "Write every command to NAME.commands.csv in the output folder."),
  },
  ports: { mem: memory.subordinate("Requests.", { credits: "credits", holdsFor: holdingTime, lends: true }) },
  stats: {
    reads: stat.counter("Read requests answered."),
    writes: stat.counter("Write requests answered, which they are once buffered."),
    bytes: stat.counter("Data read and written.", "bytes"),
    readLatency: stat.distribution("From a read's acceptance into the queue to the end of its data.", "cycles"),
    forwardedBursts: stat.counter("Bursts read from the write buffer."),
    mergedBursts: stat.counter("Bursts that joined a waiting one of the same address and kind."),
    ...COMMAND_STATS,
  },
  timers: {
    refresh: timer<number>("A refresh falls due in this cycle.", { background: true }),
    cycle: timer<number>("The controller has something to do in this cycle.", { background: true }),
  },
  state: ({ part }) => ({
    store: new SparseStore(),
    /** Requests enter in order, so one whose queue is full holds back the rest. */
    arrived: new Fifo<Job>(),
    channels: Array.from({ length: part.counts.channel }, () => channelState<Job>(part)),
    /** Bursts that are done a cycle after they were accepted, and those whose data is on its way from a device. */
    buffered: new Fifo<Burst<Job>>(),
    reading: new Fifo<Burst<Job>>(),
    wakeCycle: Infinity,
    accounts: accountsState(part),
  }),
  check({ scheduler, pagePolicy }) {
    if (typeof scheduler.priority !== "function") throw new InputError("a scheduler needs a method priority().");
    if (typeof pagePolicy.closes !== "function") throw new InputError("a page policy needs a method closes().");
  },
  weight: ({ part }) => 2 + part.counts.channel,
  sourceHash: ({ part }) =>
    createHash("sha256")
      .update(JSON.stringify({ ...part, name: undefined, warnings: undefined }))
      .digest("hex"),
}) {
  private readonly accounts = new Accounts(this.params.part, this.state.accounts, this.stats);
  private readonly channels = this.state.channels.map((state, index) => {
    const { part, scheduler, pagePolicy } = this.params;
    const pages = pagePolicy === AS_THE_PART_SAYS ? PAGE_POLICIES[part.pagePolicy] : pagePolicy;
    return new Channel(part, scheduler, pages, state, this.listenerFor(index));
  });

  override init(round: number): void {
    if (round === 0) this.openLog();
  }

  override setup(): void {
    const { part } = this.params;
    for (const warning of part.warnings) this.warn(warning);
    if (part.refresh !== "none") this.timers.refresh.after(this.until(part.refreshInterval), part.refreshInterval);
  }

  onMem(request: MemoryAccess): void {
    const { params, state, ports } = this;
    const { address, data, op } = request;
    if (!params.wrap && address + data.length > params.part.capacityBytes)
      return ports.mem.respond(request, 0, "unmapped");
    // Data moves at once and in order; all that follows is timing.
    state.store.apply(request);
    if (request.debug) return ports.mem.respond(request);
    state.arrived.push({ request, next: address, writing: op === "write", open: 1, acceptedAt: -1 });
    if (state.arrived.length === 1) this.wake(params.part.period.cycleFrom(this.now));
  }

  onRefresh(cycle: number): void {
    for (const { banks } of this.channels) banks.oweRefresh(cycle);
    const next = cycle + this.params.part.refreshInterval;
    this.timers.refresh.after(this.until(next), next);
    this.wake(cycle);
  }

  onCycle(cycle: number): void {
    const { state, channels } = this;
    if (cycle !== state.wakeCycle) return;
    state.wakeCycle = Infinity;
    const { arrived, buffered, reading } = state;
    while (reading.peek()?.doneAt === cycle) this.burstDone(reading.shift()!, cycle);
    while (buffered.length > 0) this.burstDone(buffered.shift()!, cycle);
    for (let left = this.params.acceptsPerCycle || channels.length; left > 0 && this.canAccept(); left--)
      this.accept(arrived.peek()!, cycle);

    let next = Infinity;
    for (let index = 0; index < channels.length; index++) {
      const channel = channels[index];
      if (channel.nextCycle === cycle) channel.step(cycle);
      next = Math.min(next, channel.nextCycle);
    }
    if (buffered.length > 0 || this.canAccept()) next = cycle + 1;
    this.wake(Math.min(next, reading.peek()?.doneAt ?? Infinity));
  }

  override settle(): void {
    this.accounts.settle(this.params.part.period.cycleFrom(this.now));
  }

  override waitingFor(): string | undefined {
    const { held } = this.ports.mem;
    return held === 0 ? undefined : `its scheduler to let ${held} ${held === 1 ? "request" : "requests"} go`;
  }

  override saveOpaque(): unknown {
    return true;
  }

  /** A restored run logs the commands from there on. */
  override restoreOpaque(): void {
    this.openLog();
  }

  override finish(): void {
    this.accounts.log?.commit();
  }

  override dispose(): void {
    this.accounts.log?.discard();
  }

  private openLog(): void {
    if (!this.params.logCommands) return;
    if (this.run.out === undefined) throw new InputError("logCommands needs an output folder.");
    this.accounts.log = new AtomicFile(join(this.run.out, `${this.name}.commands.csv`));
    this.accounts.log.write(LOG_HEADER);
  }

  private canAccept(): boolean {
    const job = this.state.arrived.peek();
    if (job === undefined) return false;
    const { burstBytes, strides, counts } = this.params.part;
    return this.channels[fieldOf(job.next, burstBytes * strides.channel, counts.channel)].hasRoom(job.writing);
  }

  private accept(job: Job, cycle: number): void {
    const { state, stats } = this;
    const burst = this.nextBurst(job, cycle);
    const admission = this.channels[burst.channel].admit(burst);
    if (admission !== "queued") (admission === "merged" ? stats.mergedBursts : stats.forwardedBursts).add();
    if (burst.isWrite || admission === "forwarded") state.buffered.push(burst);
    if (job.acceptedAt < 0) job.acceptedAt = cycle;
    job.next = burst.address + this.params.part.burstBytes;
    if (job.next < job.request.address + job.request.data.length) job.open++;
    else state.arrived.shift();
  }

  private nextBurst(job: Job, cycle: number): Burst<Job> {
    const { burstBytes, strides, counts } = this.params.part;
    const { request, next, writing } = job;
    const index = Math.floor(next / burstBytes);
    const address = index * burstBytes;
    const rank = fieldOf(index, strides.rank, counts.rank);
    const group = rank * counts.bank_group + fieldOf(index, strides.bank_group, counts.bank_group);
    const from = (next - address) | 0;
    const to = Math.min(burstBytes, request.address + request.data.length - address) | 0;
    return {
      address,
      row: fieldOf(index, strides.row, counts.row),
      isWrite: writing,
      acceptedAt: cycle,
      owner: job,
      key: this.params.coalesce ? address : next,
      channel: fieldOf(index, strides.channel, counts.channel),
      bank: group * counts.bank + fieldOf(index, strides.bank, counts.bank),
      from,
      to: writing && request.enables?.includes(0) ? from : to,
      followers: undefined,
      doneAt: 0,
    };
  }

  private burstDone({ owner: job, followers }: Burst<Job>, cycle: number): void {
    const { stats } = this;
    const { request } = job;
    if (--job.open === 0) {
      (job.writing ? stats.writes : stats.reads).add();
      if (!job.writing) stats.readLatency.add(cycle - job.acceptedAt);
      stats.bytes.add(request.data.length);
      this.ports.mem.respond(request);
    }
    if (followers !== undefined) for (const follower of followers) this.burstDone(follower, cycle);
  }

  private listenerFor(channel: number): CommandListener<Burst<Job>> {
    const { accounts, state } = this;
    const { AL, CL, burst: burstCycles } = this.params.part.timing;
    return {
      activated: (bank, row, cycle) => accounts.activated(channel, bank, row, cycle),
      precharged: (bank, cycle) => accounts.precharged(channel, bank, cycle),
      refreshed: (bank, cycle) => accounts.refreshed(channel, bank, cycle),
      accessed(burst, cycle, isRowHit, closes) {
        accounts.accessed(burst, cycle, isRowHit, closes);
        if (burst.isWrite) return;
        burst.doneAt = cycle + AL + CL + burstCycles;
        state.reading.push(burst);
      },
    };
  }

  /** A timer that an earlier one has replaced still fires, and is ignored. */
  private wake(cycle: number): void {
    if (cycle >= this.state.wakeCycle) return;
    this.state.wakeCycle = cycle;
    this.timers.cycle.after(this.until(cycle), cycle);
  }

  private until(cycle: number): number {
    return this.params.part.period.timeOf(cycle) - this.now;
  }
}
