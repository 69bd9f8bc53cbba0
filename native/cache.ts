import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { InputError, messageOf } from "../core/errors.ts";
import { onFile } from "../core/files.ts";
import { cacheFolder, digest } from "./keys.ts";
import { hasEnded, processSpace } from "./processes.ts";
import { SANITIZER_FLAGS } from "./sanitizers.ts";
import { isSealed, seal } from "./seal.ts";
import { COMPILER, findTool, requireTools, type FoundTool, type Tool } from "./tools.ts";

export function digestFile(path: string): string {
  return digest(onFile("read", path, () => fs.readFileSync(path)));
}

/** How to make one entry of the cache. */
export interface Recipe {
  /** The folder of the cache that holds entries of this kind. */
  kind: string;
  /** The job, for messages: "building axi_ram". */
  job: string;
  /** All that the result depends on, tools apart. It holds contents and never paths, so that a cache can be moved. */
  key: unknown;
  /** Their versions are part of the key. Where one is missing, the newest entry made by any version serves. */
  tools: readonly Tool[];
  /** For inputs that only a build finds out, such as included files: whether this entry was made from today's. */
  isCurrent?(entry: string): boolean;
  /** Fills `output`. `scratch` is an empty folder that is thrown away. */
  build(output: string, scratch: string, tools: FoundTool[]): void;
}

/**
 * The folder that holds a recipe's result, built now if need be. An entry appears by one rename, whole or not at all,
 * and never changes. The lock only saves work: two builders that both get past it still leave a sound cache.
 */
export function cached(recipe: Recipe): string {
  const sanitizers = recipe.tools.includes(COMPILER) ? SANITIZER_FLAGS : [];
  const shelf = join(cacheFolder(), recipe.kind, digest([process.platform, process.arch, recipe.key, ...sanitizers]));
  const found = recipe.tools.map(findTool);
  const prefix = found.includes(undefined) ? "entry-" : `entry-${digest(found.map((tool) => tool!.banner))}-`;
  const damaged = new Set<string>();
  const isUsable = (entry: string): boolean => {
    // Entries from before there were seals serve where nothing better can be built.
    const isWhole = isSealed(entry) ?? found.includes(undefined);
    if (!isWhole) damaged.add(entry);
    return isWhole;
  };
  const lookUp = (): string | undefined =>
    list(shelf)
      .filter((name) => name.startsWith(prefix))
      .sort((a, b) => (a.split("-")[2] < b.split("-")[2] ? 1 : -1))
      .map((name) => join(shelf, name))
      .find((entry) => isUsable(entry) && (recipe.isCurrent?.(entry) ?? true));

  const ready = lookUp();
  if (ready !== undefined) return ready;
  const [spoilt] = damaged;
  const tools = requireTools(recipe.tools, spoilt ? `${spoilt} is damaged, and ${recipe.job} again` : recipe.job);
  inCache(shelf, () => fs.mkdirSync(shelf, { recursive: true }));
  return whileLocked(join(shelf, "lock"), () => {
    for (const entry of damaged) inCache(entry, () => fs.rmSync(entry, { recursive: true, force: true }));
    return lookUp() ?? buildEntry(recipe, tools, shelf, prefix);
  });
}

function list(folder: string): string[] {
  try {
    return fs.readdirSync(folder);
  } catch {
    return [];
  }
}

function inCache<T>(path: string, action: () => T): T {
  try {
    return onFile("write", path, action);
  } catch (error) {
    if (error instanceof InputError) error.message += ". Set BIFOCAL_CACHE to a folder that can hold builds.";
    throw error;
  }
}

function buildEntry(recipe: Recipe, tools: FoundTool[], shelf: string, prefix: string): string {
  for (const name of list(shelf)) {
    const owner = /^work-\w+-(.*)$/.exec(name)?.[1];
    if (owner !== undefined && isGone(owner)) fs.rmSync(join(shelf, name), { recursive: true, force: true });
  }
  const unique = Date.now().toString(16) + randomBytes(4).toString("hex");
  const work = join(shelf, `work-${unique}-${thisProcess()}`);
  const [output, scratch] = [join(work, "output"), join(work, "scratch")];
  try {
    inCache(work, () => [output, scratch].forEach((folder) => fs.mkdirSync(folder, { recursive: true })));
    recipe.build(output, scratch, tools);
    const entry = join(shelf, prefix + unique);
    // Writing the seal also fails where a tool has filled the disk and not noticed.
    inCache(entry, () => (seal(output), fs.renameSync(output, entry)));
    return entry;
  } catch (error) {
    if (!isFull(shelf, error)) throw error;
    const cause = `${recipe.job} failed: the disk of the cache, ${cacheFolder()}, or of temporary files is full.`;
    throw new InputError(`${cause} Make room, or set BIFOCAL_CACHE or TMPDIR to another.`, { cause: error });
  } finally {
    fs.rmSync(work, { recursive: true, force: true });
  }
}

/** Tools that run out of room fail in many ways, and not all of them say why. */
function isFull(folder: string, error: unknown): boolean {
  if (/No space left on device|Disk quota exceeded|the disk is full/i.test(messageOf(error))) return true;
  const { bavail, bsize, blocks } = fs.statfsSync(folder);
  return blocks > 0 && bavail * bsize < 1 << 16;
}

const thisProcess = (): string => `${processSpace()}-${process.pid}`;

/** Whether a builder is known to be gone. Of one on another host nothing is known. */
function isGone(owner: string): boolean {
  const [space, pid] = owner.split("-");
  return space === processSpace() && hasEnded(Number(pid));
}

/** How old a lock may grow before others stop waiting: its owner may have died on another host. */
const PATIENCE_MS = 120_000;
const POLL_MS = 50;

/** Runs `action` while no other thread or process holds the file `lock`. */
export function whileLocked<T>(lock: string, action: () => T): T {
  for (;;) {
    try {
      fs.symlinkSync(thisProcess(), lock);
      break;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EEXIST") return action();
    }
    try {
      if (isGone(fs.readlinkSync(lock)) || Date.now() - fs.lstatSync(lock).mtimeMs > PATIENCE_MS) fs.unlinkSync(lock);
      else Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, POLL_MS);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ENOENT") return action();
    }
  }
  try {
    return action();
  } finally {
    fs.rmSync(lock, { force: true });
  }
}
