import { cast, constant, operation, place, whole } from "./bits.ts";
import { type Hidden, signatureOf } from "./runtime-calls.ts";
import type { Storage } from "./storage.ts";
import type { Effects, Expression } from "./syntax.ts";
import { type Span, type Tokens, Unrecognised } from "./tokens.ts";

/** What the names in a function stand for. */
export interface Names {
  local(name: string): Storage | undefined;
  /** `scope` is undefined for the function's own. */
  member(scope: string | undefined, name: string): Storage | undefined;
  /** The arguments that a function of the model writes; undefined for any other function. */
  resultsOf(name: string): number[] | undefined;
  hidden: Record<Hidden, Storage>;
}

const PRECEDENCE = new Map(
  ["||", "&&", "|", "^", "&", "== !=", "< <= > >=", "<< >>", "+ -", "* / %"].flatMap((level, index) =>
    level.split(" ").map((operator): [string, number] => [operator, index + 1]),
  ),
);
const CAST_BITS: Record<string, number> = { CData: 8, SData: 16, IData: 32, EData: 32, QData: 64 };
const CAST = /\(([CSIEQ]Data)\)/y;
const INTEGER = /^(0x[\da-f]+|0|[1-9]\d*)(U|ULL)?$/i;
const MEMBER = /(?:vlSelf->|vlSelfRef\.|this->|vlSymsp->(TOP\w*)\.)(\w+)/y;
const CONTEXT = /vlSymsp->(?:name|_vm_contextp__->(?:assertOn\w*|assertCtlGet|debug))(?=\()/y;
/** Methods of strings, arrays and queues that change nothing, and those that change only the object and their arguments. */
const READING_METHODS = /^(?:data|size|exists|neq|length|c_str)$/;
const WRITING_METHODS = /^(?:at\w*|assign|clear|erase|insert|(?:push|pop)_(?:front|back)|enqueue|commit)$/;
/** What Verilator 5.006 does to a whole vector of triggers. These carry no trigger to logic; `at` does. */
const TRIGGER_METHODS = /^(?:any|clear|set|andNot|thisOr)$/;

export const isTriggers = (name: string): boolean =>
  /__V(?:act|nba|pre|ico|stl|obs|react)Triggered(?:Acc)?$/.test(name);

/** The variable that a write to this expression changes, if that is known. */
export const baseOf = (node: Expression): Storage | undefined =>
  node.kind === "place" ? node.storage : node.kind === "whole" ? node.within : undefined;

/** Parses the expressions of one statement, and adds what they do to `effects`. */
export class ExpressionParser {
  /** The argument that the last call to end writes. */
  lastOutput: number | undefined;

  constructor(
    private readonly tokens: Tokens,
    private readonly names: Names,
    private readonly effects: Effects,
  ) {}

  parse(least = 0): Expression {
    const { tokens } = this;
    const { start, depth } = tokens;
    tokens.descend();
    let left = this.prefixed();
    for (let level; (level = PRECEDENCE.get(tokens.next) ?? 0) > least; tokens.descend()) {
      const operator = tokens.take();
      const operands = [left, this.parse(level)];
      left = operation(this.from(start), operator, operands);
    }
    if (least === 0 && tokens.accept("?")) {
      const operands = [left, this.parse(), (tokens.expect(":"), this.parse())];
      left = operation(this.from(start), "?", operands);
    }
    tokens.depth = depth;
    return left;
  }

  write(target: Expression | undefined): void {
    const storage = target && baseOf(target);
    if (storage) this.effects.writes.push(storage);
    else this.effects.isRoot = true;
  }

  private from(start: number): Span {
    return { start, end: this.tokens.end };
  }

  private prefixed(): Expression {
    const { tokens } = this;
    const { start, next } = tokens;
    const type = next === "(" ? tokens.match(CAST)?.[1] : undefined;
    if (type === undefined && !/^[-~!&]$/.test(next)) return this.suffixed(this.primary(), start);
    if (type === undefined) tokens.take();
    const operand = this.prefixed();
    if (type !== undefined) return cast(this.from(start), CAST_BITS[type], operand);
    if (next === "&") return { ...whole(this.from(start), "other", [operand]), within: baseOf(operand) };
    return operation(this.from(start), next === "-" ? "negate" : next, [operand]);
  }

  private primary(): Expression {
    const { tokens, names } = this;
    const { start } = tokens;
    if (tokens.accept("(")) {
      const inner = this.parse();
      tokens.expect(")");
      return inner;
    }
    if (tokens.next === "vlSymsp" && tokens.match(CONTEXT)) return this.pure(start, this.list("(", ")"));
    const member = tokens.match(MEMBER);
    const name = member?.[2] ?? tokens.take();
    const [, digits, suffix] = INTEGER.exec(name) ?? [];
    if (digits !== undefined && (suffix === "ULL" || BigInt(digits) < 2 ** (suffix ? 32 : 31)))
      return constant(this.from(start), suffix === "ULL" ? "u64" : suffix ? "u32" : "int", BigInt(digits));
    if (/^[\d"']/.test(name)) return this.pure(start, []);
    if (!/^\w/.test(name) || /^(?:co_\w+|new|delete|throw|goto)$/.test(name)) throw new Unrecognised();
    if (name === "std::string" && tokens.next === "{") return this.pure(start, this.list("{", "}"));
    if (tokens.next === "(") return this.call(start, name);
    const storage = member ? names.member(member[1], name) : names.local(name);
    if (storage) return place(this.from(start), storage, member?.[0] ?? name, []);
    return { ...this.pure(start, []), names: [name] };
  }

  private pure(start: number, operands: Expression[]): Expression & { kind: "whole" } {
    return whole(this.from(start), "other", operands);
  }

  private list(open: string, close: string): Expression[] {
    const { tokens } = this;
    const items: Expression[] = [];
    tokens.expect(open);
    while (!tokens.accept(close)) {
      if (items.length > 0) tokens.expect(",");
      items.push(this.parse());
    }
    return items;
  }

  private call(start: number, name: string): Expression {
    const { effects, names, tokens } = this;
    const args = this.list("(", ")");
    const span = this.from(start);
    this.lastOutput = undefined;
    if (/^VL_(?:UN)?LIKELY$/.test(name)) return { ...whole(span, "int", args), possible: 1n };
    // Later versions do with functions what 5.006 does with methods.
    if (/___trigger_(?:anySet|orInto|clear)__/.test(name) && args.every(isAllTriggers)) return this.onTriggers(span);
    const results = names.resultsOf(name);
    if (results !== undefined) {
      effects.calls.push(name);
      for (const index of results) this.write(args[index]);
      return { ...whole(span, "other", args), names: [name] };
    }
    const isWidth = args.map((arg) => /^\d+$/.test(tokens.text.slice(arg.start, arg.end)));
    const { type, output, reads, writes, isRoot } = signatureOf(name, isWidth);
    if (output !== undefined) this.write(args[output]);
    const loaded = name === "VL_READMEM_N" ? args[output!]?.operands[0] : undefined;
    if (loaded?.kind === "place") loaded.isLoaded = true;
    if (writes) effects.writes.push(names.hidden[writes]);
    if (reads) args.push(place({ start: span.end, end: span.end }, names.hidden[reads], reads, []));
    else this.lastOutput = output;
    effects.isRoot ||= Boolean(isRoot);
    return shiftOf(span, name, args) ?? { ...whole(span, type, args, name), names: isRoot ? [name] : undefined };
  }

  /** A trigger that starts no logic only makes the scheduler go round once more, so this demands none. */
  private onTriggers(span: Span): Expression {
    this.effects.isRoot = true;
    return whole(span, "other", []);
  }

  private suffixed(first: Expression, start: number): Expression {
    const { tokens } = this;
    for (let node = first; ;) {
      if (tokens.accept("[")) {
        const index = this.parse();
        tokens.expect("]");
        node = this.indexed(node, index, start);
      } else if (tokens.next === "." || tokens.next === "->") {
        const within = tokens.take() === "." ? baseOf(node) : undefined;
        const name = tokens.take();
        if ((tokens.next as string) === "(") node = this.method(node, within, name, start);
        else node = { ...this.pure(start, [node]), within, names: within ? undefined : [name] };
      } else return node;
    }
  }

  private indexed(node: Expression, index: Expression, start: number): Expression {
    if (node.kind === "place" && node.storage.layout && node.type === "other")
      return place(this.from(start), node.storage, node.name, [...node.operands, index]);
    return { ...this.pure(start, [node, index]), within: baseOf(node) };
  }

  private method(object: Expression, within: Storage | undefined, name: string, start: number): Expression {
    const args = this.list("(", ")");
    if (isAllTriggers(object)) {
      if (name === "at") return this.indexed(object, args[0], start);
      if (TRIGGER_METHODS.test(name) && args.every(isAllTriggers)) return this.onTriggers(this.from(start));
    }
    const node = { ...this.pure(start, [object, ...args]), within };
    if (within && READING_METHODS.test(name)) return node;
    if (within && WRITING_METHODS.test(name)) {
      for (const target of name === "commit" ? [object, ...args] : [object]) this.write(target);
      return node;
    }
    this.effects.isRoot = true;
    return { ...node, names: [name] };
  }
}

const isAllTriggers = (node: Expression): boolean =>
  node.kind === "place" && node.operands.length === 0 && isTriggers(node.name);

/** The runtime's shifts of one word are C++'s, but for amounts that are too large. */
function shiftOf(span: Span, name: string, args: Expression[]): Expression | undefined {
  const [, direction, size] = /^VL_SHIFT([LR])_(II|QQ)I$/.exec(name) ?? [];
  const [value, amount] = args.slice(-2);
  if (size === undefined || value.type !== (size === "II" ? "u32" : "u64")) return undefined;
  const node = operation(span, direction === "L" ? "<<" : ">>", [value, amount]);
  return node.type === value.type ? node : undefined;
}
