// Adjusts each phase until it takes as long as the target did under a ladder of latencies. That makes up for what the
// states leave out, and finds whether requests wait for particular responses or for any.
import { MinHeap } from "../../../core/heap.ts";
import { Random } from "../../../core/index.ts";
import { walk } from "../../fit/moves.ts";
import { optimise } from "../../fit/optimiser.ts";
import { directionOf, MOST_OPEN, type Phase, type Program, READS, requestsIn, rounded, WRITES } from "./fields.ts";
import type { State, Wait } from "./fields.ts";
import { Pacer } from "./pacer.ts";
import type { Seen } from "./probe.ts";
import { ENDED, StateWalk } from "./walk.ts";

/** A longer phase is tuned on so many of its requests. */
const LONGEST_REHEARSAL = 6000;
/** A shorter phase's time says more about its neighbours than about itself. */
const SHORTEST_TUNED = 64;
/** The knobs stay put unless moving one by 1 takes this much from the sum of squared errors. */
const REGULARISATION = 0.002;
const STEPS = [0.4, 0.2, 0.1, 0.04, 0.015];
const MOST_STEPS = 8;

/** All but `inOrder` are logarithms of factors. */
const NEUTRAL = { inOrder: 0.5, gaps: 0, delays: 0, reads: 0, writes: 0 };
type Knobs = typeof NEUTRAL;

function turned(phase: Phase, knobs: Knobs): Phase {
  const dependence = (old: Wait["reads"], knob: number): Wait["reads"] =>
    old && [
      rounded(Math.min(MOST_OPEN, Math.max(0, (old[0] + 1) * Math.exp(knob) - 1))),
      rounded(old[1] * Math.exp(knobs.delays)),
    ];
  const states = phase.states.map((state) => ({
    ...state,
    gapNs: rounded(state.gapNs * Math.exp(knobs.gaps)),
    reads: dependence(state.reads, knobs.reads),
    writes: dependence(state.writes, knobs.writes),
  }));
  return { ...phase, inOrder: rounded(knobs.inOrder, 2), states };
}

/** A pacer that is given the latencies of one of the target's runs, in their order. */
class Rehearsal {
  constructor(
    readonly pacer: Pacer,
    private readonly pending: [time: number, request: [direction: number, number: number]][] = [],
  ) {}

  /** Returns how things stand afterwards. */
  play(phase: Phase, path: readonly number[], latencies: readonly number[][]): Rehearsal {
    const [pacer, random, used] = [this.pacer.copy(), new Random(), [0, 0]];
    const pending = new MinHeap<[number, number]>();
    for (const [time, request] of this.pending) pending.push(time, request);
    for (const index of path) {
      const state = phase.states[index];
      const direction = directionOf(phase.streams[state.stream].op);
      pacer.expect(state, direction, phase.inOrder, random);
      let due = pacer.due();
      for (; due === undefined; due = pacer.due()) {
        const time = pending.leastKey;
        const answered = pending.pop();
        pacer.answer(answered[0], answered[1], time);
      }
      const own = latencies[direction];
      pending.push(due + own[used[direction]++ % own.length], [direction, pacer.issue(direction, due)]);
    }
    return new Rehearsal(pacer, pending.sorted());
  }
}

function pathThrough(phase: Phase): number[] {
  const [walk, random, path] = [new StateWalk(phase), new Random(), [0]];
  while (path.length < LONGEST_REHEARSAL && walk.advance(phase, random) !== ENDED) path.push(walk.state);
  return path;
}

function search(errorOf: (knobs: Knobs) => number): Knobs {
  const costOf = (knobs: Knobs): number => {
    const { gaps, delays, reads, writes, inOrder } = knobs;
    return (
      errorOf(knobs) + REGULARISATION * (gaps ** 2 + delays ** 2 + 4 * (reads ** 2 + writes ** 2) + 0.01 * inOrder)
    );
  };
  const moves = STEPS.flatMap((step) =>
    (Object.keys(NEUTRAL) as (keyof Knobs)[]).map((name) =>
      walk<Knobs>(MOST_STEPS, (knobs, sign) => {
        const value = knobs[name] + sign * step;
        return { ...knobs, [name]: name === "inOrder" ? Math.min(1, Math.max(0, value)) : value };
      }),
    ),
  );
  return optimise({ start: NEUTRAL, moves, rounds: 1 }, (knobs) => ({ cost: costOf(knobs), terms: [] })).point;
}

export function tuned(program: Program, runs: readonly Seen[][]): Program {
  const total = program.phases.reduce((sum, phase) => sum + requestsIn(phase), 0);
  let rehearsals = runs.map(() => new Rehearsal(new Pacer(program.open)));
  let start = 0;
  const phases = program.phases.map((phase) => {
    const [count, path] = [requestsIn(phase), pathThrough(phase)];
    const measured = runs.map((requests) => {
      const [first, end] = [start, start + count].map((index) => Math.round((index * requests.length) / total));
      const own = requests.slice(first, Math.max(first + 1, end));
      const latencies = [READS, WRITES].map((direction) => {
        const like = own.filter(({ op }) => directionOf(op) === direction);
        return (like.length > 0 ? like : own).map(({ latency }) => latency);
      });
      return { latencies, ns: own.at(-1)!.time - (requests[first - 1]?.time ?? 0) };
    });
    start += count;
    const play = (candidate: Phase): Rehearsal[] =>
      rehearsals.map((rehearsal, run) => rehearsal.play(candidate, path, measured[run].latencies));
    // Part of a long phase may miss its rare long gaps, or have more than its share of them.
    const visitsOf = ({ next }: State): number => next.reduce((sum, [, times]) => sum + times, 0);
    const missedNs = ({ states }: Phase): number =>
      path.length === count
        ? 0
        : states.reduce((sum, state) => sum + state.gapNs * visitsOf(state), 0) -
          (count / path.length) * path.reduce((sum, index) => sum + states[index].gapNs, 0);
    const errorOf = (knobs: Knobs): number => {
      const candidate = turned(phase, knobs);
      const missed = missedNs(candidate);
      return play(candidate).reduce((sum, { pacer }, run) => {
        const ns = ((pacer.last - rehearsals[run].pacer.last) * count) / path.length + missed;
        return sum + Math.log((Math.max(0, ns) + 1) / (measured[run].ns + 1)) ** 2;
      }, 0);
    };
    const best = turned(phase, count < SHORTEST_TUNED ? NEUTRAL : search(errorOf));
    rehearsals = play(best);
    return best;
  });
  return { ...program, phases };
}
