// Which of a design's delays hold a process up.
import { descendants, type TreeNode } from "./tree.ts";

/** A delay under one of these holds up no process. */
const DELAYABLE = /^(assigndly|contassign|assignw|var)$/;
const WAIT = /^(delay|eventcontrol|wait|fork)$/;

export const isWait = ({ kind }: TreeNode): boolean => WAIT.test(kind);

export const isOnAssignment = (node: TreeNode, parent: TreeNode): boolean =>
  node.kind === "delay" && DELAYABLE.test(parent.kind);

const isZero = ({ kind, children: [length] }: TreeNode): boolean =>
  kind === "delay" && length?.kind === "const" && /^(\d+'s?h)?0+(\.0*)?$/.test(length.name);

function namesIn(nodes: Iterable<TreeNode>): Set<string> {
  return new Set([...nodes].filter(({ kind }) => /^varx?ref$/.test(kind)).map(({ name }) => name));
}

/**
 * A `#0` in an initial block only puts the rest of the block after whatever else happens at the start. These are the ones
 * for which that cannot matter: the block reads only what it has itself assigned, and no other initial block names that.
 */
export function idleDelaysIn(module: TreeNode): TreeNode[] {
  const blocks = [...descendants(module)].filter(({ kind }) => kind === "initial");
  if (!blocks.some((block) => [...descendants(block)].some(isZero))) return [];
  const names = blocks.map((block) => namesIn(descendants(block)));
  return blocks.flatMap((block, index) => {
    const nodes = [...descendants(block)];
    const waits = nodes.filter(isWait);
    if (!waits.every(isZero) || nodes.some(({ kind }) => /^(varxref|(func|task)ref)$/.test(kind))) return [];
    // An assignment's target is its second child, and that of a `$readmem` too.
    const targets = nodes
      .filter(({ kind }) => /^(assign(dly)?|readmem)$/.test(kind))
      .map(({ children }) => children[1]);
    const assigned = namesIn(
      targets.map((target) => [...descendants(target)].find(({ kind }) => kind === "varref") ?? target),
    );
    const isOwn = (name: string): boolean =>
      assigned.has(name) && names.every((other, at) => at === index || !other.has(name));
    return [...names[index]].every(isOwn) ? waits : [];
  });
}
