// Tunes a relay's numbers until it matches its target on a few closed-loop workloads.
import { InputError, SimulationError } from "../../../../core/index.ts";
import { gaussNewton, neighbours, squaresOf } from "../../../fit/moves.ts";
import { optimiseAsync, type Score } from "../../../fit/optimiser.ts";
import type { ObserveOptions } from "../../../observe/runs.ts";
import type { Load } from "../../model/loads.ts";
import { MOST_WINDOW } from "./schema.ts";

/** How many events all the runs of a search may have. */
const MOST_EVENTS = 3e6;
/** What starting a run costs, in events. */
const START_EVENTS = 1500;
/** The cost, for each workload, of errors of about 0.1%. */
const EXACT = 1e-3;
const ROUNDS = 6;

/** One number of a relay. */
export interface Axis {
  start: number;
  /** It is a whole multiple of this. */
  unit: number;
  /** Values from all over its range. */
  far: number[];
  set(value: number): void;
  isWindow?: boolean;
}

export class RelayTuner {
  private events = 0;

  /** `replace` puts in surrogates that read the relay which the axes change. */
  constructor(
    private readonly loads: readonly Load[],
    private readonly replace: ObserveOptions["replace"],
  ) {}

  /** Nothing if a run fails. */
  async score(rival?: Score): Promise<Score | undefined> {
    const residuals: number[] = [];
    try {
      for (const load of this.loads) {
        const outcome = await load.try(this.replace);
        this.events += outcome.events + START_EVENTS;
        residuals.push(...outcome.residuals);
        if (rival && squaresOf(residuals).cost > rival.cost) return undefined;
      }
    } catch (error) {
      if (error instanceof InputError || error instanceof SimulationError) return undefined;
      throw error;
    }
    return squaresOf(residuals);
  }

  /** Leaves the best values in the relay, and returns their cost. `share` is of the budget. */
  async tune(all: readonly Axis[], share: number): Promise<number> {
    const put = (axes: readonly Axis[], point: readonly number[]): void =>
      axes.forEach((axis, at) => axis.set(point[at]));
    put(
      all,
      all.map(({ start }) => start),
    );
    const first = await this.score();
    if (first === undefined) return Infinity;
    // An estimate is only an upper bound, and most pairs of lanes have no path between them.
    let known = first;
    const axes: Axis[] = [];
    for (const axis of all) {
      const costWith = (value: number): Promise<Score | undefined> => {
        axis.set(value);
        return this.score(known);
      };
      const without = axis.isWindow || axis.start === 0 ? undefined : await costWith(0);
      if (without && without.cost <= known.cost) [axis.start, known] = [0, without];
      if ((await costWith(axis.isWindow ? 1 : axis.start + axis.far.at(-1)!))?.cost !== known.cost) axes.push(axis);
      axis.set(axis.start);
    }
    const limit = this.events + share * MOST_EVENTS;
    let needsTerms = false;
    const snapped = (point: number[]): number[] => axes.map(({ unit }, at) => unit * Math.round(point[at] / unit));
    const newton = gaussNewton(
      (point) =>
        axes.map(({ unit, isWindow }, at) => ({
          least: 0,
          most: isWindow ? 0 : Infinity,
          stride: unit * Math.max(1, Math.round(point[at] / unit / 8)),
        })),
      snapped,
    );
    const together: typeof newton = function* (best, round) {
      needsTerms = true;
      yield* newton(best, round);
      needsTerms = false;
    };
    const alone = axes.map(({ far, unit, isWindow }, at) =>
      neighbours<number[]>((point, isFar) => {
        const near = [point[at] + unit, point[at] - unit, point[at] * 1.25, point[at] * 0.8];
        const allowed = (isFar ? far : near).filter(
          (value) => value >= (isWindow ? 1 : 0) && (!isWindow || value <= MOST_WINDOW),
        );
        return allowed.map((value) => snapped(point.with(at, value)));
      }),
    );
    const isGoodEnough = ({ cost }: Score): boolean => cost < EXACT * this.loads.length || this.events > limit;
    const plan = {
      start: axes.map(({ start }) => start),
      moves: [together, ...alone.toReversed()],
      rounds: ROUNDS,
      leastGain: 0.005,
      isGoodEnough,
    };
    const best = await optimiseAsync(plan, (point, rival) => {
      put(axes, point);
      return rival && this.events > limit ? Promise.resolve(undefined) : this.score(needsTerms ? undefined : rival);
    });
    put(axes, best.point);
    return best.cost;
  }
}
