import { Random } from "../../../../core/index.ts";
import { neighbours } from "../../../fit/moves.ts";
import { optimise, type Plan, type Score } from "../../../fit/optimiser.ts";
import type { Episode } from "./episode.ts";
import { starterOf } from "./machines.ts";
import type { AnyTiming } from "../timing/timing.ts";
import type { Knob, Needs } from "./turns.ts";

/** A change must take this share off the loss: less is noise. */
export const LEAST_GAIN = 0.005;
/** When no episode loses more than this, the Timing is as good as exact. */
export const NEGLIGIBLE = 0.02;
const MOST_ROUNDS = 3;

/** Gives up, usually after a few episodes, on a Timing that will not beat `rival`. */
function scoreOf(timing: AnyTiming, episodes: readonly Episode[], rival: Score | undefined): Score | undefined {
  const starter = starterOf(timing);
  const terms: number[] = [];
  let [cost, excess, squares] = [0, 0, 0];
  for (const episode of episodes) {
    const loss = episode.lossOf(starter);
    const count = terms.push(loss);
    cost += loss;
    if (rival === undefined) continue;
    excess += loss - rival.terms[count - 1];
    squares += (loss - rival.terms[count - 1]) ** 2;
    if (excess > 0.5 + 1.4 * Math.sqrt(squares)) return undefined;
  }
  return { cost, terms };
}

function shuffled<T>(items: readonly T[]): T[] {
  const random = new Random(1, "episodes");
  const keyed = items.map((item) => ({ item, key: random.uniform() }));
  return keyed.sort((a, b) => a.key - b.key).map(({ item }) => item);
}

/** Some episodes, and which knobs to turn against them. */
export type Stage = [Episode[], Needs[]];

export function descend<T extends AnyTiming>(
  first: T,
  knobs: readonly Knob<T>[],
  stages: Stage[],
  negligible = NEGLIGIBLE,
): T {
  let timing = first;
  for (const [episodes, needs] of stages) {
    const order = shuffled(episodes);
    const plan: Plan<T> = {
      start: timing,
      moves: knobs
        .filter((knob) => needs.includes(knob.needs))
        .map(({ changes }) =>
          neighbours((from: T, far) => changes(from, far).map((change) => ({ ...from, ...change }))),
        ),
      rounds: MOST_ROUNDS,
      leastGain: LEAST_GAIN,
      isGoodEnough: ({ terms }) => terms.every((loss) => loss <= negligible),
    };
    timing = optimise(plan, (each, rival) => scoreOf(each, order, rival)).point;
  }
  return timing;
}

export function meanLossOf(timing: AnyTiming, episodes: readonly Episode[]): number {
  const starter = starterOf(timing);
  return episodes.reduce((sum, episode) => sum + episode.lossOf(starter), 0) / episodes.length;
}

/** Up to this many requests in flight, queues are too short to matter. */
const LIGHT_LOAD = 4;

/** They go from simple traffic to mixed, so that few knobs are unknown at a time. */
export function queueStages(all: Episode[]): Stage[] {
  const reads = all.filter(({ writeShare }) => writeShare === 0);
  const writes = all.filter(({ writeShare }) => writeShare === 1);
  const light = (episodes: Episode[]): Episode[] => episodes.filter(({ load }) => load <= LIGHT_LOAD);
  return [
    [light(reads), ["reads"]],
    [reads, ["queues"]],
    [reads, ["reads", "queues"]],
    [writes, ["writes"]],
    [light(all.filter(({ writeShare }) => writeShare > 0)), ["writes", "both"]],
    [all.filter(({ writeShare }) => writeShare > 0 && writeShare < 1), ["both"]],
    [all, ["reads", "queues", "writes", "both"]],
  ];
}
