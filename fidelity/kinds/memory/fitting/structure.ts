// What can be read straight off traces with one request in flight: the clock, a periodic stall, rows and banks, and
// latency by size.
import { type AddressBits, AddressMap } from "../timing/address-map.ts";
import { MOST_BANK_BITS } from "../timing/fields.ts";
import type { Transaction } from "../measuring/tap.ts";
import { cycleFrom, type Timing } from "../timing/timing.ts";

export function quantile(values: readonly number[], share = 0.5): number {
  return Float64Array.from(values).sort()[Math.floor(share * (values.length - 1))];
}

/** From the edge that took a request to its answer. */
function cyclesOf({ arrival, answer }: Transaction, cycleTicks: number): number {
  return tidy(answer / cycleTicks - cycleFrom(arrival, cycleTicks));
}

/** Takes off the error of rounding edges to ticks. */
export function tidy(cycles: number): number {
  return Math.abs(cycles - Math.round(cycles)) < 0.02 ? Math.round(cycles) + 0 : Number(cycles.toFixed(3));
}

const SHORTEST_CYCLE_TICKS = 8;

/** The period of the grid that answers lie on though requests come at any time; 1 if there is none. */
export function findCycleTicks(steady: readonly Transaction[]): number {
  const times = steady.map(({ answer }) => answer - steady[0].answer);
  const gaps = Float64Array.from(times.slice(1), (time, index) => time - times[index]).sort();
  const steps = [...gaps.slice(1)].map((gap, index) => gap - gaps[index]).filter((step) => step > 1);
  let period = steps.length > 0 ? quantile(steps, 0) + 0.5 : 0;
  if (period < SHORTEST_CYCLE_TICKS) return 1;
  // Each gap that is a whole number of cycles narrows the period enough to count the cycles in a longer one.
  let cycles = 0;
  for (const span of [gaps[0], ...times.slice(1)]) {
    cycles = Math.max(1, Math.round(span / period));
    period = span / cycles;
  }
  if (times.some((time) => Math.abs(time - period * Math.round(time / period)) > 2)) return 1;
  for (let divisor = 1; divisor < 1000; divisor++) {
    const fraction = Math.round(period * divisor) / divisor;
    if (Math.abs(fraction - period) * cycles <= 1) return fraction;
  }
  return period;
}

const LEAST_STALLS = 4;

/** Finds slow answers at regular times among reads of one address. The stall's length still includes opening a row. */
export function findStall(steady: readonly Transaction[], cycleTicks: number): Timing["stall"] {
  const latencies = steady.map((each) => cyclesOf(each, cycleTicks));
  const usual = quantile(latencies);
  const threshold = usual + Math.max(0.25 * usual, 3 * (quantile(latencies, 0.9) - usual));
  const slow = [...steady.keys()].filter((at) => at > 0 && latencies[at] > threshold && latencies[at - 1] <= threshold);
  const ends = slow.map((at) => steady[at].answer / cycleTicks - usual);
  const lengths = slow.map((at) => latencies[at] - usual);
  return periodicOf(ends, quantile(lengths, 0.95), 0.6);
}

/** The stall of that length which ends at these times, if they are regular, and at least `leastSeen` of all its ends. */
export function periodicOf(ends: readonly number[], length: number, leastSeen: number): Timing["stall"] {
  if (ends.length < LEAST_STALLS) return null;
  const rough = quantile(ends.slice(1).map((end, at) => end - ends[at]));

  // Fit a line through the ends, by medians, so that a few strays do no harm.
  const turns = [0];
  for (let at = 1; at < ends.length; at++) turns.push(turns[at - 1] + Math.round((ends[at] - ends[at - 1]) / rough));
  const half = ends.length >> 1;
  const slope = quantile(ends.slice(half).map((end, at) => (end - ends[at]) / (turns[at + half] - turns[at] || 1)));
  const period = Math.abs(slope - Math.round(slope)) < 0.25 ? Math.round(slope) : slope;
  const end = quantile(ends.map((each, at) => each - period * turns[at]));
  const regular = ends.filter((each, at) => Math.abs(each - end - period * turns[at]) < 0.05 * period);
  if (regular.length < 0.8 * ends.length || ends.length < leastSeen * turns.at(-1)!) return null;
  if (!(length >= 0 && length < period && period >= 1)) return null;
  const phase = end - length;
  return { period, phase: tidy(phase < 0 ? (phase % period) + period : phase), length: tidy(length), closesRows: true };
}

