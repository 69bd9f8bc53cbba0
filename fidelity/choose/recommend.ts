import { InputError, type System } from "../../core/index.ts";
import { buildGraph } from "../../runtime/load.ts";
import type { Job } from "../../runtime/options.ts";
import { DEFAULT_TOLERANCE, errorsOf, isWithin, parseTolerance, worstOf } from "../fit/accuracy.ts";
import { type Figures, measure, type Measured } from "../challenge/compare.ts";
import type { Errors, Fit } from "../fit/format.ts";
import type { SwapOptions, SwapPlan } from "../swap/options.ts";
import { chosenBy, type Measurement } from "../swap/swap.ts";
import { loadPlan } from "../challenge/validate.ts";
import { controlsOf, type WorkloadOptions, workloadsOf } from "../observe/workloads.ts";

export interface RecommendOptions extends SwapOptions, WorkloadOptions {
  /** The error budget, as for `validate`: "5%" by default, and twice as much on p99 latency. */
  tolerance?: string | number;
}

export interface TriedSwaps {
  /** As they were given. */
  swaps: string[];
  /** The worst over all workloads, and over the swaps' latencies. */
  error: Errors;
  /** The detailed runs' host time over these runs'. */
  speedUp: number;
  passed: boolean;
  warnings: string[];
}

export interface Recommendation {
  format: 1;
  /** As a share. */
  tolerance: number;
  /** The fastest set within the budget; empty if none is, or if none is faster than full detail. */
  swaps: string[];
  /** The fastest first. */
  tried: TriedSwaps[];
}

const MOST_CANDIDATES = 8;
/** A short run is timed again, since its first time is mostly the engine's warm-up. */
const [MOST_TIMINGS, ENOUGH_SECONDS] = [3, 1];

/** For each candidate, a bit for each that matches some of the same components. */
function clashesOf(system: System, { set }: Job, plan: SwapPlan<Fit>): number[] {
  const graph = buildGraph(system, set);
  const bits = new Int32Array(graph.componentCount);
  const all = plan.swaps.map((swap, index) => {
    const members = chosenBy(graph, { ...plan, swaps: [swap] })[0].targets.flatMap((target) => target.members);
    if (members.length === 0) throw new InputError(`--keep keeps all that ${swap.glob} matches.`);
    for (const id of members) bits[id] |= 1 << index;
    return members;
  });
  return all.map((members, index) => members.reduce((clashes, id) => clashes | bits[id], 0) & ~(1 << index));
}

/**
 * Tries sets of the given swaps on small instances of a system, and names the fastest that stays within an error budget.
 * A set that holds one which has failed is not tried: errors that cancel on one instance need not on another.
 */
export async function recommend(source: string | System, options: RecommendOptions): Promise<Recommendation> {
  const tolerance = parseTolerance(options.tolerance ?? DEFAULT_TOLERANCE);
  const [system, plan] = await loadPlan(source, options);
  const texts = [options.swap!].flat();
  if (texts.length > MOST_CANDIDATES) throw new InputError(`give at most ${MOST_CANDIDATES} swaps to choose among.`);
  const jobs = workloadsOf(system, options).map(({ set }): Job => ({ set, until: options.until, seed: options.seed }));
  const clashes = clashesOf(system, jobs[0], plan);
  const indicesOf = (set: number): number[] => texts.flatMap((_, index) => (set & (1 << index) ? index : []));

  const runAll = async (set: number, runs: Measurement["runs"]): Promise<[Measured[], seconds: number]> => {
    const swaps = indicesOf(set).map((index) => plan.swaps[index]);
    const all: Measured[] = [];
    let total = 0;
    for (const job of jobs) {
      let [least, spent] = [Infinity, 0];
      for (let timing = 0; timing < MOST_TIMINGS && spent < ENOUGH_SECONDS; timing++) {
        const measured = await measure(system, job, { ...plan, swaps }, runs, controlsOf(options));
        const [{ hostSeconds }] = measured.figures.values();
        [least, spent] = [Math.min(least, hostSeconds), spent + hostSeconds];
        if (timing === 0) all.push(measured);
      }
      total += least;
    }
    return [all, total];
  };

  /** By candidate, then by workload. */
  const detailed: Figures[][] = [];
  let detailedSeconds = Infinity;
  for (const [index, { glob }] of plan.swaps.entries()) {
    options.onStep?.(`Measuring ${glob} in full detail`);
    const [all, seconds] = await runAll(1 << index, "detailed");
    detailed.push(all.map(({ figures }) => figures.get(glob)!));
    if (detailed[index].every(({ requests }) => requests === 0))
      throw new InputError(`no request reached ${glob}, so its surrogate cannot be judged.`);
    detailedSeconds = Math.min(detailedSeconds, seconds);
  }

  const [tried, failed]: [TriedSwaps[], number[]] = [[], []];
  for (let set = 1; set < 2 ** texts.length; set++) {
    const indices = indicesOf(set);
    if (indices.some((index) => clashes[index] & set) || failed.some((subset) => (set & subset) === subset)) continue;
    const swaps = indices.map((index) => texts[index]);
    options.onStep?.(`Trying ${swaps.join(" and ")}`);
    const [all, seconds] = await runAll(set, "surrogate");
    const error = worstOf(
      all.flatMap(({ figures }, job) =>
        indices.map((index) => errorsOf(figures.get(plan.swaps[index].glob)!, detailed[index][job])),
      ),
    );
    const passed = isWithin(error, tolerance);
    if (!passed) failed.push(set);
    const warnings = [...new Set(all.flatMap((each) => each.warnings))];
    tried.push({ swaps, error, speedUp: detailedSeconds / seconds, passed, warnings });
  }
  tried.sort((a, b) => b.speedUp - a.speedUp);
  const best = tried.find(({ passed, speedUp }) => passed && speedUp > 1);
  return { format: 1, tolerance, swaps: best?.swaps ?? [], tried };
}
