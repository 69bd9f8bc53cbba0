import * as fs from "node:fs";
import { basename, dirname, extname, join } from "node:path";
import { encodingOf } from "../../../core/encodings.ts";
import { InputError } from "../../../core/errors.ts";
import { onFile, readText } from "../../../core/files.ts";
import { digest } from "../../../native/index.ts";
import { packagesFirst } from "./verilog-text.ts";

/** A file that Verilator read or might have read, under its staged name, with the hash of its text or null if absent. */
export type Dependency = [name: string, hash: string | null];

/** The staged name of the folder where relative paths start. It stands for Verilator's working folder. */
export const BASE = "base";

const STAGED_NAME = /^(src\d+|base)\/(.*)$/s;
const SNIFFED_BYTES = 4096;

export function isFile(path: string): boolean {
  try {
    fs.accessSync(path, fs.constants.R_OK);
    return fs.statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Whether Verilator would misread these bytes: it takes only ASCII-compatible text with LF or CRLF line ends. */
export function needsDecoding(bytes: Buffer): boolean {
  const marked = (bytes[0] === 0x1f && bytes[1] === 0x8b) || (bytes[0] === 0xef && bytes[1] === 0xbb);
  return marked || encodingOf(bytes) !== "utf-8" || /\r(?!\n)/.test(bytes.toString("latin1"));
}

function isUnreadableHeader(path: string): boolean {
  if (!/\.(s?vh?|svi|h|inc)$/i.test(path) || !isFile(path)) return false;
  const start = Buffer.alloc(SNIFFED_BYTES);
  const file = fs.openSync(path, "r");
  const text = start.toString("latin1", 0, fs.readSync(file, start));
  fs.closeSync(file);
  return (text.length > 1 && encodingOf(start) !== "utf-8") || /\r[^\n]/.test(text);
}

/** A staged name's folder and the rest of it. */
export function partsOf(name: string): [folder: string, rest: string] | undefined {
  const found = STAGED_NAME.exec(name);
  return found ? [found[1], found[2]] : undefined;
}

/**
 * A design's files. Verilator sees each of their folders as src0, src1…, so that no real path is in a build or its key,
 * and no character of a path can upset a tool. Hashes of designs hold these names, so the numbering must not change.
 */
export class Staging {
  /** The real paths of the sources' folders, then of the include folders. */
  readonly folders: string[] = [];
  /** The staged names of the listed files, in the order in which they are read. */
  readonly files: string[];
  /** The staged names of the include folders, in the order in which they are searched. */
  readonly includeDirs: string[];
  /** The staged name of the base, if there is such a folder. */
  readonly base: string | undefined;

  constructor(
    paths: readonly string[],
    includeDirs: readonly string[],
    private readonly basePath: string,
  ) {
    const staged = paths.map((path) => this.listedName(path));
    this.files = packagesFirst(staged, (name) => this.textOf(name));
    this.includeDirs = [...new Set(includeDirs.map((path) => this.stagedFolder(path)))];
    if (!fs.existsSync(basePath)) return;
    const index = this.folders.indexOf((this.basePath = fs.realpathSync(basePath)));
    this.base = index < 0 ? BASE : `src${index}`;
  }

  /** The staged names of `folders`. */
  get folderNames(): string[] {
    return this.folders.map((_, index) => `src${index}`);
  }

  listedName(path: string): string {
    return `${this.stagedFolder(dirname(path))}/${basename(path)}`;
  }

  /** Lays the files out in `folder`, unless they are there. Gives the name under which each of `files` is to be read. */
  layOut(folder: string): string[] {
    if (!fs.existsSync(join(folder, "src0"))) {
      for (const name of new Set([...this.folderNames, this.base ?? "src0"]))
        this.stageFolder(this.realPath(`${name}/.`), join(folder, name));
    }
    return this.files.map((name, index) => {
      const path = this.realPath(name);
      if (/^[\w./+-]+$/.test(name) && !needsDecoding(fs.readFileSync(path))) return name;
      const copy = `copy${index}${extname(name.replace(/\.gz$/, "")).replace(/[^\w.]/g, "")}`;
      fs.writeFileSync(join(folder, copy), readText(path));
      return copy;
    });
  }

  realPath(name: string): string {
    const [folder, rest] = partsOf(name) ?? [];
    if (folder === undefined) return name;
    return join(folder === BASE ? this.basePath : this.folders[Number(folder.slice("src".length))], rest!);
  }

  /** Verilator gives the real path of a header that it finds beside its includer. This is its staged name, if it has one. */
  stagedName(path: string, scratch: string): string {
    if (path.startsWith(`${scratch}/`)) return path.slice(scratch.length + 1);
    const named = [...this.folders.map((real, index) => [real, `src${index}`]), [this.basePath, this.base]];
    const around = named.filter(([real, name]) => name !== undefined && path.startsWith(`${real}/`));
    const [real, name] = around.sort(([a], [b]) => b!.length - a!.length)[0] ?? [];
    return real === undefined ? path : name + path.slice(real.length);
  }

  textOf(name: string): string {
    return readText(this.realPath(name));
  }

  dependency(name: string): Dependency {
    try {
      return [name, isFile(this.realPath(name)) ? digest(this.textOf(name)) : null];
    } catch (error) {
      // What only has a source's name need not be a text.
      if (error instanceof InputError) return [name, null];
      throw error;
    }
  }

  /** Turns the staged names in a message into the user's paths. */
  unstage(message: string): string {
    const { folders, files } = this;
    const names = /(?<![\w/.-])(?:src(\d+)\/|copy(\d+)(?:\.\w+)?(?=:)|base\/(?=[^\s:]+:\d))/g;
    return message.replace(names, (staged, folder, copy) => {
      if (folder !== undefined) return folder < folders.length ? `${folders[folder]}/` : staged;
      if (copy !== undefined) return copy < files.length ? this.realPath(files[copy]) : staged;
      return this.base === BASE ? `${this.basePath}/` : staged;
    });
  }

  /** A link, unless the folder has a file that Verilator may find by itself and could not read. */
  private stageFolder(real: string, staged: string): void {
    const listed = new Set(this.files.map((name) => this.realPath(name)));
    const names = onFile("read", real, () => fs.readdirSync(real));
    const isDecoded = (name: string): boolean => !listed.has(join(real, name)) && isUnreadableHeader(join(real, name));
    const decoded = new Set(onFile("read", real, () => names.filter(isDecoded)));
    if (decoded.size === 0) return fs.symlinkSync(real, staged);
    fs.mkdirSync(staged);
    for (const name of names) {
      if (decoded.has(name)) fs.writeFileSync(join(staged, name), readText(join(real, name)));
      else fs.symlinkSync(join(real, name), join(staged, name));
    }
  }

  private stagedFolder(path: string): string {
    const real = onFile("read", path, () => fs.realpathSync(path));
    if (!this.folders.includes(real)) this.folders.push(real);
    return `src${this.folders.indexOf(real)}`;
  }
}
