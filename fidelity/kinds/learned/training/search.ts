// A local search over timing models, in which every change must lower the closed-loop error.
import type { Random } from "../../../../core/index.ts";
import { pick } from "../../../replay/traffic.ts";
import { ALWAYS, type Delay, MOST_CONSTRAINTS, MOST_WEIGHTS, type Timing } from "../timing/schema.ts";
import { narrowed } from "./service.ts";
import { added, FIRST_HOLD, SERVICE, partsOf, weightsOf } from "./edits.ts";
import { Entrant, type Judge, type Miss, worstIn } from "./judge.ts";
import type { Conflict } from "./conflicts.ts";
import { blockOrdersFor, conflictsFor, type Move, movesFor, rateLimitsFor, windowsFor } from "./moves.ts";
import type { Trace } from "./trace.ts";

/** What each part of a model costs: a share of the loss, and a little besides. */
const [PART_SHARE, PART_LOSS] = [0.006, 0.002];
/** Moves are first tried on a few traces, of about this many requests in all. */
const SCREENED_REQUESTS = 700;
const LONGEST_SCREENED = 4000;
const SCREENING_WORK = 1.2e6;
const OUTLINE_CONSTRAINTS = 2;
const MOST_FINALISTS = 14;
/** A loss that is as good as none, for each trace. */
const NEGLIGIBLE = 0.001;

/** Single latencies show the structure, and the totals keep a model that lacks some of it unbiased. */
const lossOf = ({ duration, mean, p99, each }: Miss): number => 0.5 * each + 0.5 * duration + 0.7 * mean + 0.25 * p99;

const costOf = (loss: number, parts: number): number => loss * (1 + PART_SHARE * parts) + PART_LOSS * parts;

function isSound(timing: Timing): boolean {
  const { constraints, pause } = timing;
  if (pause && (pause.length < 0 || pause.length >= pause.period)) return false;
  if (constraints.some(({ mode, servers }) => mode !== "plain" && servers > 1)) return false;
  const isShort = ({ length }: Delay): boolean => length <= MOST_WEIGHTS;
  const areShort = constraints.every(({ earlier, later }) => isShort(earlier) && isShort(later));
  return constraints.length <= MOST_CONSTRAINTS && areShort && isShort(timing.entry) && isShort(timing.service);
}

export class Search {
  /** It stops when the judge has done this much work. */
  limit = 0;
  private cases: { trace: Trace; loss: number; weight: number }[] = [];
  private loss = 0;

  /** `unit` is the least step in a time, and addresses have `bits` bits. */
  constructor(
    public timing: Timing,
    private readonly unit: number,
    private readonly bits: number,
    private readonly random: Random,
    readonly judge: Judge,
  ) {}

  /** What it minimises. */
  get cost(): number {
    return costOf(this.loss, partsOf(this.timing));
  }

  get isExact(): boolean {
    return this.loss < NEGLIGIBLE * this.cases.length;
  }

  private get isSpent(): boolean {
    return this.judge.work > this.limit;
  }

  missOn(trace: Trace, timing = this.timing): Miss {
    return this.judge.miss(new Entrant(timing), trace);
  }

  add(traces: readonly Trace[], weight = 1): void {
    for (const trace of traces) this.cases.push({ trace, weight, loss: weight * lossOf(this.missOn(trace)) });
    this.cases.sort((a, b) => a.trace.length - b.trace.length);
    this.loss = this.cases.reduce((sum, { loss }) => sum + loss, 0);
  }

  /** Takes a model if it is better over all traces. It gives up on one that falls too far behind. */
  offer(timing: Timing): boolean {
    if (!isSound(timing)) return false;
    const { cases } = this;
    const [entrant, parts] = [new Entrant(timing), partsOf(timing)];
    const allowed = (this.cost - PART_LOSS * parts) / (1 + PART_SHARE * parts) - 1e-9;
    const losses: number[] = [];
    let [sum, rest] = [0, this.loss];
    for (const { trace, weight, loss } of cases) {
      losses.push(weight * lossOf(this.judge.miss(entrant, trace)));
      sum += losses.at(-1)!;
      rest -= loss;
      const hope = trace.length < LONGEST_SCREENED && cases.at(-1)!.loss > rest / 2 ? 0 : 0.75;
      if (!(sum + hope * rest < allowed)) return false;
    }
    cases.forEach((each, at) => (each.loss = losses[at]));
    [this.timing, this.loss] = [timing, sum];
    return true;
  }

