// Finds where today's declarations would break a program written against a release's.
//
// The compiler's own assignability cannot tell: two copies of a class with a private member are never assignable, and a member
// that is added to a class would count against every function that takes one. So the two versions are walked side by side,
// keeping track of who makes each value. What the library makes may gain members; what a program makes may only lose duties.
import ts from "typescript";
import { hasModifier, isBuiltInModel, isPublic } from "./declarations.js";

const [LIBRARY, PROGRAM] = ["library", "program"];
const otherThan = (maker) => (maker === LIBRARY ? PROGRAM : LIBRARY);
/** Generic types can unfold without end. */
const MOST_DEPTH = 60;

const isOptional = (member) => (member.flags & ts.SymbolFlags.Optional) !== 0;
const isClass = (type) =>
  type.objectFlags & (ts.ObjectFlags.Class | ts.ObjectFlags.Reference) && type.target?.isClass();
const isStructured = (type) => (type.flags & ts.TypeFlags.StructuredType) !== 0;
const membersOf = (type) => (type.isUnion() ? type.types : [type]);

class Comparison {
  #known = new Map();
  #depth = 0;

  constructor({ checker, isOurs }) {
    this.checker = checker;
    this.isOurs = isOurs;
  }

  /** The breaks between two versions of a type. Each is a path from the type and a cause; or a whole sentence in a list. */
  types(old, now, maker) {
    if (old === now || this.#depth > MOST_DEPTH) return [];
    // Only the library makes instances of its classes, wherever they are passed.
    if (isClass(old) && this.isOurs(old.symbol)) maker = LIBRARY;
    const key = `${old.id} ${now.id} ${maker}`;
    if (!this.#known.has(key)) {
      this.#known.set(key, []);
      this.#depth++;
      const named =
        old.aliasSymbol ?? (old.symbol?.flags & ts.SymbolFlags.Type && !old.isTypeParameter() && old.symbol);
      const owner = this.isOurs(named || undefined) && !named.name.startsWith("__") ? named.name : undefined;
      const breaks = this.#compare(old, now, maker);
      this.#known.set(key, owner ? breaks.map((each) => (each.isWhole ? each : whole(owner, each))) : breaks);
      this.#depth--;
    }
    return this.#known.get(key);
  }

  /** Who makes a type, if it has been met. */
  makerOf(old, now) {
    return [LIBRARY, PROGRAM].find((maker) => this.#known.has(`${old.id} ${now.id} ${maker}`));
  }

  #compare(old, now, maker) {
    const { checker } = this;
    const [given, taken] = maker === LIBRARY ? [now, old] : [old, now];
    const changed = () => [{ text: ` was ${this.#text(old)}, and is ${this.#text(now)}` }];
    if (taken.flags & (ts.TypeFlags.Any | ts.TypeFlags.Unknown | ts.TypeFlags.Void)) return [];
    if (old.isUnion() || now.isUnion()) return this.#unions(old, now, maker) ?? changed();
    if (old.isTypeParameter() && now.isTypeParameter()) {
      const [was, is] = [old, now].map((each) => each.getConstraint() ?? checker.getUnknownType());
      return old.isThisType ? [] : this.types(was, is, PROGRAM);
    }
    const isDeferred = (type) => type.flags & ts.TypeFlags.Instantiable || this.#isGenericMap(type);
    if (isDeferred(old) || isDeferred(now)) return this.#spelling(old) === this.#spelling(now) ? [] : changed();
    if (!isStructured(old) || !isStructured(now)) return checker.isTypeAssignableTo(given, taken) ? [] : changed();
    if (old.isIntersection() && now.isIntersection() && old.types.some(isDeferred))
      return old.types.length === now.types.length ? this.#pairs(old.types, now.types, maker) : changed();
    const isGeneric = (type) => type.objectFlags & ts.ObjectFlags.Reference && type.target !== type;
    if (isGeneric(old) && isGeneric(now)) {
      const [was, is] = [old, now].map((each) => checker.getTypeArguments(each));
      if (old.target === now.target) return this.#pairs(was, is, maker);
      if (this.isOurs(old.symbol) && this.isOurs(now.symbol))
        return [...this.types(old.target, now.target, maker), ...this.#pairs(was, is, maker)];
      if (checker.isArrayLikeType(given) && checker.isArrayType(taken) && taken.symbol.name === "ReadonlyArray") {
        const [first, second] = [old, now].map((each) => each.getNumberIndexType());
        return this.types(first, second, maker);
      }
    }
    const isForeign = (type) => type.objectFlags & ts.ObjectFlags.Reference && !this.isOurs(type.symbol);
    if (isForeign(old) || isForeign(now)) return checker.isTypeAssignableTo(given, taken) ? [] : changed();
    return [...this.#members(old, now, maker), ...this.#calls(old, now, maker)];
  }

  #pairs(olds, nows, maker) {
    return olds.flatMap((old, at) => (at < nows.length ? this.types(old, nows[at], maker) : []));
  }

  /** Each alternative that can be given must have one that takes it. Returns nothing if it is unclear which should. */
  #unions(old, now, maker) {
    const [given, taken] = (maker === LIBRARY ? [now, old] : [old, now]).map(membersOf);
    // A set of names may grow, as that of the kinds of bus does.
    const mayGrow = maker === LIBRARY && taken.filter((each) => each.isStringLiteral()).length > 1;
    const breaks = [];
    for (const one of given) {
      if (mayGrow && one.isStringLiteral()) continue;
      const isLike = (other) => isStructured(other) === isStructured(one);
      const tried = taken
        .toSorted((a, b) => (this.#text(b) === this.#text(one)) - (this.#text(a) === this.#text(one)))
        .filter((other) => isLike(other) || !isStructured(other));
      let first;
      const fits = tried.some((other) => {
        const found = maker === LIBRARY ? this.types(other, one, maker) : this.types(one, other, maker);
        if (isStructured(other)) first ??= found;
        return found.length === 0;
      });
      if (!fits && first === undefined) return undefined;
      if (!fits) breaks.push(...first);
    }
    return breaks;
  }

  #members(old, now, maker) {
    const { checker } = this;
    const [olds, nows] = [old, now].map(
      (type) =>
        new Map(
          type
            .getProperties()
            .filter(isPublic)
            .map((m) => [m.name, m]),
        ),
    );
    const breaks = [];
    for (const [name, was] of olds) {
      const is = nows.get(name);
      const found = [];
      if (is === undefined) found.push({ text: " is gone" });
      else if (hasModifier(is, "Protected") && !hasModifier(was, "Protected"))
        found.push({ text: " is now protected" });
      else if (isOptional(was) !== isOptional(is) && isOptional(is) === (maker === LIBRARY))
        found.push({ text: ` is now ${isOptional(is) ? "optional" : "required"}` });
      else found.push(...this.types(checker.getTypeOfSymbol(was), checker.getTypeOfSymbol(is), maker));
      breaks.push(...under(`.${name}`, found));
    }
    for (const [name, is] of nows) {
      const isDuty = maker === PROGRAM ? !isOptional(is) : hasModifier(is, "Abstract");
      if (isDuty && !olds.has(name)) breaks.push({ text: `.${name} is new and required` });
    }
    for (const { keyType, type } of checker.getIndexInfosOfType(old)) {
      const is = checker.getIndexInfoOfType(
        now,
        keyType.flags & ts.TypeFlags.Number ? ts.IndexKind.Number : ts.IndexKind.String,
      );
      breaks.push(...under("[…]", is ? this.types(type, is.type, maker) : [{ text: " is gone" }]));
    }
    return breaks;
  }

  #calls(old, now, maker) {
    return [ts.SignatureKind.Call, ts.SignatureKind.Construct].flatMap((kind) => {
      const [olds, nows] = [old, now].map((type) => this.checker.getSignaturesOfType(type, kind));
      return olds.flatMap((was, at) => {
        const tried = nows.map((is) => this.#signatures(was, is, maker));
        return tried.find(({ length }) => length === 0) ?? tried[at] ?? [{ text: " can no longer be called so" }];
      });
    });
  }

  /** Whoever did not make a function makes its arguments. */
  #signatures(was, is, maker) {
    const { checker } = this;
    const breaks = under("()", this.types(was.getReturnType(), is.getReturnType(), maker));
    if (maker === LIBRARY && is.minArgumentCount > was.minArgumentCount)
      breaks.push({ text: `(${is.parameters[is.minArgumentCount - 1].name}) is now required` });
    was.parameters.forEach((parameter, at) => {
      const types =
        at < is.parameters.length && [parameter, is.parameters[at]].map((each) => checker.getTypeOfSymbol(each));
      breaks.push(
        ...under(`(${parameter.name})`, types ? this.types(...types, otherThan(maker)) : [{ text: " is gone" }]),
      );
    });
    return breaks;
  }

  #isGenericMap(type) {
    return (
      type.objectFlags & ts.ObjectFlags.Mapped &&
      type.getProperties().length + this.checker.getIndexInfosOfType(type).length === 0
    );
  }

