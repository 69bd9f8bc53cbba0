import * as fs from "node:fs";
import { basename, dirname, extname, isAbsolute, join, resolve } from "node:path";
import { InputError } from "../../core/errors.ts";
import { encodingOf, onFile, readText } from "../../core/files.ts";
import { digest } from "../../native/index.ts";

export type ParamValue = number | bigint | boolean | string;

/** What Verilator is to read. */
export interface SourceOptions {
  /** The top module. */
  top: string;
  sources: readonly string[];
  /** Values for the top module's parameters. A string is a Verilog string, unless it is a literal such as `8'hff`. */
  params?: Readonly<Record<string, ParamValue>>;
  defines?: Readonly<Record<string, string | number>>;
  /** Where to look for included files and missing modules, after the sources' own folders. */
  includeDirs?: readonly string[];
}

/** A file that Verilator read or might have read, under its staged name, with the hash of its text or null if absent. */
export type Dependency = [name: string, hash: string | null];

const IDENTIFIER = /^[A-Za-z_][\w$]*$/;
const BASED_LITERAL = /^\d*'s?(b[01xz_]+|o[0-7xz_]+|d[\d_]+|h[\da-fxz_]+)$/i;
const STAGED_NAME = /^src(\d+)\/(.*)$/;

function literalOf(name: string, value: ParamValue): string {
  if (typeof value === "boolean") return value ? "1" : "0";
  if (typeof value === "string") {
    if (BASED_LITERAL.test(value)) return value;
    if (/^[^"\\\p{Cc}]*$/u.test(value)) return `"${value}"`;
    throw new InputError(`parameter ${name}: a string cannot hold quotes, backslashes or control characters`);
  }
  if (typeof value !== "bigint" && !Number.isFinite(value)) {
    throw new InputError(`parameter ${name} must be a number, a boolean or a string, not ${String(value)}`);
  }
  if (typeof value === "number" && !Number.isInteger(value)) return value.toExponential();
  const whole = BigInt(value);
  if (BigInt.asIntN(32, whole) === whole) return String(whole);
  // A plain decimal has 32 bits.
  const width = Math.max(64, whole.toString(2).length);
  return `${width}'${whole < 0 ? "s" : ""}h${BigInt.asUintN(width, whole).toString(16)}`;
}

/** Whether Verilator would misread these bytes: it takes only ASCII-compatible text with LF or CRLF line ends. */
function needsDecoding(bytes: Buffer): boolean {
  const marked = (bytes[0] === 0x1f && bytes[1] === 0x8b) || (bytes[0] === 0xef && bytes[1] === 0xbb);
  return marked || encodingOf(bytes) !== "utf-8" || /\r(?!\n)/.test(bytes.toString("latin1"));
}

/**
 * A design's files. Verilator sees each of their folders as src0, src1…, so that no real path is in a build or its key,
 * and no character of a path can upset a tool.
 */
export class Sources {
  readonly top: string;
  /** Each parameter's value as Verilog text. */
  readonly params: Readonly<Record<string, string>>;
  private readonly defines: string[];
  readonly folders: string[] = [];
  private readonly files: string[];

  constructor({ top, sources, params = {}, defines = {}, includeDirs = [] }: SourceOptions, base: string) {
    if (typeof top !== "string" || top === "") throw new InputError("`top` must name the top module");
    if (!Array.isArray(sources) || sources.length === 0) throw new InputError("`sources` must list the Verilog files");
    for (const name of [top, ...Object.keys(params), ...Object.keys(defines)]) {
      if (!IDENTIFIER.test(name)) throw new InputError(`"${name}" is not a Verilog name`);
    }
    this.top = top;
    const named = Object.entries(params).sort(([a], [b]) => (a < b ? -1 : 1));
    this.params = Object.fromEntries(named.map(([name, value]) => [name, literalOf(name, value)]));
    this.defines = Object.entries(defines).map(([name, value]) => `-D${name}=${value}`);
    const paths = new Set(sources.map((source: string) => resolve(base, source)));
    this.files = [...paths].map((path) => {
      onFile("read", path, () => fs.closeSync(fs.openSync(path, "r")));
      if (!fs.statSync(path).isFile()) throw new InputError(`cannot read ${path}: it is not a file`);
      return `${this.stagedFolder(dirname(path))}/${basename(path)}`;
    });
    for (const folder of includeDirs) this.stagedFolder(resolve(base, folder));
  }

  /** All that decides what Verilator reads, apart from the files that it finds by itself. */
  get key(): unknown {
    return [this.top, this.params, this.defines, this.folders.length, this.files.map((name) => this.dependency(name))];
  }

  /** Lays the sources out in `folder`, and gives the arguments with which Verilator, run there, reads them. */
  stage(folder: string): string[] {
    this.folders.forEach((real, index) => fs.symlinkSync(real, join(folder, `src${index}`)));
    const files = this.files.map((name, index) => {
      const path = this.realPath(name);
      if (/^[\w./+-]+$/.test(name) && !needsDecoding(fs.readFileSync(path))) return name;
      const copy = `copy${index}${extname(name.replace(/\.gz$/, "")).replace(/[^\w.]/g, "")}`;
      fs.writeFileSync(join(folder, copy), readText(path));
      return copy;
    });
    return [...this.defines, ...this.folders.map((_, index) => `-Isrc${index}`), ...files];
  }

  /** The files that Verilator says it read, and the places where a new file would hide one of them. */
  dependencies(read: readonly string[]): Dependency[] {
    const names = new Set(this.files);
    for (const name of read) {
      const rest = STAGED_NAME.exec(name)?.[2];
      if (rest !== undefined && !this.files.includes(name)) {
        this.folders.forEach((_, index) => names.add(`src${index}/${rest}`));
      } else if (isAbsolute(name) && !/\/verilated_std[\w.]*$/.test(name)) {
        names.add(name);
      }
    }
    return [...names].sort().map((name) => this.dependency(name));
  }

  areCurrent(dependencies: readonly Dependency[]): boolean {
    return dependencies.every(([name, hash]) => this.dependency(name)[1] === hash);
  }

  /** Turns the staged names in a tool's or a model's message into the user's paths. */
  unstage(message: string): string {
    return message.replace(/(?<![\w/.-])(?:src(\d+)\/|copy(\d+)(?:\.\w+)?(?=:))/g, (staged, folder, copy) => {
      if (folder !== undefined) return folder < this.folders.length ? `${this.folders[folder]}/` : staged;
      return copy < this.files.length ? this.realPath(this.files[copy]) : staged;
    });
  }

  private stagedFolder(path: string): string {
    const real = onFile("read", path, () => fs.realpathSync(path));
    if (!this.folders.includes(real)) this.folders.push(real);
    return `src${this.folders.indexOf(real)}`;
  }

  private realPath(name: string): string {
    const staged = STAGED_NAME.exec(name);
    return staged ? join(this.folders[Number(staged[1])], staged[2]) : name;
  }

  private dependency(name: string): Dependency {
    const path = this.realPath(name);
    const isFile = fs.existsSync(path) && fs.statSync(path).isFile();
    return [name, isFile ? digest(readText(path)) : null];
  }
}
