// The variables of Verilator's own in which it keeps the positions of selects.
import { bound, type Binding } from "./binding.ts";
import { valueOf } from "./bits.ts";
import type { Program } from "./program.ts";
import type { Storage } from "./storage.ts";
import { type Expression, hasEffects, type Routine, type Statement, visit } from "./syntax.ts";

/** Verilator sets each of these before any use, but for a shared term, which may be used while it is still 0. */
const TEMPORARY = /__V(?:dlyvlsb|dlyLsb|temp|ExpandSel|dfg)/;

export const isSharedTerm = (name: string): boolean => name.includes("__Vdfg");

/** For each temporary that nothing but plain assignments can write, those assignments. */
export function writersOfTemporaries(
  { members, mentioned }: Program,
  statements: ReadonlyMap<Statement, Routine>,
): Map<Storage, Statement[]> {
  const writers = new Map<Storage, Statement[]>();
  const others = new Set([...mentioned].flatMap((name) => members.get(name) ?? []));
  for (const [statement, { locals }] of statements) {
    const { assignment, effects, reads } = statement;
    if (
      assignment?.kind === "assignment" &&
      assignment.target.operands.length === 0 &&
      TEMPORARY.test(assignment.target.name)
    ) {
      const { target, value } = assignment;
      // The plain 0 that follows a declaration is never used as a position.
      if (value.type === "int" && valueOf(value) === 0n && /__V(?:dly|Expand)/.test(target.name)) continue;
      (writers.get(target.storage) ?? writers.set(target.storage, []).get(target.storage)!).push(statement);
    } else if (assignment) others.add(assignment.target.storage);
    for (const storage of effects.writes) others.add(storage);
    for (const root of effects.isRoot ? reads : []) {
      visit(root, (node) => {
        if (node.kind === "place") others.add(node.storage);
        for (const name of (node.kind === "whole" && node.names) || [])
          for (const storage of locals.get(name) ?? members.get(name) ?? []) others.add(storage);
      });
    }
  }
  for (const storage of others) writers.delete(storage);
  return writers;
}

/** The assignments in a statement, if it does nothing but set up a select. */
function setUpsIn(statement: Statement): Statement[] | undefined {
  const { assignment, inner, effects, isLoop } = statement;
  if (assignment)
    return assignment.kind === "assignment" && assignment.target.name.includes("__VExpandSel")
      ? [statement]
      : undefined;
  const found = inner.map(setUpsIn);
  return inner.length === 0 || isLoop || hasEffects(effects) || found.includes(undefined)
    ? undefined
    : (found.flat() as Statement[]);
}

/** Later versions work out a wide select's word, shifts and mask in a few statements, whose results belong together. */
export class SetUp {
  private constructor(
    private readonly statements: Statement[],
    private readonly assignments: Statement[],
    private readonly storages: ReadonlySet<Storage>,
  ) {}

  /** Finds every one whose variables nothing else writes, and gives it for each of them. */
  static all(statements: Iterable<Statement>, writers: ReadonlyMap<Storage, Statement[]>): Map<Storage, SetUp> {
    const setUps = new Map<Storage, SetUp>();
    for (const { inner, reads } of statements) {
      for (let index = 0; index < inner.length && reads.length === 0; index++) {
        if (!inner[index].assignment?.target.name.includes("__VExpandSel_WordIdx")) continue;
        let end = index + 1;
        while (end < inner.length && setUpsIn(inner[end]) && !inner[end].assignment?.target.name.includes("WordIdx"))
          end++;
        const run = inner.slice(index, end);
        const assignments = run.flatMap((each) => setUpsIn(each) ?? []);
        const storages = new Set(assignments.map(({ assignment }) => assignment!.target.storage));
        const isOwn = [...storages].every((each) => writers.get(each)?.every((writer) => assignments.includes(writer)));
        const setUp = new SetUp(run, assignments, storages);
        if (isOwn) for (const storage of storages) setUps.set(storage, setUp);
      }
    }
    return setUps;
  }

  /** What it computes from other variables than its own. */
  inputs(): Expression[] {
    return this.assignments.flatMap(({ assignment }) => {
      let isOwn = false;
      visit(assignment!.value, (node) => (isOwn ||= node.kind === "place" && this.storages.has(node.storage)));
      return isOwn ? [] : [assignment!.value];
    });
  }

  /** The values that it leaves, if they all follow from `given`. */
  run(given: Binding): Binding | undefined {
    const values = new Map<Storage, bigint>();
    const known: Binding = (node) => (node.kind === "place" ? values.get(node.storage) : undefined);
    const execute = ({ assignment, reads, inner }: Statement): boolean => {
      if (reads.length === 0) return inner.every(execute);
      const value = valueOf(bound(assignment?.value ?? reads[0], (node) => known(node) ?? given(node)));
      if (value === undefined) return false;
      if (assignment) values.set(assignment.target.storage, value & assignment.target.possible);
      return inner
        .slice(value === 0n ? 1 : 0)
        .slice(0, 1)
        .every(execute);
    };
    return this.statements.every(execute) && values.size === this.storages.size ? known : undefined;
  }
}
