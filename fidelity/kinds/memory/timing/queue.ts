import { dataClass, Fifo } from "../../../../core/index.ts";
import { ACTIVATE, type Job, PRECHARGE, TRANSFER } from "./job.ts";
import { Slots } from "./slots.ts";
import { type Timing, UNLIMITED } from "./timing.ts";

// A bank's numbers in `Queue.banks`.
const ROW = 0;
const READY_AT = 1;
const HELD_UNTIL = 2;
const STREAK = 3;
const BANK_FIELDS = 4;
const CLOSED = -1;
const LONG_AGO = -1e18;

/** Math.max is several times as slow. */
function later(a: number, b: number): number {
  return a > b ? a : b;
}

/**
 * The timing of one channel, event by event, in cycles. Jobs enter a window, from which a scheduler gives them a row and
 * then the bus. Surrogates and the fitter run this same code; it is plain data, so every method takes the Timing.
 */
export class Queue<Cargo = unknown> {
  /** When `step` has something to do. A job must not arrive later than this before that step is taken. */
  nextAt = Infinity;
  /** Whose turn it is when a read and a write could both enter. */
  prefersWrite = false;

  /** Jobs that wait for an earlier one that they overlap, and all that came after them. */
  private readonly blocked = new Fifo<Job<Cargo>>();
  /** Jobs that wait for a place in the window: all of them, or only reads if writes have an entry of their own. */
  private readonly entering = new Fifo<Job<Cargo>>();
  private readonly enteringWrites = new Fifo<Job<Cargo>>();
  private readonly window: Job<Cargo>[] = [];
  /** The times of the answers that still take room in the pipeline. */
  private readonly answeredReads = new Fifo<number>();
  private readonly answeredWrites = new Fifo<number>();
  private readonly banks: number[];
  private readonly slots = new Slots();

  /** The time of the last step, and the earliest for each kind of next step. */
  private now = LONG_AGO;
  private entryAt = LONG_AGO;
  private writeEntryAt = LONG_AGO;
  private commandAt = LONG_AGO;
  private openAt = LONG_AGO;
  private readAt = LONG_AGO;
  private writeAt = LONG_AGO;
  private stallAt = Infinity;
  /** A job is served between any two stalls, so that no fit can starve the queue. */
  private mayStall = true;
  /** Reads and writes that are unblocked and not yet answered. */
  private reads = 0;
  private writes = 0;

  /** The next command, and the index in the window of the job that gets it. */
  private chosenAt = Infinity;
  private chosen = 0;
  private nextEntry: "none" | "any" | "write" = "none";

  constructor(banks = 0, firstStall = Infinity) {
    this.banks = new Array<number>(banks * BANK_FIELDS).fill(LONG_AGO);
    for (let bank = 0; bank < banks; bank++) this.presetRow(bank, CLOSED);
    this.stallAt = firstStall;
  }

  presetRow(bank: number, row: number): void {
    this.banks[bank * BANK_FIELDS + ROW] = row;
    this.banks[bank * BANK_FIELDS + STREAK] = 0;
  }

  /** No job is served before this time, unless another arrives. */
  servesFrom({ rowOpen, rowClose }: Timing): number {
    if (this.reads + this.writes !== 1 || this.window.length !== 1 || this.window[0].cargo === undefined)
      return this.nextAt;
    const { command } = this.window[0];
    return this.nextAt + (command === TRANSFER ? 0 : rowOpen) + (command === PRECHARGE ? rowClose : 0);
  }

  arrive(timing: Timing, job: Job<Cargo>): void {
    const { time } = job;
    if (this.blocked.length > 0 || !this.unblock(timing, job)) return this.blocked.push(job);
    this.planEntry(timing);
    // It may enter at once, unless another that comes in this cycle would go first, or entering could answer a write.
    const goesFirst = !timing.separateEntries || job.isWrite === this.prefersWrite;
    if (timing.postedWrites && this.writes > 0) return;
    if (
      goesFirst &&
      this.nextEntry === (job.isWrite && timing.separateEntries ? "write" : "any") &&
      this.nextAt === time
    )
      this.step(timing);
  }

