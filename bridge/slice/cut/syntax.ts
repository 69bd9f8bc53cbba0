// Verilator's C++, as far as the cut understands it.
import type { Cell, Storage } from "./storage.ts";
import type { Span } from "./tokens.ts";

/** A value's C++ type after promotion. Nothing is known of the bits of an "other". */
export type ValueType = "int" | "u32" | "u64" | "other";

interface Node extends Span {
  type: ValueType;
  /** The bits that can be one, whatever the variables hold. */
  possible: bigint;
  operands: Expression[];
  /** Set by the analysis. A node that is left without it is replaced by zero. */
  isNeeded?: boolean;
  /** It has been found not to be a select with few positions. */
  isPlain?: boolean;
}

export interface Constant extends Node {
  kind: "constant";
}

/** A variable, with its indices as operands. With fewer indices than it has dimensions and words, it is an "other". */
export interface Place extends Node {
  kind: "place";
  storage: Storage;
  name: string;
  /** Its statement fills it from outside, and reads none of it. */
  isLoaded?: boolean;
}

/** An operator whose bits depend on some bits of its operands. "cast" and "?" are operators too. */
export interface Operation extends Node {
  kind: "operation";
  operator: string;
}

/** Anything that depends on all of its operands, and on whatever has one of its `names`. */
export interface Whole extends Node {
  kind: "whole";
  /** The function or operator, if it is one. */
  operator?: string;
  names?: string[];
  /** The variable of which it is a field or an element, if it is. */
  within?: Storage;
}

export type Expression = Constant | Place | Operation | Whole;

/** What a statement does besides its one assignment. */
export interface Effects {
  writes: Storage[];
  /** The names of the model's functions that it calls. */
  calls: string[];
  /** It does something that is not understood, or that is seen from outside. */
  isRoot: boolean;
}

/** Moves bits from `value` to `target`. A "transfer" is a call of the runtime that does so for many words. */
export interface Assignment {
  kind: "assignment" | "transfer";
  target: Place;
  value: Expression;
}

/** A statement that stays is kept with the statements around it, and their conditions. */
export interface Statement extends Span {
  parent?: Statement;
  /** Its condition, or all its expressions if it is not an assignment. */
  reads: Expression[];
  effects: Effects;
  assignment?: Assignment;
  /** The statements of a block, the branches of an `if`, the body of a loop. */
  inner: Statement[];
  /** Statements that must stay if this one does: the jumps out of it, or the calls of a function's body. */
  followers: Statement[];
  /** A declaration or a label. It stays for as long as its block does, and keeps nothing. */
  isInert?: boolean;
  isLoop?: boolean;
  /** A local that it declares. */
  declares?: { name: string; storage: Storage };

  /** Set by the analysis. */
  isLive?: boolean;
  isQueued?: boolean;
  /** The assignment as it is for each value of the variable that steers it, and the cells that each may write. */
  cases?: { assignment: Assignment; cells: Cell[] }[];
}

/** A function of the model. */
export interface Routine {
  name: string;
  file: string;
  body: Statement;
  /** The parameters through which it gives results. */
  results: Storage[];
  locals: Map<string, Storage[]>;
  /** It runs only at the start or at the end. */
  isCold: boolean;
  /** It is a public task or function that the model never calls. Only the user's C++ could. */
  isUncalled: boolean;
}

export const noEffects = (): Effects => ({ writes: [], calls: [], isRoot: false });

export const hasEffects = ({ writes, calls, isRoot }: Effects): boolean => isRoot || writes.length + calls.length > 0;

export function visit(expression: Expression, action: (node: Expression) => void): void {
  action(expression);
  for (const operand of expression.operands) visit(operand, action);
}
