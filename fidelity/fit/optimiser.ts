// The one optimiser of every fitter: a local search that needs no derivatives. A fitter says which moves may lead from a
// point to a better one, and what a point costs. The optimiser takes the moves in turn and keeps the best point that any tries.

/** How far a point is from the measurements. `terms` are the parts of that, one for each measurement. */
export interface Score {
  cost: number;
  terms: readonly number[];
}

export interface Scored<Point> extends Score {
  point: Point;
}

/** Yields points to try, and is sent the score of each: nothing if it is not allowed, or was given up as hopeless. */
type Attempts<Point, Result = void> = Generator<Point, Result, Score | undefined>;

/** `best` gives the best point so far, which changes as soon as an attempt succeeds. */
export type Move<Point> = (best: () => Scored<Point>, round: number) => Attempts<Point>;

/** Points are plain JSON. */
export interface Plan<Point> {
  start: Point;
  moves: readonly Move<Point>[];
  /** The most times that the moves are gone through. */
  rounds: number;
  /** A point must take this share off the cost to be better: less is noise. */
  leastGain?: number;
  /** It stops after so many rounds in a row that gain no more than this share; by default after one that gains nothing. */
  patience?: { rounds: number; gain: number };
  isGoodEnough?(score: Score): boolean;
}

/** May give up on a point that will not beat `rival`, the best so far. */
type Scorer<Point, Result> = (point: Point, rival: Score | undefined) => Result;

/** Rounding must not pass for a gain. */
const LEAST_DIFFERENCE = 1e-6;

/** It yields each point whose score it needs, so that one search serves scorers that wait and those that do not. */
function* search<Point>(plan: Plan<Point>): Generator<[Point, Score | undefined], Scored<Point>, Score | undefined> {
  const { start, moves, rounds, leastGain = 0, patience = { rounds: 1, gain: 0 }, isGoodEnough } = plan;
  const first = yield [start, undefined];
  let best: Scored<Point> = { cost: Infinity, terms: [], ...first, point: start };
  const known = new Map([[JSON.stringify(start), first]]);
  for (let round = 0, idle = 0; round < rounds && idle < patience.rounds; round++) {
    const before = best.cost;
    for (const move of moves) {
      if (best.cost < Infinity && isGoodEnough?.(best)) return best;
      const attempts = move(() => best, round);
      for (let next = attempts.next(); !next.done;) {
        const point = next.value;
        const key = JSON.stringify(point);
        if (!known.has(key)) known.set(key, yield [point, best.cost < Infinity ? best : undefined]);
        const score = known.get(key);
        if (score && best.cost - score.cost > leastGain * score.cost + LEAST_DIFFERENCE) best = { ...score, point };
        next = attempts.next(score);
      }
    }
    idle = best.cost >= (1 - patience.gain) * before ? idle + 1 : 0;
  }
  return best;
}

/** The best point found. Its cost is Infinity if no point had a score. */
export function optimise<Point>(plan: Plan<Point>, scoreOf: Scorer<Point, Score | undefined>): Scored<Point> {
  const steps = search(plan);
  let step = steps.next();
  while (!step.done) step = steps.next(scoreOf(...step.value));
  return step.value;
}

/** The same, where a score comes from a run. */
export async function optimiseAsync<Point>(
  plan: Plan<Point>,
  scoreOf: Scorer<Point, Promise<Score | undefined>>,
): Promise<Scored<Point>> {
  const steps = search(plan);
  let step = steps.next();
  while (!step.done) step = steps.next(await scoreOf(...step.value));
  return step.value;
}
