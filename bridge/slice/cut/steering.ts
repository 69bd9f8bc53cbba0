// A FIFO or a multiplexer over a packed vector picks its bits with a position that is known only at run time. Taken as
// it stands, every bit of the vector would reach every bit of the result. Taken once for each position, none strays.
import { type Binding, bound, isComparison } from "./binding.ts";
import { isSame, isWide, place, valueOf } from "./bits.ts";
import type { Program } from "./program.ts";
import type { Storage } from "./storage.ts";
import { type Assignment, type Expression, type Place, type Routine, type Statement, visit } from "./syntax.ts";
import { isSharedTerm, SetUp, writersOfTemporaries } from "./temporaries.ts";

/** The most values that a position is followed through, and the most nodes that one select may grow to. */
const MOST_VALUES = 256;
const MOST_NODES = 20_000;
/** How many temporaries a position is followed back through. */
const DEEPEST_CHAIN = 8;

/** Copies of something for each value of its selectors. */
export interface Cases<T> {
  /** The nodes that the copies take as known, which must therefore be exact. */
  selectors: Expression[];
  cases: T[];
}

/** The operands of a node that say which bits are meant: shift amounts, numbers of words, and the runtime's positions. */
function positionsOf(node: Expression): Expression[] {
  const { operands } = node;
  if (node.kind === "place") return operands.slice(node.storage.layout?.dimensions.length ?? Infinity);
  const operator = node.kind === "constant" ? "" : (node.operator ?? "");
  if (operator === "<<" || operator === ">>") return [operands[1]];
  // A select that may cross words tests its position before it shifts, or masks what it has shifted.
  if (operator === "?") return operands[1].possible === 0n ? positionsOf(operands[2]) : [];
  if (operator === "&") return operands.filter((each) => each.kind === "place" && each.name.includes("_HiMask"));
  if (/^VL_ASSIGN(?:SEL_|BIT_.I)/.test(operator)) return [operands.at(-3)!];
  if (operator.startsWith("VL_SEL_W")) return [operands.at(-2)!];
  return /^VL_SHIFT[LR]_W/.test(operator) && !isWide(operands.at(-1)!) ? [operands.at(-1)!] : [];
}

/** A write to part of a word clears that part first, with `~(MASK << POSITION)`. */
function positionsCleared(node: Expression): Expression[] {
  if (node.kind !== "operation") return [];
  if (/^(?:[&|~]|cast)$/.test(node.operator)) return node.operands.flatMap(positionsCleared);
  return node.operator === "<<" && node.operands[0].kind === "constant" ? [node.operands[1]] : [];
}

/** The variable of which a node takes some bits, if that is all it does. */
function fieldOf(node: Expression): Place | undefined {
  if (node.kind !== "operation") return node.kind === "place" ? node : undefined;
  const variables = node.operands.filter(({ kind }) => kind !== "constant");
  const isField = /^(?:&|cast)$/.test(node.operator) || (node.operator === ">>" && variables[0] === node.operands[0]);
  return isField && variables.length === 1 ? fieldOf(variables[0]) : undefined;
}

function submasks(mask: bigint): bigint[] | undefined {
  const values = [0n];
  for (let next = mask; next !== 0n; next = (next - 1n) & mask) if (values.push(next) > MOST_VALUES) return undefined;
  return values;
}

export class Steering {
  private readonly writers: Map<Storage, Statement[]>;
  private readonly setUps: Map<Storage, SetUp>;
  private readonly values = new Map<Storage, bigint[] | undefined>();
  private readonly outcomes = new Map<SetUp, Binding[] | undefined>();
  private readonly counters = new Map<Expression, number>();
  private depth = 0;

  constructor(program: Program, statements: ReadonlyMap<Statement, Routine>) {
    this.writers = writersOfTemporaries(program, statements);
    this.setUps = SetUp.all(statements.keys(), this.writers);
  }

  /** A select, for each of its positions. `copies` is how many there are already of what it lies in. */
  ofExpression(node: Expression, copies: number): Cases<Expression> | undefined {
    return this.split(positionsOf(node), [node], copies, (binding) => bound(node, binding));
  }

  /** An assignment, for each of the positions that it may write. */
  ofAssignment({ kind, target, value }: Assignment): Cases<Assignment> | undefined {
    const positions = [...positionsOf(target), ...(kind === "transfer" ? positionsOf(value) : positionsCleared(value))];
    const [word] = positionsOf(target);
    // Verilator rolls the copying of many words into a loop, whose counter is the number of the word.
    if (word?.kind === "place" && word.name.includes("__Vilp")) this.counters.set(word, target.storage.words);
    return this.split(positions, [target, value], 1, (binding) => {
      const copy = bound(value, (node) => (node === target ? undefined : binding(node)));
      if (kind === "transfer")
        return { kind, target: copy.operands[value.operands.indexOf(target)] as Place, value: copy };
      const indices = target.operands.map((index) => bound(index, binding));
      return { kind, target: place(target, target.storage, target.name, indices), value: copy };
    });
  }

