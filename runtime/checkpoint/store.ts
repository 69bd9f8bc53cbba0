// Checkpoints on disk: a folder each, with a manifest and a part for each worker. docs/checkpoints.md has the format.
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { InputError, messageOf } from "../../core/errors.ts";
import { onFile, readJson, writeAtomically } from "../../core/files.ts";
import type { Settings } from "../../core/system.ts";
import type { Ticks } from "../../core/time.ts";
import type { SeriesMark } from "../results/series-file.ts";
import type { Team } from "../team.ts";

export const FORMAT = 1;
const MANIFEST = "checkpoint.json";
const SHELF = "checkpoints";
const UNFINISHED = ".unfinished-";

export interface PartInfo {
  file: string;
  bytes: number;
  /** Where its index starts; the index runs to the end. */
  indexAt: number;
  sha256: string;
}

export interface Manifest {
  format: number;
  bifocal: string;
  timebase: string;
  time: Ticks;
  seed: number;
  settings: Settings;
  /** The settings that were not the defaults. */
  set: Settings;
  /** Null for none. */
  warmup: Ticks | null;
  statsResetAt?: Ticks;
  decisionDelay: Ticks;
  busyUntil: Ticks;
  components: number;
  warnings: string[];
  runId?: string;
  series?: SeriesMark;
  parts: PartInfo[];
}

export interface Checkpoint {
  folder: string;
  manifest: Manifest;
  /** Why each newer checkpoint of the output folder was passed over. */
  passedOver: string[];
}

function byName(_: string, value: unknown): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** Over sorted keys, so that a formatter may reorder them. The earliest checkpoints have it over the keys as written. */
function checksumOf(manifest: object, isSorted = true): string {
  return createHash("sha256")
    .update(JSON.stringify(manifest, isSorted ? byName : undefined))
    .digest("hex");
}

