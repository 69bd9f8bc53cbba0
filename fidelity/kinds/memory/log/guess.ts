// A first timing from whatever traffic a log holds. Nothing can be probed, so each estimate must stand up to queueing.
import { type AddressBits, AddressMap } from "../timing/address-map.ts";
import { findLatencies, periodicOf, quantile, searchBits, tidy } from "../fitting/structure.ts";
import type { Transaction } from "../measuring/tap.ts";
import { constantTiming, cycleFrom, type Timing } from "../timing/timing.ts";

const [HIT, EMPTY, CONFLICT] = [0, 1, 2];
const CLASSES = 6;
/** For each class: the count, the sums of own, any and latency, and those of their products. */
const SUMS = 10;
const LEAST_SAMPLES = 5;
const MOST_SIZES = 6;
/** The share of a class that is taken to have met no queue. */
const UNHINDERED = 0.2;

/**
 * Scores guesses at the address bits by how much of the latency they explain: by the state of the row, and by how long
 * earlier requests to the same bank still had to go, beyond what those to any bank explain.
 */
class BankEvidence {
  readonly latencies: Float64Array;
  /** Of the latest guess, for each request. */
  readonly states: Int8Array;
  readonly ownWaits: Float64Array;
  private readonly anyWaits: Float64Array;

  constructor(
    private readonly requests: readonly Transaction[],
    private readonly cycleTicks: number,
  ) {
    const cycles = requests.map(({ arrival, answer }) => tidy(answer / cycleTicks - cycleFrom(arrival, cycleTicks)));
    const ceiling = quantile(cycles, 0.93);
    this.latencies = Float64Array.from(cycles, (latency) => Math.max(0, Math.min(latency, ceiling)));
    this.states = new Int8Array(requests.length);
    this.ownWaits = new Float64Array(requests.length);
    let busyUntil = 0;
    this.anyWaits = Float64Array.from(requests, ({ arrival, answer }) => {
      const wait = Math.min(ceiling, Math.max(0, busyUntil - arrival) / cycleTicks);
      busyUntil = Math.max(busyUntil, answer);
      return wait;
    });
  }

  errorOf(bits: AddressBits): number {
    const { requests, latencies, anyWaits, cycleTicks } = this;
    const map = new AddressMap(bits);
    const [rows, busyUntil] = [new Float64Array(map.banks).fill(-1), new Float64Array(map.banks)];
    const sums = new Float64Array(CLASSES * SUMS);
    for (let index = 0; index < requests.length; index++) {
      const { address, arrival, answer, isWrite } = requests[index];
      const bank = map.bankOf(address);
      const row = map.rowOf(address);
      const state = (this.states[index] = rows[bank] === row ? HIT : rows[bank] < 0 ? EMPTY : CONFLICT);
      const any = anyWaits[index];
      const own = (this.ownWaits[index] = Math.min(any, Math.max(0, busyUntil[bank] - arrival) / cycleTicks));
      const latency = latencies[index];
      rows[bank] = row;
      if (answer > busyUntil[bank]) busyUntil[bank] = answer;
      const at = (2 * state + (isWrite ? 1 : 0)) * SUMS;
      sums[at]++;
      sums[at + 1] += own;
      sums[at + 2] += any;
      sums[at + 3] += latency;
      sums[at + 4] += own * own;
      sums[at + 5] += any * any;
      sums[at + 6] += latency * latency;
      sums[at + 7] += own * any;
      sums[at + 8] += own * latency;
      sums[at + 9] += any * latency;
    }
    let error = 0;
    for (let at = 0; at < sums.length; at += SUMS) if (sums[at] > 0) error += unexplained(sums.subarray(at, at + SUMS));
    return error;
  }
}

/** The squared error that least squares on both waits leaves in one class. */
function unexplained([
  count,
  own,
  any,
  latency,
  own2,
  any2,
  latency2,
  ownAny,
  ownLatency,
  anyLatency,
]: Float64Array): number {
  const centred = (product: number, a: number, b: number): number => product - (a * b) / count;
  const ridge = 1e-6 * (any2 + 1);
  const [aa, oa, al] = [centred(any2, any, any) + ridge, centred(ownAny, own, any), centred(anyLatency, any, latency)];
  const oo = centred(own2, own, own) - (oa * oa) / aa + ridge;
  const ol = centred(ownLatency, own, latency) - (oa * al) / aa;
  return Math.max(0, centred(latency2, latency, latency) - (al * al) / aa - (ol * ol) / oo);
}

/** The address bits that differ among requests. */
export function variedBitsOf(requests: readonly Transaction[]): number[] {
  const first = BigInt(requests[0].address);
  const varied = requests.reduce((bits, { address }) => bits | (BigInt(address) ^ first), 0n);
  return [...Array(53).keys()].filter((bit) => (varied >> BigInt(bit)) & 1n);
}

export interface Stalls {
  stall: NonNullable<Timing["stall"]>;
  /** The requests that met each one. */
  victims: Transaction[][];
}

