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
  /** The number of a vector's lowest bit, if it is above 0, as in `[11:2]`. */
  lowest?: number;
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
      if (/^(string|event|chandle)$/.test(type.name)) return flat(0);
      return type.range && type.range[0] >= type.range[1] && type.range[1] > 0
        ? { ...flat(count), lowest: type.range[1] }
        : flat(count);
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

/** Some bits of a packed struct, with the names and indices that lead to them. */
export interface Member {
  path: string[];
  lsb: number;
  width: number;
}

/** A port with more members than this is no bus. */
const MOST_MEMBERS = 4096;

/** The innermost members of a packed struct, or of a packed array of them. Anything else has none. */
export function membersOf(node: TreeNode, tree: Tree): Member[] {
  const type = node.refers === node.id ? undefined : tree.byId.get(node.refers!);
  if (type === undefined || /^(basic|union|unpackarray)dtype$/.test(type.kind)) return [];
  const inside = (name: string, lsb: number, members: Member[]): Member[] =>
    members.map((member) => ({ ...member, path: [name, ...member.path], lsb: lsb + member.lsb }));
  if (type.kind === "packarraydtype") {
    const [members, { width }, range] = [membersOf(type, tree), shapeOf(type, tree), type.range!];
    if (members.length === 0 || members.length * lengthOf(range) > MOST_MEMBERS) return [];
    return indicesOf(range).flatMap((index) => inside(String(index), Math.abs(index - range[1]) * width, members));
  }
  if (type.kind !== "structdtype") return membersOf(type, tree);
  let lsb = shapeOf(node, tree).width;
  return type.children
    .filter(({ kind }) => kind === "memberdtype")
    .flatMap((field) => {
      const [members, { width }] = [membersOf(field, tree), shapeOf(field, tree)];
      lsb -= width;
      return inside(field.name, lsb, members.length > 0 ? members : [{ path: [], lsb: 0, width }]);
    });
}
