// Where Node runs module hooks on a thread of their own, starting it is half of a small run's time. Most systems need none:
// a file that imports only Bifocal, Node and other such files becomes a data URL, with its imports' URLs written in.
import { realpathSync } from "node:fs";
import { fileURLToPath, pathToFileURL } from "node:url";
import { readText } from "../core/files.ts";
import { BIFOCAL, type Loaded, spelt, TYPESCRIPT } from "./hooks.ts";
import { importsIn, transpiled } from "./transpile.ts";

/** A URL holds those of its imports, so it grows quickly with their depth. */
const LONGEST_URL = 1 << 19;

function inline(url: string, loaded: Loaded): string | undefined {
  const { inlined, imports, edition } = loaded;
  // A file that is open stands for a cycle, and has an empty URL.
  if (inlined.has(url)) return inlined.get(url) || undefined;
  if (!TYPESCRIPT.test(url)) return undefined;
  const path = fileURLToPath(url);
  let code = transpiled(readText(path), path);
  const found = importsIn(code);
  if (found.isDynamic) return undefined;
  inlined.set(url, "");
  imports.set(url, new Set());
  for (const { specifier, start, end } of found.imports.reverse()) {
    let target: string | undefined;
    if (specifier.startsWith("node:")) continue;
    if (BIFOCAL.test(specifier)) target = import.meta.resolve(specifier);
    else if (/^\.\.?\/[^?#]*$/.test(specifier)) {
      const child = pathToFileURL(realpathSync(new URL(spelt(specifier, url), url))).href;
      imports.get(url)!.add(child);
      target = inline(child, loaded);
    }
    if (target === undefined) return undefined;
    code = code.slice(0, start) + JSON.stringify(target) + code.slice(end);
    if (code.length > LONGEST_URL) return undefined;
  }
  // Stack traces then name the file. V8 ignores a name with a quote.
  const named = `${code}\n// Edition ${edition}\n//# sourceURL=${url.replaceAll("'", "%27")}`;
  inlined.set(url, `data:text/javascript;base64,${Buffer.from(named).toString("base64")}`);
  return inlined.get(url);
}

/** `loaded` with the file at `url` and its imports added, unless they need hooks. Those also explain what is wrong with a file. */
export function withInlined(url: string, { inlined, imports, edition }: Loaded): Loaded | undefined {
  const more = { inlined: new Map(inlined), imports: new Map(imports), edition };
  try {
    return inline(url, more) === undefined ? undefined : more;
  } catch {
    return undefined;
  }
}
