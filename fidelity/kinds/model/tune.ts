// The search for a model's parameters.
import { InputError, Random, SimulationError } from "../../../core/index.ts";
import { gaussNewton, neighbours, squaresOf } from "../../fit/moves.ts";
import { type Move, optimiseAsync, type Score, type Scored } from "../../fit/optimiser.ts";
import type { Load } from "./loads.ts";
import type { Space } from "./parameters.ts";
import { replacerOf } from "./ports.ts";

type Point = number[];

/** Random points for each parameter, of which the best few are the starts of searches. */
const [DRAWS, STARTS] = [8, 3];
const [ROUNDS, LEAP_ROUNDS] = [8, 4];
/** No new search begins after this many events, about a quarter of a minute, and any stops after twice as many. */
const BUDGET_EVENTS = 4e7;
/** A point is given up, after some of the workloads, at this many times the best cost. */
const HOPELESS = 3;
const PATIENCE = { rounds: 1, gain: 0.02 };
/** The cost, for each workload, of errors of about 0.01%, where a search ends; and of 1%, past which another is begun. */
const [EXACT, CLOSE] = [1e-5, 0.1];
/** A rounder value is taken if it adds no more than this share to the cost, or than errors of about 0.05%. */
const [ROUNDING_SHARE, ROUNDING_COST] = [0.03, 2e-4];

export class Tuner {
  private readonly scores = new Map<string, Score | undefined>();
  private events = 0;
  private firstFailure: Error | undefined = undefined;

  constructor(
    private readonly space: Space,
    private readonly loads: readonly Load[],
  ) {}

  /** Searches from the model's defaults, and from other starts unless that comes close. */
  async search(): Promise<Point> {
    const { axes } = this.space;
    let best = await this.searchFrom(axes.map(({ start }) => start));
    const isOver = (): boolean => best.cost <= CLOSE * this.loads.length || this.isSpent(best, 1);
    const random = new Random(0, "the model's parameters");
    const drawn: Scored<Point>[] = [];
    for (let count = 0; count < DRAWS * axes.length && !isOver() && axes.length > 1; count++) {
      const point = axes.map((axis) => axis.draw(random));
      const score = await this.scoreOf(point);
      if (score) drawn.push({ ...score, point });
    }
    for (const { point } of drawn.sort((a, b) => a.cost - b.cost).slice(0, STARTS - 1)) {
      const found = isOver() ? best : await this.searchFrom(point);
      if (found.cost < best.cost) best = found;
    }
    if (best.cost < Infinity) return this.rounded(best);
    throw new InputError(
      `no values that were tried give a model that can stand in for it. The first: ${this.firstFailure!.message}`,
    );
  }

  /** Corrects a point that other workloads gave, if it is not close on these. */
  async polish(point: Point): Promise<Point> {
    const score = await this.scoreOf(point);
    if (score === undefined) return this.search();
    return score.cost <= CLOSE * this.loads.length ? point : this.rounded(await this.descend(point, [], 2));
  }

  /** The axes whose other values all give the same score as this point's. */
  async idleAxesAt(point: Point): Promise<string[]> {
    const errorAt = async (at: Point): Promise<number> => ((await this.scoreOf(at))?.cost ?? NaN) / this.factorAt(at);
    const own = await errorAt(point);
    const idle: string[] = [];
    for (const [at, { name, far }] of this.space.axes.entries()) {
      let differs = false;
      for (const other of far) differs ||= Math.abs((await errorAt(point.with(at, other))) - own) > 1e-9 * own;
      if (!differs) idle.push(name);
    }
    return idle;
  }

