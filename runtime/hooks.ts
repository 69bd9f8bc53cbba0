// Module hooks that run users' TypeScript with no build step, and point their `bifocal` imports at this installation.
import { existsSync, statSync } from "node:fs";
import { createRequire, type LoadHook, type ResolveHook } from "node:module";
import { fileURLToPath } from "node:url";
import { readText } from "../core/files.ts";

const TYPESCRIPT = /\.m?ts$/;

function isFile(url: URL): boolean {
  return existsSync(url) && statSync(url).isFile();
}

export const resolve: ResolveHook = (specifier, context, next) => {
  if (/^bifocal($|\/)/.test(specifier)) return next(specifier, { ...context, parentURL: import.meta.url });
  const { parentURL = "" } = context;
  if (specifier.startsWith(".") && TYPESCRIPT.test(parentURL)) {
    // TypeScript lets an import leave out its ending, or give that of the compiled file.
    const spellings = [specifier, specifier.replace(/\.(m?)js$/, ".$1ts"), `${specifier}.ts`, `${specifier}/index.ts`];
    return next(spellings.find((spelling) => isFile(new URL(spelling, parentURL))) ?? specifier, context);
  }
  return next(specifier, context);
};

export const load: LoadHook = (url, context, next) => {
  if (!url.startsWith("file:") || !TYPESCRIPT.test(url)) return next(url, context);
  const path = fileURLToPath(url);
  const { transform } = createRequire(import.meta.url)("sucrase") as typeof import("sucrase");
  const text = readText(path);
  try {
    // Sucrase keeps every line where it was, so stack traces need no source map.
    const { code } = transform(text, { transforms: ["typescript"], disableESTransforms: true });
    return { format: "module", source: code, shortCircuit: true };
  } catch (error) {
    const { message, loc } = error as Error & { loc?: { line: number } };
    throw new SyntaxError(`${path}:${loc?.line ?? 1}: ${message.replace(/ \(\d+:\d+\)$/, "")}`, { cause: error });
  }
};
