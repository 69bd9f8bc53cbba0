import { isWide, whole } from "./bits.ts";
import { ExpressionParser, isTriggers, type Names } from "./expressions.ts";
import { declare, type Storage } from "./storage.ts";
import { hasEffects, noEffects, type Statement } from "./syntax.ts";
import { namesIn, type Span, Tokens, Unrecognised } from "./tokens.ts";

/** What a function may name besides its locals. */
export interface Surroundings extends Omit<Names, "local"> {
  constant(name: string): Storage | undefined;
  triggers(type: string, name: string): Storage | undefined;
}

/** The lines with which functions begin. */
const PREAMBLE =
  /if \(false && vlSelf\) \{\}|\(void\)vlSelf;|Vdesign__Syms\* const __restrict vlSymsp VL_ATTR_UNUSED = vlSelf->vlSymsp;|auto ?& ?vlSelfRef = std::ref\(\*vlSelf\)\.get\(\);/y;
const DECLARATION = /((?:[CSIQ]Data\/|Vl[A-Z]\w*<|double\b|std::string\b|\w+__struct)[^;=(){}\n]*?) (\w+);/y;
const LABEL = /(__Vlabel\w+): ;/y;
/** Where one of these is not understood, the flow of the whole function is not. */
const CONTROL = /^(?:if|else|for|while|do|switch|case|default|try|goto|break|continue|return|co_return|#)$/;

function statementAt(start: number, parent: Statement | undefined): Statement {
  return { start, end: start, parent, reads: [], effects: noEffects(), inner: [], followers: [] };
}

/** Makes a statement one that always stays, with all that its text names. */
function keepWhole(statement: Statement, text: string): Statement {
  const names = namesIn(text.slice(statement.start, statement.end));
  statement.reads = [{ ...whole(statement, "other", []), names }];
  statement.effects = { ...noEffects(), isRoot: true };
  statement.assignment = undefined;
  return statement;
}

/** Parses the body of one function. */
export class BodyParser {
  /** All its variables by name. Blocks may each have their own of one name. */
  readonly locals = new Map<string, Storage[]>();
  private readonly tokens: Tokens;
  private readonly names: Names;
  private readonly scopes: Map<string, Storage | undefined>[] = [new Map()];
  private readonly loops: Statement[] = [];
  private readonly labels = new Map<string, Statement>();
  private readonly jumps: [label: string, jump: Statement][] = [];

  constructor(
    private readonly text: string,
    private readonly span: Span,
    private readonly surroundings: Surroundings,
  ) {
    this.tokens = new Tokens(text, span);
    const local = (name: string): Storage | undefined => {
      const scope = this.scopes.findLast((each) => each.has(name));
      return scope ? scope.get(name) : surroundings.constant(name);
    };
    this.names = { ...surroundings, local };
  }

  addLocal(name: string, storage: Storage | undefined): void {
    this.scopes.at(-1)!.set(name, storage);
    if (storage) (this.locals.get(name) ?? this.locals.set(name, []).get(name)!).push(storage);
  }

  parse(): Statement {
    try {
      const body = this.statement(undefined);
      if (this.tokens.next !== "") throw new Unrecognised();
      for (const [label, jump] of this.jumps) {
        // A jump matters if anything stays in the block whose end it goes to.
        let block = jump.parent;
        while (block && block !== this.labels.get(label)) block = block.parent;
        (block ?? body).followers.push(jump);
      }
      return body;
    } catch (error) {
      if (!(error instanceof Unrecognised)) throw error;
      return keepWhole({ ...statementAt(this.span.start, undefined), end: this.span.end }, this.text);
    }
  }

  private statement(parent: Statement | undefined): Statement {
    const { tokens } = this;
    const statement = statementAt(tokens.start, parent);
    tokens.descend();
    if (!this.inert(statement) && !this.compound(statement) && !this.jump(statement)) this.simple(statement);
    tokens.depth--;
    statement.end = tokens.end;
    return statement;
  }

  private inert(statement: Statement): boolean {
    const { tokens } = this;
    const label = tokens.match(LABEL)?.[1];
    if (label !== undefined) this.labels.set(label, statement.parent!);
    else if (!tokens.accept(";") && !tokens.match(PREAMBLE)) {
      const [, type, name] = tokens.match(DECLARATION) ?? [];
      if (name === undefined) return false;
      const storage = isTriggers(name) ? this.surroundings.triggers(type, name) : declare(type, name);
      this.addLocal(name, storage);
      if (storage && !isTriggers(name)) statement.declares = { name, storage };
    }
    return (statement.isInert = true);
  }

  private compound(statement: Statement): boolean {
    const { tokens } = this;
    const inner = (): unknown => statement.inner.push(this.statement(statement));
    const loop = (): void => {
      statement.isLoop = true;
      this.loops.push(statement);
      inner();
      this.loops.pop();
    };
    if (tokens.accept("{")) {
      this.scopes.push(new Map());
      while (!tokens.accept("}")) inner();
      this.scopes.pop();
    } else if (tokens.accept("if")) {
      this.condition(statement);
      inner();
      if (tokens.accept("else")) inner();
    } else if (tokens.accept("while")) {
      this.condition(statement);
      loop();
    } else if (tokens.accept("do")) {
      loop();
      tokens.expect("while");
      this.condition(statement);
      tokens.expect(";");
    } else if (tokens.accept("for")) {
      this.skipHead(statement);
      loop();
    } else return false;
    return true;
  }

  /** Parses an expression up to `closer`, or else skips to there and keeps the statement. */
  private expressions(statement: Statement, closer: string, parse: (parser: ExpressionParser) => void): void {
    const { tokens } = this;
    const { start, depth } = tokens;
    try {
      parse(new ExpressionParser(tokens, this.names, statement.effects));
      tokens.expect(closer);
    } catch (error) {
      if (!(error instanceof Unrecognised)) throw error;
      tokens.seek(start);
      tokens.depth = depth;
      for (let open = 0, token; (token = tokens.take()) !== closer || open > 0;) {
        open += "([{".includes(token) ? 1 : ")]}".includes(token) ? -1 : 0;
        if (open < 0 || token === "goto" || (open === 0 && CONTROL.test(token))) throw error;
      }
      statement.end = tokens.end;
      keepWhole(statement, this.text);
    }
  }

  private condition(statement: Statement): void {
    this.tokens.expect("(");
    this.expressions(statement, ")", (parser) => statement.reads.push(parser.parse()));
  }

  private skipHead(statement: Statement): void {
    this.tokens.expect("(");
    this.expressions(statement, ")", () => {
      if (!this.tokens.match(/int (__Vi\w*) = 0; \1 < \d+; \+\+\1/y)) throw new Unrecognised();
    });
  }

  private jump(statement: Statement): boolean {
    const { tokens } = this;
    if (tokens.accept("return") || tokens.accept("co_return")) {
      statement.effects.isRoot = true;
      this.expressions(statement, ";", (parser) => tokens.next === ";" || statement.reads.push(parser.parse()));
      return true;
    }
    if (tokens.accept("goto")) this.jumps.push([tokens.take(), statement]);
    else if (this.loops.length > 0 && (tokens.accept("break") || tokens.accept("continue")))
      this.loops.at(-1)!.followers.push(statement);
    else return false;
    tokens.expect(";");
    return true;
  }

  private simple(statement: Statement): void {
    if (CONTROL.test(this.tokens.next)) throw new Unrecognised();
    const { effects } = statement;
    this.expressions(statement, ";", (parser) => {
      const first = parser.parse();
      statement.reads = [first];
      if (this.tokens.accept("=")) {
        const value = parser.parse();
        statement.reads.push(value);
        if (first.kind === "place" && first.type !== "other" && !hasEffects(effects))
          statement.assignment = { kind: "assignment", target: first, value };
        else parser.write(first);
        return;
      }
      const target = first.kind === "whole" && first.operator ? first.operands[parser.lastOutput ?? -1] : undefined;
      const isAlone = effects.writes.length === 1 && effects.calls.length === 0 && !effects.isRoot;
      if (!isAlone || target?.kind !== "place" || (target.type === "other" && !isWide(target))) return;
      statement.assignment = { kind: "transfer", target, value: first };
      effects.writes.pop();
    });
  }
}
