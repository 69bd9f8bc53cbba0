import { Random } from "../../core/index.ts";
import type { AddressMap } from "./address-map.ts";
import { jobOf } from "./job.ts";
import { Queue } from "./queue.ts";
import type { Trace, Transaction } from "./tap.ts";
import { cycleFrom, residualAt, type Timing } from "./timing.ts";

/** How many earlier requests are looked at for the rows that they left open. */
const HISTORY = 600;
/** A distance counts by its logarithm above this, so that a few episodes which no Timing can match do not decide. */
const KNEE = 0.04;
const SINGLE_WEIGHT = 0.4;

/** A short stretch of a trace that can be replayed against a Timing, closed-loop. Its times are in cycles. */
export class Episode {
  readonly writeShare: number;
  /** The most requests in flight. */
  readonly load: number;
  /** The measured latencies, and those of the last replay. */
  private readonly measured: Float64Array;
  private readonly replayed: Float64Array;

  private readonly requests: readonly Transaction[];
  /** Earlier requests, in the order of their answers, and the last of them in each bank of the latest map. */
  private readonly history: readonly Transaction[];
  private lastUse: { map: AddressMap; requests: Transaction[] } | undefined;
  /** How many answers each request waits for, or 0 if it follows the request before it; then by how long it follows. */
  private readonly awaited: Int32Array;
  private readonly delays: Float64Array;
  private readonly followsRead: boolean;
  private readonly start: number;
  private readonly duration: number;
  /** The requests that count, reads first; their sorted latencies; and room to sort a replay's. */
  private readonly scored: Int32Array;
  private readonly scoredReads: number;
  private readonly sorted: Float64Array;
  private readonly scratch: Float64Array;

  constructor(
    { transactions, turnaround }: Trace,
    from: number,
    to: number,
    private readonly cycleTicks: number,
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
    this.start = requests[0].arrival / cycleTicks;
    this.duration = answers.at(-1)! / cycleTicks - this.start;
    this.measured = Float64Array.from(requests, ({ arrival, answer }) => (answer - arrival) / cycleTicks);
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
  lossOf(timing: Timing, map: AddressMap): number {
    const { scored, measured, replayed, sorted } = this;
    const duration = this.replay(timing, map);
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

  /** Fills `replayed`, and returns how long the replay took. */
  private replay(timing: Timing, map: AddressMap): number {
    const { requests, awaited, delays, replayed } = this;
    const queues = this.queuesAtStart(timing, map);
    const random = timing.residuals.length > 0 ? new Random(1, "replay") : undefined;
    const answers: number[] = [];
    const stepBefore = (limit: number): boolean => {
      let queue = queues[0];
      for (let index = 1; index < queues.length; index++)
        if (queues[index].nextAt < queue.nextAt) queue = queues[index];
      if (!(queue.nextAt < limit)) return false;
      const job = queue.step(timing);
      if (job === undefined) return true;
      const answer = job.time + (random ? residualAt(timing.residuals, random.uniform()) : 0);
      replayed[job.cargo!] += answer;
      let at = answers.length;
      for (; at > 0 && answers[at - 1] > answer; at--) answers[at] = answers[at - 1];
      answers[at] = answer;
      return true;
    };

    let arrival = this.start;
    for (let index = 0; index < requests.length; index++) {
      const count = awaited[index];
      if (count === 0) arrival += delays[index];
      else {
        while (stepBefore(answers.length < count ? Infinity : answers[count - 1]));
        arrival = Math.max(arrival, answers[count - 1] + delays[index]);
      }
      const cycle = cycleFrom(arrival, 1);
      while (stepBefore(cycle));
      const { address, bytes, isWrite } = requests[index];
      replayed[index] = -arrival;
      queues[map.channelOf(address)].arrive(timing, jobOf(timing, map, index, address, bytes, isWrite, cycle));
    }
    while (stepBefore(Infinity));
    return answers[answers.length - 1] - this.start;
  }

  private queuesAtStart({ stall, readLatency }: Timing, map: AddressMap): Queue<number>[] {
    const busyUntil = Math.min(this.start, (this.history.at(-1)?.answer ?? 0) / this.cycleTicks - readLatency);
    const taken = stall ? Math.max(0, Math.ceil((busyUntil - stall.phase) / stall.period)) : 0;
    const due = stall ? stall.phase + taken * stall.period : Infinity;
    const queues: Queue<number>[] = [];
    while (queues.length < map.channels) queues.push(new Queue(map.banks, due));
    for (const queue of queues) queue.prefersWrite = this.followsRead;

    if (this.lastUse?.map !== map) {
      const byBank = this.history.map(
        (each) => [map.channelOf(each.address) * map.banks + map.bankOf(each.address), each] as const,
      );
      this.lastUse = { map, requests: [...new Map(byBank).values()] };
    }
    const closedAt = stall?.closesRows ? (due - stall.period + stall.length) * this.cycleTicks : -Infinity;
    for (const { address, answer } of this.lastUse.requests)
      if (answer > closedAt) queues[map.channelOf(address)].presetRow(map.bankOf(address), map.rowOf(address));
    return queues;
  }

  private sort(latencies: Float64Array): Float64Array {
    const { scratch, scored } = this;
    for (let index = 0; index < scored.length; index++) scratch[index] = latencies[scored[index]];
    scratch.subarray(0, this.scoredReads).sort();
    scratch.subarray(this.scoredReads).sort();
    return scratch;
  }
}