  /** Gives an outline its order and its window, and roughly the right times. */
  rough(work: number, conflict: Conflict | undefined): void {
    this.limit = this.judge.work + work;
    const choose = (changes: readonly Partial<Timing>[]): void =>
      changes.forEach((change) => this.offer({ ...this.timing, ...change }));
    choose([{ overlap: 1 }, { window: 1, ties: "turns" }]);
    for (const timing of conflict ? conflictsFor(this.timing, conflict) : []) this.offer(timing);
    for (const timing of blockOrdersFor(this.timing)) this.offer(timing);
    const { timing: start } = this;
    for (const timing of windowsFor(start)) this.offer(timing);
    // A window also limits the rate, so it must beat a plain interval.
    for (const size of [1, 2, 4, 8, 16, 32]) this.offer(added(start, FIRST_HOLD, ALWAYS, "cycles", size));
    for (const { slot, when, part, value } of weightsOf(this.timing))
      if (slot > SERVICE) this.slide(this.unit, value, (old, step) => added(old, slot, when, part, step));
    for (const timing of windowsFor(this.timing)) this.offer(timing);
    choose([{ overlap: 1 }, { window: 1, ties: "turns" }, { window: 8, ties: "oldest" }]);
  }

  /** On serial traces: finds the classes that keep the target busy after their answers. */
  findLeftovers(work: number): void {
    this.limit = this.judge.work + work;
    for (const when of narrowed([ALWAYS], this.timing.features.length)) {
      const [start, longest] = [this.timing, Math.max(...this.cases.map(({ trace }) => trace.outcome.p99))];
      for (let size = 4; size < 8 * longest; size *= 1.6)
        this.offer(added(start, FIRST_HOLD, when, "cycles", Math.round(size)));
      if (this.timing !== start) this.slide(this.unit, 32, (old, step) => added(old, FIRST_HOLD, when, "cycles", step));
    }
    this.prune(1);
  }

  /** Works until it stops gaining, or has done `work` more. */
  improve(work: number, patience: number): void {
    this.limit = this.judge.work + work;
    for (let failures = 0; failures < patience && !this.isSpent;) {
      const before = this.loss;
      this.tune(this.unit);
      this.prune(OUTLINE_CONSTRAINTS);
      if (this.isExact) return;
      this.leap();
      this.grow();
      failures = this.loss < 0.97 * before ? 0 : failures + 1;
    }
  }

  /** Last steps, finer than a cycle, which even out what the model lacks. */
  polish(work: number): void {
    this.limit = this.judge.work + work;
    this.prune();
    if (!this.isExact) for (const unit of [this.unit, this.unit / 4]) this.tune(unit);
  }

  /** Moves one number for as long as that helps. */
  private slide(unit: number, size: number, change: (timing: Timing, step: number) => Timing): void {
    const wide = unit * 2 ** Math.floor(Math.log2(Math.abs(size) / unit / 6));
    for (let step of wide > unit ? [wide, -wide, unit, -unit] : [unit, -unit]) {
      if (this.isSpent || !this.offer(change(this.timing, step))) continue;
      while (!this.isSpent && this.offer(change(this.timing, step))) step *= 2;
      for (step /= 2; Math.abs(step) >= unit && !this.isSpent; step /= 2)
        if (!this.offer(change(this.timing, step))) this.offer(change(this.timing, -step));
      return;
    }
  }

  private tune(unit: number): void {
    if (this.loss === 0) return;
    for (const { slot, when, part, value } of weightsOf(this.timing)) {
      const isRate = slot % 2 === 0 && this.timing.constraints[slot / 2 - 1]?.mode === "accrues";
      this.slide(isRate ? unit / 64 : unit, value, (old, step) => added(old, slot, when, part, step));
    }
    const { pause, overlap, features } = this.timing;
    if (overlap !== null) this.slide(unit, overlap, (old, step) => ({ ...old, overlap: old.overlap! + step }));
    for (const [phase, length] of pause
      ? [
          [1, 0],
          [0, 1],
          [-1, 1],
        ]
      : []) {
      this.slide(unit, pause!.length, ({ pause: old, ...rest }, step) => {
        return { ...rest, pause: { ...old!, phase: old!.phase + phase * step, length: old!.length + length * step } };
      });
    }
    features.forEach((feature, at) => {
      if (feature.kind !== "threshold" || feature.of !== "idle") return;
      this.slide(1, feature.atLeast, (old, step) => {
        const own = old.features[at] as typeof feature;
        return { ...old, features: old.features.with(at, { ...own, atLeast: own.atLeast + step }) };
      });
    });
  }

  /** It leaves the first `kept` constraints, to which later moves may give a use. */
  private prune(kept = 0): void {
    for (let at = this.timing.constraints.length - 1; at >= kept; at--)
      this.offer({ ...this.timing, constraints: this.timing.constraints.toSpliced(at, 1) });
    for (const { slot, when, part, value } of weightsOf(this.timing))
      this.offer(added(this.timing, slot, when, part, -value));
    if (this.timing.noise.length > 0) this.offer({ ...this.timing, noise: [] });
    // A pause that was seen is never dropped: until all else is right, it falls on other requests than the target's does.
    const { pause } = this.timing;
    if (pause) this.offer({ ...this.timing, pause: { ...pause, defers: !pause.defers } });
    if (this.timing.window > 0) this.offer({ ...this.timing, window: 0 });
    if (this.timing.overlap !== null) this.offer({ ...this.timing, overlap: null });
  }

