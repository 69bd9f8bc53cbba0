// How bits pass through C++'s operators: forwards, which can be one; backwards, which are demanded.
import { ANY, ones, type Storage } from "./storage.ts";
import type { Constant, Expression, Place, ValueType, Whole } from "./syntax.ts";
import type { Span } from "./tokens.ts";

export const ALL = ones(64);
export const WORD = ones(32);

export const bitsOfType = (type: ValueType): bigint => (type === "int" || type === "u32" ? WORD : ALL);

/** The highest bit of a mask, and all below it. */
export const andBelow = (mask: bigint): bigint => (mask === 0n ? 0n : ones(mask.toString(2).length));

export const valueOf = (node: Expression): bigint | undefined => (node.kind === "constant" ? node.possible : undefined);

export function constant({ start, end }: Span, type: ValueType, value: bigint): Constant {
  return { kind: "constant", start, end, type, possible: value, operands: [] };
}

export function whole({ start, end }: Span, type: ValueType, operands: Expression[], operator?: string): Whole {
  return { kind: "whole", start, end, type, possible: bitsOfType(type), operands, operator };
}

/** The element and word that a place's indices name. */
export function locate({ storage: { layout }, operands }: Pick<Place, "storage" | "operands">): [number, number] {
  if (layout === undefined) return [ANY, ANY];
  const { dimensions, typeBits } = layout;
  const at = (depth: number): number => Number((operands[depth] && valueOf(operands[depth])) ?? ANY);
  let element = 0;
  for (let depth = 0; depth < dimensions.length && element !== ANY; depth++)
    element = at(depth) === ANY ? ANY : element * dimensions[depth] + at(depth);
  return [element, typeBits === undefined ? at(dimensions.length) : 0];
}

export function place({ start, end }: Span, storage: Storage, name: string, operands: Expression[]): Place {
  const node: Place = { kind: "place", start, end, type: "other", possible: ALL, operands, storage, name };
  const { layout } = storage;
  if (layout && operands.length === layout.dimensions.length + Number(layout.typeBits === undefined)) {
    const bits = layout.typeBits ?? 32;
    node.type = bits < 32 ? "int" : bits === 32 ? "u32" : "u64";
    node.possible = storage.bitsOf(locate(node)[1]);
  }
  return node;
}

/** One wide value, which the runtime's functions take as a whole. */
export function isWide(node: Expression): node is Place {
  const layout = node.kind === "place" ? node.storage.layout : undefined;
  return layout !== undefined && layout.typeBits === undefined && node.operands.length === layout.dimensions.length;
}

const mayBeNegative = ({ type, possible }: Expression): boolean => type === "int" && possible >> 31n !== 0n;

const TESTS: Record<string, (a: bigint, b: bigint) => boolean> = {
  "==": (a, b) => a === b,
  "!=": (a, b) => a !== b,
  "<": (a, b) => a < b,
  "<=": (a, b) => a <= b,
  ">": (a, b) => a > b,
  ">=": (a, b) => a >= b,
  "&&": (a, b) => a !== 0n && b !== 0n,
  "||": (a, b) => a !== 0n || b !== 0n,
  "!": (a) => a === 0n,
};

const ARITHMETIC: Record<string, (a: bigint, b: bigint) => bigint> = {
  "&": (a, b) => a & b,
  "|": (a, b) => a | b,
  "^": (a, b) => a ^ b,
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "<<": (a, b) => (b < 64n ? a << b : 0n),
  ">>": (a, b) => a >> b,
  "~": (a) => ~a,
  negate: (a) => -a,
};

function possibleAfter(operator: string, [first, second, third]: Expression[]): bigint {
  const [a, b] = [first.possible, second?.possible];
  if (operator === "?") {
    const known = valueOf(first);
    return known === undefined ? b | third.possible : known === 0n ? third.possible : b;
  }
  if (operator === "&") return a & b;
  if (operator === "|" || operator === "^") return a | b;
  if (operator === "+" || operator === "*") return andBelow(ARITHMETIC[operator](a, b));
  if (operator !== "<<" && operator !== ">>") return ALL;
  return second.kind === "constant" ? ARITHMETIC[operator](a, b) : operator === ">>" ? andBelow(a) : ALL;
}

const RANKS: readonly ValueType[] = ["int", "u32", "u64", "other"];

