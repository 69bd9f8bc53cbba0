import type { AddressMap } from "../timing/address-map.ts";
import type { Sink } from "../timing/sink.ts";
import type { Trace, Transaction } from "../measuring/tap.ts";
import { cycleFrom } from "../timing/timing.ts";

/** A timing at work. It tells a Sink when each request, known by its index, is answered. */
export interface Machine {
  /** When `step` has something to do. */
  readonly nextAt: number;
  step(): void;
  /** Takes the steps before `cycle`, if it has a quicker way than one by one. */
  advance?(cycle: number): void;
  arrive(index: number, request: Transaction, cycle: number): void;
}

/** Makes a Machine in the state in which an Episode begins. */
export type Starter = (episode: Episode, sink: Sink<number>) => Machine;

/** How many earlier requests are looked at for the rows that they left open. */
const HISTORY = 600;
/** A distance counts by its logarithm above this, so that a few episodes which no Timing can match do not decide. */
const KNEE = 0.04;
const SINGLE_WEIGHT = 0.4;

/** Keeps the times of a replay's answers in order, and adds each to its request's entry in `latencies`. */
class Answers implements Sink<number> {
  readonly times: number[] = [];

  constructor(private readonly latencies: Float64Array) {}

  answered(index: number, cycle: number): void {
    const { times } = this;
    this.latencies[index] += cycle;
    let at = times.length;
    for (; at > 0 && times[at - 1] > cycle; at--) times[at] = times[at - 1];
    times[at] = cycle;
  }
}

/** A short stretch of a trace that can be replayed against a Timing, closed-loop. Its times are in cycles. */
export class Episode {
  readonly length: number;
  readonly writeShare: number;
  readonly followsRead: boolean;
  /** When its first request came, and when the last earlier one was answered. */
  readonly start: number;
  readonly lastAnswer: number;
  /** The most requests in flight. */
  readonly load: number;
  /** The measured latencies, and those of the last replay. */
  readonly measured: Float64Array;
  readonly replayed: Float64Array;
  /** When each request came in the last replay. */
  readonly arrivals: Float64Array;
  private readonly duration: number;

  private readonly requests: readonly Transaction[];
  /** Earlier requests, in the order of their answers, and the last of them in each bank of the latest map. */
  private readonly history: readonly Transaction[];
  private lastUse: { map: AddressMap; requests: Transaction[] } | undefined = undefined;
  /** How many answers each request waits for, or 0 if it follows the request before it; then by how long it follows. */
  private readonly awaited: Int32Array;
  private readonly delays: Float64Array;
  /** The requests that count, reads first; their sorted latencies; and room to sort a replay's. */
  private readonly scored: Int32Array;
  private readonly scoredReads: number;
  private readonly sorted: Float64Array;
  private readonly scratch: Float64Array;

  constructor(
    { transactions, turnaround }: Trace,
    from: number,
    to: number,
    readonly cycleTicks: number,
  ) {
    this.followsRead = from > 0 && !transactions[from - 1].isWrite;
    this.history = transactions.slice(Math.max(0, from - HISTORY), from).sort((a, b) => a.answer - b.answer);
    const requests = (this.requests = transactions.slice(from, to));
    const answers = Float64Array.from(requests, ({ answer }) => answer).sort();
    this.awaited = new Int32Array(requests.length);
    this.delays = new Float64Array(requests.length);
    let [seen, load] = [0, 0];
    requests.forEach(({ arrival }, index) => {
      const before = seen;
      while (seen < index && answers[seen] + turnaround <= arrival) seen++;
      load = Math.max(load, index + 1 - seen);
      this.awaited[index] = seen > before ? seen : 0;
      this.delays[index] =
        (arrival - (seen > before ? answers[seen - 1] : requests[Math.max(0, index - 1)].arrival)) / cycleTicks;
    });
    this.load = load;
    this.length = requests.length;
    this.lastAnswer = (this.history.at(-1)?.answer ?? 0) / cycleTicks;
    this.start = requests[0].arrival / cycleTicks;
    this.duration = answers.at(-1)! / cycleTicks - this.start;
    this.measured = Float64Array.from(requests, ({ arrival, answer }) => (answer - arrival) / cycleTicks);
    this.arrivals = new Float64Array(requests.length);
    this.replayed = new Float64Array(requests.length);
    this.writeShare = requests.filter(({ isWrite }) => isWrite).length / requests.length;

    // Where the stretch is cut from a busy run, its two ends shared the target with requests that are left out.
    const margin = Math.min(
      2 * this.history.filter(({ answer }) => answer > requests[0].arrival).length,
      requests.length / 4,
    );
    const kept = [...requests.keys()].filter((index) => index >= margin && index < requests.length - margin);
    const reads = kept.filter((index) => !requests[index].isWrite);
    this.scored = Int32Array.from([...reads, ...kept.filter((index) => requests[index].isWrite)]);
    this.scoredReads = reads.length;
    this.scratch = new Float64Array(kept.length);
    this.sorted = this.sort(this.measured).slice();
  }

  /**
   * How far a Timing is from the measurements: mostly in run time and in the distribution of latency. Single requests
   * count as well, which singles out an exact Timing among those that only get the totals right.
   */
  lossOf(starter: Starter): number {
    const { scored, measured, replayed, sorted } = this;
    const duration = this.replay(starter);
    const ranked = this.sort(replayed);
    let [single, overall, total] = [0, 0, 1e-9];
    for (let index = 0; index < scored.length; index++) {
      single += Math.abs(replayed[scored[index]] - measured[scored[index]]);
      overall += Math.abs(ranked[index] - sorted[index]);
      total += (ranked[index] + sorted[index]) / 2;
    }
    const distance = overall / total + Math.abs(Math.log((duration + 1e-9) / (this.duration + 1e-9)));
    return Math.log1p(distance / KNEE) + SINGLE_WEIGHT * Math.log1p(single / total / KNEE);
  }

  /** The last earlier request in each bank. */
  lastInEachBank(map: AddressMap): readonly Transaction[] {
    if (this.history.length === 0) return this.history;
    if (this.lastUse?.map !== map) {
      const byBank = this.history.map(
        (each) => [map.channelOf(each.address) * map.banks + map.bankOf(each.address), each] as const,
      );
      this.lastUse = { map, requests: [...new Map(byBank).values()] };
    }
    return this.lastUse.requests;
  }

  /** Fills `replayed`, and returns how long the replay took. */
  replay(starter: Starter): number {
    const { requests, awaited, delays, replayed } = this;
    const answers = new Answers(replayed);
    const { times } = answers;
    const machine = starter(this, answers);
    let arrival = this.start;
    for (let index = 0; index < requests.length; index++) {
      const count = awaited[index];
      if (count === 0) arrival += delays[index];
      else {
        while (times.length < count || machine.nextAt < times[count - 1]) machine.step();
        arrival = Math.max(arrival, times[count - 1] + delays[index]);
      }
      const cycle = cycleFrom(arrival, 1);
      machine.advance?.(cycle);
      while (machine.nextAt < cycle) machine.step();
      replayed[index] = -(this.arrivals[index] = arrival);
      machine.arrive(index, requests[index], cycle);
    }
    while (times.length < requests.length) machine.step();
    return times[times.length - 1] - this.start;
  }

  private sort(latencies: Float64Array): Float64Array {
    const { scratch, scored } = this;
    for (let index = 0; index < scored.length; index++) scratch[index] = latencies[scored[index]];
    scratch.subarray(0, this.scoredReads).sort();
    scratch.subarray(this.scoredReads).sort();
    return scratch;
  }
}
