// Module hooks that run users' TypeScript with no build step, and point their `bifocal` imports at this installation.
import { existsSync, statSync } from "node:fs";
import type { InitializeHook, LoadHook, ResolveFnOutput, ResolveHook } from "node:module";
import { fileURLToPath } from "node:url";
import { readText } from "../core/files.ts";
import { transpiled } from "./transpile.ts";

export const TYPESCRIPT = /\.m?ts$/;
export const BIFOCAL = /^bifocal($|\/)/;

function isFile(url: URL): boolean {
  return existsSync(url) && statSync(url).isFile();
}

/** What is known of users' modules, by their files' URLs. */
export interface Loaded {
  /** The data URLs of those that were imported without hooks. */
  inlined: Map<string, string>;
  /** The files that each imports, apart from Bifocal's. */
  imports: Map<string, Set<string>>;
}

let loaded: Loaded = { inlined: new Map(), imports: new Map() };

export const initialize: InitializeHook<Loaded> = (earlier) => void (loaded = earlier);

/** A module and all that it imports, directly or not. */
export function reachedFrom(root: string, { imports }: Loaded): string[] {
  const reached = new Set([root]);
  for (const url of reached) imports.get(url)?.forEach((child) => reached.add(child));
  return [...reached];
}

/** Resolving this and a module's URL gives a data URL that lists the module and all that it imports. */
export const IMPORTS_QUERY = "bifocal-imports:";

/** Resolving this, a folder's URL, a space and a package's name finds the package as a file in that folder would. */
export const PACKAGE_QUERY = "bifocal-package:";

/** TypeScript lets an import leave out its ending, or give that of the compiled file. */
export function spelt(specifier: string, parentURL: string): string {
  if (!specifier.startsWith(".") || !TYPESCRIPT.test(parentURL)) return specifier;
  const spellings = [specifier, specifier.replace(/\.(m?)js$/, ".$1ts"), `${specifier}.ts`, `${specifier}/index.ts`];
  return spellings.find((spelling) => isFile(new URL(spelling, parentURL))) ?? specifier;
}

export const resolve: ResolveHook = (specifier, context, next) => {
  if (BIFOCAL.test(specifier)) return next(specifier, { ...context, parentURL: import.meta.url });
  if (specifier.startsWith(IMPORTS_QUERY)) {
    const reached = reachedFrom(specifier.slice(IMPORTS_QUERY.length), loaded);
    return { url: `data:,${reached.map(encodeURIComponent).join()}`, shortCircuit: true };
  }
  if (specifier.startsWith(PACKAGE_QUERY)) {
    const [folder, ...name] = specifier.slice(PACKAGE_QUERY.length).split(" ");
    return resolve(name.join(" "), { ...context, parentURL: folder }, next);
  }
  const { parentURL = "" } = context;
  if (!parentURL.startsWith("file:")) return next(specifier, context);
  const noted = (found: ResolveFnOutput): ResolveFnOutput => {
    const { imports, inlined } = loaded;
    if (found.url.startsWith("file:"))
      imports.set(parentURL, (imports.get(parentURL) ?? new Set<string>()).add(found.url));
    return inlined.has(found.url) ? { url: inlined.get(found.url)!, format: "module" } : found;
  };
  // Hooks are asynchronous only where Node runs them on another thread.
  const found = next(spelt(specifier, parentURL), context);
  return "then" in found ? found.then(noted) : noted(found);
};

export const load: LoadHook = (url, context, next) => {
  if (!url.startsWith("file:") || !TYPESCRIPT.test(url)) return next(url, context);
  const path = fileURLToPath(url);
  return { format: "module", source: transpiled(readText(path), path), shortCircuit: true };
};
