// Sums up a phase as a few states, each a stream with one timing, and counts which follows which.
import type { Demand } from "./demands.ts";
import { grouped, meanOf, rounded, type State, tallied, type Wait } from "./fields.ts";
import { costOf, type Split, splitBestFirst } from "./splitting.ts";

/** States are split by timing up to the first count, and then by what went before up to the second. */
const [MOST_TIMINGS, MOST_STATES] = [16, 28];
/** A state must earn its place: it gains this much, and so much more for each request of the phase. */
const [STATE_COST, REQUEST_COST] = [12, 0.01];
/** States come cheaper in a shorter phase. The start of a program sets how its copies interleave, so its detail counts. */
const SHORT_PHASE = 480;
/** A doubling of the open requests weighs as much as the step from 1 ns to 50 ns. */
const OPEN_WEIGHT = 6;

/** Square roots let neither the many short times nor the few long ones decide alone. */
function featuresOf({ gapNs, reads = [0, 0], writes = [0, 0] }: Wait): number[] {
  const times = [gapNs, reads[1], writes[1]].map(Math.sqrt);
  return [...times, ...[reads[0], writes[0]].map((open) => OPEN_WEIGHT * Math.log2(1 + open))];
}

/** The threshold on one feature that takes most from the squared error of all. */
function bestTimingSplit(features: number[][], members: number[], cost: number): Split<number[]> | undefined {
  const totals = features[0].map((_, axis) => members.reduce((sum, index) => sum + features[index][axis], 0));
  let [most, bestAxis, threshold] = [cost, -1, 0];
  totals.forEach((_, axis) => {
    const sorted = members.toSorted((a, b) => features[a][axis] - features[b][axis]);
    const sums = totals.map(() => 0);
    for (let count = 1; count < sorted.length; count++) {
      const [last, next] = [features[sorted[count - 1]], features[sorted[count]]];
      for (let each = 0; each < sums.length; each++) sums[each] += last[each];
      if (last[axis] === next[axis]) continue;
      const rest = sorted.length - count;
      const apart = sums.reduce((all, sum, each) => all + (sum / count - (totals[each] - sum) / rest) ** 2, 0);
      const gain = (apart * count * rest) / sorted.length;
      if (gain > most) [most, bestAxis, threshold] = [gain, axis, next[axis]];
    }
  });
  if (bestAxis < 0) return undefined;
  const isBelow = (index: number): boolean => features[index][bestAxis] < threshold;
  return { gain: most - cost, halves: [members.filter(isBelow), members.filter((index) => !isBelow(index))] };
}

/** Gives a state of its own to the visits of one state from another, if that helps to tell what follows. */
function splitByHistory(labels: number[], count: number, cost: number): boolean {
  const follows = new Map<number, number[]>();
  const totals = Array.from({ length: count }, () => new Array<number>(count).fill(0));
  for (let at = 1; at < labels.length - 1; at++) {
    const pair = labels[at - 1] * count + labels[at];
    if (!follows.has(pair)) follows.set(pair, new Array<number>(count).fill(0));
    follows.get(pair)![labels[at + 1]]++;
    totals[labels[at]][labels[at + 1]]++;
  }
  let [most, best] = [cost, -1];
  for (const [pair, own] of follows) {
    const all = totals[pair % count];
    const gain = costOf(all) - costOf(own) - costOf(all.map((total, next) => total - own[next]));
    if (gain > most) [most, best] = [gain, pair];
  }
  for (let at = labels.length - 1; best >= 0 && at > 0; at--)
    if (labels[at - 1] * count + labels[at] === best) labels[at] = count;
  return best >= 0;
}

/** Whether the spaces between the exits other than the commonest vary less than half as much as chance would make them. */
function takeTurns(exits: readonly number[]): boolean {
  const [[commonest, count]] = tallied(exits);
  const places = exits.flatMap((exit, at) => (exit === commonest ? [] : at));
  const spaces = places.slice(1).map((place, at) => place - places[at]);
  const share = 1 - count / exits.length;
  return (
    spaces.length > 2 && meanOf(spaces.map((space) => (space - 1 / share) ** 2)) < (0.5 * (1 - share)) / share ** 2
  );
}

export function meanWaitOf(waits: readonly Wait[]): Wait {
  const dependence = (field: "reads" | "writes"): Wait["reads"] =>
    waits[0][field] && ([0, 1].map((at) => rounded(meanOf(waits.map((wait) => wait[field]![at])))) as [number, number]);
  return {
    gapNs: rounded(meanOf(waits.map(({ gapNs }) => gapNs))),
    reads: dependence("reads"),
    writes: dependence("writes"),
  };
}

/** `streams` has each demand's stream. */
export function statesOf(demands: readonly Demand[], streams: readonly number[]): State[] {
  const cost = STATE_COST * Math.min(1, demands.length / SHORT_PHASE) + REQUEST_COST * demands.length;
  const features = demands.map(featuresOf);
  const sorts = grouped(demands, ({ reads, writes }, index) => 4 * streams[index] + (reads ? 2 : 0) + (writes ? 1 : 0));
  const timings = splitBestFirst(sorts, MOST_TIMINGS, (members) => bestTimingSplit(features, members, 4 * cost));
  const labels = new Array<number>(demands.length).fill(0);
  timings.forEach((members, label) => members.forEach((index) => (labels[index] = label)));
  for (let count = timings.length; count < MOST_STATES && splitByHistory(labels, count, cost);) count++;

  const visits = grouped(labels, (label) => label);
  visits.forEach((members, state) => members.forEach((index) => (labels[index] = state)));
  return visits.map((members) => {
    const exits = members.flatMap((index) => labels[index + 1] ?? []);
    const next = tallied(exits).sort(([a], [b]) => Number(a === exits.at(-1)) - Number(b === exits.at(-1)));
    const isEven = (next.length > 1 && takeTurns(exits)) || undefined;
    return { stream: streams[members[0]], ...meanWaitOf(members.map((index) => demands[index])), next, isEven };
  });
}
