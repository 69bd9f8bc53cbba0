// The files that a point's run has read, and whether they are still as it found them.
import * as fs from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import { InputError } from "../../core/errors.ts";
import { onFile, readJson, writeJsonIn } from "../../core/files.ts";
import { PACKAGE_ROOT } from "../../core/places.ts";
import { cacheFolder, digest } from "../../native/keys.ts";
import type { Use } from "../../runtime/reads.ts";

export const LOG_FILE = "reads.log";
const INPUTS_FILE = "inputs.json";
/** A larger file, such as a trace, is known by its size and date. */
const MOST_HASHED_BYTES = 64 * 2 ** 20;
/** The host's own files, which differ among a cluster's nodes. */
const OF_THE_HOST =
  /^\/(proc|sys|dev(?!\/shm)|run|etc|bin|sbin|lib\w*|usr\/(s?bin|lib\w*|include|share\/(locale|zoneinfo)))\//;
const UNKNOWN = "unknown";

/** What inputs.json holds. Paths start from the system's folder, so that a copy of a project is judged by its own files. */
interface Inputs {
  format: 1;
  cwd: string;
  files: [use: Use, path: string, signature: string][];
}

function statusOf(path: string): fs.Stats | undefined {
  try {
    return fs.statSync(path);
  } catch {
    return undefined;
  }
}

function signatureOf(use: Use, path: string): string {
  const status = statusOf(path);
  if (status === undefined) return "missing";
  try {
    if (status.isDirectory()) return use === "l" ? digest(fs.readdirSync(path).sort()) : "folder";
    if (!status.isFile()) return UNKNOWN;
    return status.size > MOST_HASHED_BYTES ? `${status.size} ${status.mtimeMs}` : digest(fs.readFileSync(path));
  } catch {
    return "unreadable";
  }
}

/** What the log says that the run depends on, and which of that has changed since the log began. Nothing if it is lost. */
function usesIn(folder: string): { use: Use; path: string; hasChanged: boolean }[] | undefined {
  const log = join(folder, LOG_FILE);
  if (!fs.existsSync(log)) return undefined;
  const [began, ...entries] = fs.readFileSync(log, "utf8").split("\0").slice(0, -1);
  const ours = ["dist", "native", "node_modules", "package.json", "CMakeLists.txt"].map((name) => PACKAGE_ROOT + name);
  const own = [...ours, process.execPath, cacheFolder(), resolve(folder), fs.realpathSync(folder)];
  const written = new Set<string>();
  const uses = new Map<string, { use: Use; path: string; hasChanged: boolean }>();
  for (const entry of entries) {
    const [use, path] = [entry[0] as Use, resolve(entry.slice(1))];
    if (use === "w") written.add(path);
    // What the run wrote before reading it follows from its other inputs.
    if (written.has(path) || OF_THE_HOST.test(path) || own.some((each) => `${path}${sep}`.startsWith(each + sep)))
      continue;
    const status = statusOf(path);
    const counts = status !== undefined && (use === "l" || !status.isDirectory());
    const hasChanged = counts && !(Math.max(status.mtimeMs, status.ctimeMs) <= Number(began));
    uses.set(`${use === "l"}${path}`, { use, path, hasChanged });
  }
  return [...uses.values()];
}

/** Whether a point that was stopped may go on from its checkpoints: nothing that it had read has changed. */
export function mayResume(folder: string): boolean {
  return usesIn(folder)?.every(({ hasChanged }) => !hasChanged) ?? false;
}

/** Starts a point's log, with the time by the clock of its file system. */
export function beginLog(folder: string): void {
  const log = join(folder, LOG_FILE);
  forgetInputs(folder);
  onFile("write", log, () => {
    fs.writeFileSync(log, "");
    fs.appendFileSync(log, `${fs.statSync(log).mtimeMs}\0`);
  });
}

export function forgetInputs(folder: string): void {
  for (const name of [INPUTS_FILE, LOG_FILE]) fs.rmSync(join(folder, name), { force: true });
}

/** Turns the log of a run that has ended into inputs.json. */
export function recordInputs(folder: string, system: string): void {
  const base = dirname(resolve(system));
  const files = usesIn(folder)?.map(({ use, path, hasChanged }): Inputs["files"][number] => [
    use,
    relative(base, path),
    hasChanged ? UNKNOWN : signatureOf(use, path),
  ]);
  forgetInputs(folder);
  if (files) writeJsonIn(folder, INPUTS_FILE, { format: 1, cwd: relative(base, "."), files } satisfies Inputs);
}

/** Tells of each point whether a run from here would find the files that it did. It reads each file once. */
export function freshnessFor(system: string): (folder: string) => boolean {
  const base = dirname(resolve(system));
  const signatures = new Map<string, string>();
  const isSame = ([use, path, signature]: Inputs["files"][number]): boolean => {
    if (!signatures.has(use + path)) signatures.set(use + path, signatureOf(use, resolve(base, String(path))));
    return signature !== UNKNOWN && signature === signatures.get(use + path);
  };
  return (folder) => {
    try {
      const { format, cwd, files } = (readJson(join(folder, INPUTS_FILE)) ?? {}) as Partial<Inputs>;
      const isSound = format === 1 && Array.isArray(files) && files.every(Array.isArray);
      return isSound && cwd === relative(base, ".") && files.every(isSame);
    } catch (error) {
      if (error instanceof InputError) return false;
      throw error;
    }
  };
}