/** Finds crowds of reads that waited long, and whose waits end at regular times. `reads` are in the order of their answers. */
function stallsAmong(
  reads: readonly Transaction[],
  waits: number[],
  lone: number,
  cycleTicks: number,
): Stalls | undefined {
  const [usual, longest] = [quantile(waits), quantile(waits, 1 - LEAST_SAMPLES / waits.length)];
  if (!(longest > 2 * usual)) return undefined;
  for (const share of [0.8, 0.5, 0.3]) {
    const victims: Transaction[][] = [];
    const lengths: number[] = [];
    reads.forEach((read, at) => {
      if (waits[at] <= usual + share * (longest - usual)) return;
      if (read.arrival < (victims.at(-1)?.[0].answer ?? 0)) return void victims.at(-1)!.push(read);
      victims.push([read]);
      lengths.push(waits[at] / cycleTicks - lone);
    });
    const ends = victims.map(([{ answer }]) => answer / cycleTicks - lone);
    const stall = periodicOf(ends, quantile(lengths), 0.25);
    if (stall) return { stall, victims };
  }
  return undefined;
}

/** A stall shows as a silence between answers, or else as slow reads. `lone` is the cycles that one takes after it. */
export function findStalls(requests: readonly Transaction[], lone: number, cycleTicks: number): Stalls | undefined {
  const reads = requests.filter(({ isWrite }) => !isWrite).sort((a, b) => a.answer - b.answer);
  if (reads.length <= LEAST_SAMPLES) return undefined;
  const silences = reads.map(({ arrival, answer }, at) => answer - Math.max(arrival, reads[at - 1]?.answer ?? 0));
  const latencies = reads.map(({ arrival, answer }) => answer - arrival);
  return stallsAmong(reads, silences, lone, cycleTicks) ?? stallsAmong(reads, latencies, lone, cycleTicks);
}

/** The usual least time for a beat, going by the answers to requests that were in flight together. */
function busPerBeat(requests: readonly Transaction[], beatBytes: number, cycleTicks: number): number {
  const sorted = requests.toSorted((a, b) => a.answer - b.answer);
  const gaps = sorted.flatMap(({ arrival, answer, bytes }, at) =>
    at > 0 && arrival < sorted[at - 1].answer ? (answer - sorted[at - 1].answer) / Math.ceil(bytes / beatBytes) : [],
  );
  return gaps.length < LEAST_SAMPLES ? 0 : tidy(quantile(gaps, 0.05) / cycleTicks);
}

export function guessFrom(requests: readonly Transaction[], bits: readonly number[], cycleTicks: number): Timing {
  const evidence = new BankEvidence(requests, cycleTicks);
  const found = searchBits((each) => evidence.errorOf(each), bits);
  evidence.errorOf(found.bits);
  const { latencies, states, ownWaits } = evidence;
  const hasReads = requests.some(({ isWrite }) => !isWrite);
  /** Of the requests that pass, or better of those among them whose bank was free. */
  const leastOf = (passes: (request: Transaction, state: number) => boolean, less?: number[]): number | undefined => {
    const all = [...requests.keys()].filter((at) => passes(requests[at], states[at]));
    const free = all.filter((at) => ownWaits[at] === 0);
    const taken = (free.length < LEAST_SAMPLES ? all : free).map((at) => latencies[at] - (less?.[states[at]] ?? 0));
    return taken.length < (less ? 1 : LEAST_SAMPLES) ? undefined : Math.max(0, quantile(taken, UNHINDERED));
  };
  const [hit, conflict] = [HIT, CONFLICT].map((wanted) =>
    leastOf(({ isWrite }, state) => state === wanted && isWrite !== hasReads),
  );
  const change = hit !== undefined && conflict !== undefined && conflict > hit ? conflict - hit : 0;
  const rowOpen = Math.ceil(change / 2);

  const counts = new Map<number, number>();
  for (const { bytes } of requests) counts.set(bytes, (counts.get(bytes) ?? 0) + 1);
  const sizes = [...counts.keys()].sort((a, b) => counts.get(b)! - counts.get(a)! || a - b).slice(0, MOST_SIZES);
  const plain = (passes: (request: Transaction) => boolean): number | undefined =>
    leastOf(passes, [0, rowOpen, change]);
  const isPosted = change > 0 && (leastOf(({ isWrite }, state) => isWrite && state === CONFLICT) ?? Infinity) < change;
  const lone = [false, true].flatMap((isWrite) =>
    sizes.map((bytes): Transaction => {
      const less = isWrite && isPosted ? [0, 0, 0] : [0, rowOpen, change];
      const latency =
        leastOf((each) => each.isWrite === isWrite && each.bytes === bytes, less) ??
        leastOf((each) => each.isWrite === isWrite, less) ??
        plain((each) => each.bytes === bytes)!;
      return { address: 0, bytes, isWrite, arrival: 0, answer: latency * cycleTicks };
    }),
  );
  const line = { ...findLatencies(lone, cycleTicks), ...(sizes.length === 1 && { beatBytes: sizes[0] }) };
  const [reads, writes] = [false, true].map((is) => requests.filter(({ isWrite }) => isWrite === is));
  const [readBusPerBeat, writeBusPerBeat] = [reads, writes].map((own) =>
    busPerBeat(own.length > 0 ? own : requests, line.beatBytes, cycleTicks),
  );
  return {
    ...constantTiming(cycleTicks / 1e3, 0),
    ...found.bits,
    ...line,
    ...{ rowOpen, rowClose: Math.max(0, tidy(change - rowOpen)), readBusPerBeat, writeBusPerBeat },
    postedWrites: isPosted,
    window: 16,
    order: change > 0 ? "hits" : "bank",
  };
}
