// Today's API as lines of text, so that a change to it shows in a review.
import ts from "typescript";
import { hasModifier, isBuiltInModel, isPublic } from "./declarations.js";

const { NoTruncation, InTypeAlias, UseAliasDefinedOutsideCurrentScope, WriteArrowStyleSignature } = ts.TypeFormatFlags;
const FORMAT = NoTruncation | UseAliasDefinedOutsideCurrentScope;

function* exportLines({ checker, isOurs }, name, symbol) {
  const textOf = (type, flags = 0) => checker.typeToString(type, undefined, FORMAT | flags);
  const isType = symbol.flags & ts.SymbolFlags.Type;
  const type = isType ? checker.getDeclaredTypeOfSymbol(symbol) : checker.getTypeOfSymbol(symbol);
  const value = symbol.flags & ts.SymbolFlags.Value ? checker.getTypeOfSymbol(symbol) : undefined;
  if (isBuiltInModel(checker, name, symbol)) return yield name;
  const membersOf = (owner) =>
    owner
      .getProperties()
      .filter((each) => isPublic(each) && each.name !== "prototype" && (!each.declarations || isOurs(each)));
  const members = type.isUnion() ? [] : membersOf(type);
  const signatures = [...(value?.getConstructSignatures() ?? []), ...type.getCallSignatures()];
  for (const each of signatures) {
    const kind = type.getCallSignatures().includes(each) ? "" : "new ";
    yield `${name}: ${kind}${checker.signatureToString(each, undefined, FORMAT | WriteArrowStyleSignature)}`;
  }
  if (signatures.length === 0) yield members.length > 0 ? name : `${name}: ${textOf(type, isType ? InTypeAlias : 0)}`;
  for (const member of [...members, ...(isType && value ? membersOf(value) : [])]) {
    if (hasModifier(member, "Protected") && !value) continue;
    const marks = ["Static", "Protected", "Abstract"].filter((each) => hasModifier(member, each));
    const optional = member.flags & ts.SymbolFlags.Optional ? "?" : "";
    const suffix = marks.length > 0 ? ` (${marks.join(", ").toLowerCase()})` : "";
    yield `${name}.${member.name}${optional}: ${textOf(checker.getTypeOfSymbol(member))}${suffix}`;
  }
}

/** `exports` is one of the versions that `compile` gave, and `declared` is from `declaredIn`. */
export function reportOf(compiled, exports, declared) {
  const factsOf = (facts) => Object.entries(facts).map(([fact, value]) => (value === true ? fact : `${fact} ${value}`));
  return [
    ...[...exports].flatMap(([name, symbol]) => [...exportLines(compiled, name, symbol)]).sort(),
    ...Object.entries(declared).map(([name, facts]) => [name, factsOf(facts).join("; ")].filter(Boolean).join(": ")),
  ];
}
