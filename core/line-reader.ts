import { isUtf8 } from "node:buffer";
import { ByteReader } from "./byte-reader.ts";
import { visible } from "./encodings.ts";
import { InputError } from "./errors.ts";

const LONGEST_LINE_BYTES = 1 << 20;
const QUOTED_CHARACTERS = 60;
const [LINE_FEED, RETURN, SPACE, COMMA, ZERO] = [..."\n\r ,0"].map((character) => character.charCodeAt(0));
const LOWER_CASE = 0x20;
const HEX_MARK = "x".charCodeAt(0);

/** Each byte's value as a digit; 99 for one that is none. */
const DIGITS = Uint8Array.from({ length: 256 }, (_, byte) => {
  const value = parseInt(String.fromCharCode(byte), 16);
  return Number.isNaN(value) ? 99 : value;
});

/** Where a LineReader stands, between two lines. Plain data, for checkpoints. */
export interface LinePosition {
  offset: number;
  line: number;
}

/**
 * Reads text of any length line by line, in constant memory, as people save it: gzip, UTF-8, UTF-16 or Latin-1, with any
 * BOM and line ends. Take a line as `text`, or field by field, which for numbers allocates nothing. Blanks end a field.
 */
export class LineReader {
  /** The number of the present line, from 1. */
  line = 0;
  private readonly input: ByteReader;
  private lineStart = 0;
  private lineEnd = 0;
  private fieldStart = 0;
  private cursor = 0;

  constructor(input: string | ByteReader) {
    this.input = (typeof input === "string" ? ByteReader.open(input) : input).asText();
  }

  /** Goes to the next line. Returns false at the end. */
  next(): boolean {
    const { input } = this;
    let length = 0;
    for (;;) {
      const { bytes, start, end } = input;
      let index = start + length;
      while (index < end && bytes[index] !== LINE_FEED && bytes[index] !== RETURN) index++;
      length = index - start;
      if (length > LONGEST_LINE_BYTES)
        throw new InputError(`${input.name}:${this.line + 1}: the line is longer than the limit of 1 MiB. Is it text?`);
      if (index < end || !input.need(length + 1)) break;
    }
    const isEnded = input.start + length < input.end;
    if (!isEnded && length === 0) return false;
    const isPair =
      isEnded &&
      input.bytes[input.start + length] === RETURN &&
      input.need(length + 2) &&
      input.bytes[input.start + length + 1] === LINE_FEED;
    this.lineStart = this.cursor = input.start;
    this.lineEnd = input.start + length;
    input.start = this.lineEnd + (isPair ? 2 : isEnded ? 1 : 0);
    this.line++;
    return true;
  }

  /** Puts the present line back, for `next` to give again. */
  again(): void {
    this.input.start = this.lineStart;
    this.line--;
  }

  /** The whole line, without its end. */
  get text(): string {
    return this.decode(this.lineStart, this.lineEnd);
  }

  /** Passes over blanks, and returns the code of the next byte without taking it; -1 at the end of the line. */
  peek(): number {
    const { bytes } = this.input;
    while (this.cursor < this.lineEnd && bytes[this.cursor] <= SPACE && bytes[this.cursor] !== 0) this.cursor++;
    return this.cursor < this.lineEnd ? bytes[this.cursor] : -1;
  }

  /** Takes a field. `what` names it in messages, such as "an operation". */
  word(what: string): string {
    const { bytes } = this.input;
    if (this.peek() < 0) throw this.error(`expected ${what}, but the line ends`);
    const start = this.cursor++;
    while (this.cursor < this.lineEnd && bytes[this.cursor] > SPACE) this.cursor++;
    return this.decode(start, this.cursor);
  }

  /** Whether the next field starts with "0x". */
  get isHexNext(): boolean {
    const isZero = this.peek() === ZERO && this.cursor + 1 < this.lineEnd;
    return isZero && (this.input.bytes[this.cursor + 1] | LOWER_CASE) === HEX_MARK;
  }

  /** Takes the next field only if it is exactly `word`, which is ASCII. */
  takes(word: string): boolean {
    const { bytes } = this.input;
    this.peek();
    const end = this.cursor + word.length;
    if (end > this.lineEnd || (end < this.lineEnd && bytes[end] > SPACE)) return false;
    for (let index = 0; index < word.length; index++)
      if (bytes[this.cursor + index] !== word.charCodeAt(index)) return false;
    this.cursor = end;
    return true;
  }

  /**
   * Takes a whole number of zero or more, and any comma that ends it. In base 16 it may start with "0x". One of 2^53 or
   * more comes back rounded: refuse it, or ask for `exact`.
   */
  number(what: string, base: 10 | 16 = 10): number {
    const { bytes } = this.input;
    const { lineEnd } = this;
    const isMarked = this.peek() === ZERO && base === 16 && (bytes[this.cursor + 1] | LOWER_CASE) === HEX_MARK;
    const start = this.cursor + (isMarked && this.cursor + 1 < lineEnd ? 2 : 0);
    let index = start;
    let value = 0;
    for (let digit; index < lineEnd && (digit = DIGITS[bytes[index]]) < base; index++) value = value * base + digit;
    const after = index < lineEnd ? bytes[index] : SPACE;
    if (index === start || (after > SPACE && after !== COMMA))
      throw this.error(`expected ${what}, not ${quoted(this.word(what))}`);
    this.fieldStart = start;
    this.cursor = after === COMMA ? index + 1 : index;
    return value;
  }

  /** The number last taken, whatever its size. */
  exact(base: 10 | 16 = 10): bigint {
    return BigInt((base === 16 ? "0x" : "") + this.decode(this.fieldStart, this.cursor).replace(",", ""));
  }

  /** An error that names the file and the line, and quotes it. */
  error(cause: string): InputError {
    return new InputError(`${this.place}: ${cause}. The line is ${quoted(this.text)}.`);
  }

  /** "file:line". */
  get place(): string {
    return `${this.input.name}:${this.line}`;
  }

  get position(): LinePosition {
    return { offset: this.input.offset, line: this.line };
  }

  /** Goes forward to where another reader of the same file stood. Returns false if the file ends first. */
  skipTo({ offset, line }: LinePosition): boolean {
    this.line = line;
    return this.input.skipTo(offset);
  }

  close(): void {
    this.input.close();
  }

  private decode(start: number, end: number): string {
    const { bytes } = this.input;
    // For a few characters, a loop beats a call into the runtime.
    if (end - start <= 8) {
      let text = "";
      for (let index = start; index < end && bytes[index] < 0x80; index++) text += String.fromCharCode(bytes[index]);
      if (text.length === end - start) return text;
    }
    return bytes.toString(isUtf8(bytes.subarray(start, end)) ? "utf8" : "latin1", start, end);
  }
}

function quoted(text: string): string {
  return visible(JSON.stringify(text.length > QUOTED_CHARACTERS ? `${text.slice(0, QUOTED_CHARACTERS)}…` : text));
}
