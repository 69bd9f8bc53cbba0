// How a design uses its one-bit inputs, which tells clocks and resets and the resets' levels.
import { descendants, type Tree, type TreeNode } from "./tree.ts";

const OPPOSITES: Record<string, string> = { pos: "neg", neg: "pos", high: "low", low: "high" };

/** The variable that an expression is, or is the inverse of. */
function literalOf(node: TreeNode | undefined): { name: string; isInverted: boolean } | undefined {
  if (node?.kind === "varref") return { name: node.name, isInverted: false };
  const inner = node?.kind === "not" || node?.kind === "lognot" ? literalOf(node.children[0]) : undefined;
  return inner && { ...inner, isInverted: !inner.isInverted };
}

/** Verilator numbers a connection that is made by position. */
function portNameOf({ name, refers }: TreeNode, module: TreeNode, tree: Tree): string | undefined {
  const [, place] = /^__pinNumber(\d+)$/.exec(name) ?? [];
  if (place === undefined) return name;
  return (tree.byId.get(refers!) ?? module.children.find(({ pinIndex }) => pinIndex === place))?.name;
}

function isConstant({ kind, children }: TreeNode): boolean {
  if (kind === "begin") return children.length > 0 && children.every(isConstant);
  return kind === "const" || (kind === "assigndly" && children[0].kind === "const");
}

/**
 * What a module does with its variables, itself or through wires, inverters and instances: "pos NAME" and "neg NAME" for
 * the edges that it waits for, and "high NAME" and "low NAME" for the levels at which registers take constants.
 */
export function sensesIn(module: TreeNode, tree: Tree, known = new Map<TreeNode, Set<string>>()): Set<string> {
  if (known.has(module)) return known.get(module)!;
  const senses = new Set<string>();
  known.set(module, senses);
  const add = (sense: string, expression: TreeNode | undefined): void => {
    const literal = literalOf(expression);
    if (literal && sense in OPPOSITES) senses.add(`${literal.isInverted ? OPPOSITES[sense] : sense} ${literal.name}`);
  };
  const drivers = new Map<string, TreeNode>();
  for (const node of descendants(module)) {
    const { kind, children } = node;
    if (kind === "senitem") add(node.edge!, children[0]);
    if ((kind === "contassign" || kind === "assignw") && children[1]?.kind === "varref")
      drivers.set(children[1].name, children[0]);
    const choice = kind === "if" ? node : kind === "assigndly" && children[0].kind === "cond" && children[0];
    if (choice && choice.children.length <= 3) {
      const [whenHigh = false, whenLow = false] = choice.children.slice(1).map(isConstant);
      if (whenHigh !== whenLow) add(whenHigh ? "high" : "low", choice.children[0]);
    }
    const below = kind === "instance" && tree.byId.get(node.refers!);
    if (!below) continue;
    for (const connection of children) {
      const name = portNameOf(connection, below, tree);
      for (const sense of Object.keys(OPPOSITES))
        if (sensesIn(below, tree, known).has(`${sense} ${name}`)) add(sense, connection.children[0]);
    }
  }
  // What is added here is visited too, so chains of wires are followed.
  for (const each of senses) add(each.slice(0, each.indexOf(" ")), drivers.get(each.slice(each.indexOf(" ") + 1)));
  return senses;
}
