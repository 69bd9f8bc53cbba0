import type { Tree, TreeNode } from "./tree.ts";

/** The bits of a variable. */
export interface Shape {
  /** All of them: a struct's members and an array's elements together. 0 if it is not made of bits. */
  width: number;
  signed: boolean;
  /** The ranges of an unpacked array, outermost first. */
  dimensions: [left: number, right: number][];
  /** Its elements are doubles, of 64 bits each. */
  isReal?: true;
  /** Its type has no X or Z, as `bit` and `int` have none. */
  isTwoState?: true;
}

export const lengthOf = ([left, right]: readonly [number, number]): number => Math.abs(left - right) + 1;

export const elementsOf = ({ dimensions }: Shape): number =>
  dimensions.reduce((count, range) => count * lengthOf(range), 1);

export const indicesOf = (range: readonly [number, number]): number[] =>
  Array.from({ length: lengthOf(range) }, (_, step) => Math.min(...range) + step);

/** The unpacked struct that a variable is, or is an array of. */
export function unpackedStructOf(node: TreeNode, tree: Tree): TreeNode | undefined {
  const type = node.refers === node.id ? undefined : tree.byId.get(node.refers!);
  return type === undefined || type.isUnpacked ? type : unpackedStructOf(type, tree);
}

/** The shape of a variable, or of a data type's parts. */
export function shapeOf(node: TreeNode, tree: Tree): Shape {
  const type = node.refers === node.id ? undefined : tree.byId.get(node.refers!);
  const flat = (width: number, ...parts: Shape[]): Shape => ({
    width,
    signed: type?.signed ?? false,
    dimensions: [],
    ...(parts.length > 0 && parts.every((part) => part.isTwoState) && { isTwoState: true }),
  });
  if (type === undefined) return flat(0);
  const count = type.range ? lengthOf(type.range) : 1;
  const members = type.children.filter(({ kind }) => kind === "memberdtype").map((member) => shapeOf(member, tree));
  switch (type.kind) {
    case "basicdtype":
      if (/^(real|shortreal|realtime)$/.test(type.name)) return { ...flat(64), isReal: true };
      if (/^(bit|byte|(short|long)?int)$/.test(type.name)) return { ...flat(count), isTwoState: true };
      return flat(/^(string|event|chandle)$/.test(type.name) ? 0 : count);
    case "packarraydtype": {
      const element = shapeOf(type, tree);
      return flat(count * element.width, element);
    }
    case "unpackarraydtype": {
      const element = shapeOf(type, tree);
      return { ...element, width: count * element.width, dimensions: [type.range!, ...element.dimensions] };
    }
    case "structdtype":
      return flat(
        members.reduce((sum, { width }) => sum + width, 0),
        ...members,
      );
    case "uniondtype":
      return flat(Math.max(...members.map(({ width }) => width)), ...members);
    case "refdtype":
    case "enumdtype":
    case "memberdtype":
    case "paramtypedtype":
    case "constdtype":
      return shapeOf(type, tree);
    default:
      return flat(0);
  }
}
