// Reads Verilator's arguments, from a file list, a manifest or `verilatorArgs`.
import { existsSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { visible } from "../../../core/encodings.ts";
import { at, InputError } from "../../../core/errors.ts";
import { wordsInList, wordsOf, type Word } from "./file-list.ts";
import type { Listing } from "./listing.ts";
import { overrideOf, requireNames } from "./literals.ts";
import { nameOf, OF_THE_HARNESS, UNTRACKED, WITH_VALUE, WITHOUT_EFFECT } from "./options.ts";

const DEEPEST_NESTING = 64;
/** A list counts each time that it is named: lists that each name the next twice would otherwise never end. */
const MOST_LISTS = 4096;

const pathIn = (word: string): string => word.replaceAll('"', "").replaceAll("\\ ", " ").replaceAll("\\", "/");

/** As Verilator reads a word of a list: quotes group, and a backslash takes the next character as it is. */
const unquoted = (word: string): string => word.replace(/^'(".*")'$|\\(.)|"/g, "$1$2");

function expanded(word: string): string {
  if (word === '"') throw new InputError("a quote is not closed.");
  return word.replace(/\$(?:\{(\w+)\}|\((\w+)\)|(\w+))/g, (_, ...names: (string | undefined)[]) => {
    const name = names.find((candidate) => candidate !== undefined)!;
    if (typeof process.env[name] !== "string") throw new InputError(`the environment variable ${name} is not set.`);
    return process.env[name];
  });
}

function countOf(option: string, text: string): number {
  if (/^\d{1,4}$/.test(text)) return Number(text);
  throw new InputError(`${option} takes a whole number, not ${text}.`);
}

/** Adds a source of any kind to the listing. `reader` is the one that met its name. */
export type SourceTaker = (path: string, reader: ArgumentReader) => void;

/** Reads the arguments of one list. */
export class ArgumentReader {
  private words: readonly Word[] = [];
  private next = 0;

  constructor(
    private readonly listing: Listing,
    /** Where relative paths may start. */
    private readonly starts: readonly string[],
    private readonly takeSource: SourceTaker,
    /** The lists that are being read, from the outermost. */
    private readonly open: readonly string[] = [],
  ) {}

  read(words: readonly Word[]): void {
    for ([this.words, this.next] = [words, 0]; this.next < words.length;) {
      const { word, place } = words[this.next++];
      at(place, () => this.take(expanded(word), place));
    }
  }

  /** Paths in the list start at its own folder, or with `alsoHere` wherever this reader's do. */
  readList(path: string, alsoHere = true): void {
    const { listing, open } = this;
    if (open.includes(path)) throw new InputError(`${path} includes itself.`);
    if (open.length > DEEPEST_NESTING)
      throw new InputError(`lists are nested over the limit of ${DEEPEST_NESTING} deep.`);
    if (++listing.lists > MOST_LISTS)
      throw new InputError(`lists are named more than the limit of ${MOST_LISTS} times.`);
    const starts = [...new Set([dirname(path), ...(alsoHere ? this.starts : [])])];
    new ArgumentReader(listing, starts, this.takeSource, [...open, path]).read(wordsInList(path));
  }

  private take(word: string, place: string): void {
    if (!/^[-+]/.test(word)) return this.takeSource(this.file(word), this);
    if (WITHOUT_EFFECT.test(word) || this.takeInput(word) || this.takeSetting(word)) return;
    const name = nameOf(word);
    if (UNTRACKED.has(name))
      throw new InputError(`${word} is a limit of Bifocal's, which would not notice what it reads change.`);
    const words = WITH_VALUE.has(name) || this.valueFollows(word) ? [word, unquoted(this.value(word))] : [word];
    if (OF_THE_HARNESS.test(name)) this.listing.leftOut.add(word);
    else this.listing.flags.push({ words, place });
  }

  /** The options that name files, folders, macros and parameters. */
  private takeInput(word: string): boolean {
    const { listing } = this;
    const name = nameOf(word);
    const [, plus, rest = ""] = /^\+(incdir|define|libext)\+(.*)$/.exec(word) ?? [];
    const values = rest.match(/(?:"[^"]*"|[^+])+/g) ?? [];
    const attached = (): string => word.slice(2) || this.value(word);
    if (plus === "incdir") values.forEach((folder) => this.addFolder(folder));
    else if (plus === "define") values.forEach((text) => this.define(text));
    else if (plus === "libext") listing.endings.push(...values);
    else if (name === "f" || name === "F") this.readList(this.located(this.value(word)), name === "f");
    else if (name === "v") this.addLibrary(this.file(this.value(word)));
    else if (name === "y" || name === "incdir") this.addFolder(this.value(word));
    else if (word.startsWith("-I")) this.addFolder(attached());
    else if (word.startsWith("-D")) this.define(attached());
    else if (word.startsWith("-G")) this.override(attached());
    else if (name.startsWith("pvalue+")) this.override(name.slice("pvalue+".length));
    else if (name === "FI" || name === "compiler-include")
      listing.compilerFlags.push("-include", this.located(this.value(word)));
    else if (name === "CFLAGS") listing.compilerFlags.push(...this.toolFlags(word));
    else if (name === "LDFLAGS") listing.linkerFlags.push(...this.toolFlags(word));
    else {
      // Verilator is told too, as the macro may be one of its own.
      if (word.startsWith("-U")) delete listing.defines[word.slice(2)];
      return false;
    }
    return true;
  }

  /** The options that Bifocal has a setting for. */
  private takeSetting(word: string): boolean {
    const { listing } = this;
    const name = nameOf(word);
    if (name === "top" || name === "top-module") listing.top = unquoted(this.value(word));
    else if (name === "timing" || name === "binary") listing.delays = "simulate";
    else if (/^no-?timing$/.test(name)) listing.delays = "ignore";
    else if (name === "threads") listing.threads = Math.max(1, countOf(word, this.value(word)));
    else if (name === "no-threads") listing.threads = 1;
    else if (name === "j" || name === "build-jobs")
      listing.jobs = (this.valueFollows(word) && countOf(word, this.value(word))) || undefined;
    else return false;
    return true;
  }

  private value(option: string): string {
    if (this.next === this.words.length) throw new InputError(`${option} needs a value.`);
    return expanded(this.words[this.next++].word);
  }

  private valueFollows(option: string): boolean {
    const word = this.words[this.next]?.word ?? "";
    if (option.startsWith("+") || /^--?[WU]/.test(option)) return false;
    return /^-?\d+$/.test(word) || (/^\w+$/.test(word) && this.existing(word).length === 0 && !this.searched(word));
  }

  private define(text: string): void {
    const [name, ...value] = text.split("=");
    this.listing.defines[name] = value.join("=").replace(/\\(["' ])/g, "$1");
  }

  private override(text: string): void {
    const [, name, value] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
    if (name === undefined) throw new InputError(`write a parameter as -GNAME=VALUE, not -G${text}.`);
    requireNames([name]);
    const literal = /^".*"$/.test(value) && !/^"\\?["\d]/.test(value) ? value : unquoted(value);
    this.listing.params[name] = overrideOf(name, literal);
  }

  private addLibrary(path: string): void {
    if (!this.listing.files.includes(path)) this.listing.libraries.add(path);
    this.listing.files.push(path);
  }

  /** Like Verilator, this goes on without a folder that is not there. */
  private addFolder(word: string): void {
    if (pathIn(word) === "" || this.existing(word).length > 0) this.listing.includeDirs.push(this.located(word));
    else this.listing.notes.push(`${this.words[this.next - 1].place}: there is no folder ${visible(pathIn(word))}.`);
  }

  /** The words of `-CFLAGS` or `-LDFLAGS`. Verilator's compiler runs in obj_dir, so their paths may start there. */
  private toolFlags(option: string): string[] {
    const starts = [...this.starts, ...this.starts.map((start) => resolve(start, "obj_dir"))];
    const text = this.value(option).replace(/^(["'])(.*)\1$/s, "$2");
    const words = wordsOf(text, option).map(({ word }) => unquoted(word));
    return words.flatMap((word, index) => {
      if (/^-[IL]$/.test(word)) return [];
      const joined = /^-[IL]$/.test(words[index - 1]) ? words[index - 1] + word : word;
      const [, prefix = "", path] = /^(-[IL])?([^-].*)$/.exec(joined) ?? [];
      const found = path && starts.map((start) => resolve(start, path)).find(existsSync);
      return found ? prefix + found : joined;
    });
  }

  private file(word: string): string {
    return (this.existing(word).length === 0 && this.searched(word)) || this.located(word);
  }

  /** Like Verilator, this looks for a file in the include folders too, and with the endings of modules. */
  private searched(word: string): string | undefined {
    const names = ["", ".v", ".sv", ...this.listing.endings].map((ending) => pathIn(word) + ending);
    const paths = [...this.listing.includeDirs, ...this.starts].flatMap((dir) => names.map((n) => resolve(dir, n)));
    return paths.find((path) => existsSync(path) && statSync(path).isFile());
  }

  private existing(word: string): string[] {
    return [...new Set(this.starts.map((start) => resolve(start, pathIn(word))))].filter(existsSync);
  }

  /** Tools differ on where a list's relative paths start, so each is tried, and they must agree. */
  private located(word: string): string {
    const name = pathIn(word);
    if (name === "") throw new InputError("a name is empty. Is it a variable that is set to nothing?");
    const found = this.existing(word);
    if (found.length === 1) return found[0];
    if (found.length > 1) {
      throw new InputError(
        `${name} could be ${found.join(" or ")}. Read the list from another with -F, or give the whole path.`,
      );
    }
    const candidates = new Set(this.starts.map((start) => resolve(start, name)));
    const encoding = /[^ -~]/.test(name) ? " Is the list saved as UTF-8?" : "";
    throw new InputError(`there is no ${visible([...candidates].join(", nor "))}.${encoding}`);
  }
}
