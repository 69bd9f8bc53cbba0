// What the bridge needs to know of a design besides its ports.
import { at, InputError, unknownName } from "../../core/errors.ts";
import { idleDelaysIn, isOnAssignment, isWait } from "./delays.ts";
import { elementsOf, shapeOf } from "./shapes.ts";
import { descendants, type Tree, type TreeNode } from "./tree.ts";

/** A variable inside the design that the user has named. */
export interface Exposed {
  /** The user's name for it. */
  name: string;
  /** Its instances and blocks from the top module down, then its own name. */
  path: string[];
  /** The module that declares it. */
  module: string;
  /** Of one element. */
  width: number;
  elements: number;
}

export interface Insides {
  /** The nodes of its syntax tree, counting a module once for each use: a measure of what a cycle costs. */
  size: number;
  /** The places of the first delay on an assignment, and of the first statement that makes a process wait. */
  firstDelay?: string;
  firstWait?: string;
  /** The names that `$readmemh` and `$readmemb` are given as constants. */
  dataFiles: string[];
  hasFinish: boolean;
  /** It has C++ of its own in `$c`, whose effects are not known. */
  hasInlineC: boolean;
  exposed: Exposed[];
  /** For each module and named block, from the top module on, those that are in it with their places in this list. */
  scopes: [name: string, scope: number][][];
  /** The variables that `$random` and its like keep their seeds in. Verilator 5.006 would take them for temporaries. */
  seeds: Pick<Exposed, "module" | "path">[];
}

function sizeOf(module: TreeNode, tree: Tree, known: Map<TreeNode, number>): number {
  if (known.has(module)) return known.get(module)!;
  known.set(module, 0);
  let size = 0;
  for (const node of descendants(module)) {
    const below = node.kind === "instance" && tree.byId.get(node.refers!);
    size += below ? sizeOf(below, tree, known) : 1;
  }
  known.set(module, size);
  return size;
}

/** A constant's text, which Verilator gives as a number or in quotes. */
function stringOf({ kind, name }: TreeNode): string | undefined {
  const digits = /^\d+'s?h([\da-f]+)$/.exec(name)?.[1];
  if (kind !== "const") return undefined;
  if (digits === undefined) return /^\\?"(.*?)\\?"$/.exec(name)?.[1];
  const bytes = Buffer.from(digits.padStart(digits.length + (digits.length % 2), "0"), "hex");
  return bytes.toString().replace(/^\0+/, "");
}

/** The variables, instances and named blocks that lie directly in a scope. */
function membersOf(scope: TreeNode): TreeNode[] {
  return scope.children.flatMap((child) => {
    if (/^(var|instance|begin)$/.test(child.kind) && child.name !== "") return [child];
    return /^(always|initial|begin)$/.test(child.kind) ? membersOf(child) : [];
  });
}

function findVariable(name: string, dotted: string, tree: Tree): Exposed {
  const path = dotted.split(".");
  let [scope, module] = [tree.top, tree.top];
  for (const [depth, step] of path.entries()) {
    const isLast = depth === path.length - 1;
    const members = membersOf(scope).filter(({ kind, role }) => (kind === "var") === isLast && role !== "parameter");
    const arrayName = step.replace(/\[-?\d+\]$/, "");
    const found = members.find(
      (member) => member.name === step || (member.kind === "instance" && member.name === arrayName),
    );
    const known = members.map((member) => member.name);
    if (found === undefined) throw unknownName(isLast ? "variable" : "instance or block", step, known);
    scope = found.kind === "instance" ? (module = tree.byId.get(found.refers!)!) : found;
  }
  const shape = shapeOf(scope, tree);
  if (shape.width === 0) throw new InputError("it is not made of bits.");
  const elements = elementsOf(shape);
  return { name, path, module: module.sourceName!, width: shape.width / elements, elements };
}

const modulesOf = (tree: Tree): TreeNode[] =>
  [...tree.byId.values()].filter(({ kind }) => kind === "module" || kind === "iface");

function seedsIn(tree: Tree): Insides["seeds"] {
  return modulesOf(tree).flatMap((module) => {
    const draws = [...descendants(module)].filter(({ kind }) => /^(rand|dist[a-z]+)$/.test(kind));
    const names = draws.flatMap(({ children: [seed] }) => (seed?.kind === "varref" ? [seed.name] : []));
    return [...new Set(names)].map((name) => ({ module: module.sourceName!, path: [name] }));
  });
}

function scopesOf(tree: Tree): Insides["scopes"] {
  const numbers = new Map([[tree.top, 0]]);
  const numberOf = (scope: TreeNode): number => numbers.get(scope) ?? numbers.set(scope, numbers.size).get(scope)!;
  const scopes: Insides["scopes"] = [];
  for (const [scope] of numbers) {
    const inner = membersOf(scope).filter(({ kind }) => kind !== "var");
    const bodyOf = (node: TreeNode): TreeNode => (node.kind === "instance" && tree.byId.get(node.refers!)) || node;
    scopes.push(inner.map((node) => [node.name, numberOf(bodyOf(node))]));
  }
  return scopes;
}

/** Refuses a dotted path that leads to no instance or block below the top module. */
export function requireScope(path: string, { scopes }: Insides): void {
  path.split(".").reduce((scope, step) => {
    const inner = new Map(scopes[scope]);
    const found = inner.get(step) ?? inner.get(step.replace(/\[-?\d+\]$/, ""));
    if (found === undefined) throw unknownName("instance or block", step, inner.keys());
    return found;
  }, 0);
}

export function insidesOf(tree: Tree, expose: Readonly<Record<string, string>>): Insides {
  const insides: Insides = {
    size: sizeOf(tree.top, tree, new Map()),
    dataFiles: [],
    seeds: seedsIn(tree),
    scopes: scopesOf(tree),
    hasFinish: false,
    hasInlineC: false,
    exposed: Object.entries(expose).map(([name, path]) => at(`expose ${path}`, () => findVariable(name, path, tree))),
  };
  const idleDelays = new Set(modulesOf(tree).flatMap(idleDelaysIn));
  for (const parent of descendants(tree.root)) {
    for (const node of parent.children) {
      const { kind } = node;
      const isNoted = isWait(node)
        ? !idleDelays.has(node)
        : /^(readmem|finish|uc(func|stmt)|c(expr|stmt)user)$/.test(kind);
      if (!isNoted) continue;
      const place = tree.placeOf(node);
      if (place.includes("verilated_std")) continue;
      if (kind === "readmem") insides.dataFiles.push(stringOf(node.children[0]) ?? "");
      else if (kind === "finish") insides.hasFinish = true;
      else if (/^uc|user$/.test(kind)) insides.hasInlineC = true;
      else if (isOnAssignment(node, parent)) insides.firstDelay ??= place;
      else insides.firstWait ??= place;
    }
  }
  return { ...insides, dataFiles: [...new Set(insides.dataFiles)].filter((name) => name !== "").sort() };
}
