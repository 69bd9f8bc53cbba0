// Finds a pause that comes with a fixed period, in serial reads of one address.
import type { Timing } from "../timing/schema.ts";
import { quantileOf } from "./samples.ts";
import type { Trace } from "./trace.ts";

const FEWEST_PAUSES = 5;

const meanOf = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length;

/** The trace's pace must vary, so that what comes after a count of requests has no period. */
export function pauseIn({ arrivals, answers, length: count }: Trace): Timing["pause"] {
  const latencies = answers.map((answer, at) => answer - arrivals[at]);
  const usual = quantileOf(latencies, 0.5);
  const longest = quantileOf(latencies.slice(1), 1 - FEWEST_PAUSES / count) - usual;
  if (!(longest >= 2)) return null;
  const slow = [...latencies.keys()].filter((at) => at > 0 && latencies[at] > usual + longest / 3);
  const ends = slow.filter((at, place) => slow[place - 1] !== at - 1).map((at) => answers[at] - usual);
  if (ends.length < FEWEST_PAUSES) return null;
  const steps = ends.slice(1).map((end, at) => end - ends[at]);
  const shortest = quantileOf(steps, 0.2);
  const rough = meanOf(steps.filter((step) => Math.abs(step / shortest - 1) < 0.3));
  const turns = [0];
  for (const step of steps) turns.push(turns.at(-1)! + Math.round(step / rough));
  const [middle, centre] = [meanOf(turns), meanOf(ends)];
  const variance = meanOf(turns.map((turn) => (turn - middle) ** 2));
  const slope = meanOf(turns.map((turn, at) => (turn - middle) * (ends[at] - centre))) / variance;
  const strays = ends.map((end, at) => Math.abs(end - centre - slope * (turns[at] - middle)));
  const stray = quantileOf(strays, 0.85);
  if (!(stray < Math.min(slope / 6, usual + longest) && longest < 0.9 * slope)) return null;
  const doubt = (3 * stray + 1) / Math.sqrt(variance * ends.length);
  const period = Math.abs(slope - Math.round(slope)) < doubt ? Math.round(slope) : slope;
  const end = quantileOf(
    ends.map((time, at) => time - period * turns[at]),
    0.3,
  );
  return { period, phase: Math.round((end - longest) % period), length: Math.round(longest), defers: false };
}