/** The node for an operator. It is a constant if all its operands are. */
export function operation(span: Span, operator: string, operands: Expression[]): Expression {
  const isKnown = operands.every((operand) => operand.kind === "constant" && !mayBeNegative(operand));
  const [a, b] = [operands[0].possible, operands[1]?.possible];
  if (operator in TESTS) {
    if (isKnown) return constant(span, "int", BigInt(TESTS[operator](a, b)));
    return { ...whole(span, "int", operands, operator), possible: 1n };
  }
  const isShift = operator === "<<" || operator === ">>";
  const values = isShift ? operands.slice(0, 1) : operator === "?" ? operands.slice(1) : operands;
  const type = RANKS[Math.max(...values.map((value) => RANKS.indexOf(value.type)))];
  // A sign that spreads makes one bit into many.
  const spreads = (type === "u64" || operator === ">>") && values.some(mayBeNegative);
  if (type === "other" || spreads || !(operator === "?" || operator in ARITHMETIC))
    return whole(span, type, operands, operator);
  if (isKnown && operator !== "?") return constant(span, type, ARITHMETIC[operator](a, b) & bitsOfType(type));
  const possible = possibleAfter(operator, operands) & bitsOfType(type);
  return { kind: "operation", start: span.start, end: span.end, type, possible, operands, operator };
}

/** A conversion to an unsigned type of so many bits. */
export function cast(span: Span, bits: number, operand: Expression): Expression {
  const type = bits < 32 ? "int" : bits === 32 ? "u32" : "u64";
  if (operand.type === "other" || (bits === 64 && mayBeNegative(operand)))
    return { ...whole(span, type, [operand]), possible: ones(bits) };
  const possible = operand.possible & ones(bits);
  if (operand.kind === "constant") return constant(span, type, possible);
  return { kind: "operation", start: span.start, end: span.end, type, possible, operands: [operand], operator: "cast" };
}

/** What is demanded of each operand of an operation, if `mask` is demanded of it. */
export function demandsOf(operator: string, [first, second]: Expression[], mask: bigint): bigint[] {
  switch (operator) {
    case "&":
      return [mask & second.possible, mask & first.possible];
    case "|":
      // Bits that a constant sets need nothing of the other side.
      return [mask & ~(valueOf(second) ?? 0n), mask & ~(valueOf(first) ?? 0n)];
    case "^":
    case "~":
    case "cast":
      return [mask, mask];
    case "?":
      return [ALL, valueOf(first) === 0n ? 0n : mask, valueOf(first) ? 0n : mask];
    case "<<":
      return [second.kind === "constant" ? mask >> second.possible : andBelow(mask), ALL];
    case ">>":
      return [second.kind === "constant" ? ARITHMETIC["<<"](mask, second.possible) : ALL & -(mask & -mask), ALL];
    default:
      // A carry goes only upwards.
      return [andBelow(mask), andBelow(mask)];
  }
}

/** Whether two expressions without effects are sure to have the same value. */
export function isSame(a: Expression, b: Expression): boolean {
  if (a === b) return true;
  if (a.possible !== b.possible || a.type !== b.type || a.operands.length !== b.operands.length) return false;
  if (a.kind === "constant" || b.kind === "constant") return a.kind === b.kind;
  const isAlike =
    a.kind === "place" || b.kind === "place"
      ? a.kind === "place" && b.kind === "place" && a.storage === b.storage && a.name === b.name
      : a.kind === b.kind && a.operator !== undefined && a.operator === b.operator;
  return isAlike && a.operands.every((operand, index) => isSame(operand, b.operands[index]));
}

/** The bits that assigning `value` to `target` leaves as they were, as a write to one field of a vector does. */
export function preserved(value: Expression, target: Place): bigint {
  if (value.kind !== "operation") return isSame(value, target) ? ALL : 0n;
  const [a, b, c] = value.operands;
  switch (value.operator) {
    case "cast":
      return preserved(a, target) & value.possible;
    case "&":
      return (preserved(a, target) & (valueOf(b) ?? 0n)) | (preserved(b, target) & (valueOf(a) ?? 0n));
    case "|":
      return (preserved(a, target) & ~b.possible) | (preserved(b, target) & ~a.possible);
    case "?":
      return preserved(b, target) & preserved(c, target);
    default:
      return 0n;
  }
}
