// What a search may do to a timing model.
import { ALWAYS, type Condition, type Constraint, fixed, type Index, ONE_SET, type Timing } from "../timing/schema.ts";
import { from, indicesNear } from "./candidates.ts";
import type { Conflict } from "./conflicts.ts";
import { added, delaysOf, ENTRY, FIRST_WAIT, SERVICE, weightsOf, withConstraint, withDelay } from "./edits.ts";
import { BEAT_BYTES, narrowed } from "./service.ts";
import type { Trace } from "./trace.ts";

/** A change of some size. It stays valid after other moves, since none of them removes a constraint. */
export interface Move {
  apply(timing: Timing, size: number): Timing;
  /** The sizes to try, which stop at the first that does harm. */
  sizes: readonly number[];
  /** Such moves are many and seldom help, so a round may try only some of them. */
  isRare?: boolean;
}

const OPS = ["any", "same", "other"] as const;
const SERVERS = [64, 48, 32, 24, 16, 12, 8, 6, 4, 3, 2, 1];
const BLOCK_SETS = 64;

const once = (apply: (timing: Timing) => Timing): Move => ({ apply, sizes: [1] });

const rare = (move: Move): Move => ({ ...move, isRare: true });

export function constraintOf(given: Partial<Constraint>): Constraint {
  const plain = {
    holds: "take",
    after: "take",
    among: ALWAYS,
    index: ONE_SET,
    op: "any",
    servers: 1,
    mode: "plain",
  } as const;
  return { ...plain, earlier: [], later: [], ...given };
}

function plus(timing: Timing, given: Partial<Constraint>): Timing {
  return { ...timing, constraints: [...timing.constraints, constraintOf(given)] };
}

function conditionsOf(timing: Timing): { simple: Condition[]; all: Condition[] } {
  const simple = [ALWAYS, ...narrowed([ALWAYS], timing.features.length)];
  const used = delaysOf(timing).flat();
  const all = [...simple, ...used, ...narrowed([...simple, ...used], 0)];
  return { simple, all: [...new Map(all.map(({ is, not }) => [`${is} ${not}`, { is, not }])).values()] };
}

function weightMoves(timing: Timing, ladder: readonly number[], hasBeats: boolean): Move[] {
  const { simple, all } = conditionsOf(timing);
  const isNarrow = ({ is, not }: Condition): boolean => ((is | not) & ((is | not) - 1)) !== 0;
  const down = ladder.map((size) => -size);
  return delaysOf(timing).flatMap((_, slot) => [
    // A constraint's constant is the same in either part, and the search tunes the one that it has.
    ...all.slice(slot > SERVICE && slot % 2 === 1 ? 1 : 0).flatMap((when) =>
      [ladder, down].map((sizes): Move => {
        return {
          apply: (old, size) => added(old, slot, when, "cycles", size),
          sizes,
          isRare: isNarrow(when) && slot !== FIRST_WAIT,
        };
      }),
    ),
    ...(hasBeats ? simple : []).flatMap((when) =>
      [
        [1, 2, 4, 8],
        [-1, -2],
      ].map((sizes): Move => ({ apply: (old, size) => added(old, slot, when, "perBeat", size), sizes })),
    ),
  ]);
}

/** What is found in one delay often belongs in another, or in both. */
function transfers(timing: Timing): Move[] {
  const slots = [...delaysOf(timing).keys()];
  const across = weightsOf(timing).flatMap(({ slot, when, part, value }) =>
    slots.flatMap((to): Move[] => {
      if (to === slot) return [];
      const moved = (old: Timing, size: number): Timing =>
        added(added(old, to, when, part, size), slot, when, part, -size);
      return [
        { apply: (old, size) => added(old, to, when, part, size), sizes: [value] },
        { apply: moved, sizes: [value] },
      ];
    }),
  );
  // A wait before a request is taken also counts from the events of earlier ones.
  const ahead = timing.service.map((when) =>
    once((old) => {
      const part = when.perBeat === 0 ? "cycles" : "perBeat";
      const later = old.constraints.flatMap(({ holds, servers }, at) =>
        holds === "take" && servers === 1 ? 2 * at + 3 : [],
      );
      const rest = added(old, SERVICE, when, part, -when[part]);
      return [ENTRY, ...later].reduce((next, slot) => added(next, slot, when, part, when[part]), rest);
    }),
  );
  return [...across.map(rare), ...ahead];
}

