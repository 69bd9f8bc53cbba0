// A string that is given for a parameter may be the name of a constant. Only the parameter's type tells.
import { unknownName } from "../../core/errors.ts";
import type { Tree, TreeNode } from "./tree.ts";

export type Params = Readonly<Record<string, string>>;

const QUOTED_NAME = /^"((?:[A-Za-z_][\w$]*::)*)([A-Za-z_][\w$]*)"$/;
const BUILT_IN_TYPE = /^(logic|bit|reg|string|byte|(short|long)?int|integer|time|real)$/;

/** The parameters whose values could be names. */
export const namedParams = (params: Params): string[] =>
  Object.keys(params).filter((name) => QUOTED_NAME.test(params[name]));

function typeOf(node: TreeNode | undefined, tree: Tree): TreeNode | undefined {
  const type = node && node.refers !== node.id ? tree.byId.get(node.refers!) : undefined;
  return type && /^(ref|const|paramtype)dtype$/.test(type.kind) ? typeOf(type, tree) : type;
}

/** The XML gives a parameter its enum's base type, and only the name of the enum, or of a typedef of it. */
function enumsNamed(typeName: string | undefined, member: string, tree: Tree): TreeNode[] {
  if (!typeName || BUILT_IN_TYPE.test(typeName)) return [];
  const enums = [...tree.byId.values()].filter(({ kind }) => kind === "enumdtype");
  const named = enums.filter(({ name }) => name.split(/::|\./).at(-1) === typeName);
  return named.length > 0 ? named : enums.filter(({ children }) => children.some(({ name }) => name === member));
}

/**
 * The values of those strings that name a member of their parameter's enum, or a constant of a package. `isPackage`
 * tells the latter from a text that only looks like one.
 */
export function constantsAmong(params: Params, tree: Tree, isPackage: (name: string) => boolean): Params {
  const constants: Record<string, string> = {};
  for (const name of namedParams(params)) {
    const [, scope, member] = QUOTED_NAME.exec(params[name])!;
    const parameter = tree.top.children.find((child) => child.role === "parameter" && child.name === name);
    const type = typeOf(parameter, tree);
    const enums = type?.kind === "enumdtype" ? [type] : enumsNamed(parameter?.typeName, member, tree);
    if (scope !== "" && type?.name !== "string" && isPackage(scope.split("::")[0])) constants[name] = scope + member;
    else if (enums.length > 0) {
      const members = enums.flatMap(({ children }) => children.filter(({ kind }) => kind === "enumitem"));
      const value = members.find((each) => each.name === member)?.children.find(({ kind }) => kind === "const");
      const names = members.map((each) => each.name);
      if (value === undefined) throw unknownName(`value of the parameter ${name}`, member, names);
      constants[name] = value.name;
    }
  }
  return constants;
}
