// A closed-loop workload with what the target made of it, in a form that a timing model replays without the kernel.
import { type Job, jobOf } from "../timing/job.ts";

/** The figures that a fit is judged by. */
export interface Outcome {
  duration: number;
  mean: number;
  p99: number;
}

/** One request. It arrives `gap` after the last, and `delay` after the `count`th answer. Times are in cycles. */
export interface Exchange {
  job: Job<number>;
  gap: number;
  count: number;
  delay: number;
  arrival: number;
  answer: number;
}

/** Reorders `values`. */
function nthLargest(values: Float64Array, length: number, rank: number): number {
  // The largest so far are kept at the front, falling.
  for (let at = 1; at < length; at++) {
    const value = values[at];
    let to = Math.min(at, rank);
    if (at >= rank && value <= values[--to]) continue;
    for (; to > 0 && values[to - 1] < value; to--) values[to] = values[to - 1];
    values[to] = value;
  }
  return values[rank - 1];
}

/** It overwrites `arrivals`. */
export function outcomeOf(arrivals: Float64Array, answers: Float64Array, first: number, length: number): Outcome {
  const start = arrivals[first];
  let [sum, end] = [0, start];
  for (let at = first; at < length; at++) {
    sum += arrivals[at - first] = answers[at] - arrivals[at];
    if (answers[at] > end) end = answers[at];
  }
  const count = length - first;
  return { duration: end - start, mean: sum / count, p99: nthLargest(arrivals, count, Math.floor(count / 100) + 1) };
}

export class Trace {
  readonly length: number;
  readonly jobs: Job<number>[];
  readonly gaps: Float64Array;
  readonly counts: Int32Array;
  readonly delays: Float64Array;
  readonly arrivals: Float64Array;
  readonly answers: Float64Array;
  /** The first request that is judged. Those that came before any answer may have waited for the target to start up. */
  readonly first: number;
  readonly outcome: Outcome;
  /** Whether at most one request was ever in flight. */
  readonly isSerial: boolean;

  constructor(exchanges: readonly Exchange[]) {
    const column = (of: (each: Exchange) => number): Float64Array => new Float64Array(exchanges.map(of));
    this.length = exchanges.length;
    this.jobs = exchanges.map(({ job }, at) => jobOf(at, job.address, job.bytes, job.op, job.data));
    this.gaps = column(({ gap }) => gap);
    this.counts = new Int32Array(exchanges.map(({ count }) => count));
    this.delays = column(({ delay }) => delay);
    const [arrivals, answers] = [column(({ arrival }) => arrival), column(({ answer }) => answer)];
    [this.arrivals, this.answers] = [arrivals, answers];
    const settled = arrivals.findIndex((time) => time > answers[0]);
    this.first = settled < this.length / 2 ? Math.max(0, settled) : 0;
    this.outcome = outcomeOf(arrivals.slice(), answers, this.first, this.length);
    this.isSerial = arrivals.every((time, at) => at === 0 || time >= answers[at - 1]);
  }

  prefix(length: number): Trace {
    if (length >= this.length) return this;
    const { gaps, counts, delays, arrivals, answers } = this;
    return new Trace(
      this.jobs.slice(0, length).map((job, at) => {
        return { job, gap: gaps[at], count: counts[at], delay: delays[at], arrival: arrivals[at], answer: answers[at] };
      }),
    );
  }
}