function indicesFor({ features }: Timing, bits: number): Index[] {
  const own = features.flatMap((feature) => ("index" in feature && feature.index.sets > 1 ? feature.index : []));
  const grid = from(2, Math.min(bits, 26)).flatMap((shift) => [2, 8].map((sets) => ({ shift, sets, fold: 0 })));
  const odd = [3, 6].flatMap((shift) => [3, 5, 7].map((sets) => ({ shift, sets, fold: 0 })));
  return [...own, ...grid, ...odd];
}

function newConstraints(timing: Timing, ladder: readonly number[], bits: number): Move[] {
  const { simple } = conditionsOf(timing);
  const spaced = (given: Partial<Constraint>, sizes = ladder): Move => ({
    apply: (old, size) => plus(old, { ...given, earlier: [...(given.earlier ?? []), ...fixed(size)] }),
    sizes,
  });
  const window = (given: Partial<Constraint>): Move => ({
    apply: (old, size) =>
      plus(old, { ...given, after: "answer", servers: Math.min(1024, Math.max(1, Math.round(size))) }),
    sizes: SERVERS,
  });
  const answers = { holds: "answer", after: "answer" } as const;
  const shifts = [3, 6, ...timing.features.flatMap((feature) => (feature.kind === "table" ? feature.shift : []))];
  const around = [-3, -1, 0, ...ladder];
  return [
    ...simple.flatMap((among) =>
      OPS.flatMap((op) => {
        if (op !== "any" && ((among.is | among.not) & 1) === 1) return [];
        const byBeat = { among, op, earlier: fixed(0, 1) };
        const beats =
          (among.is | among.not) > 1
            ? []
            : [byBeat, { ...answers, among, op, later: fixed(0, 1) }].map((given) => spaced(given));
        const waits = [
          spaced({ among, op }),
          spaced({ ...answers, among, op }),
          spaced({ among, op, after: "answer" }, around),
        ];
        const all = [...waits, ...beats, ...(op === "other" ? [] : [window({ among, op })])];
        return (among.is | among.not) > 1 && op !== "any" ? all.map(rare) : all;
      }),
    ),
    ...[2, 4, 8].map((servers) =>
      spaced(
        { servers },
        ladder.map((size) => size * servers),
      ),
    ),
    ...indicesFor(timing, bits).flatMap((index) =>
      [spaced({ index }), spaced({ index, after: "answer" }, around)].map(rare),
    ),
    ...[...new Set(shifts)].flatMap((shift) => {
      const block = blockOf(shift);
      return [spaced({ ...block, holds: "answer" }, [0, ...ladder]), spaced(block, around)];
    }),
  ];
}

function alterations(timing: Timing, bits: number): Move[] {
  const { simple } = conditionsOf(timing);
  return timing.constraints.flatMap((constraint, at) => {
    const { servers, mode, index, holds, after } = constraint;
    const counts = mode === "plain" ? [servers + 1, servers - 1, 2 * servers, servers >> 1] : [];
    const indices = index.sets > 1 ? [ONE_SET, ...indicesNear(index, bits)] : indicesFor(timing, bits).slice(0, 2);
    const changes: Partial<Constraint>[] = [
      ...OPS.flatMap((op) => (op === constraint.op ? [] : { op })),
      ...simple.map((among) => ({ among })),
      ...counts.flatMap((count) => (count >= 1 && count <= 256 ? { servers: count } : [])),
      ...indices.flatMap((other) => (other.sets <= 256 ? { index: other } : [])),
      holds === "take" ? { holds: "answer", after: "answer" } : { holds: "take", after: "take" },
      { holds: "take", after: after === "take" ? "answer" : "take" },
      { earlier: constraint.later, later: constraint.earlier },
    ];
    const twins = [{ op: "same" }, { op: "other" }] as const;
    return [
      ...changes.map((change) => once((old) => withConstraint(old, at, change))),
      ...twins.map((change) => once((old) => plus(old, { ...constraint, ...change }))),
      ...[2, 3].map((side) => once((old) => withDelay(old, 2 * at + side, old.service))),
    ];
  });
}

