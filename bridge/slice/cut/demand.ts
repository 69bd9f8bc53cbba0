// Finds the statements that the kept outputs depend on. The invariant of a slice is that every demanded bit of every
// variable has, at every step, the value that it has in the design. The order of statements is not looked at, so a
// statement is read again only when more is demanded of what it writes, and the work grows as the code does.
import { ALL, demandsOf, isWide, locate, preserved, WORD } from "./bits.ts";
import { isTriggers } from "./expressions.ts";
import type { Program } from "./program.ts";
import { mayDraw, transferOf } from "./runtime-calls.ts";
import { type Cases, Steering } from "./steering.ts";
import { ANY, type Cell, type Storage } from "./storage.ts";
import {
  type Assignment,
  type Expression,
  hasEffects,
  type Place,
  type Routine,
  type Statement,
  visit,
} from "./syntax.ts";

export function* statementsOf(body: Statement): Generator<Statement> {
  for (const stack = [body]; stack.length > 0;) {
    const statement = stack.pop()!;
    yield statement;
    for (const inner of statement.inner) stack.push(inner);
  }
}

/** For `now != before` in a trigger of combinational logic, the two places. */
function changeIn(node: Expression): [now: Place, before: Place] | undefined {
  if (node.kind === "constant" || node.kind === "place" || !/^(?:!=|\^)$/.test(node.operator ?? "")) return undefined;
  const [now, before] = node.operands.map((operand) =>
    operand.kind === "operation" && operand.operator === "cast" ? operand.operands[0] : operand,
  );
  if (now.kind !== "place" || before.kind !== "place" || now.possible !== before.possible) return undefined;
  const isPlain = [now, before].every((each) => each.type !== "other" && !locate(each).includes(ANY));
  return isPlain && /__Vtrigr?prev/.test(before.name) && !/__Vtrigr?prev/.test(now.name) ? [now, before] : undefined;
}

export class Demand {
  /** The comparisons that wake combinational logic. It need wake only when a bit that is demanded anyway changes. */
  readonly changes = new Map<Expression, { now: Place; before: Place; cell: Cell }>();
  private readonly routineOf = new Map<Statement, Routine>();
  private readonly steering: Steering;
  private readonly selectors = new Map<Statement, Expression[]>();
  private readonly selects = new Map<Expression, Cases<Expression>>();
  /** How many cases there are of the expression that is being read. */
  private copies = 1;
  private readonly named = new Set<string>();
  private readonly queue: Statement[] = [];
  /** The function of the statement that is being read. */
  private routine: Routine | undefined;

  constructor(
    private readonly program: Program,
    keepsPublic: boolean,
  ) {
    for (const routine of [...program.routines.values()].flat().filter(({ isUncalled }) => keepsPublic || !isUncalled))
      for (const statement of statementsOf(routine.body)) this.routineOf.set(statement, routine);
    this.steering = new Steering(program, this.routineOf);
    for (const statement of this.routineOf.keys()) this.register(statement);
  }

  /** Demands the bits of `mask`, which may span words, of a variable's element. */
  demandBits(storage: Storage, element: number, mask: bigint): void {
    if (storage.words === 1) return storage.demand(element, 0, mask, this.wake);
    for (let word = 0; word < storage.words; word++)
      storage.demand(element, word, (mask >> BigInt(32 * word)) & WORD, this.wake);
  }

  /** Demands all of whatever has this name. */
  demandNamed(name: string): void {
    for (const storage of this.routine?.locals.get(name) ?? []) this.demandAll(storage);
    if (this.named.has(name)) return;
    this.named.add(name);
    const { members, routines, hidden } = this.program;
    const results = (routines.get(name) ?? []).flatMap((routine) => routine.results);
    for (const storage of [...(members.get(name) ?? []), ...results]) this.demandAll(storage);
    if (mayDraw(name) && !members.has(name)) this.demandAll(hidden.random);
  }

  /** Follows all that has been demanded to its end. */
  settle(): void {
    for (const statement of this.queue) {
      statement.isQueued = false;
      this.routine = this.routineOf.get(statement);
      if (statement.cases) this.readAssignment(statement);
      else if (!statement.isLive) this.keep(statement);
    }
    this.queue.length = 0;
  }

  private readonly wake = ({ writers }: Cell): void => writers.forEach(this.enqueue);

  private readonly enqueue = (statement: Statement): void => {
    if (!statement.isQueued) this.queue.push(statement);
    statement.isQueued = true;
  };

  private demandAll(storage: Storage): void {
    storage.demand(ANY, ANY, ALL, this.wake);
  }

