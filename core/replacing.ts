// A command replaces only files of the kind that it writes, and never one that it has read.
import * as fs from "node:fs";
import { decodeText } from "./encodings.ts";
import { InputError } from "./errors.ts";
import { filesRead, onFile } from "./files.ts";

/** A kind of file that Bifocal writes. */
export interface FileKind {
  /** Such as "a fit". */
  readonly name: string;
  /** Whether a file is of this kind, by its first 64 KiB. */
  recognises(start: Buffer): boolean;
}

const START_BYTES = 1 << 16;

/** Text files that start with a match of `pattern`. */
export function textKind(name: string, pattern: RegExp): FileKind {
  return { name, recognises: (start) => pattern.test(decodeText(start)) };
}

/** JSON objects with a numeric `format` and all of `keys`, however a formatter has laid them out. */
export function jsonKind(name: string, ...keys: string[]): FileKind {
  const recognises = (start: Buffer): boolean => {
    const text = decodeText(start);
    try {
      const content = JSON.parse(text) as Record<string, unknown>;
      return typeof content.format === "number" && keys.every((key) => Object.hasOwn(content, key));
    } catch {
      // It is long, or was cut short.
      return /^\s*\{[^]*"format"\s*:\s*\d/.test(text) && keys.every((key) => text.includes(`"${key}"`));
    }
  };
  return { name, recognises };
}

function statusOf(path: string): fs.BigIntStats | undefined {
  try {
    return fs.statSync(path, { bigint: true });
  } catch {
    // Writing it will say what is wrong, if anything is.
    return undefined;
  }
}

function startOf(path: string): Buffer {
  const descriptor = fs.openSync(path, "r");
  try {
    const start = Buffer.allocUnsafe(START_BYTES);
    return start.subarray(0, fs.readSync(descriptor, start));
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Why the file at `path` must stay as it is, in words that follow its name; nothing if it may be replaced or removed. */
export function reasonToKeep(path: string, kind: FileKind, inputs: readonly string[] = []): string | undefined {
  const status = statusOf(path);
  if (status === undefined) return undefined;
  if (!status.isFile()) return status.isDirectory() ? "is a folder" : "is not a regular file";
  const isIt = (other: fs.BigIntStats | undefined): boolean => other?.ino === status.ino && other.dev === status.dev;
  if ([...inputs, ...filesRead.paths].some((input) => isIt(statusOf(input)))) return "is an input of this command";
  const start = onFile("write", path, () => startOf(path));
  return start.length === 0 || kind.recognises(start) ? undefined : `exists and is not ${kind.name}`;
}

/** Throws an InputError unless `path` is free, empty, or a file of `kind` that is not among this command's inputs. */
export function requireReplaceable(path: string, kind: FileKind, inputs: readonly string[] = []): void {
  const reason = reasonToKeep(path, kind, inputs);
  if (reason !== undefined)
    throw new InputError(`${path} ${reason}, so it is not replaced. Move it, or write somewhere else.`);
}
