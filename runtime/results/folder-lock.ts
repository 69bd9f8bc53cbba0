// The lock on an output folder. Shared file systems differ in what locks they have, so it needs only files and their dates.
import { randomBytes, randomInt } from "node:crypto";
import * as fs from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { InputError } from "../../core/errors.ts";
import { onFile } from "../../core/files.ts";
import { birthOf, hasEnded, processSpace } from "../../native/processes.ts";

const NAME = /^\.lock-(\w+)-(\d+)-(\d+)-\w+-(.*)$/;
export const BEAT_MILLISECONDS = 2000;
/** A holder on another host is taken for dead when its file has not changed for this long. */
const SILENCE_MILLISECONDS = 30_000;
const POLL_MILLISECONDS = 250;
const ATTEMPTS = 4;

/** When a file last changed, by the file server's clock. Opening it makes an NFS client ask the server. */
function changedAt(path: string): number | undefined {
  let descriptor: number | undefined;
  try {
    return fs.fstatSync((descriptor = fs.openSync(path, "r"))).mtimeMs;
  } catch {
    return fs.statSync(path, { throwIfNoEntry: false })?.mtimeMs;
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}

/** Shows that a lock's holder lives. Truncating takes the date from the server, and needs no room on the disk. */
export function beat(lock: string): void {
  try {
    fs.closeSync(fs.openSync(lock, fs.constants.O_WRONLY | fs.constants.O_TRUNC));
  } catch {
    // `check` reports a lock that has gone.
  }
}

/** Each run that wants the folder makes a file of its own there, and has the folder if no other living run has one. */
export class FolderLock {
  readonly path: string;
  private timer: NodeJS.Timeout | undefined = undefined;

  private constructor(private readonly folder: string) {
    const host = hostname().replace(/[^\w.-]/g, "_");
    const owner = [processSpace(), process.pid, birthOf(process.pid), randomBytes(4).toString("hex"), host];
    this.path = join(folder, `.lock-${owner.join("-")}`);
  }

  /** Makes the folder if need be. It throws an InputError if another run is using it. */
  static async take(folder: string): Promise<FolderLock> {
    const lock = new FolderLock(folder);
    for (let attempt = 1; ; attempt++) {
      onFile("write", folder, () => {
        fs.mkdirSync(folder, { recursive: true });
        fs.closeSync(fs.openSync(lock.path, "wx"));
      });
      const rival = await lock.rival();
      if (rival === undefined) break;
      lock.release();
      if (attempt === ATTEMPTS || !rival.isHere)
        throw new InputError(`${folder} is in use by ${rival.name}. Wait for it, or give another --out.`);
      // Two that came at once have both stepped back.
      await sleep(randomInt(20, 100));
    }
    lock.timer = setInterval(() => beat(lock.path), BEAT_MILLISECONDS).unref();
    return lock;
  }

  /** A run that was suspended may have been taken for dead, and must then write nothing more. */
  check(): void {
    if (changedAt(this.path) === undefined)
      throw new InputError(`this run has lost its lock on ${this.folder}: another took the folder, or it was removed.`);
  }

  release(): void {
    clearInterval(this.timer);
    fs.rmSync(this.path, { force: true });
  }

  /** Another holder that lives. The files of those that do not are removed. */
  private async rival(): Promise<{ name: string; isHere: boolean } | undefined> {
    for (const name of onFile("write", this.folder, () => fs.readdirSync(this.folder))) {
      const [path, [, space, pid, birth, host]] = [join(this.folder, name), NAME.exec(name) ?? []];
      if (space === undefined || path === this.path) continue;
      const isHere = space === processSpace();
      if (isHere ? !hasEnded(Number(pid), birth) : await this.beats(path))
        return { name: `process ${pid} on ${host}`, isHere };
      onFile("write", path, () => fs.rmSync(path, { force: true }));
    }
    return undefined;
  }

  /** Waits for a beat. Dates are compared only with those of the same server, so hosts' clocks need not agree. */
  private async beats(path: string): Promise<boolean> {
    const first = changedAt(path);
    if (first === undefined) return false;
    const silence = Math.max(0, (changedAt(this.path) ?? first) - first);
    for (let waited = silence; waited < SILENCE_MILLISECONDS; waited += POLL_MILLISECONDS) {
      await sleep(POLL_MILLISECONDS);
      const last = changedAt(path);
      if (last !== first) return last !== undefined;
    }
    return false;
  }
}
