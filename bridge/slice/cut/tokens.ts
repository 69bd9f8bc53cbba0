/** Thrown where the code is not of a form that the parser knows. What it was reading is then kept whole. */
export class Unrecognised extends Error {}

/** A stretch of a file's text. */
export interface Span {
  start: number;
  end: number;
}

const BLANK = /(?:\s+|\/\/.*|\/\*[^]*?\*\/)*/y;
const TOKEN =
  /[A-Za-z_]\w*(?:::\w+)*|0x\w+|\d[\w.]*(?:(?<=e)[+-]\d+)?|"(?:[^"\\\n]|\\.)*"\w*|'(?:[^'\\\n]|\\.)*'|<<=?|>>=?|->|\+\+|--|&&|\|\||[-+*/%&|^<>=!]=|\S/y;
/** Deeper code than this is kept whole, so that nothing here can overflow the stack. */
const DEEPEST = 1000;

/** Reads a span of C++ a token at a time. */
export class Tokens {
  /** The token that is next, or "" at the end, and where it starts. */
  next = "";
  start = 0;
  /** Where the last token that was taken ends. */
  end = 0;
  depth = 0;

  constructor(
    readonly text: string,
    private readonly span: Span,
  ) {
    this.seek(span.start);
  }

  seek(position: number): void {
    BLANK.lastIndex = this.end = position;
    BLANK.test(this.text);
    TOKEN.lastIndex = this.start = BLANK.lastIndex;
    this.next = this.start < this.span.end ? TOKEN.exec(this.text)![0] : "";
  }

  take(): string {
    const { next } = this;
    if (next === "") throw new Unrecognised();
    this.seek(this.start + next.length);
    return next;
  }

  accept(token: string): boolean {
    return this.next === token && Boolean(this.take());
  }

  expect(token: string): void {
    if (!this.accept(token)) throw new Unrecognised();
  }

  /** Takes the text that a sticky pattern matches here, if it does. */
  match(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.start;
    const found = pattern.exec(this.text);
    if (found) this.seek(pattern.lastIndex);
    return found;
  }

  /** Counts a level of nesting, which the caller leaves by lowering `depth`. */
  descend(): void {
    if (++this.depth > DEEPEST) throw new Unrecognised();
  }
}

/** The words of a text, outside its strings and comments. */
export function namesIn(text: string): string[] {
  const found = text.match(/"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)'|\/\/.*|\/\*[^]*?\*\/|\w+/g) ?? [];
  return found.filter((word) => /^[A-Za-z_]/.test(word));
}
