import { Random } from "../../../core/index.ts";
import type { Episode } from "./episode.ts";
import { starterOf } from "./machines.ts";
import type { AnyTiming } from "./timing.ts";
import type { Knob, Needs } from "./turns.ts";

/** A change must take this share off the loss: less is noise. */
export const LEAST_GAIN = 0.005;
/** When no episode loses more than this, the Timing is as good as exact. */
export const NEGLIGIBLE = 0.02;
const MOST_ROUNDS = 3;

/** Improves a Timing one knob at a time, by replaying episodes. */
class Descent<T extends AnyTiming> {
  private losses: number[];
  private readonly tried = new Set<string>();

  constructor(
    public timing: T,
    private readonly episodes: readonly Episode[],
    private readonly negligible: number,
  ) {
    this.losses = this.lossesOf(timing)!;
    this.tried.add(JSON.stringify(timing));
  }

  /** Turns each knob once. Returns whether any helped. */
  pass(knobs: readonly Knob<T>[]): boolean {
    const start = this.timing;
    for (const knob of knobs) if (this.losses.some((loss) => loss > this.negligible)) this.turn(knob);
    return this.timing !== start;
  }

  private turn(knob: Knob<T>): void {
    for (let from, far = true; from !== this.timing; far = false) {
      // Small changes follow the far ones even if none of those helped.
      from = far ? undefined : this.timing;
      const base = this.timing;
      for (const change of knob.changes(base, far)) {
        const timing = { ...base, ...change };
        const key = JSON.stringify(timing);
        if (this.tried.has(key)) continue;
        this.tried.add(key);
        const losses = this.lossesOf(timing, this.losses);
        if (losses) [this.timing, this.losses] = [timing, losses];
      }
    }
  }

  /** Gives up, usually after a few episodes, on a Timing that will not beat `rival`. */
  private lossesOf(timing: T, rival?: readonly number[]): number[] | undefined {
    const starter = starterOf(timing);
    const losses: number[] = [];
    let [excess, squares] = [0, 0];
    for (const episode of this.episodes) {
      const loss = episode.lossOf(starter);
      const count = losses.push(loss);
      if (rival === undefined) continue;
      excess += loss - rival[count - 1];
      squares += (loss - rival[count - 1]) ** 2;
      if (excess > 0.5 + 1.4 * Math.sqrt(squares)) return undefined;
    }
    const total = losses.reduce((sum, loss) => sum + loss, 0);
    return rival === undefined || -excess > LEAST_GAIN * total + 1e-6 ? losses : undefined;
  }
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
    const descent = new Descent(timing, shuffled(episodes), negligible);
    const turned = knobs.filter((knob) => needs.includes(knob.needs));
    for (let round = 0; round < MOST_ROUNDS && descent.pass(turned); round++);
    timing = descent.timing;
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
