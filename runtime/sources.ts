import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";
import { InputError } from "../core/errors.ts";
import { shortPath } from "../core/places.ts";
import { digest } from "../native/keys.ts";
import { isOwn } from "./hooks.ts";

const { cache } = createRequire(import.meta.url);

/** `files`, and the text files that they require. Module hooks are not told of those. */
function withRequired(files: string[]): string[] {
  const reached = new Set(files);
  // A file that calls createRequire is not in the cache, and is known only as a parent.
  const byParent = new Map<string | undefined, NodeJS.Module[]>();
  for (const each of Object.values(cache)) {
    const { filename } = each?.parent ?? {};
    if (each && filename) byParent.set(filename, [...(byParent.get(filename) ?? []), each]);
  }
  for (const file of reached) {
    for (const { filename } of [...(cache[file]?.children ?? []), ...(byParent.get(file) ?? [])])
      if (!filename.endsWith(".node")) reached.add(filename);
  }
  return [...reached];
}

/** CommonJS modules and the data that they hold. Taken from the cache, one that another passes on comes back empty. */
function loadedForGood(): Set<string> {
  const modules = Object.entries(cache).filter(([file, each]) => each?.loaded && !file.endsWith(".json"));
  return new Set(modules.flatMap(([file, each]) => [file, ...(each?.children ?? []).map(({ filename }) => filename)]));
}

/** Which files each of a user's imports took in, and what those held. */
export class Sources {
  private readonly byRoot = new Map<string, string[]>();
  private readonly digests = new Map<string, string>();

  of(root: string): string[] {
    return this.byRoot.get(root)!;
  }

  /** Notes an import, by its modules' URLs. Returns false if it met a module whose file has since changed. */
  note(root: string, modules: string[]): boolean {
    const files = withRequired(modules.map((url) => fileURLToPath(url))).sort();
    this.byRoot.set(root, files);
    let isCurrent = true;
    for (const file of files.filter((each) => isOwn(pathToFileURL(each).href))) {
      const now = existsSync(file) ? digest(readFileSync(file)) : "";
      if ((this.digests.get(file) ?? now) !== now) {
        if (loadedForGood().has(file))
          throw new InputError(`${shortPath(file)} has changed, and CommonJS loads only once: start a new process.`);
        isCurrent = false;
      }
      this.digests.set(file, now);
    }
    return isCurrent;
  }

  /** Forgets the files that can be loaded again. */
  forget(): void {
    const kept = loadedForGood();
    for (const file of this.digests.keys()) {
      if (kept.has(file)) continue;
      delete cache[file];
      this.digests.delete(file);
    }
  }
}