  /** A larger cache with a longer latency may be better, though each change alone is worse. So the rest follow each leap. */
  private async searchFrom(start: Point): Promise<Scored<Point>> {
    const { axes } = this.space;
    const all = [...axes.keys()];
    let best = await this.descend(start, all, ROUNDS);
    for (let round = 0, before = Infinity; round < LEAP_ROUNDS && best.cost < before && axes.length > 1; round++) {
      before = best.cost * (1 - PATIENCE.gain);
      for (const [at, axis] of axes.entries()) {
        for (const leap of axis.leaps(best.point[at])) {
          if (best.cost <= EXACT * this.loads.length || this.isSpent(best, 1)) return best;
          const found = await this.descend(best.point.with(at, leap), [], 3, at);
          if (found.cost < best.cost) best = await this.descend(found.point, all, ROUNDS);
        }
      }
    }
    return best;
  }

  /** `swept` are the axes whose whole ranges are tried, and `held` is one that stays as it is. */
  private descend(start: Point, swept: readonly number[], rounds: number, held?: number): Promise<Scored<Point>> {
    const { axes } = this.space;
    const together = gaussNewton(
      (point) => axes.map((axis, at) => ({ ...axis.unknownAt(point[at]), ...(at === held && { least: 0, most: 0 }) })),
      (point) => axes.map((axis, at) => axis.snap(point[at])),
    );
    const alone = swept.map((at) =>
      neighbours<Point>((point, far) =>
        (far ? axes[at].far : axes[at].near(point[at])).map((each) => point.with(at, each)),
      ),
    );
    const moves: Move<Point>[] = [together, ...alone, together];
    const isGoodEnough = (score: Score): boolean => score.cost <= EXACT * this.loads.length || this.isSpent(score, 2);
    const plan = { start, moves, rounds, leastGain: 0.002, patience: PATIENCE, isGoodEnough };
    return optimiseAsync(plan, (point, rival) => this.scoreOf(point, rival));
  }

  /** What odd values cost. It is a factor, so that an exact match wins however odd its values are. */
  private factorAt(point: Point): number {
    return this.space.axes.reduce((sum, axis, at) => sum + axis.oddityAt(point[at]), 1);
  }

  private isSpent({ cost }: Score, budgets: number): boolean {
    return cost < Infinity && this.events > budgets * BUDGET_EVENTS;
  }

  /** Gives each parameter its default, or else the fewest digits, if that does as well. */
  private async rounded({ point, cost }: Scored<Point>): Promise<Point> {
    const most = cost + Math.max(ROUNDING_SHARE * cost, ROUNDING_COST * this.loads.length);
    const { axes } = this.space;
    for (const [at, { start }] of axes.entries())
      if (((await this.scoreOf(point.with(at, start)))?.cost ?? Infinity) <= cost) point = point.with(at, start);
    // Values that trade against each other may be rounded only together.
    for (const digits of [1, 2]) {
      const all = axes.map((axis, at) => axis.snap(point[at], digits));
      if (((await this.scoreOf(all))?.cost ?? Infinity) <= most) return all;
    }
    for (const [at, axis] of axes.entries()) {
      for (const digits of [1, 2, 3]) {
        const rounder = point.with(at, axis.snap(point[at], digits));
        if (((await this.scoreOf(rounder))?.cost ?? Infinity) > most) continue;
        point = rounder;
        break;
      }
    }
    return point;
  }

  /** Nothing for parameters that the model refuses, with which a run fails, or which are far worse than `rival`. */
  private async scoreOf(point: Point, rival?: Score): Promise<Score | undefined> {
    const params = this.space.paramsAt(point);
    const key = JSON.stringify(params);
    if (this.scores.has(key)) return this.scores.get(key);
    let score: Score | undefined;
    try {
      const replace = replacerOf(this.space.kindOf(params).model, params);
      const residuals: number[] = [];
      for (const load of this.loads) {
        if (rival && squaresOf(residuals).cost > HOPELESS * (rival.cost + this.loads.length)) return undefined;
        const outcome = await load.try(replace);
        residuals.push(...outcome.residuals);
        this.events += outcome.events;
      }
      score = { cost: this.factorAt(point) * squaresOf(residuals).cost, terms: residuals };
    } catch (error) {
      if (!(error instanceof InputError || error instanceof SimulationError)) throw error;
      this.firstFailure ??= error;
    }
    this.scores.set(key, score);
    return score;
  }
}
