import { InputError } from "../../core/errors.ts";
import { indicesOf, type Member, membersOf, type Shape, shapeOf, unpackedStructOf } from "./shapes.ts";
import { sensesIn } from "./senses.ts";
import type { Tree, TreeNode } from "./tree.ts";

/** A pin of a design: a port of the top module, one side of an inout, or a part of an interface or an unpacked struct. */
export interface TopPort extends Shape {
  name: string;
  direction: "input" | "output";
  /** The edges of it that some process waits for, in the top module or below. */
  edges: ("pos" | "neg")[];
  /** The level of it at which registers take constants, if there is just one. */
  clearsWhen?: "high" | "low";
  /** For one side of an inout, the name of the whole. Its input comes first. */
  inout?: string;
  /** For a signal of an interface or a member of an unpacked struct, its name in the shim. */
  member?: string;
  /** Of a packed struct, among which a bus may be found. */
  members?: Member[];
}

/** The refusal of a port that cannot be made into pins. */
export const portLimit = (what: string): InputError =>
  new InputError(`${what}. That is a limit of Bifocal's. Wrap the design in a module without it.`);

/** The pin of a variable, or the two of an inout. */
function pinsOf(name: string, direction: string, shape: Shape, edges: TopPort["edges"] = []): TopPort[] {
  if (direction === "input" || direction === "output") return [{ name, direction, ...shape, edges }];
  if (direction !== "inout") throw portLimit(`${name} is a ${direction} port`);
  return [
    { name: `${name}_in`, direction: "input", ...shape, edges: [], inout: name },
    { name: `${name}_out`, direction: "output", ...shape, edges: [], inout: name },
  ];
}

/** The pins of a variable that the shim reaches as `member`. Each member of an unpacked struct has its own. */
export function memberPins(name: string, member: string, direction: string, variable: TreeNode, tree: Tree): TopPort[] {
  const [shape, struct] = [shapeOf(variable, tree), unpackedStructOf(variable, tree)];
  if (struct === undefined) return pinsOf(name, direction, shape).map((pin) => ({ ...pin, member }));
  const elements = shape.dimensions.reduce(
    (outer, range) =>
      outer.flatMap(([pin, path]) => indicesOf(range).map((index) => [`${pin}_${index}`, `${path}[${index}]`])),
    [[name, member]],
  );
  const fields = struct.children.filter(({ kind }) => kind === "memberdtype");
  return elements.flatMap(([pin, path]) =>
    fields.flatMap((field) => memberPins(`${pin}_${field.name}`, `${path}.\\${field.name} `, direction, field, tree)),
  );
}

/** The pins of a module's ports other than interfaces, in the order of their declarations. */
export function plainPins(top: TreeNode, tree: Tree): TopPort[] {
  const senses = sensesIn(top, tree);
  // Only the module's own variables: a function's arguments have directions too.
  const ports = top.children.filter(({ kind, role }) => kind === "var" && role !== undefined && role !== "parameter");
  return ports.flatMap((port) => {
    if (unpackedStructOf(port, tree))
      return memberPins(port.name, `${top.sourceName}.\\${port.name} `, port.role!, port, tree);
    const own = (["pos", "neg"] as const).filter((edge) => senses.has(`${edge} ${port.name}`));
    const members = port.role === "inout" ? [] : membersOf(port, tree);
    const pins = pinsOf(port.name, port.role!, shapeOf(port, tree), own);
    const levels = (["high", "low"] as const).filter((level) => senses.has(`${level} ${port.name}`));
    if (levels.length === 1) pins[0].clearsWhen = levels[0];
    if (members.length > 0) pins[0].members = members;
    return pins;
  });
}