  /** Takes the step that is due at `nextAt`. Returns the job that it answers, if any. */
  step(timing: Timing): Job<Cargo> | undefined {
    const time = (this.now = this.nextAt);
    let answered: Job<Cargo> | undefined;
    if (this.nextEntry !== "none") answered = this.enter(timing, time);
    else if (time >= this.stallAt && this.mayStall) this.stall(timing, time);
    else {
      const job = this.window[this.chosen];
      if (job.command === TRANSFER) answered = this.serve(timing, job, time);
      else this.changeRow(timing, job, time);
      this.commandAt = time + timing.commandInterval;
      this.planBank(timing, job.bank);
    }
    this.planCommand(timing);
    this.planEntry(timing);
    return answered;
  }

  /** Lets a job queue for the window, unless it overlaps one of the other direction that has not been answered. */
  private unblock(timing: Timing, job: Job<Cargo>): boolean {
    if (!this.slots.admit(timing, job)) return false;
    const { isWrite } = job;
    if (isWrite) this.writes++;
    else this.reads++;
    (isWrite && timing.separateEntries ? this.enteringWrites : this.entering).push(job);
    return true;
  }

  private planEntry(timing: Timing): void {
    this.nextAt = this.chosenAt;
    this.nextEntry = "none";
    if (this.window.length >= timing.window) return;
    const anyAt = this.entryTimeOf(this.entering.peek());
    const writeAt = this.entryTimeOf(this.enteringWrites.peek());
    const time = anyAt < writeAt ? anyAt : writeAt;
    if (time > this.chosenAt || time === Infinity) return;
    this.nextAt = time;
    this.nextEntry = writeAt < anyAt || (writeAt === anyAt && this.prefersWrite) ? "write" : "any";
  }

  private entryTimeOf(job: Job<Cargo> | undefined): number {
    if (job === undefined) return Infinity;
    return later(later(job.time, this.now), job.isWrite ? later(this.writeEntryAt, this.entryAt) : this.entryAt);
  }

  private enter(timing: Timing, time: number): Job<Cargo> | undefined {
    const job = (this.nextEntry === "write" ? this.enteringWrites : this.entering).shift()!;
    job.time = time;
    if (job.isWrite) job.time = this.writeEntryAt = time + job.beats * timing.writeEntryPerBeat;
    this.prefersWrite = !job.isWrite;
    this.entryAt = time + timing.entryInterval;
    if (job.tag >= 0) for (const other of this.window) if (other.tag === job.tag) job.ahead++;
    // A posted write is answered now, and a copy goes on to its bank.
    const isPosted = job.isWrite && timing.postedWrites;
    this.window.push(isPosted ? { ...job, cargo: undefined, tag: -1, ahead: 0 } : job);
    this.planBank(timing, job.bank);
    return isPosted ? this.answer(timing, job, job.time) : undefined;
  }

  /** Works out the next command of each job in a bank, and when the bank would allow it. */
  private planBank(timing: Timing, bank: number): void {
    if (this.isTwoLines(timing)) return;
    const { window, banks } = this;
    const at = bank * BANK_FIELDS;
    const hasRows = timing.rowOpen + timing.rowClose > 0;
    const row = banks[at + ROW];
    const readyAt = later(this.now, banks[at + READY_AT]);
    const hitsFirst = timing.order === "hits";
    let hitFrom = Infinity;
    let missFrom = Infinity;
    for (let index = 0; index < window.length; index++) {
      const job = window[index];
      if (job.bank !== bank) continue;
      job.command = !hasRows || job.row === row ? TRANSFER : row === CLOSED ? ACTIVATE : PRECHARGE;
      if (job.ahead > 0 || (!hitsFirst && (hitFrom < Infinity || missFrom < Infinity))) {
        job.commandAt = Infinity;
        continue;
      }
      job.commandAt = later(job.time, job.command === PRECHARGE ? later(readyAt, banks[at + HELD_UNTIL]) : readyAt);
      if (job.command === TRANSFER) hitFrom = job.time < hitFrom ? job.time : hitFrom;
      else missFrom = job.time < missFrom ? job.time : missFrom;
    }
    if (hitFrom === Infinity || missFrom === Infinity) return;

    // Jobs contend for the row. Those that would hit keep it, until they have had their streak.
    const mustYield = banks[at + STREAK] >= timing.hitStreak;
    for (let index = 0; index < window.length; index++) {
      const job = window[index];
      if (job.bank !== bank || (job.command === TRANSFER) !== mustYield) continue;
      if ((mustYield ? missFrom : hitFrom) <= job.commandAt) job.commandAt = Infinity;
    }
  }