/** How many stalls had ended by a request's answer; NaN if it met one. */
function epochOf({ arrival, answer }: Transaction, stall: Timing["stall"], cycleTicks: number): number {
  if (stall === null) return 0;
  const epoch = Math.floor((answer / cycleTicks - stall.phase) / stall.period);
  return epoch >= 0 && arrival / cycleTicks < stall.phase + epoch * stall.period + stall.length ? NaN : epoch;
}

const [HIT, EMPTY, CONFLICT] = [0, 1, 2];

/** Scores guesses at the address bits by how much of the latency is explained by the state of the row. */
class RowEvidence {
  readonly latencies: number[];
  private readonly epochs: number[];
  private readonly classes: Int8Array;

  constructor(
    private readonly flips: readonly Transaction[],
    stall: Timing["stall"],
    cycleTicks: number,
  ) {
    const latencies = flips.map((each) => cyclesOf(each, cycleTicks));
    const ceiling = quantile(latencies, 0.985);
    this.latencies = latencies.map((latency) => Math.min(latency, ceiling));
    this.epochs = flips.map((each) => epochOf(each, stall, cycleTicks));
    this.classes = new Int8Array(flips.length);
  }

  /** The squared error left by one mean for each class. */
  errorOf(bits: AddressBits): number {
    const { flips, epochs, latencies, classes } = this;
    const map = new AddressMap(bits);
    const [rows, opened] = [new Float64Array(map.banks), new Float64Array(map.banks).fill(NaN)];
    const [counts, sums] = [new Float64Array(3), new Float64Array(3)];
    let squares = 0;
    for (let at = 0; at < flips.length; at++) {
      const [bank, row] = [map.bankOf(flips[at].address), map.rowOf(flips[at].address)];
      const kind = Number.isNaN(epochs[at])
        ? -1
        : opened[bank] !== epochs[at]
          ? EMPTY
          : rows[bank] === row
            ? HIT
            : CONFLICT;
      classes[at] = kind;
      rows[bank] = row;
      opened[bank] = kind < 0 ? epochs[at + 1] : epochs[at];
      if (kind < 0) continue;
      counts[kind]++;
      sums[kind] += latencies[at];
      squares += latencies[at] ** 2;
    }
    return sums.reduce((error, sum, kind) => error - (sum * sum) / (counts[kind] || 1), squares);
  }

  /** The median latency of each class. */
  mediansOf(bits: AddressBits): number[] {
    this.errorOf(bits);
    return [HIT, EMPTY, CONFLICT].map((kind) => quantile(this.latencies.filter((_, at) => this.classes[at] === kind)));
  }
}

function without(groups: readonly number[][], bit: number): number[][] {
  return groups.map((group) => group.filter((each) => each !== bit)).filter((group) => group.length > 0);
}

/** The guesses that give one bit another role: row, column, bank, or part of a bank bit's hash. */
export function rolesFor(bit: number, bits: AddressBits): AddressBits[] {
  const columnBits = bits.columnBits.filter((each) => each !== bit);
  const [bankBits, channelBits] = [without(bits.bankBits, bit), without(bits.channelBits, bit)];
  const asRow = { columnBits, bankBits, channelBits };
  return [
    asRow,
    { ...asRow, columnBits: [...columnBits, bit].sort((a, b) => a - b) },
    ...(bankBits.length < MOST_BANK_BITS ? [{ ...asRow, bankBits: [...bankBits, [bit]] }] : []),
    ...bankBits.map((group) => ({
      ...asRow,
      bankBits: bankBits.map((each) => (each === group ? [...each, bit] : each)),
    })),
  ];
}

const below = (count: number): number[] => [...Array(count).keys()];

/** The roles of the `varied` bits that leave the least error, and what share that is of the error with one bank and row. */
export function searchBits(
  errorOf: (bits: AddressBits) => number,
  varied: readonly number[],
): { bits: AddressBits; unexplained: number } {
  let best: AddressBits = { columnBits: below(53), bankBits: [], channelBits: [] };
  const total = errorOf(best);
  let least = total;
  const consider = (bits: AddressBits): boolean => {
    const error = errorOf(bits);
    // A more intricate guess has to earn its place.
    if (error >= 0.99 * least - 1e-4 * total) return false;
    [best, least] = [bits, error];
    return true;
  };
  for (const first of varied.slice(0, 16)) {
    for (let count = 0; count <= 5; count++)
      consider({ columnBits: below(first), bankBits: below(count).map((at) => [first + at]), channelBits: [] });
  }
  for (let improved = true; improved;) {
    improved = false;
    for (const bit of varied) for (const bits of rolesFor(bit, best)) improved = consider(bits) || improved;
  }
  return { bits: best, unexplained: least / total };
}

