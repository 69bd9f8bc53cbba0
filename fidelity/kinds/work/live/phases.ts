import type { Curve } from "../curve.ts";
import { curvesOf, groupsOf, meanOf, type Sample, sumOf, varianceWithin } from "../learn.ts";

/** A stretch of a kernel's calls with one timing. It lasts until the next begins. */
export interface Phase {
  /** The number of its first call on each node. */
  from: number;
  curve: Curve;
}

const MOST_PHASES = 8;
/** A step begins a new phase if it differs from the phase so far by this many standard errors, and by this share. */
const [SIGNIFICANT, LEAST_CHANGE] = [3.5, 0.005];
/** The standard deviation of normal values over the median distance between two. */
const DEVIATION_PER_DISTANCE = 1.05;
/** Keeps the logarithm of a call that takes no time finite. */
const LEAST_NS = 1e-6;

const levelOf = ({ size, ns }: Sample): number => Math.log(Math.max(ns, LEAST_NS) / Math.max(size, 1));

/** Nodes at one step are in one phase, so what differs between them is chance. With one node, most steps will do. */
function noiseOf(steps: readonly number[][]): number {
  const within = varianceWithin(steps);
  if (!Number.isNaN(within)) return Math.sqrt(within);
  const distances = steps.slice(1).map(([level], at) => Math.abs(level - steps[at][0]));
  return DEVIATION_PER_DISTANCE * (distances.sort((a, b) => a - b)[(distances.length - 1) >> 1] ?? 0);
}

/** Cuts the recent calls of a kernel, from all kept nodes, where its time changed, and fits the latest stretches. */
export function phasesOf(samples: readonly Sample[]): Phase[] {
  const steps = [...groupsOf(samples, ({ call }) => call)].sort(([a], [b]) => a - b).map(([, step]) => step);
  const noise = noiseOf(steps.map((step) => step.map(levelOf)));
  const stretches: Sample[][] = [];
  let sum = 0;
  for (const step of steps) {
    const count = stretches.at(-1)?.length ?? 0;
    const allowed = LEAST_CHANGE + SIGNIFICANT * noise * Math.sqrt(1 / step.length + 1 / count);
    if (count === 0 || Math.abs(meanOf(step, levelOf) - sum / count) > allowed) {
      stretches.push([]);
      sum = 0;
    }
    stretches.at(-1)!.push(...step);
    sum += sumOf(step, levelOf);
  }
  const phases = curvesOf(stretches).map((curve, index) => ({ from: stretches[index][0].call, curve }));
  return phases.slice(-MOST_PHASES);
}

/** The timing of a node's `call`th call. */
export function curveFor(phases: readonly Phase[], call: number): Curve {
  let index = phases.length - 1;
  while (index > 0 && phases[index].from > call) index--;
  return phases[index].curve;
}
