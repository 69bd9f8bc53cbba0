// Copies of expressions in which some values are taken as known.
import { cast, constant, operation, place, valueOf } from "./bits.ts";
import type { Expression } from "./syntax.ts";

/** The value that a node is taken to have, if any. */
export type Binding = (node: Expression) => bigint | undefined;

export const isComparison = (node: Expression): boolean =>
  node.kind === "whole" && /^[=!<>]=?$/.test(node.operator ?? "");

/** An expression with the nodes that `binding` knows made constants, and all that follows from them. */
export function bound(node: Expression, binding: Binding): Expression {
  if (node.kind === "constant") return node;
  const value = binding(node);
  if (value !== undefined) return constant(node, node.type, value);
  const operands = node.operands.map((operand) => bound(operand, binding));
  if (operands.every((operand, index) => operand === node.operands[index])) return node;
  if (node.kind === "place") return place(node, node.storage, node.name, operands);
  if (node.kind === "whole" && !isComparison(node)) return { ...node, operands };
  // A cast to 8 or 16 bits has the type int.
  if (node.operator === "cast")
    return node.type === "int" ? { ...node, operands } : cast(node, node.type === "u64" ? 64 : 32, operands[0]);
  const condition = node.operator === "?" ? valueOf(operands[0]) : undefined;
  const chosen = condition === undefined ? undefined : valueOf(operands[condition === 0n ? 2 : 1]);
  return chosen === undefined ? operation(node, node.operator!, operands) : constant(node, node.type, chosen);
}
