// A checkpoint holds where a design is in each of its files, but not their contents, which may be a log of gigabytes.
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { InputError } from "../../core/errors.ts";
import { onFile } from "../../core/files.ts";
import type { DesignFile } from "./instance.ts";

/** A file as it was when a checkpoint was taken. */
export interface SavedFile extends DesignFile {
  /** Of one of the instance's own, its path below the instance's folder. */
  name?: string;
  size: number;
  hash: string;
}

const BLOCK_BYTES = 1 << 20;

const sizeOf = (path: string): number | undefined => {
  const found = fs.statSync(path, { throwIfNoEntry: false });
  return found?.isFile() ? found.size : undefined;
};

/** Of a file's first `size` bytes. */
function hashOf(path: string, size: number): string {
  return onFile("read", path, () => {
    const [hash, block, file] = [createHash("sha256"), Buffer.allocUnsafe(BLOCK_BYTES), fs.openSync(path, "r")];
    try {
      for (let left = size, count = 1; left > 0 && count > 0; left -= count)
        hash.update(block.subarray(0, (count = fs.readSync(file, block, 0, Math.min(left, BLOCK_BYTES), null))));
    } finally {
      fs.closeSync(file);
    }
    return hash.digest("hex").slice(0, 24);
  });
}

const startsAs = (path: string, { size, hash }: SavedFile): boolean =>
  (sizeOf(path) ?? -1) >= size && hashOf(path, size) === hash;

/** Devices and pipes are left out. */
export function savedFilesOf(files: readonly DesignFile[], folder: string | undefined): SavedFile[] {
  return files.flatMap(({ use, path }) => {
    const size = sizeOf(path);
    if (size === undefined) return [];
    const name = use === "own" ? relative(folder!, path) : undefined;
    return [{ use, path: resolve(path), size, hash: hashOf(path, size), ...(name !== undefined && { name }) }];
  });
}

/**
 * Puts each file that a design had written back as it was, from where it is now or where it was then. If neither has it,
 * a design that only writes goes on in an empty file. Gives a warning for each of those.
 */
export function restoreWritten(saved: readonly SavedFile[], folder: string | undefined, isExact: boolean): string[] {
  return saved.flatMap((file) => {
    if (file.use === "read") return [];
    const path = file.name === undefined ? file.path : join(folder ?? ".", file.name);
    if (file.name?.split("/").includes(".."))
      throw new InputError(`its saved file ${file.name} is outside its folder.`);
    const source = [path, file.path].find((each) => startsAs(each, file));
    const loss = `${file.path} no longer starts with the ${file.size} bytes that the design had written`;
    if (source === undefined && file.size > 0 && isExact) throw new InputError(`${loss}, and it may read them.`);
    // Outside the output folder, what does not start so may be another's.
    if (source === undefined && file.name === undefined && (sizeOf(path) ?? 0) > 0)
      throw new InputError(`${loss}. Move it away to go on without them.`);
    onFile("write", path, () => {
      fs.mkdirSync(dirname(path), { recursive: true });
      if (source === undefined) return fs.writeFileSync(path, "");
      if (source !== path) fs.copyFileSync(source, path, fs.constants.COPYFILE_FICLONE);
      fs.truncateSync(path, file.size);
    });
    return source === undefined && file.size > 0 ? [`${loss}, so ${path} has only what follows the checkpoint.`] : [];
  });
}

/** Refuses if a file that the design has open for reading is not what it was. `now` lists them in the same order. */
export function requireSameInputs(saved: readonly SavedFile[], now: readonly DesignFile[]): void {
  const paths = now.filter(({ use, path }) => use === "read" && sizeOf(path) !== undefined).map(({ path }) => path);
  for (const [index, file] of saved.filter(({ use }) => use === "read").entries()) {
    const path = paths[index] ?? file.path;
    if (sizeOf(path) !== file.size || !startsAs(path, file))
      throw new InputError(`${path}, which it is reading, has changed since the checkpoint.`);
  }
}