  /** Chooses the job that can soonest have a command; on a tie, a transfer goes first, then the favoured, then the oldest. */
  private planCommand(timing: Timing): void {
    if (this.isTwoLines(timing)) return this.planTwoLines(timing);
    const { window } = this;
    const earliest = later(this.now, this.commandAt);
    const readAt = later(earliest, this.readAt);
    const writeAt = later(earliest, this.writeAt);
    const openAt = later(earliest, this.openAt);
    const isStrict = timing.order === "arrival";
    let chosenAt = Infinity;
    let isTransfer = false;
    for (let index = 0; index < window.length; index++) {
      const { command, commandAt, isWrite } = window[index];
      if (commandAt > chosenAt) continue;
      if (command === TRANSFER) {
        const time = later(commandAt, isWrite ? writeAt : readAt);
        if (time > chosenAt || (isStrict && index > 0)) continue;
        if (time === chosenAt && isTransfer && !this.outranksChosen(timing, isWrite)) continue;
        chosenAt = time;
      } else {
        const time = later(commandAt, command === ACTIVATE ? openAt : earliest);
        if (time >= chosenAt) continue;
        chosenAt = time;
      }
      isTransfer = command === TRANSFER;
      this.chosen = index;
    }
    this.chosenAt = chosenAt;
  }

  private outranksChosen({ priority }: Timing, isWrite: boolean): boolean {
    return (
      priority !== undefined && isWrite === (priority === "writes") && isWrite !== this.window[this.chosen].isWrite
    );
  }

  /** With one bank and nothing else to reorder by, only the oldest read and the oldest write can go next. */
  private isTwoLines({ order, rowOpen, rowClose, tags, postedWrites }: Timing): boolean {
    const isPlain = rowOpen + rowClose === 0 && tags === UNLIMITED && !postedWrites;
    return order === "hits" && isPlain && this.banks.length === BANK_FIELDS;
  }

  private planTwoLines(timing: Timing): void {
    const { window } = this;
    const earliest = later(later(this.now, this.commandAt), this.banks[READY_AT]);
    let [wantsRead, wantsWrite] = [this.reads > 0, this.writes > 0];
    this.chosenAt = Infinity;
    for (let index = 0; index < window.length && (wantsRead || wantsWrite); index++) {
      const job = window[index];
      if (!(job.isWrite ? wantsWrite : wantsRead)) continue;
      if (job.isWrite) wantsWrite = false;
      else wantsRead = false;
      const time = later(later(earliest, job.time), job.isWrite ? this.writeAt : this.readAt);
      if (time > this.chosenAt || (time === this.chosenAt && !this.outranksChosen(timing, job.isWrite))) continue;
      this.chosenAt = time;
      this.chosen = index;
    }
  }

  private changeRow(timing: Timing, { bank, row, command }: Job<Cargo>, time: number): void {
    const { banks } = this;
    const at = bank * BANK_FIELDS;
    this.presetRow(bank, command === PRECHARGE ? CLOSED : row);
    banks[at + READY_AT] = time + (command === PRECHARGE ? timing.rowClose : timing.rowOpen);
    if (command === PRECHARGE) return;
    banks[at + HELD_UNTIL] = time + timing.rowHold;
    this.openAt = time + timing.openInterval;
  }

