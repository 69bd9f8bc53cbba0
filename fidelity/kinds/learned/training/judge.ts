// Replays a trace against a timing model, closed-loop, and says how far off it is.
import { SLACK } from "../clock.ts";
import { Engine, type Listener } from "../timing/engine.ts";
import type { Job } from "../timing/job.ts";
import { bitsInUse, type Timing } from "../timing/schema.ts";
import { outcomeOf, type Trace } from "./trace.ts";

/** What a replay costs before its first request, in requests. */
const OVERHEAD = 60;

/** Relative errors, without their signs. `each` is that of single latencies, over the mean latency. */
export interface Miss {
  duration: number;
  mean: number;
  p99: number;
  each: number;
}

/** The worst of the figures that users see, where p99 may be twice as far off. */
export const worstIn = ({ duration, mean, p99 }: Miss): number => Math.max(duration, mean, p99 / 2);

/** A model, ready to run. */
export class Entrant {
  readonly engine: Engine<number>;
  /** The relative cost of a request. */
  readonly effort: number;

  constructor(readonly timing: Timing) {
    this.engine = new Engine(timing);
    const { constraints, window, overlap } = timing;
    const features = timing.features.filter((_, at) => bitsInUse(timing) & (2 << at));
    const parts = 4 + 2 * features.length + constraints.length;
    this.effort = (parts * (window === 0 ? 1 : 1.5 + Math.min(window, 16) / 4) + (overlap === null ? 0 : 4)) / 10;
  }
}

export class Judge implements Listener<number> {
  /** About how many simple requests it has replayed. Budgets are in these, so that no result depends on the host. */
  work = 0;
  /** Of the last replay. */
  answers = new Float64Array(0);
  private arrivals = new Float64Array(0);
  /** The answers that have a time so far, rising. */
  private sorted = new Float64Array(0);
  private known = 0;
  private draws = 0;

  answered({ tag, answer }: Job<number>): void {
    const { sorted } = this;
    let at = this.known++;
    for (; at > 0 && sorted[at - 1] > answer; at--) sorted[at] = sorted[at - 1];
    sorted[at] = this.answers[tag] = answer;
  }

  /** Every replay of a trace gets the same numbers, so that two models differ only by what they are. */
  draw(): number {
    let bits = Math.imul(++this.draws, 0x9e3779b1);
    bits = Math.imul(bits ^ (bits >>> 15), 0x85ebca6b);
    return (Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35) >>> 8) / 2 ** 24;
  }

  miss(entrant: Entrant, trace: Trace): Miss {
    this.replay(entrant, trace);
    const { arrivals, answers } = this;
    const { first, length, outcome } = trace;
    let sum = 0;
    for (let at = first; at < length; at++)
      sum += Math.abs(answers[at] - arrivals[at] - (trace.answers[at] - trace.arrivals[at]));
    const { duration, mean, p99 } = outcomeOf(arrivals, answers, first, length);
    const off = (found: number, wanted: number): number => Math.abs(Math.log((found + SLACK) / (wanted + SLACK)));
    return {
      duration: off(duration, outcome.duration),
      mean: off(mean, outcome.mean),
      p99: off(p99, outcome.p99),
      each: Math.log1p(sum / (length - first) / (outcome.mean + SLACK)),
    };
  }

  private replay({ engine, effort, timing }: Entrant, { length, jobs, gaps, counts, delays, answers }: Trace): void {
    if (this.answers.length < length)
      [this.answers, this.arrivals, this.sorted] = [0, 1, 2].map(() => new Float64Array(length));
    const { arrivals, sorted } = this;
    const { isClocked } = timing;
    const history = engine.start();
    this.work += effort * (length + OVERHEAD) + history.numbers.length / 200;
    this.known = 0;
    this.draws = Math.imul(length + Math.round(answers[length - 1]), 0x2545f491);
    let [last, due] = [0, Infinity];
    for (let at = 0; at < length;) {
      const count = counts[at];
      let time = last + gaps[at];
      if (count > 0) time = count > this.known ? Infinity : Math.max(time, sorted[count - 1] + delays[at]);
      const arrival = isClocked ? Math.ceil(time - SLACK) : time;
      if (due < arrival) due = engine.advance(history, due, this);
      else {
        jobs[at].arrival = arrival;
        arrivals[at] = last = time;
        due = engine.arrive(history, jobs[at++], this);
      }
    }
    while (due < Infinity) due = engine.advance(history, due, this);
  }
}