function syncFolder(folder: string): void {
  const descriptor = fs.openSync(folder, "r");
  try {
    fs.fsyncSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** The checkpoints of an output folder, oldest first. Their names start with a number that rises as they are taken. */
export function checkpointsIn(out: string): { folder: string; number: number }[] {
  const shelf = join(out, SHELF);
  const names = fs.existsSync(shelf) ? onFile("read", shelf, () => fs.readdirSync(shelf)) : [];
  const found = names
    .filter((name) => /^\d{4,}-\d/.test(name))
    .map((name) => ({ folder: join(shelf, name), number: parseInt(name, 10) }));
  return found.sort((a, b) => a.number - b.number);
}

/** Clears away what killed runs left, and makes the folder in which checkpoint `number` is written. */
export function beginCheckpoint(out: string): number {
  const number = (checkpointsIn(out).at(-1)?.number ?? 0) + 1;
  const shelf = join(out, SHELF);
  onFile("write", shelf, () => {
    fs.mkdirSync(shelf, { recursive: true });
    for (const name of fs.readdirSync(shelf))
      if (name.startsWith(UNFINISHED)) fs.rmSync(join(shelf, name), { recursive: true, force: true });
    fs.mkdirSync(unfinishedFolder(out, number));
  });
  return number;
}

export function unfinishedFolder(out: string, number: number): string {
  return join(out, SHELF, `${UNFINISHED}${number}`);
}

/** Makes the checkpoint appear, by one rename, once all of it is on disk. Returns its folder. */
export function publishCheckpoint(out: string, number: number, label: string, manifest: Manifest): string {
  const unfinished = unfinishedFolder(out, number);
  const missing = manifest.parts.find(({ file }) => !fs.existsSync(join(unfinished, file)));
  if (missing)
    throw new InputError(`rank 0 cannot see ${missing.file} in ${unfinished}: all ranks must share the output folder.`);
  writeAtomically(
    join(unfinished, MANIFEST),
    `${JSON.stringify({ ...manifest, checksum: checksumOf(manifest) }, undefined, 2)}\n`,
  );
  const folder = join(out, SHELF, `${String(number).padStart(4, "0")}-${label}`);
  onFile("write", folder, () => {
    syncFolder(unfinished);
    fs.renameSync(unfinished, folder);
    syncFolder(dirname(folder));
  });
  return folder;
}

/** It is renamed first, so that a half-removed checkpoint is never taken for a damaged one. */
export function removeCheckpoint(folder: string): void {
  const doomed = join(dirname(folder), UNFINISHED + basename(folder));
  if (fs.existsSync(folder)) fs.renameSync(folder, doomed);
  fs.rmSync(doomed, { recursive: true, force: true });
}

function readManifest(folder: string): Manifest {
  const path = join(folder, MANIFEST);
  const { checksum, ...manifest } = (readJson(path) ?? {}) as Manifest & { checksum?: unknown };
  if (manifest.format > FORMAT)
    throw new InputError(`${path} has format ${manifest.format}, from a later Bifocal. Upgrade to restore it.`);
  if (checksum !== checksumOf(manifest) && checksum !== checksumOf(manifest, false))
    throw new InputError(`${path} has been altered or damaged: its checksum does not match.`);
  if (!manifest.parts.every(({ indexAt, bytes }) => Number.isInteger(indexAt) && indexAt >= 0 && indexAt < bytes))
    throw new InputError(`${path} is damaged: a part's index lies outside it.`);
  return manifest;
}

function verifyPart(folder: string, { file, bytes, sha256 }: PartInfo): void {
  const path = join(folder, basename(file));
  const hash = createHash("sha256");
  onFile("read", path, () => {
    const { size } = fs.statSync(path);
    if (size !== bytes)
      throw new InputError(`${path} is ${size < bytes ? "truncated" : "altered"}: it has ${size} bytes, not ${bytes}.`);
    const descriptor = fs.openSync(path, "r");
    const block = Buffer.allocUnsafe(1 << 20);
    try {
      for (let count; (count = fs.readSync(descriptor, block)) > 0;) hash.update(block.subarray(0, count));
    } finally {
      fs.closeSync(descriptor);
    }
  });
  if (hash.digest("hex") !== sha256)
    throw new InputError(`${path} has been altered or damaged: its checksum does not match.`);
}

/** The checkpoint that `path` is, or the newest whole one of that output folder. The workers share out the checking. */
export async function findCheckpoint(given: string, team: Team): Promise<Checkpoint> {
  const path = basename(given) === MANIFEST ? dirname(given) : given;
  const isItself = fs.existsSync(join(path, MANIFEST)) || fs.existsSync(join(path, "part-0.bin"));
  const folders = isItself
    ? [path]
    : checkpointsIn(path)
        .map(({ folder }) => folder)
        .reverse();
  const [fewest, most] = await team.least(folders.length, -folders.length);
  if (fewest !== -most)
    throw new InputError(`the ranks see different checkpoints in ${path}: they must all share that folder.`);
  if (folders.length === 0) {
    throw new InputError(
      `${path} ${fs.existsSync(path) ? "is not a checkpoint, nor an output folder that has one" : "does not exist"}.`,
    );
  }

  const passedOver: string[] = [];
  for (const folder of folders) {
    let manifest: Manifest | undefined;
    let fault: string | undefined;
    try {
      manifest = readManifest(folder);
      for (let part = team.worker; part < manifest.parts.length; part += team.workers)
        verifyPart(folder, manifest.parts[part]);
    } catch (error) {
      fault = messageOf(error);
    }
    const faults = await team.gather(fault);
    const [isWhole] = await team.least(fault === undefined ? 1 : 0);
    if (isWhole) return { folder, manifest: manifest!, passedOver };
    passedOver.push(faults.find((each) => each !== undefined) ?? `${folder} is damaged.`);
  }
  throw new InputError(passedOver[0] + (isItself ? "" : ` ${path} has no whole checkpoint.`));
}
