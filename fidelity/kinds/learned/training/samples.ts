// The requests of serial traces, as a table in which to look for features.
import { SLACK } from "../clock.ts";
import { COMMON_NUMBERS, LAST_ANSWER, LAST_OP, LAST_TAKE, sizeOf, testOf } from "../timing/features.ts";
import { type Job, jobOf } from "../timing/job.ts";
import type { Feature, Timing } from "../timing/schema.ts";
import type { Trace } from "./trace.ts";

export class Samples {
  readonly jobs: Job[] = [];
  /** Where each trace starts, and where the last ends. */
  readonly bounds = [0];
  readonly latencies: Float64Array;
  /** 0 for a trace's first request, and for one that met a pause. */
  readonly counts: Uint8Array;

  constructor(traces: readonly Trace[], isClocked: boolean, pause: Timing["pause"]) {
    for (const { jobs, arrivals, answers } of traces) {
      jobs.forEach((job, at) => {
        const arrival = isClocked ? Math.ceil(arrivals[at] - SLACK) : arrivals[at];
        this.jobs.push(
          Object.assign(jobOf(at, job.address, job.bytes, job.op, job.data), { arrival, answer: answers[at] }),
        );
      });
      this.bounds.push(this.jobs.length);
    }
    this.latencies = new Float64Array(this.jobs.map(({ arrival, answer }) => Math.max(0, answer - arrival)));
    const isPaused = ({ arrival, answer }: Job, { period, phase, length }: NonNullable<Timing["pause"]>): boolean =>
      phase + period * Math.floor((answer - phase) / period) + 2 * length > arrival;
    this.counts = new Uint8Array(this.jobs.map((job) => Number(pause === null || !isPaused(job, pause))));
    for (const start of this.bounds.slice(0, -1)) this.counts[start] = 0;
  }

  /** Calls `visit` for each request, with `size` numbers of history that are fresh in each trace. */
  walk(size: number, visit: (numbers: Float64Array, job: Job, at: number) => void): void {
    const { jobs, bounds } = this;
    for (let trace = 1; trace < bounds.length; trace++) {
      const numbers = new Float64Array(COMMON_NUMBERS + size);
      for (let at = bounds[trace - 1]; at < bounds[trace]; at++) {
        const job = jobs[at];
        visit(numbers, job, at);
        numbers[LAST_ANSWER] = job.answer;
        numbers[LAST_TAKE] = job.arrival;
        numbers[LAST_OP] = job.op;
      }
    }
  }

  columnOf(feature: Feature): Uint8Array {
    const [column, test] = [new Uint8Array(this.jobs.length), testOf(feature, COMMON_NUMBERS)];
    this.walk(sizeOf(feature), (numbers, job, at) => void (column[at] = test(numbers, job, true) ? 1 : 0));
    return column;
  }
}

export function quantileOf(values: ArrayLike<number>, share: number): number {
  return Float64Array.from(values).sort()[Math.min(values.length - 1, Math.floor(share * values.length))];
}
