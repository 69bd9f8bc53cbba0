// Logs the files that a run's JavaScript reads, into the file that BIFOCAL_READS names; native/reads/preload.c adds
// those of native code. An entry is a letter, an absolute path and a zero byte.
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { isCalledByUs } from "../core/places.ts";

/** The run read the file; wrote it afresh; listed the folder; asked whether it is there, or about its size or date. */
export type Use = "r" | "w" | "l" | "s";

type Call = (...args: unknown[]) => unknown;

function useOfOpening(flags: unknown = "r"): Use | undefined {
  const { O_TRUNC, O_WRONLY } = fs.constants;
  if (typeof flags === "number") return flags & O_TRUNC ? "w" : flags & O_WRONLY ? undefined : "r";
  if (typeof flags !== "string") return "r";
  return flags.includes("w") ? "w" : /[r+]/.test(flags) ? "r" : undefined;
}

/** What each function does to its first arguments. */
const USES: Record<string, (args: unknown[]) => (Use | undefined)[]> = {
  open: (args) => [useOfOpening(args[1])],
  readFile: () => ["r"],
  writeFile: () => ["w"],
  copyFile: () => ["r", "w"],
  rename: () => [undefined, "w"],
  readdir: () => ["l"],
  opendir: () => ["l"],
  exists: () => ["s"],
  access: () => ["s"],
  stat: () => ["s"],
  lstat: () => ["s"],
};

/** Does nothing unless the variable is set. Each thread calls it for itself. */
export function logReads(): void {
  const log = process.env.BIFOCAL_READS;
  if (!log) return;
  const { openSync, writeSync, closeSync, unlink, constants } = fs;
  const logged = new Set<string>();
  const add = (use: Use, target: unknown): void => {
    const path = target instanceof URL ? fileURLToPath(target) : Buffer.isBuffer(target) ? String(target) : target;
    const entry = typeof path === "string" && `${use}${resolve(path)}\0`;
    if (!entry || logged.size === logged.add(entry).size) return;
    let descriptor: number | undefined;
    try {
      writeSync((descriptor = openSync(log, constants.O_WRONLY | constants.O_APPEND)), entry);
    } catch {
      // A log with a gap must not be trusted.
      unlink(log, () => {});
    } finally {
      if (descriptor !== undefined) closeSync(descriptor);
    }
  };
  const wrap = (owner: Record<string, Call | undefined>, name: string, usesOf: (typeof USES)[string]): void => {
    const original = owner[name];
    if (original === undefined) return;
    const logging: Call = (...args) => {
      const uses = usesOf(args);
      // Bifocal looks round folders for sources, and knows by their hash whether it has found others.
      const isOurSearch = (uses[0] === "l" || uses[0] === "s") && isCalledByUs();
      if (!isOurSearch) uses.forEach((use, index) => use && add(use, args[index]));
      return original.apply(owner, args);
    };
    owner[name] = Object.defineProperties(logging, Object.getOwnPropertyDescriptors(original));
  };
  const [plain, promised] = [fs, fs.promises] as unknown as Record<string, Call | undefined>[];
  for (const [name, usesOf] of Object.entries(USES)) {
    for (const spelling of [name, `${name}Sync`]) wrap(plain, spelling, usesOf);
    wrap(promised, name, usesOf);
  }
  syncBuiltinESMExports();
}