  private serve(timing: Timing, job: Job<Cargo>, time: number): Job<Cargo> | undefined {
    const { window, banks } = this;
    const { isWrite, beats } = job;
    if (window.length === timing.window) this.entryAt = later(this.entryAt, time + timing.slotHold);
    for (let index = this.chosen + 1; index < window.length; index++) window[index - 1] = window[index];
    window.pop();

    const transfer = beats * (isWrite ? timing.writeBusPerBeat : timing.readBusPerBeat);
    const at = job.bank * BANK_FIELDS;
    const recovered = time + transfer + (isWrite ? timing.writeRecovery : timing.readRecovery);
    const bankBusy = isWrite ? timing.writeBankBusy : timing.readBankBusy;
    banks[at + HELD_UNTIL] = later(banks[at + HELD_UNTIL], recovered);
    if (bankBusy > 0) banks[at + READY_AT] = time + transfer + bankBusy;
    banks[at + STREAK]++;
    this.mayStall = true;

    if (isWrite) {
      this.writeAt = time + transfer + timing.writeBusGap;
      if (!timing.duplex) this.readAt = later(this.readAt, time + transfer + timing.writeToRead);
    } else {
      this.readAt = time + transfer + timing.readBusGap;
      if (!timing.duplex) this.writeAt = later(this.writeAt, time + transfer + timing.readToWrite);
    }
    return job.cargo === undefined ? undefined : this.answer(timing, job, time);
  }

  /** Sets the time of a job's answer, which frees its tag and lets in those that it blocked. */
  private answer(timing: Timing, job: Job<Cargo>, time: number): Job<Cargo> {
    const { window, blocked } = this;
    if (job.isWrite) {
      job.time = time + timing.writeLatency + (job.beats - 1) * timing.writeLatencyPerBeat;
      this.writes--;
    } else {
      job.time = time + timing.readLatency + (job.beats - 1) * timing.readLatencyPerBeat;
      this.reads--;
    }
    const roomAt = this.roomAfter(timing, job.isWrite ? this.answeredWrites : this.answeredReads, job.time);
    if (job.isWrite || timing.pipelineStopsBoth) this.writeAt = later(this.writeAt, roomAt);
    if (!job.isWrite || timing.pipelineStopsBoth) this.readAt = later(this.readAt, roomAt);
    this.slots.free(job);
    if (job.tag >= 0)
      for (const other of window) if (other.tag === job.tag && --other.ahead === 0) this.planBank(timing, other.bank);
    while (blocked.length > 0 && this.unblock(timing, blocked.peek()!)) blocked.shift();
    return job;
  }

  /** Notes the time of an answer, and returns when the pipeline of its direction has room for another. */
  private roomAfter({ pipeline, pipelineLead }: Timing, answers: Fifo<number>, time: number): number {
    if (pipeline === UNLIMITED) return LONG_AGO;
    while (answers.length > 0 && answers.peek()! - pipelineLead < this.now) answers.shift();
    answers.push(time);
    return answers.length < pipeline ? LONG_AGO : answers.peek(answers.length - pipeline)! - pipelineLead;
  }

  /** Takes the last stall that was due by `time`. It begins when every bank is at rest. */
  private stall(timing: Timing, time: number): void {
    const { period, length, closesRows } = timing.stall!;
    const { banks } = this;
    let start = this.stallAt + period * Math.floor((time - this.stallAt) / period);
    this.stallAt = start + period;
    for (let at = 0; at < banks.length; at += BANK_FIELDS) {
      start = Math.max(start, banks[at + READY_AT], banks[at + HELD_UNTIL]);
      if (closesRows) banks[at + ROW] = CLOSED;
    }
    this.commandAt = later(this.commandAt, start + length);
    this.mayStall = false;
    for (const { bank } of this.window) this.planBank(timing, bank);
  }
}
dataClass("bifocal.MemoryQueue", Queue);