  private split<T>(
    positions: Expression[],
    roots: Expression[],
    copies: number,
    copy: (binding: Binding) => T,
  ): Cases<T> | undefined {
    const axes: (Expression | SetUp)[] = [];
    for (const selector of positions.flatMap((position) => this.selectorsIn(position))) {
      const axis = (selector.kind === "place" && this.setUps.get(selector.storage)) || selector;
      const isKnown = (other: Expression | SetUp): boolean =>
        other instanceof SetUp || axis instanceof SetUp ? other === axis : isSame(other, axis);
      if (!axes.some(isKnown)) axes.push(axis);
    }
    if (axes.length === 0) return undefined;
    const nodes: Expression[] = [];
    for (const root of roots) visit(root, (node) => nodes.push(node));
    let bindings: Binding[] = [() => undefined];
    for (const axis of axes) {
      const choices = axis instanceof SetUp ? this.outcomesOf(axis) : this.choicesOf(axis);
      if (choices === undefined || bindings.length * choices.length * nodes.length * copies > MOST_NODES)
        return undefined;
      bindings = bindings.flatMap((first) =>
        choices.map(
          (choice): Binding =>
            (node) =>
              first(node) ?? choice(node),
        ),
      );
    }
    return { selectors: nodes.filter((node) => bindings[0](node) !== undefined), cases: bindings.map(copy) };
  }

  /** What a position is computed from: temporaries whose values are known, fields of variables, and whatever has few values. */
  private selectorsIn(node: Expression): Expression[] {
    if (node.kind === "constant") return [];
    const variable = fieldOf(node);
    if (variable) return [this.setUps.has(variable.storage) || this.trace(variable) ? variable : node];
    if (node.kind === "place" || (node.kind === "whole" && !isComparison(node))) return [node];
    const variables = node.operands.filter(({ kind }) => kind !== "constant");
    const inner = variables.flatMap((operand) => this.selectorsIn(operand));
    // The operands of a bitwise operator may have bits that only a mask further out removes.
    if (
      /^[&|^~]$/.test(node.operator!) &&
      inner.length === variables.length &&
      inner.every((each) => variables.includes(each))
    )
      return [node];
    const isKnown = (each: Expression): boolean =>
      (each.kind === "place" && this.setUps.has(each.storage)) || this.choicesOf(each) !== undefined;
    return inner.every(isKnown) ? inner : [node];
  }

  private choicesOf(selector: Expression): Binding[] | undefined {
    if (selector.type === "other") return undefined;
    const length = this.counters.get(selector);
    const counted = length === undefined ? undefined : Array.from({ length }, (_, index) => BigInt(index));
    const values =
      counted ?? (selector.kind === "place" ? this.trace(selector) : undefined) ?? submasks(selector.possible);
    return values?.map((value) => (node) => (isSame(selector, node) ? value : undefined));
  }

  private outcomesOf(setUp: SetUp): Binding[] | undefined {
    if (this.outcomes.has(setUp)) return this.outcomes.get(setUp);
    this.outcomes.set(setUp, undefined);
    const inputs = setUp.inputs();
    const outcomes = this.split(inputs, inputs, 1, (binding) => setUp.run(binding))?.cases;
    if (outcomes && !outcomes.includes(undefined)) this.outcomes.set(setUp, outcomes as Binding[]);
    return this.outcomes.get(setUp);
  }

  /** The values of a temporary in which Verilator has put a position. */
  private trace({ storage, name }: Place): bigint[] | undefined {
    const writers = this.writers.get(storage);
    if (writers === undefined || this.values.has(storage) || this.depth === DEEPEST_CHAIN)
      return this.values.get(storage);
    this.values.set(storage, undefined);
    this.depth++;
    const results = writers.flatMap(({ assignment }) => {
      const { value } = assignment!;
      return (this.split([value], [value], 1, (binding) => bound(value, binding))?.cases ?? [value]).map(valueOf);
    });
    this.depth--;
    if (results.includes(undefined)) return undefined;
    const values = new Set(
      [...results, ...(isSharedTerm(name) ? [0n] : [])].map((value) => value! & storage.bitsOf(0)),
    );
    if (values.size <= MOST_VALUES) this.values.set(storage, [...values]);
    return this.values.get(storage);
  }
}