  private register(statement: Statement): void {
    const { effects, assignment } = statement;
    for (const storage of effects.writes) storage.cell(ANY, ANY).writers.push(statement);
    for (const name of effects.calls)
      for (const { body } of this.program.routines.get(name)!) body.followers.push(statement);
    if (effects.isRoot) this.enqueue(statement);
    if (assignment === undefined) return;
    const steered = this.steering.ofAssignment(assignment);
    if (steered) this.selectors.set(statement, steered.selectors);
    statement.cases = (steered?.cases ?? [assignment]).map((each) => {
      const { storage } = each.target;
      const [element, word] = locate(each.target);
      const words = isWide(each.target) ? Array.from({ length: storage.words }, (_, index) => index) : [word];
      const cells = words.map((index) => storage.cell(element, index));
      for (const { writers } of cells) if (writers.at(-1) !== statement) writers.push(statement);
      return { assignment: each, cells };
    });
    const { name } = assignment.target;
    if (steered || !isTriggers(name)) return;
    if (!/__V(?:ico|stl)/.test(name) && !this.program.hasOnlyCombinationalChanges) return;
    visit(assignment.value, (node) => {
      const [now, before] = changeIn(node) ?? [];
      if (now === undefined || before === undefined) return;
      const cell = now.storage.cell(...locate(now));
      cell.writers.push(statement);
      this.changes.set(node, { now, before, cell });
    });
  }

  private keep(statement: Statement): void {
    for (let next: Statement | undefined = statement; next && !next.isLive; next = next.parent) {
      next.isLive = true;
      next.followers.forEach(this.enqueue);
      if (next.cases) continue;
      for (const node of next.reads) {
        if (hasEffects(next.effects)) this.demandVerbatim(node);
        else this.demand(node, ALL);
      }
    }
  }

  private readAssignment(statement: Statement): void {
    let isNeeded = false;
    this.copies = statement.cases!.length;
    for (const { assignment, cells } of statement.cases!) {
      const mask = cells.reduceRight((sum, cell) => (sum << 32n) | cell.mask, 0n);
      if (mask !== 0n && this.demandSources(assignment, mask)) isNeeded = true;
    }
    this.copies = 1;
    if (!isNeeded || statement.isLive) return;
    this.keep(statement);
    const selectors = this.selectors.get(statement);
    if (selectors) this.keepAsWritten(statement.reads, selectors);
  }

  /** Lets no node of `roots` be replaced, as is needed where each may matter in some case. */
  private keepAsWritten(roots: Expression[], exact: Expression[]): void {
    for (const node of exact) this.demand(node, ALL);
    for (const root of roots) {
      visit(root, (node) => {
        node.isNeeded = true;
        if (node.kind === "place") node.storage.isTouched = true;
      });
    }
  }

  /** Reads a select once for each of its positions, if it is one and they are few. */
  private demandCases(node: Expression, mask: bigint): boolean {
    const { copies, selects } = this;
    if (!selects.has(node)) {
      const found = node.isPlain ? undefined : this.steering.ofExpression(node, copies);
      node.isPlain = found === undefined;
      if (found === undefined) return false;
      selects.set(node, found);
      this.keepAsWritten([node], found.selectors);
    }
    const { cases } = selects.get(node)!;
    this.copies *= cases.length;
    for (const each of cases) this.demand(each, mask);
    this.copies = copies;
    return true;
  }

  /** Says whether the assignment can change any bit of `mask`. */
  private demandSources({ kind, target, value }: Assignment, mask: bigint): boolean {
    if (kind === "assignment") {
      if ((mask & target.possible & ~preserved(value, target)) === 0n) return false;
      this.demand(value, mask & target.possible);
    } else {
      const { operands } = value;
      const name = value.kind === "whole" ? value.operator! : "";
      const { changed, needs } = transferOf(name, operands, operands.indexOf(target), mask);
      if (changed === 0n) return false;
      value.isNeeded = true;
      operands.forEach((operand, index) => {
        const need = operand === target ? 0n : needs[index];
        if (need === undefined || (operand !== target && !isWide(operand))) return this.demand(operand, need ?? ALL);
        const { storage } = operand as Place;
        storage.isTouched = true;
        this.demandIndices(operand);
        this.demandBits(storage, locate(operand as Place)[0], need);
      });
    }
    this.demandIndices(target);
    return true;
  }

  private demandIndices(node: Expression): void {
    node.isNeeded = true;
    for (const index of node.operands) this.demand(index, ALL);
  }

  private demand(node: Expression, bits: bigint): void {
    const mask = node.type === "other" ? ALL : bits & node.possible;
    if (mask === 0n || (node.type !== "other" && this.demandCases(node, mask))) return;
    const change = this.changes.get(node);
    if (change) {
      const watched = change.cell.mask & change.now.possible;
      if (watched !== 0n) node.isNeeded = true;
      change.before.storage.demand(...locate(change.before), watched, this.wake);
    } else if (node.kind === "operation") {
      node.isNeeded = true;
      const demands = demandsOf(node.operator, node.operands, mask);
      node.operands.forEach((operand, index) => this.demand(operand, demands[index]));
    } else {
      this.demandIndices(node);
      this.demandOwn(node, mask);
    }
  }

  private demandOwn(node: Expression, mask: bigint): void {
    if (node.kind === "place" && !node.isLoaded) node.storage.demand(...locate(node), mask, this.wake);
    else if (node.kind === "whole") for (const name of node.names ?? []) this.demandNamed(name);
  }

  /** What has effects stays as it is written, and each call in it is exact, whether or not its result is used. */
  private demandVerbatim(root: Expression): void {
    this.keepAsWritten([root], [root]);
    visit(root, (node) => node.kind === "whole" && node.type === "other" && this.demand(node, ALL));
  }
}
