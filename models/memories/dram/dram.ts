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
import { locatorOf } from "./addresses.ts";
import type { CommandListener } from "./banks.ts";
import { BUILT_IN_PARTS } from "./built-in-parts.ts";
import { type Burst, Channel, channelState, newBurst } from "./channel.ts";
import { banksPerRank, type DramPart } from "./part.ts";
import { PAGE_POLICIES, type PagePolicy, SCHEDULERS } from "./policies.ts";
import { dramPart, type DramPartSource } from "./read-part.ts";

/** A request, on its way into the controller burst by burst. */
interface Job {
  request: MemoryAccess | undefined;
  /** The burst that is next to be accepted. */
  next: Burst<Job> | undefined;
  /** Bursts accepted and not done, and the next, if any. */
  open: number;
  acceptedAt: number;
  /** When the latest of its bursts that need no command is done. */
  bufferedAt: number;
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

/** From a read command to the end of its data. */
function readCyclesOf({ timing }: DramPart): number {
  return timing.AL + timing.CL + timing.burst;
}

export class Dram extends model({
  help: "A DRAM controller and its devices, command by command. It reads as zero until written.",
  params: {
    part: param.custom(
      "name | JSON file | INI file | table",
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
    unwrittenBursts: stat.gauge("Writes that were answered, but still wait in the controller and have had no command."),
    ...COMMAND_STATS,
  },
  timers: { answer: timer("A response may be due.", { background: true }) },
  state: ({ part }) => ({
    store: new SparseStore(),
    /** Requests enter in order, so one whose queue is full holds back the rest. */
    arrived: new Fifo<Job>(),
    channels: Array.from({ length: part.counts.channel }, () => channelState<Job>(part)),
    /** A job for each of its bursts that is done a cycle after it was accepted. */
    buffered: new Fifo<Job>(),
    /** Bursts whose data is on its way from a device. */
    reading: new Fifo<Burst<Job>>(),
    /** To be used again, so that a long run leaves the garbage collector nothing to keep. */
    spareJobs: [] as Job[],
    spareBursts: [] as Burst<Job>[],
    /** Reads that are queued, and have not issued. */
    unread: 0,
    /** The first cycle with something to do that has not been simulated. */
    nextCycle: part.refreshInterval,
    nextRefresh: part.refreshInterval,
    /** The latest cycle in which bursts were accepted, and how many. */
    intake: { cycle: -1, count: 0 },
    /** The cycles of the pending timers, soonest last. */
    wakes: [] as number[],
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
  private readonly readCycles = readCyclesOf(this.params.part);
  private readonly locate = locatorOf(this.params.part);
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
    for (const warning of this.params.part.warnings) this.warn(warning);
  }

  onMem(request: MemoryAccess): void {
    const { params, state, ports } = this;
    const { address, data } = request;
    if (!params.wrap && address + data.length > params.part.capacityBytes)
      return ports.mem.respond(request, 0, "unmapped");
    // Data moves at once and in order; all that follows is timing.
    state.store.apply(request);
    if (request.debug) return ports.mem.respond(request);
    const cycle = params.part.period.cycleFrom(this.now);
    if (state.nextCycle < cycle) this.simulateTo(cycle);
    const job = state.spareJobs.pop() ?? { request, next: undefined, open: 0, acceptedAt: 0, bufferedAt: 0 };
    job.request = request;
    job.acceptedAt = -1;
    this.prepareBurst(job, address);
    state.arrived.push(job);
    this.takeIn(cycle);
    state.nextCycle = Math.min(state.nextCycle, cycle);
    this.setTimer();
  }

  onAnswer(): void {
    const { buffered, reading, wakes } = this.state;
    const cycle = wakes.pop()!;
    this.simulateTo(cycle);
    while (reading.length > 0 && reading.peek()!.doneAt === cycle) this.dataArrives(reading.shift()!, cycle);
    while (buffered.length > 0 && buffered.peek()!.bufferedAt === cycle) this.burstDone(buffered.shift()!, cycle);
    this.setTimer();
  }

  override settle(): void {
    const cycle = this.params.part.period.cycleFrom(this.now);
    this.simulateTo(cycle);
    this.accounts.settle(cycle);
    this.stats.unwrittenBursts.set(this.channels.reduce((sum, channel) => sum + channel.unwritten, 0));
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

  /** Commands are worked out after the fact, when a request comes or a response may be due, and take no events. */
  private simulateTo(end: number): void {
    const { state, channels } = this;
    for (let cycle = state.nextCycle; cycle < end; cycle = state.nextCycle) {
      if (state.arrived.length > 0) this.takeIn(cycle);
      if (cycle === state.nextRefresh) {
        for (const { banks } of channels) banks.oweRefresh(cycle);
        state.nextRefresh += this.params.part.refreshInterval;
      }
      let next = state.nextRefresh;
      for (let index = 0; index < channels.length; index++) {
        const due = channels[index].step(cycle);
        if (due < next) next = due;
      }
      state.nextCycle = state.arrived.length > 0 && this.hasRoomFor(state.arrived.peek()!) ? cycle + 1 : next;
    }
  }

  /** Makes sure of a timer at or before the first cycle in which a response could be due. */
  private setTimer(): void {
    const { arrived, buffered, reading, unread, nextCycle, wakes } = this.state;
    let cycle = unread > 0 ? nextCycle + this.readCycles : Infinity;
    if (reading.length > 0) cycle = reading.peek()!.doneAt;
    if (arrived.length > 0) cycle = Math.min(cycle, nextCycle + 1);
    if (buffered.length > 0) cycle = Math.min(cycle, buffered.peek()!.bufferedAt);
    if (cycle === Infinity || (wakes.length > 0 && wakes[wakes.length - 1] <= cycle)) return;
    wakes.push(cycle);
    this.timers.answer.after(this.params.part.period.timeOf(cycle) - this.now);
  }

  private takeIn(cycle: number): void {
    const { arrived, intake } = this.state;
    const most = this.params.acceptsPerCycle || this.channels.length;
    if (intake.cycle !== cycle) intake.count = 0;
    intake.cycle = cycle;
    for (; intake.count < most && arrived.length > 0 && this.hasRoomFor(arrived.peek()!); intake.count++)
      this.accept(arrived.peek()!, cycle);
  }

  private hasRoomFor({ next }: Job): boolean {
    return this.channels[next!.channel].hasRoom(next!.isWrite);
  }

  private accept(job: Job, cycle: number): void {
    const { state, stats } = this;
    const burst = job.next!;
    const end = burst.address + this.params.part.burstBytes;
    burst.acceptedAt = cycle;
    if (job.acceptedAt < 0) job.acceptedAt = cycle;
    const admission = this.channels[burst.channel].admit(burst);
    if (burst.isWrite || admission === "forwarded") {
      job.bufferedAt = cycle + 1;
      state.buffered.push(job);
    } else if (admission === "queued") state.unread++;
    if (admission !== "queued") {
      (admission === "merged" ? stats.mergedBursts : stats.forwardedBursts).add();
      state.spareBursts.push(burst);
    }
    job.next = undefined;
    if (end < job.request!.address + job.request!.data.length) this.prepareBurst(job, end);
    else state.arrived.shift();
  }

  /** Makes the job's next burst, which starts at the byte `start`. */
  private prepareBurst(job: Job, start: number): void {
    const { params } = this;
    const { burstBytes } = params.part;
    const { op, address, data, enables } = job.request!;
    const burst = (job.next = this.state.spareBursts.pop() ?? newBurst(job));
    const index = Math.floor(start / burstBytes);
    this.locate(index, burst);
    burst.owner = job;
    burst.address = index * burstBytes;
    burst.key = params.coalesce ? burst.address : start;
    burst.isWrite = op === "write";
    burst.from = (start - burst.address) | 0;
    burst.to =
      enables?.includes(0) && burst.isWrite
        ? burst.from
        : Math.min(burstBytes, address + data.length - burst.address) | 0;
    job.open++;
  }

  private dataArrives(burst: Burst<Job>, cycle: number): void {
    this.burstDone(burst.owner, cycle);
    if (burst.followers !== undefined) for (const job of burst.followers) this.burstDone(job, cycle);
    burst.followers = undefined;
    this.state.spareBursts.push(burst);
  }

  private burstDone(job: Job, cycle: number): void {
    if (--job.open > 0) return;
    const { stats } = this;
    const request = job.request!;
    if (request.op === "write") stats.writes.add();
    else {
      stats.reads.add();
      stats.readLatency.add(cycle - job.acceptedAt);
    }
    stats.bytes.add(request.data.length);
    job.request = undefined;
    this.state.spareJobs.push(job);
    this.ports.mem.respond(request);
  }

  private listenerFor(channel: number): CommandListener<Burst<Job>> {
    const { accounts, state, readCycles } = this;
    return {
      activated: (bank, row, cycle) => accounts.activated(channel, bank, row, cycle),
      precharged: (bank, cycle) => accounts.precharged(channel, bank, cycle),
      refreshed: (bank, cycle) => accounts.refreshed(channel, bank, cycle),
      accessed(burst, cycle, isRowHit, closes) {
        accounts.accessed(burst, cycle, isRowHit, closes);
        if (burst.isWrite) return void state.spareBursts.push(burst);
        burst.doneAt = cycle + readCycles;
        state.unread--;
        state.reading.push(burst);
      },
    };
  }
}