  #text(type, flags = 0) {
    return this.checker.typeToString(type, undefined, ts.TypeFormatFlags.UseAliasDefinedOutsideCurrentScope | flags);
  }

  /** A type that is worked out only once its arguments are known must stay as it was written. */
  #spelling(type) {
    return this.#text(type, ts.TypeFormatFlags.NoTruncation | ts.TypeFormatFlags.InTypeAlias);
  }
}

const whole = (name, { text }) => ({ text: name + text, isWhole: true });
const under = (path, breaks) => breaks.map((each) => (each.isWhole ? each : { text: path + each.text }));

/** `compiled` is from `compile`, and `released` and `today` are two of its versions. Returns a sentence for each break. */
export function brokenSignatures(compiled, released, today) {
  const { checker } = compiled;
  const comparison = new Comparison(compiled);
  const breaksOf = (meaning, compare) =>
    [...released].flatMap(([name, was]) => {
      const is = today.get(name);
      if (!(was.flags & meaning)) return [];
      if (!(is?.flags & meaning)) return `${name} is gone`;
      if (isBuiltInModel(checker, name, was)) return [];
      return compare(was, is).map((each) => (each.isWhole ? each : whole(was.name, each)).text);
    });
  const ofValues = breaksOf(ts.SymbolFlags.Value, (was, is) =>
    comparison.types(checker.getTypeOfSymbol(was), checker.getTypeOfSymbol(is), LIBRARY),
  );
  // Values have shown who makes most types. The rest must stay readable, and a set of names must not shrink.
  const ofTypes = breaksOf(ts.SymbolFlags.Type, (was, is) => {
    const [old, now] = [was, is].map((each) => checker.getDeclaredTypeOfSymbol(each));
    if (!membersOf(old).some(isStructured)) return comparison.types(old, now, PROGRAM);
    return comparison.types(old, now, comparison.makerOf(old, now) ?? LIBRARY);
  });
  return [...new Set([...ofValues, ...ofTypes])].sort();
}
