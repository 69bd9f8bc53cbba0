// A FIFO or a multiplexer over a packed vector picks its bits with a position that is known only at run time. Taken as
// it stands, every bit of the vector would reach every bit of the result. Taken once for each position, none strays.
import { cast, constant, isWide, operation, place, valueOf } from "./bits.ts";
import type { Program } from "./program.ts";
import type { Storage } from "./storage.ts";
import { type Assignment, type Expression, type Place, type Routine, type Statement, visit } from "./syntax.ts";

/** The most values that a position is followed through, and the most nodes that one statement may grow to. */
const MOST_VALUES = 256;
const MOST_NODES = 20_000;
const DEEPEST_CHAIN = 4;

type Binding = (node: Expression) => bigint | undefined;

/** An expression with the nodes that `binding` knows made constants. */
function bound(node: Expression, binding: Binding): Expression {
  const value = binding(node);
  if (value !== undefined) return constant(node, node.type, value);
  const operands = node.operands.map((operand) => bound(operand, binding));
  if (node.kind === "constant" || operands.every((operand, index) => operand === node.operands[index])) return node;
  if (node.kind === "place") return place(node, node.storage, node.name, operands);
  if (node.kind === "whole" && !/^[=!<>]=?$/.test(node.operator ?? "")) return { ...node, operands };
  if (node.operator === "cast") {
    const widened = cast(node, node.type === "u64" ? 64 : 32, operands[0]);
    // A cast to 8 or 16 bits has the type int.
    return node.type === "int" ? { ...node, operands } : widened;
  }
  const condition = node.operator === "?" ? valueOf(operands[0]) : undefined;
  const chosen = condition === undefined ? undefined : valueOf(operands[condition === 0n ? 2 : 1]);
  if (chosen !== undefined && node.kind === "operation") return constant(node, node.type, chosen);
  return operation(node, node.operator!, operands);
}

/** The operands that say which bits are meant: shift amounts, numbers of words, and the runtime's positions. */
function positionsIn(node: Expression): Expression[] {
  if (node.kind === "place") return node.operands.slice(node.storage.layout?.dimensions.length ?? Infinity);
  if (node.kind === "operation") return /^(?:<<|>>)$/.test(node.operator) ? [node.operands[1]] : [];
  const { operands } = node;
  const operator = node.kind === "whole" ? (node.operator ?? "") : "";
  if (operator.startsWith("VL_ASSIGNSEL_")) return [operands.at(-3)!];
  if (operator.startsWith("VL_SEL_W")) return [operands.at(-2)!];
  return /^VL_SHIFT[LR]_W/.test(operator) && !isWide(operands.at(-1)!) ? [operands.at(-1)!] : [];
}

function submasks(mask: bigint): bigint[] | undefined {
  const values = [0n];
  for (let next = mask; next !== 0n; next = (next - 1n) & mask) if (values.push(next) > MOST_VALUES) return undefined;
  return values;
}

/** The variables that Verilator puts positions in. It sets each before any use, but for a shared term, which may be 0 at first. */
const TEMPORARY = /__V(?:dlyvlsb|dlyLsb|temp|(dfg))/;

/** For each such variable that nothing but plain assignments can write, what they assign. */
export function sourcesOfTemporaries(
  { members, mentioned }: Program,
  statements: ReadonlyMap<Statement, Routine>,
): Map<Storage, Expression[]> {
  const sources = new Map<Storage, Expression[]>();
  const others = new Set([...mentioned].flatMap((name) => members.get(name) ?? []));
  for (const [{ assignment, effects, reads }, { locals }] of statements) {
    const temporary = assignment?.kind === "assignment" && TEMPORARY.exec(assignment.target.name);
    if (temporary && assignment.target.operands.length === 0) {
      const { target, value } = assignment;
      if (!sources.has(target.storage)) sources.set(target.storage, temporary[1] ? [constant(value, "u32", 0n)] : []);
      // Only a declaration's first value is a plain 0.
      if (value.type !== "int" || valueOf(value) !== 0n) sources.get(target.storage)!.push(value);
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
  for (const storage of others) sources.delete(storage);
  return sources;
}

export class Steering {
  private readonly values = new Map<Storage, bigint[] | undefined>();

  constructor(
    private readonly sources: ReadonlyMap<Storage, Expression[]>,
    private readonly textOf: (node: Expression, statement: Statement) => string,
  ) {}

  /** The assignment for each value of the one thing that steers it, and that thing; undefined if there is none such. */
  casesOf(statement: Statement): { selector: Expression; assignments: Assignment[] } | undefined {
    const { kind, target, value } = statement.assignment!;
    const positions: Expression[] = [];
    let size = 0;
    for (const root of [target, value]) visit(root, (node) => (size++, positions.push(...positionsIn(node))));
    const selectors = positions.flatMap((position) => this.selectorsIn(position));
    if (selectors.length === 0) return undefined;
    const [selector] = selectors;
    const text = this.textOf(selector, statement);
    const isSelector = (node: Expression): boolean =>
      node.kind === selector.kind && node.possible === selector.possible && this.textOf(node, statement) === text;
    const values = selectors.every(isSelector) ? this.valuesOf(selector, 0) : undefined;
    if (values === undefined || values.length * size > MOST_NODES) return undefined;
    const assignments = values.map((each): Assignment => {
      const binding: Binding = (node) => (node !== target && isSelector(node) ? each : undefined);
      const boundValue = bound(value, binding);
      const boundTarget =
        kind === "transfer" ? boundValue.operands[value.operands.indexOf(target)] : bound(target, binding);
      return { kind, target: boundTarget as Place, value: boundValue };
    });
    return { selector, assignments };
  }

  /** The smallest parts of a position that have few values: variables, or fields of them. */
  private selectorsIn(node: Expression): Expression[] {
    if (node.kind === "constant") return [];
    if (node.kind !== "operation") return [node];
    const inner = node.operands.flatMap((operand) => this.selectorsIn(operand));
    return submasks(node.possible) && inner.some((each) => !this.valuesOf(each, 0)) ? [node] : inner;
  }

  private valuesOf(node: Expression, depth: number): bigint[] | undefined {
    if (node.kind === "constant") return [node.possible];
    if (node.type === "other") return undefined;
    const traced = node.kind === "place" && depth < DEEPEST_CHAIN ? this.trace(node.storage, depth) : undefined;
    return traced ?? submasks(node.possible);
  }

  /** The values of a temporary in which Verilator has put a position. */
  private trace(storage: Storage, depth: number): bigint[] | undefined {
    if (this.values.has(storage)) return this.values.get(storage);
    this.values.set(storage, undefined);
    const values = new Set<bigint>();
    const sources = this.sources.get(storage);
    for (const source of sources ?? []) {
      const [selector] = this.selectorsIn(source);
      const each = selector ? this.valuesOf(selector, depth + 1) : [0n];
      const results = each?.map((one) => valueOf(bound(source, (node) => (node === selector ? one : undefined))));
      if (results === undefined || results.includes(undefined)) return undefined;
      for (const result of results) values.add(result! & storage.bitsOf(0));
    }
    if (values.size > 0 && values.size <= MOST_VALUES) this.values.set(storage, [...values]);
    return this.values.get(storage);
  }
}
