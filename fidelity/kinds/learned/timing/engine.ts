// Chooses which waiting request is taken next. A surrogate and its training share this, so that they cannot differ.
import { LAST_OP, LAST_TAKE } from "./features.ts";
import type { Job } from "./job.ts";
import { Rules } from "./rules.ts";
import type { Timing } from "./schema.ts";

/** One instance's state, as plain data. Where requests go in the order of arrival, it has only `numbers`. */
export interface History<Tag> {
  numbers: Float64Array;
  queues: Queues<Tag> | undefined;
}

interface Queues<Tag> {
  /** Those that wait for a request which they overlap, and all behind them. */
  outside: Job<Tag>[];
  /** Those that were let in and may not have been answered, and when the last was let in. */
  open: Job<Tag>[];
  lastEntry: number;
  /** Reads and writes that wait to be taken. */
  waiting: [Job<Tag>[], Job<Tag>[]];
  /** The one to be taken next, and when. */
  next: Job<Tag> | undefined;
  nextAt: number;
}

export interface Listener<Tag> {
  /** Told as soon as the time of a job's answer is known. */
  answered(job: Job<Tag>): void;
  /** A uniform random number below 1. */
  draw(): number;
}

function remove<T>(list: T[], item: T): void {
  for (let at = list.indexOf(item); at + 1 < list.length; at++) list[at] = list[at + 1];
  list.pop();
}

export class Engine<Tag> {
  private readonly rules: Rules;
  private readonly window: number;
  private readonly overlap: number | null;
  private readonly noise: readonly number[];
  private readonly ties: Timing["ties"];

  constructor(timing: Timing) {
    this.rules = new Rules(timing);
    this.window = timing.window;
    this.overlap = timing.overlap;
    this.noise = timing.noise;
    this.ties = timing.ties;
  }

  start(): History<Tag> {
    const numbers = new Float64Array(this.rules.size);
    if (this.window === 0 && this.overlap === null) return { numbers, queues: undefined };
    return {
      numbers,
      queues: { outside: [], open: [], lastEntry: 0, waiting: [[], []], next: undefined, nextAt: Infinity },
    };
  }

  /** Returns when `advance` is due. It must have been called for all earlier times. */
  arrive({ numbers, queues }: History<Tag>, job: Job<Tag>, listener: Listener<Tag>): number {
    job.answer = Infinity;
    if (queues === undefined) {
      this.take(numbers, job, listener, -Infinity);
      return Infinity;
    }
    const [now, isAlone] = [job.arrival, queues.next === undefined];
    if (queues.outside.length > 0 || !this.enters(numbers, queues, job, listener)) queues.outside.push(job);
    // Most requests meet no other, and so need no timer.
    if (isAlone && queues.nextAt <= now) this.takeNext(numbers, queues, listener);
    return queues.nextAt;
  }

  /** Takes all that can be taken up to `now`, and returns when it is due again. */
  advance({ numbers, queues }: History<Tag>, now: number, listener: Listener<Tag>): number {
    while (queues!.nextAt <= now) this.takeNext(numbers, queues!, listener);
    return queues!.nextAt;
  }

  private take(numbers: Float64Array, job: Job<Tag>, listener: Listener<Tag>, time: number): void {
    const { noise } = this;
    this.rules.take(numbers, job, noise.length === 0 ? 0 : noise[Math.floor(listener.draw() * noise.length)], time);
    listener.answered(job);
  }

  private takeNext(numbers: Float64Array, queues: Queues<Tag>, listener: Listener<Tag>): void {
    const { waiting, outside } = queues;
    const job = queues.next!;
    remove(waiting[job.op], job);
    this.take(numbers, job, listener, queues.nextAt);
    queues.next = undefined;
    queues.nextAt = Infinity;
    for (let op = 0; op < 2; op++) {
      const list = waiting[op];
      for (let at = 0; at < list.length && at < this.window; at++) this.consider(numbers, queues, list[at]);
    }
    while (outside.length > 0 && this.enters(numbers, queues, outside[0], listener)) outside.shift();
  }

  /** Lets a job in, unless it overlaps one whose answer has no time yet. */
  private enters(numbers: Float64Array, queues: Queues<Tag>, job: Job<Tag>, listener: Listener<Tag>): boolean {
    if (this.overlap !== null) {
      const time = this.entryOf(queues, job, this.overlap);
      if (time === Infinity) return false;
      job.arrival = queues.lastEntry = time;
      queues.open.push(job);
    }
    if (this.window === 0) this.take(numbers, job, listener, -Infinity);
    else if (queues.waiting[job.op].push(job) <= this.window) this.consider(numbers, queues, job);
    return true;
  }

  private entryOf({ open, lastEntry }: Queues<Tag>, { address, bytes, op, arrival }: Job<Tag>, wait: number): number {
    const from = Math.max(arrival, lastEntry);
    let time = from;
    for (let at = open.length - 1; at >= 0; at--) {
      const other = open[at];
      if (other.answer < from) {
        open[at] = open[open.length - 1];
        open.pop();
      } else if (other.op !== op && other.address < address + bytes && address < other.address + other.bytes)
        time = Math.max(time, other.answer + wait);
    }
    return time;
  }

  private consider(numbers: Float64Array, queues: Queues<Tag>, job: Job<Tag>): void {
    const time = Math.max(this.rules.earliest(numbers, job), numbers[LAST_TAKE]);
    if (time > queues.nextAt || (time === queues.nextAt && !this.winsTie(numbers, job, queues.next!))) return;
    queues.next = job;
    queues.nextAt = time;
  }

  private winsTie(numbers: Float64Array, job: Job<Tag>, other: Job<Tag>): boolean {
    const { ties } = this;
    if (ties === "oldest" || job.op === other.op) return job.arrival < other.arrival;
    return ties === "turns" ? job.op !== numbers[LAST_OP] : job.op === Number(ties === "writes");
  }
}