/** Learns the address bits of rows and banks, and the cost of changing rows, if the target has any. */
export function findRows(
  flips: readonly Transaction[],
  varied: readonly number[],
  stall: Timing["stall"],
  cycleTicks: number,
): (AddressBits & Pick<Timing, "rowOpen" | "rowClose">) | undefined {
  const evidence = new RowEvidence(flips, stall, cycleTicks);
  const { bits: best, unexplained } = searchBits((bits) => evidence.errorOf(bits), varied);
  const [hit, empty, conflict] = evidence.mediansOf(best);
  if (!(unexplained < 0.7 && conflict > hit)) return undefined;
  const rowOpen = empty >= hit && empty <= conflict ? tidy(empty - hit) : Math.ceil((conflict - hit) / 2);
  return { ...best, rowOpen, rowClose: Math.max(0, tidy(conflict - hit - rowOpen)) };
}

type Latencies = Pick<Timing, "beatBytes" | `${"read" | "write"}Latency${"" | "PerBeat"}`>;

/** Fits latency as a line in the number of beats, for the width of beat that fits best. */
export function findLatencies(requests: readonly Transaction[], cycleTicks: number): Latencies {
  const sizes = [...new Set(requests.map(({ bytes }) => bytes))].sort((a, b) => a - b);
  const medians = [false, true].map((isWrite) =>
    sizes.map((size) =>
      quantile(
        requests
          .filter((each) => each.bytes === size && each.isWrite === isWrite)
          .map((each) => cyclesOf(each, cycleTicks)),
      ),
    ),
  );
  let best!: Latencies;
  let least = Infinity;
  for (let beatBytes = 1; beatBytes <= sizes.at(-1)!; beatBytes *= 2) {
    const beats = sizes.map((size) => Math.ceil(size / beatBytes));
    const [reads, writes] = medians.map((latencies) => {
      const more = beats.at(-1)! - beats[0];
      const slope = more === 0 ? 0 : Math.max(0, (latencies.at(-1)! - latencies[0]) / more);
      const base = Math.max(0, quantile(latencies.map((latency, at) => latency - slope * (beats[at] - 1))));
      const error = latencies.reduce((sum, latency, at) => sum + Math.abs(base + slope * (beats[at] - 1) - latency), 0);
      return { base: tidy(base), slope: Number(slope.toPrecision(6)), error };
    });
    if (reads.error + writes.error >= least - 1e-9) continue;
    least = reads.error + writes.error;
    const [readLatency, writeLatency] = [reads.base, writes.base];
    best = { beatBytes, readLatency, writeLatency, readLatencyPerBeat: reads.slope, writeLatencyPerBeat: writes.slope };
  }
  return best;
}

const RESIDUAL_SHARES = [...below(18).map((at) => (at + 1) / 20), 0.93, 0.95, 0.97, 0.98, 0.99, 0.995, 0.998, 1];

/** The spread of latency, away from stalls, among requests that are all alike. */
export function findResiduals(
  steady: readonly Transaction[],
  timing: Pick<Timing, "stall">,
  cycleTicks: number,
): Timing["residuals"] {
  const epochs = steady.map((each) => epochOf(each, timing.stall, cycleTicks));
  const calm = steady.filter((_, at) => epochs[at] === epochs[at - 1] && epochs[at] === epochs[at + 1]);
  const latencies = calm.map((each) => cyclesOf(each, cycleTicks));
  return residualsOf(latencies, Float64Array.from(latencies).sort()[latencies.length >> 1]);
}

/** The spread of some values about `middle`. */
export function residualsOf(values: readonly number[], middle: number): Timing["residuals"] {
  const sorted = Float64Array.from(values).sort();
  const residuals: Timing["residuals"] = [];
  RESIDUAL_SHARES.forEach((share, at) => {
    const slice = sorted.subarray(
      Math.floor((RESIDUAL_SHARES[at - 1] ?? 0) * sorted.length),
      Math.ceil(share * sorted.length),
    );
    const mean = tidy(slice.reduce((sum, each) => sum + each - middle, 0) / slice.length || 0);
    if (residuals.at(-1)?.[1] === mean) residuals.pop();
    residuals.push([share, mean]);
  });
  return residuals.length > 1 ? residuals : [];
}
