import { Random } from "../../core/index.ts";
import { AddressMap } from "./address-map.ts";
import type { Episode } from "./episode.ts";
import type { Knob } from "./knobs.ts";
import type { Timing } from "./timing.ts";

/** A change must take this share off the loss: less is noise. */
const LEAST_GAIN = 0.005;
/** When no episode loses more than this, the Timing is as good as exact. */
const NEGLIGIBLE = 0.02;
const MOST_ROUNDS = 3;

/** Improves a Timing one knob at a time, by replaying episodes. */
class Descent {
  private losses: number[];
  private readonly tried = new Set<string>();
  private readonly maps = new Map<string, AddressMap>();

  constructor(
    public timing: Timing,
    private readonly episodes: readonly Episode[],
  ) {
    this.losses = this.lossesOf(timing)!;
  }

  /** Turns each knob once. Returns whether any helped. */
  pass(knobs: readonly Knob[]): boolean {
    const start = this.timing;
    for (const knob of knobs) if (this.losses.some((loss) => loss > NEGLIGIBLE)) this.turn(knob);
    return this.timing !== start;
  }

  private turn(knob: Knob): void {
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
  private lossesOf(timing: Timing, rival?: readonly number[]): number[] | undefined {
    const key = JSON.stringify([timing.columnBits, timing.bankBits, timing.channelBits]);
    if (!this.maps.has(key)) this.maps.set(key, new AddressMap(timing));
    const map = this.maps.get(key)!;
    const losses: number[] = [];
    let [excess, squares] = [0, 0];
    for (const episode of this.episodes) {
      const loss = episode.lossOf(timing, map);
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

/** Up to this many requests in flight, queues are too short to matter. */
const LIGHT_LOAD = 4;

/** Fits what shows only under load. It goes from simple traffic to mixed, so that few knobs are unknown at a time. */
export function search(first: Timing, knobs: readonly Knob[], all: readonly Episode[]): Timing {
  const mixed = shuffled(all);
  const reads = mixed.filter(({ writeShare }) => writeShare === 0);
  const writes = mixed.filter(({ writeShare }) => writeShare === 1);
  const light = (episodes: Episode[]): Episode[] => episodes.filter(({ load }) => load <= LIGHT_LOAD);
  const stages: [Episode[], Knob["needs"][]][] = [
    [light(reads), ["reads"]],
    [reads, ["queues"]],
    [reads, ["reads", "queues"]],
    [writes, ["writes"]],
    [light(mixed.filter(({ writeShare }) => writeShare > 0)), ["writes", "both"]],
    [mixed.filter(({ writeShare }) => writeShare > 0 && writeShare < 1), ["both"]],
    [mixed, ["reads", "queues", "writes", "both"]],
  ];
  let timing = first;
  for (const [episodes, needs] of stages) {
    const descent = new Descent(timing, episodes);
    const turned = knobs.filter((knob) => needs.includes(knob.needs));
    for (let round = 0; round < MOST_ROUNDS && descent.pass(turned); round++);
    timing = descent.timing;
  }
  return timing;
}
