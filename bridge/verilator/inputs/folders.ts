import { existsSync, readdirSync, realpathSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { InputError } from "../../../core/errors.ts";
import { onFile } from "../../../core/files.ts";

const NOT_SEARCHED = /^(\.(?!bender$).*|node_modules|obj_dir|bifocal-out)$/;
const MOST_ENTRIES = 500_000;

/** The root of the checkout that a folder lies in, or else the folder. */
export function checkoutOf(folder: string): string {
  for (let above = folder; above !== dirname(above); above = dirname(above))
    if (existsSync(join(above, ".git"))) return above;
  return folder;
}

/** The wanted files in a folder and below it, the nearest first. FuseSoC's mark keeps a folder from being searched. */
export function manifestsUnder(root: string, isWanted: (name: string) => boolean): string[] {
  const [folders, files] = [new Set([onFile("read", root, () => realpathSync(root))]), [] as string[]];
  let count = 0;
  for (const folder of folders) {
    const entries = onFile("read", folder, () => readdirSync(folder, { withFileTypes: true }));
    if ((count += entries.length) > MOST_ENTRIES)
      throw new InputError(`${root} holds over the limit of ${MOST_ENTRIES} files to search for dependencies.`);
    if (entries.some(({ name }) => name === "FUSESOC_IGNORE")) continue;
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const path = join(folder, entry.name);
      const kind = entry.isSymbolicLink() ? existsSync(path) && statSync(path) : entry;
      if (!kind || NOT_SEARCHED.test(entry.name)) continue;
      if (kind.isDirectory()) folders.add(realpathSync(path));
      else if (isWanted(entry.name)) files.push(path);
    }
  }
  return files;
}

/** `defaults`, with the user's flags added and those that start with "-" taken away. */
export function flagsOf(defaults: readonly string[], given: readonly string[] = []): Set<string> {
  const flags = new Set(defaults);
  for (const flag of given) {
    if (flag.startsWith("-")) flags.delete(flag.slice(1));
    else flags.add(flag.replace(/^\+/, ""));
  }
  return flags;
}

export const LIBRARIES_HINT = 'name the folder that holds it: manifest: { libraries: ["FOLDER"] }';
