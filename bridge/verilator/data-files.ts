import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { readText } from "../../core/files.ts";
import { cached, digest } from "../../native/index.ts";
import { needsDecoding } from "./inputs/staging.ts";
import type { Sources } from "./sources.ts";

/** The files of `$readmemh` and `$readmemb`. They are read at each run, so that new firmware needs no new build. */
export interface DataFiles {
  /** Where a relative name is looked for, in order. */
  folders: string[];
  /** For each constant name that is found, a file that Verilator's runtime can read. */
  paths: Record<string, string>;
  /** Of the text of those. */
  hash: string;
}

const LIMIT_BYTES = 500 * 2 ** 20;

export function dataFilesOf(sources: Sources, names: readonly string[]): DataFiles {
  const folders = [...new Set([sources.base, ...sources.folders, resolve(".")])];
  const [paths, hashes]: [Record<string, string>, string[]] = [{}, []];
  for (const name of names) {
    const path = folders
      .map((folder) => resolve(folder, name))
      .find((each) => existsSync(each) && statSync(each).isFile());
    if (path === undefined) continue;
    const text = readText(path, LIMIT_BYTES);
    const hash = digest(Buffer.from(text.trimEnd()));
    const build = (output: string): void => writeFileSync(join(output, "data"), text);
    const isSound = !needsDecoding(readFileSync(path));
    paths[name] = isSound
      ? path
      : join(cached({ kind: "data", job: `reading ${path}`, key: hash, tools: [], build }), "data");
    hashes.push(hash);
  }
  return { folders, paths, hash: digest(hashes) };
}