  /** Changes that a few short traces would not show. */
  private leap(): void {
    const worst = this.cases.toSorted((a, b) => b.loss * b.trace.length - a.loss * a.trace.length).slice(0, 2);
    for (const { trace, loss, weight } of worst) {
      if (worstIn(this.missOn(trace)) < 0.03) continue;
      const tried = rateLimitsFor(trace, this.timing).map((timing) => ({
        timing,
        loss: weight * lossOf(this.missOn(trace, timing)),
      }));
      for (const each of tried.sort((a, b) => a.loss - b.loss)) if (each.loss < loss / 2) this.offer(each.timing);
    }
  }

  /** A few traces, most likely those with a large loss for their length, and one that is there to be spoilt. */
  private screen(): Trace[] {
    const left = this.cases.filter(({ trace }) => trace.length <= LONGEST_SCREENED);
    const chosen: Trace[] = [];
    for (let requests = 0; requests < SCREENED_REQUESTS && left.length > 0; requests += chosen.at(-1)!.length) {
      const keys = left.map(({ loss, trace }) => this.random.exponential(trace.length / (loss + 1e-9)));
      chosen.push(left.splice(keys.indexOf(Math.min(...keys)), 1)[0].trace);
    }
    return left.length === 0 ? chosen : [...chosen, pick(this.random, left).trace.prefix(150)];
  }

  private grow(): void {
    const [screen, start] = [this.screen(), this.timing];
    const own = screen.map((trace) => lossOf(this.missOn(trace)));
    const base = own.reduce((sum, loss) => sum + loss, 0);
    const lossOn = (timing: Timing): number => {
      if (!isSound(timing)) return Infinity;
      const entrant = new Entrant(timing);
      let [sum, before] = [0, 0];
      for (let at = 0; at < screen.length; at++) {
        sum += lossOf(this.judge.miss(entrant, screen[at]));
        before += own[at];
        if (sum > before + 0.1 * (base - before) + 1e-9) return Infinity;
      }
      return sum;
    };
    const longest = Math.max(...screen.map(({ outcome }) => outcome.p99));
    const ladder = [1];
    while (ladder.at(-1)! < longest / 2) ladder.push(Math.round(2.6 * ladder.at(-1)!));
    const requests = screen.reduce((sum, { length }) => sum + length, 0);
    const moves = movesFor(
      start,
      ladder,
      this.bits,
      screen.some(({ jobs }) => jobs.some(({ bytes }) => bytes > start.beatBytes)),
    );
    // On long traces or with a large model, a round tries only some of the moves.
    const affordable = SCREENING_WORK / (requests * new Entrant(start).effort);
    const rare = moves.filter(({ isRare }) => isRare).length;
    const shares = [
      affordable / (moves.length - rare),
      Math.max(affordable / 3, affordable - moves.length + rare) / rare,
    ];
    const found: { move: Move; size: number; loss: number }[] = [];
    for (const move of moves) {
      if (this.isSpent || !this.random.chance(shares[Number(move.isRare === true)])) continue;
      let best = { move, size: 0, loss: base * 0.98 };
      for (const size of move.sizes) {
        const loss = lossOn(move.apply(start, size));
        if (loss < best.loss) best = { move, size, loss };
        else if (loss > base * 1.02 || (size < 0 && loss === base) || best.loss < base * 0.98) break;
      }
      if (best.loss < base * 0.98) found.push(best);
    }
    const finalists = found.sort((a, b) => a.loss - b.loss).slice(0, 2 * MOST_FINALISTS);
    for (const each of finalists.filter(({ move }) => move.sizes.length > 1)) {
      for (let step = 2 ** Math.floor(Math.log2(Math.abs(each.size) / 2)); step >= this.unit; step /= 2) {
        for (const size of [each.size + step, each.size - step]) {
          const loss = lossOn(each.move.apply(start, size));
          if (loss < each.loss) Object.assign(each, { size, loss });
        }
      }
    }
    const price = ({ move, size, loss }: (typeof found)[0]): number =>
      loss + 0.02 * base * partsOf(move.apply(start, size));
    finalists.sort((a, b) => price(a) - price(b));
    for (const { move, size } of finalists.slice(0, MOST_FINALISTS)) {
      const timing = move.apply(this.timing, size);
      if (this.timing === start || lossOn(timing) < lossOn(this.timing)) this.offer(timing);
    }
    // A limit on all requests together may show only once reads and writes take turns.
    const turns = { ...this.timing, window: Math.max(1, this.timing.window), ties: "turns" } as const;
    for (const timing of [turns, added(turns, FIRST_HOLD, ALWAYS, "cycles", 1)]) this.offer(timing);
  }
}
