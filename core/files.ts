import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { gunzipSync } from "node:zlib";
import { decodeText, requireText } from "./encodings.ts";
import { InputError, messageOf } from "./errors.ts";
import { checkStructure, syntaxFault } from "./json-structure.ts";

const CAUSES: Record<string, string> = {
  ENOENT: "no such file or folder",
  EACCES: "permission denied",
  EISDIR: "it is a folder",
  ENOTDIR: "part of the path is not a folder",
  EEXIST: "a file is in the way",
  ENOSPC: "the disk is full",
  EDQUOT: "the disk quota is used up",
  ENAMETOOLONG: "the name is too long",
  EFBIG: "the file is too large",
  EROFS: "the file system is read-only",
};

/** The system's refusal, in plain words. */
export function causeOf(error: unknown): string {
  return CAUSES[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error);
}

/** What a command has read, so that it can refuse to write over that. A program may do many jobs, so it keeps no list. */
export const filesRead = { isKept: false, paths: new Set<string>() };

/** Runs a file operation, and turns the system's refusal into a message that names the file. */
export function onFile<T>(verb: "read" | "write", path: string, action: () => T): T {
  if (filesRead.isKept && verb === "read") filesRead.paths.add(path);
  try {
    return action();
  } catch (error) {
    const { syscall } = error as NodeJS.ErrnoException;
    if (path.includes("\0")) throw new InputError(`cannot ${verb} ${JSON.stringify(path)}: the name has a zero byte`);
    if (syscall === undefined) throw error;
    throw new InputError(`cannot ${verb} ${path}: ${causeOf(error)}`);
  }
}

/** The most that `readText` takes by default, before and after decompression. */
const TEXT_LIMIT_BYTES = 256 * 2 ** 20;

/** Undefined past `limitBytes`. A pipe or a device tells no size beforehand, and may never end. */
function bytesOf(path: string, limitBytes: number): Buffer | undefined {
  const status = fs.statSync(path);
  if (status.isFile()) return status.size > limitBytes ? undefined : fs.readFileSync(path);
  const descriptor = fs.openSync(path, "r");
  try {
    const [block, pieces] = [Buffer.allocUnsafe(1 << 16), [] as Buffer[]];
    for (let total = 0, count; (count = fs.readSync(descriptor, block)) > 0;) {
      if ((total += count) > limitBytes) return undefined;
      pieces.push(Buffer.from(block.subarray(0, count)));
    }
    return Buffer.concat(pieces);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Reads a text file as people save it: gzip, UTF-8, UTF-16 or Latin-1, with any BOM and line ends. */
export function readText(path: string, limitBytes: number = TEXT_LIMIT_BYTES): string {
  const tooLarge = (): InputError => new InputError(`${path} is larger than the limit of ${limitBytes / 2 ** 20} MiB`);
  let bytes = onFile("read", path, () => bytesOf(path, limitBytes));
  if (bytes === undefined) throw tooLarge();
  if (bytes[0] === 0x1f && bytes[1] === 0x8b) {
    try {
      bytes = gunzipSync(bytes, { maxOutputLength: limitBytes });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE") throw tooLarge();
      throw new InputError(`${path} is a damaged gzip file: ${messageOf(error)}`);
    }
  }
  requireText(path, bytes);
  return decodeText(bytes).replace(/\r\n?/g, "\n");
}

/** Reads a JSON file with `readText`; a syntax error or a repeated key names its line. */
export function readJson(path: string, limitBytes?: number): unknown {
  const text = readText(path, limitBytes);
  checkStructure(path, text);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw text.trim() === ""
      ? new InputError(`${path}: not valid JSON: the file is empty.`)
      : notJson(path, text, error);
  }
}

/** V8 gives a position for only some faults, and words them differently in each version. */
function notJson(path: string, text: string, error: unknown): InputError {
  const parser = createRequire(import.meta.url)("jsonc-parser") as typeof import("jsonc-parser");
  let fault: InputError | undefined;
  const onError = (code: number, offset: number): void => {
    throw (fault = syntaxFault(path, text, offset, parser.printParseErrorCode(code)));
  };
  try {
    parser.visit(text, { onError }, { disallowComments: true });
  } catch {
    // The first fault is enough.
  }
  return fault ?? new InputError(`${path}: not valid JSON: ${messageOf(error)}`);
}

const FLUSH_CHARACTERS = 1 << 16;

/** A file written piece by piece that appears under its name whole, or not at all. */
export class AtomicFile {
  private readonly temporary: string;
  private descriptor: number | undefined = undefined;
  private text = "";
  private failure: unknown = undefined;

  constructor(
    readonly path: string,
    mode?: number,
  ) {
    this.temporary = `${path}.${randomBytes(4).toString("hex")}.tmp`;
    this.descriptor = onFile("write", path, () => {
      fs.mkdirSync(dirname(path), { recursive: true });
      return fs.openSync(this.temporary, "wx", mode);
    });
  }

  write(content: string | Uint8Array): void {
    if (typeof content === "string") {
      this.text += content;
      if (this.text.length >= FLUSH_CHARACTERS) this.flush();
    } else {
      this.flush();
      this.guarded((descriptor) => fs.writeFileSync(descriptor, content));
    }
  }

  /** @internal Puts all that was written on the disk, and gives the temporary file's path. */
  synced(): string {
    this.flush();
    this.guarded(fs.fsyncSync);
    return this.temporary;
  }

  commit(): void {
    this.synced();
    this.guarded(() => fs.renameSync(this.temporary, this.path));
    this.discard();
  }

  /** Drops what was written, unless it has been committed. */
  discard(): void {
    if (this.descriptor !== undefined) fs.closeSync(this.descriptor);
    this.descriptor = undefined;
    fs.rmSync(this.temporary, { force: true });
  }

  private flush(): void {
    if (this.text !== "") this.guarded((descriptor) => fs.writeFileSync(descriptor, this.text));
    this.text = "";
  }

  private guarded(action: (descriptor: number) => void): void {
    // Whoever comes to tidy up after a failure is told its cause again.
    if (this.failure) throw this.failure;
    try {
      onFile("write", this.path, () => action(this.descriptor!));
    } catch (error) {
      this.failure = error;
      this.discard();
      throw error;
    }
  }
}

export function writeAtomically(path: string, content: string | Uint8Array, mode?: number): void {
  const file = new AtomicFile(path, mode);
  file.write(content);
  file.commit();
}

/** Writes a small JSON file into a folder, which is made if need be. */
export function writeJsonIn(folder: string, name: string, content: unknown): void {
  writeAtomically(join(folder, name), `${JSON.stringify(content, undefined, 2)}\n`);
}
