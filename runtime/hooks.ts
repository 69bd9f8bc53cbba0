// Module hooks that run users' TypeScript with no build step, and point their `bifocal` imports at this installation.
import { existsSync, statSync } from "node:fs";
import type { InitializeHook, LoadFnOutput, LoadHook, ResolveFnOutput, ResolveHook } from "node:module";
import { fileURLToPath } from "node:url";
import { readJson, readText } from "../core/files.ts";
import { transpiled } from "./transpile.ts";

export const TYPESCRIPT = /\.m?ts$/;
export const BIFOCAL = /^bifocal($|\/)/;

const OUR_CODE = new URL("../", import.meta.url).href;
const EDITION = /\?bifocal-edition=\d+$/;

function isFile(url: URL): boolean {
  return existsSync(url) && statSync(url).isFile();
}

/** Whether a URL is of a user's own file, rather than one of an installed package. */
export function isOwn(url: string): boolean {
  return !url.includes("/node_modules/") && !url.startsWith(OUR_CODE);
}

/** What is known of users' modules, by their files' URLs. */
export interface Loaded {
  /** The data URLs of those that were imported without hooks. */
  inlined: Map<string, string>;
  /** The files that each imports, apart from Bifocal's. */
  imports: Map<string, Set<string>>;
  /** Node loads a URL only once. So when a file has changed, users' own get new URLs, with this number. */
  edition: number;
}

export function nothingLoaded(edition: number): Loaded {
  return { inlined: new Map(), imports: new Map(), edition };
}

let loaded = nothingLoaded(0);

export const initialize: InitializeHook<Loaded> = (earlier) => void (loaded = earlier);

/** A module and all that it imports, directly or not. */
export function reachedFrom(root: string, { imports }: Loaded): string[] {
  const reached = new Set([root]);
  for (const url of reached) imports.get(url)?.forEach((child) => reached.add(child));
  return [...reached];
}

/** Resolving this and a module's URL gives a data URL that lists the module and all that it imports. */
export const IMPORTS_QUERY = "bifocal-imports:";

/** Resolving this begins the next edition. */
export const EDITION_QUERY = "bifocal-edition:";

/** Resolving this, the URL of a file or folder, a space and a specifier finds what an import from there would. */
export const FROM_QUERY = "bifocal-from:";

/** TypeScript lets an import leave out its ending, or give that of the compiled file. */
export function spelt(specifier: string, parentURL: string): string {
  if (!specifier.startsWith(".") || !TYPESCRIPT.test(parentURL)) return specifier;
  const spellings = [specifier, specifier.replace(/\.(m?)js$/, ".$1ts"), `${specifier}.ts`, `${specifier}/index.ts`];
  return spellings.find((spelling) => isFile(new URL(spelling, parentURL))) ?? specifier;
}

/** Hooks are asynchronous only where Node runs them on another thread. */
function then<T extends object>(result: T | Promise<T>, change: (result: T) => T): T | Promise<T> {
  return "then" in result ? result.then(change) : change(result);
}

export const resolve: ResolveHook = (specifier, context, next) => {
  if (BIFOCAL.test(specifier)) return next(specifier, { ...context, parentURL: import.meta.url });
  if (specifier.startsWith(IMPORTS_QUERY)) {
    const reached = reachedFrom(specifier.slice(IMPORTS_QUERY.length), loaded);
    return { url: `data:,${reached.map(encodeURIComponent).join()}`, shortCircuit: true };
  }
  if (specifier === EDITION_QUERY) {
    loaded = nothingLoaded(loaded.edition + 1);
    return { url: "data:,", shortCircuit: true };
  }
  if (specifier.startsWith(FROM_QUERY)) {
    const [parentURL, ...name] = specifier.slice(FROM_QUERY.length).split(" ");
    return resolve(name.join(" "), { ...context, parentURL }, next);
  }
  const parentURL = context.parentURL?.replace(EDITION, "") ?? "";
  if (!parentURL.startsWith("file:")) return next(specifier, context);
  return then(next(spelt(specifier, parentURL), context), (found): ResolveFnOutput => {
    const { imports, inlined, edition } = loaded;
    const url = found.url.replace(EDITION, "");
    if (!url.startsWith("file:")) return found;
    imports.set(parentURL, (imports.get(parentURL) ?? new Set<string>()).add(url));
    if (inlined.has(url)) return { url: inlined.get(url)!, format: "module" };
    return edition > 0 && isOwn(url) && !/[?#]/.test(url)
      ? { ...found, url: `${url}?bifocal-edition=${edition}` }
      : found;
  });
};

export const load: LoadHook = (given, context, next) => {
  const url = given.replace(EDITION, "");
  if (!url.startsWith("file:")) return next(given, context);
  const path = fileURLToPath(url);
  if (TYPESCRIPT.test(url)) return { format: "module", source: transpiled(readText(path), path), shortCircuit: true };
  if (!isOwn(url)) return next(given, context);
  // Node itself reads only UTF-8, and takes the last of a repeated key.
  if (url.endsWith(".json")) return (readJson(path), { format: "json", source: readText(path), shortCircuit: true });
  return then(next(given, context), (found): LoadFnOutput =>
    found.format === "module" ? { ...found, source: readText(path) } : found,
  );
};
