// A fit names code that a run imports. That happens only while the code is what was checked, unless the user says so.
import { existsSync, realpathSync } from "node:fs";
import { createRequire, isBuiltin } from "node:module";
import { dirname, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { InputError } from "../../core/errors.ts";
import { readText } from "../../core/files.ts";
import { shortPath } from "../../core/places.ts";
import { BIFOCAL, TYPESCRIPT } from "../../runtime/hooks.ts";
import { resolveImport } from "../../runtime/load.ts";
import { importsIn, transpiled } from "../../runtime/transpile.ts";
import { hashOfFiles, type TwinField } from "./twin.ts";

const MOST_FILES = 10_000;
const CALL = /\b(require|import)\(\s*["']([^"']+)["']/g;

/** What a file imports, and with `withCalls` what it requires or imports by a name that is written out. */
async function importsOf(file: string, withCalls: boolean): Promise<string[]> {
  if (file.endsWith(".json")) return [];
  const code = TYPESCRIPT.test(file) ? transpiled(readText(file), file) : readText(file);
  const statements = /\b(import|export)\b/.test(code) && !file.endsWith(".cjs") ? importsIn(code).imports : [];
  const calls = withCalls ? [...code.matchAll(CALL)].map(([, way, specifier]) => [way, specifier]) : [];
  const found: string[] = [];
  for (const [way, specifier] of [...statements.map((each) => ["import", each.specifier]), ...calls]) {
    if (isBuiltin(specifier) || BIFOCAL.test(specifier)) continue;
    try {
      found.push(
        way === "require"
          ? createRequire(file).resolve(specifier)
          : fileURLToPath(await resolveImport(specifier, file)),
      );
    } catch {
      // An optional dependency, or a call in a comment.
    }
  }
  return found.filter((each) => existsSync(each) && !each.endsWith(".node"));
}

/** Fits of the first release do not list the twin's imports, so those are found by reading. */
async function reachedFrom(file: string, withCalls: boolean): Promise<string[]> {
  const reached = new Set([file]);
  for (const each of reached)
    if (reached.size < MOST_FILES) for (const next of await importsOf(each, withCalls)) reached.add(next);
  return [...reached];
}

async function isUnchanged(path: string, { imports, hash }: TwinField): Promise<boolean> {
  const file = realpathSync(path);
  try {
    if (imports) return hashOfFiles([file, ...imports.map((each) => resolve(dirname(file), each))]) === hash;
    return hashOfFiles(await reachedFrom(file, false)) === hash || hashOfFiles(await reachedFrom(file, true)) === hash;
  } catch (error) {
    // A file that is gone, or cannot be parsed, is not the one that was checked.
    if (error instanceof InputError || error instanceof SyntaxError) return false;
    throw error;
  }
}

/** Loads the twin that a fit names, which is at `path`. */
export async function trusted<Loaded extends { hash: string }>(
  path: string,
  field: TwinField,
  trustTwins: boolean | undefined,
  load: (path: string) => Promise<Loaded>,
): Promise<Loaded> {
  // Loading a file that is not there says so.
  if (trustTwins || !existsSync(path)) return load(path);
  const loaded = (await isUnchanged(path, field)) ? await load(path) : undefined;
  if (loaded?.hash === field.hash) return loaded;
  throw new InputError(
    `a fit's twin ${shortPath(path)} has changed since it was checked, or a file that it imports has. ` +
      "Calibrate again, or give --trust-twins to run it as it is.",
  );
}
