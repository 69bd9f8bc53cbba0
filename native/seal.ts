// A list of what a cache entry holds, by which damage is found before a library is loaded: a short one ends in SIGBUS.
import * as fs from "node:fs";
import { join } from "node:path";
import { digest } from "./keys.ts";

const SEAL = ".seal.json";
/** A larger file is hashed only if its date has changed, as it does when the cache is copied. */
const ALWAYS_HASHED_BYTES = 2 ** 21;

type Sealed = [name: string, bytes: number, changedAt: number, digest: string];

export function seal(entry: string): void {
  const files = (fs.readdirSync(entry, { recursive: true }) as string[]).flatMap((name): Sealed[] => {
    const status = fs.lstatSync(join(entry, name));
    return status.isFile() ? [[name, status.size, status.mtimeMs, digest(fs.readFileSync(join(entry, name)))]] : [];
  });
  fs.writeFileSync(join(entry, SEAL), JSON.stringify({ format: 1, files }));
}

/** Whether an entry holds what it was built with; undefined if it has no seal. */
export function isSealed(entry: string): boolean | undefined {
  if (!fs.existsSync(join(entry, SEAL))) return undefined;
  try {
    const { files } = JSON.parse(fs.readFileSync(join(entry, SEAL), "utf8")) as { files: Sealed[] };
    return files.every(([name, bytes, changedAt, sum]) => {
      const path = join(entry, name);
      const { size, mtimeMs } = fs.statSync(path);
      if (size !== bytes) return false;
      return (size > ALWAYS_HASHED_BYTES && mtimeMs === changedAt) || digest(fs.readFileSync(path)) === sum;
    });
  } catch {
    return false;
  }
}
