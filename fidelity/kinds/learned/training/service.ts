// A first service time: the fewest weights that give each class of serial requests its latency.
import { leastSquares } from "../../../fit/least-squares.ts";
import { ALWAYS, type Condition, type Delay, type Feature, meets, type Timing } from "../timing/schema.ts";
import { from } from "./candidates.ts";
import { quantileOf, type Samples } from "./samples.ts";

export const BEAT_BYTES = [8, 4, 16, 32, 64, 1];
const MOST_TERMS = 14;
const NOISE_STEPS = 128;

interface Group {
  bits: number;
  laterBeats: number;
  latencies: number[];
  /** The median, so that a wait which the last request left behind does not count. */
  latency: number;
  weight: number;
}

interface Term extends Condition {
  isPerBeat: boolean;
}

/** Each of `conditions`, with one more bit that must be set or clear. */
export function narrowed(conditions: readonly Condition[], features: number): Condition[] {
  const all = conditions.flatMap(({ is, not }) =>
    from(0, features + 1).flatMap((at) =>
      ((is | not) >> at) & 1
        ? []
        : [
            { is: is | (1 << at), not },
            { is, not: not | (1 << at) },
          ],
    ),
  );
  return [...new Map(all.map((each) => [`${each.is} ${each.not}`, each])).values()];
}

function groupsOf({ jobs, counts, latencies }: Samples, columns: readonly Uint8Array[], beatBytes: number): Group[] {
  const groups = new Map<number, Group>();
  jobs.forEach(({ op, address, bytes }, at) => {
    if (counts[at] === 0) return;
    const bits = columns.reduce((sum, column, place) => sum | (column[at] << (place + 1)), op);
    const laterBeats = Math.floor(((address % beatBytes) + bytes - 1) / beatBytes);
    const key = laterBeats * 2 ** 16 + bits;
    if (!groups.has(key)) groups.set(key, { bits, laterBeats, latencies: [], latency: 0, weight: 0 });
    groups.get(key)!.latencies.push(latencies[at]);
  });
  for (const group of groups.values()) {
    group.latency = quantileOf(group.latencies, 0.5);
    // Errors are relative, and rare classes matter too, unless they are so rare as to be chance.
    const { length } = group.latencies;
    group.weight = Math.min(length / 8, length ** 0.25) / (group.latency + 2);
  }
  return [...groups.values()];
}

function regress(groups: readonly Group[], features: number): Delay {
  const wanted = groups.map(({ latency, weight }) => weight * latency);
  const columnOf = (term: Term): number[] =>
    groups.map(({ bits, laterBeats, weight }) => (meets(bits, term) ? weight * (term.isPerBeat ? laterBeats : 1) : 0));
  const solve = (terms: Term[]): { terms: Term[]; values: number[]; error: number } => {
    const columns = terms.map(columnOf);
    const values = leastSquares(
      columns,
      wanted,
      terms.map(() => 1e-10),
    );
    const left = wanted.map((value, at) =>
      columns.reduce((rest, column, own) => rest - values[own] * column[at], value),
    );
    const error = left.reduce((sum, rest) => sum + rest * rest, 1e-4 * groups.length ** 0.5);
    return { terms, values, error: error * 1.15 ** terms.length };
  };
  let best = solve([{ ...ALWAYS, isPerBeat: false }]);
  for (let last; last !== best && best.terms.length < MOST_TERMS;) {
    const { terms } = (last = best);
    const conditions = [...terms, ...narrowed([...terms, ...narrowed([ALWAYS], 0)], features)];
    const longer = conditions.flatMap(({ is, not }) =>
      [false, true].map((isPerBeat) => [...terms, { is, not, isPerBeat }]),
    );
    const shorter = terms.slice(1).map((term) => terms.filter((each) => each !== term));
    for (const other of [...shorter, ...longer].map(solve)) if (other.error < best.error * (1 - 1e-6)) best = other;
  }
  return best.terms.map(({ is, not, isPerBeat }, at) => {
    const value = Math.round(best.values[at] * 1024) / 1024;
    return { is, not, cycles: isPerBeat ? 0 : value, perBeat: isPerBeat ? value : 0 };
  });
}

/** The service time and the size of a beat, and as `noise` the spread that they leave. */
export function serviceOf(
  samples: Samples,
  features: readonly Feature[],
): Pick<Timing, "service" | "beatBytes" | "noise"> {
  const columns = features.map((feature) => samples.columnOf(feature));
  const fits = BEAT_BYTES.map((beatBytes) => {
    const groups = groupsOf(samples, columns, beatBytes);
    const delay = regress(groups, features.length);
    const left = groups.flatMap(({ latencies, latency }) => latencies.map((own) => own - latency));
    const misses = groups.flatMap(({ bits, laterBeats, latencies }) => {
      const time = delay.reduce(
        (sum, each) => sum + (meets(bits, each) ? each.cycles + each.perBeat * laterBeats : 0),
        0,
      );
      return latencies.map((own) => Math.min(0.3, Math.abs(own - time) / (own + 2)));
    });
    return { beatBytes, delay, left, cost: misses.reduce((sum, miss) => sum + miss, 1) * (1 + 0.01 * delay.length) };
  });
  const { beatBytes, delay, left } = fits.reduce((best, each) => (each.cost < 0.99 * best.cost ? each : best));
  const sorted = Float64Array.from(left).sort();
  const noise = from(0.5, NOISE_STEPS).map((step) => sorted[Math.floor((step / NOISE_STEPS) * sorted.length)] ?? 0);
  return { service: delay, beatBytes, noise: noise.map((value) => Math.round(value * 1024) / 1024) };
}
