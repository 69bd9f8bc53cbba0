// Finds the address bits by which requests get in each other's way, in random traffic with two in flight.
import { setOf } from "../timing/features.ts";
import type { Index } from "../timing/schema.ts";
import { from } from "./candidates.ts";
import type { Trace } from "./trace.ts";

const SETS = [2, 3, 4, 5, 6, 7, 8, 12, 16, 32, 64];
const MOST_SHIFT = 28;
/** The share of the latencies' variance that a conflict must explain. */
const LEAST_SHARE = 0.03;

export interface Conflict {
  index: Index;
  /** How much longer a request takes if it has the index of the one before. */
  excess: number;
}

export function conflictIn({ jobs, arrivals, answers, first, length }: Trace, bits: number): Conflict | undefined {
  const latencies = answers.map((answer, at) => answer - arrivals[at]).subarray(first + 1);
  const mean = latencies.reduce((sum, latency) => sum + latency, 0) / latencies.length;
  const variance = latencies.reduce((sum, latency) => sum + (latency - mean) ** 2, 0);
  const top = Math.min(bits, MOST_SHIFT);
  let [best, found]: [number, Conflict | undefined] = [LEAST_SHARE * variance + 1, undefined];
  for (const shift of from(2, top)) {
    for (const sets of SETS) {
      for (const fold of (sets & (sets - 1)) === 0 ? [0, ...from(shift + 1, top)] : [0]) {
        const index = { shift, sets, fold };
        let [sum, count, last] = [0, 0, setOf(jobs[first].address, index)];
        for (let at = first + 1; at < length; at++) {
          const set = setOf(jobs[at].address, index);
          if (set === last) {
            sum += latencies[at - first - 1] - mean;
            count++;
          }
          last = set;
        }
        const excess = (sum * latencies.length) / (count * (latencies.length - count));
        if (excess > 0 && excess < Infinity && sum * excess > best) [best, found] = [sum * excess, { index, excess }];
      }
    }
  }
  return found;
}