/** The model with each limit on how many requests are open. */
export function windowsFor(timing: Timing): Timing[] {
  const classes = narrowed([ALWAYS], timing.features.length).slice(2);
  const sorts: Partial<Constraint>[] = [{ op: "same" }, { op: "any" }, ...classes.map((among) => ({ among }))];
  return sorts.flatMap((sort) => SERVERS.map((servers) => plus(timing, { ...sort, after: "answer", servers })));
}

/** The model with a constraint among requests of one index, which lasts a fixed time or follows the service time. */
export function conflictsFor(timing: Timing, { index, excess }: Conflict): Timing[] {
  const lengths = [1, 1.5, 2, 3].map((factor) => Math.round(factor * excess));
  const answers = { holds: "answer", after: "answer", index } as const;
  return [
    ...lengths.flatMap((length) =>
      [{ index }, answers].map((given) => plus(timing, { ...given, earlier: fixed(length) })),
    ),
    ...lengths.flatMap((length) => [
      plus(timing, { index, after: "answer", earlier: fixed(-Math.ceil(length / 4)) }),
      plus(timing, { ...answers, later: timing.service, earlier: fixed(-Math.ceil(length / 4)) }),
    ]),
  ];
}

function blockOf(shift: number): Partial<Constraint> {
  return { index: { shift, sets: BLOCK_SETS, fold: Math.min(52, shift + 6) }, mode: "block", after: "answer" };
}

/** The model with answers that wait for earlier ones of the same block, for each size of block that its features know. */
export function blockOrdersFor(timing: Timing): Timing[] {
  return timing.features.flatMap((each) =>
    each.kind === "table" ? plus(timing, { ...blockOf(each.shift), holds: "answer" }) : [],
  );
}

/** The choices that are not delays or constraints. */
function policyMoves(timing: Timing): Move[] {
  const changes: Partial<Timing>[] = [
    { window: 0 },
    ...(["oldest", "turns", "reads", "writes"] as const).map((ties) => ({ window: Math.max(1, timing.window), ties })),
    ...[1, 2, 4, 8, 16, 32].map((window) => ({ window })),
    ...[null, 0, 1].map((overlap) => ({ overlap })),
    ...BEAT_BYTES.map((beatBytes) => ({ beatBytes })),
  ];
  return changes.map((change) => once((old) => ({ ...old, ...change })));
}

/** `ladder` has rising lengths of time, and addresses have `bits` bits. */
export function movesFor(timing: Timing, ladder: readonly number[], bits: number, hasBeats: boolean): Move[] {
  return [
    ...weightMoves(timing, ladder, hasBeats),
    ...transfers(timing),
    ...newConstraints(timing, ladder, bits),
    ...alterations(timing, bits),
    ...policyMoves(timing),
  ];
}

/** If a trace slows down for good: limits on the sustained rate that let through as much as it did at first. */
export function rateLimitsFor({ answers, jobs, length, first }: Trace, timing: Timing): Timing[] {
  const late = Math.floor(0.7 * length);
  return [ALWAYS, { is: 1, not: 0 }, { is: 0, not: 1 }].flatMap((among) => {
    const own = [...answers.keys()].filter((at) => at >= first && jobs[at].op !== (among.is ? 0 : among.not ? 1 : -1));
    const start = own.findIndex((at) => at >= late);
    if (start < 0 || own.length - start < 20) return [];
    const exact = (answers[own.at(-1)!] - answers[own[start]]) / (own.length - 1 - start);
    return [...new Set([Math.round(exact), Math.round(exact * 256) / 256])].flatMap((cost) => {
      const lead = Math.round(
        own.reduce((most, at, place) => Math.max(most, place * cost - answers[at] + answers[own[0]]), 0),
      );
      if (cost <= 0 || lead < 2 * cost) return [];
      const beats = Math.ceil(jobs[own[start]].bytes / timing.beatBytes);
      const costs = [fixed(cost), [...fixed(cost / beats), ...fixed(0, cost / beats)]];
      return costs.map((earlier) => plus(timing, { among, mode: "accrues", earlier, later: fixed(-lead) }));
    });
  });
}
