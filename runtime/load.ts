import { realpathSync, statSync } from "node:fs";
import module from "node:module";
import { resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { InputError, messageOf } from "../core/errors.ts";
import { onFile, readText } from "../core/files.ts";
import type { Graph } from "../core/graph.ts";
import { type Settings, System } from "../core/system.ts";
import * as hooks from "./hooks.ts";
import { withInlined } from "./inline.ts";
import { asBadInput, importFailure } from "./load-errors.ts";
import { Sources } from "./sources.ts";
import { importsIn } from "./transpile.ts";

const { registerHooks } = module as { registerHooks?: (inThread: object) => void };
let hooked: Promise<void> | undefined;
/** What was imported before there were hooks. */
let loaded = hooks.nothingLoaded(0);
const sources = new Sources();

/** With hooks in place, every module costs two calls to another thread, so those of ours that `source` names go first. */
async function installHooks(source: string): Promise<void> {
  const entryPoints = source.match(/(?<=from ["'])bifocal(\/\w+)?(?=["'])/g) ?? [];
  await Promise.allSettled(entryPoints.map((name) => import(name)));
  if (registerHooks) registerHooks({ resolve: hooks.resolve, load: hooks.load });
  else module.register("./hooks.js", import.meta.url, { data: loaded });
}

type Exports = Record<string, unknown>;

/** Profilers and coverage would show a data URL in place of the file. */
function isWatched(): boolean {
  const { NODE_OPTIONS, NODE_V8_COVERAGE } = process.env;
  return Boolean(NODE_V8_COVERAGE) || /--(\w+-)?(prof|perf|inspect)/.test(`${NODE_OPTIONS} ${process.execArgv}`);
}

/** Gives nothing if the file needs hooks. */
async function importInlined(url: string): Promise<Exports | undefined> {
  const earlier = loaded;
  const more = registerHooks || hooked || isWatched() ? undefined : withInlined(url, earlier);
  if (more === undefined) return undefined;
  loaded = more;
  try {
    return (await import(more.inlined.get(url)!)) as Exports;
  } catch (error) {
    // None of it has run, and the message would spell out a data URL.
    if (!/^(The requested module|No such built-in module)/.test(messageOf(error))) throw error;
    loaded = earlier;
    return undefined;
  }
}

/** A top-level await on something that never happens would end the process without a word. */
async function settled<T>(importing: Promise<T>): Promise<T> {
  let giveUp!: () => void;
  const stuck = new Promise<never>((_, reject) => {
    giveUp = () => reject(new InputError("it, or a file that it imports, awaits something that never happens."));
  });
  process.once("beforeExit", giveUp);
  try {
    return await Promise.race([importing, stuck]);
  } finally {
    process.off("beforeExit", giveUp);
  }
}

async function importUrl(url: string, source: string): Promise<Exports> {
  const inlined = await importInlined(url);
  if (inlined !== undefined) return inlined;
  await (hooked ??= installHooks(source));
  return (await import(url)) as Exports;
}

/** The hooks have not seen the imports of a module that the program itself imported first. */
function showImportsToHooks(url: string): void {
  try {
    for (const { specifier } of importsIn(readText(fileURLToPath(url))).imports)
      import.meta.resolve(`${hooks.FROM_QUERY}${url} ${specifier}`);
  } catch {
    // It is CommonJS, or has a fault that importing it has reported.
  }
}

function modulesReachedFrom(url: string, shown = new Set<string>()): string[] {
  if (loaded.inlined.has(url)) return hooks.reachedFrom(url, loaded);
  const list = import.meta.resolve(hooks.IMPORTS_QUERY + url).slice("data:,".length);
  const reached = list.split(",").map(decodeURIComponent);
  const others = reached.filter((each) => /\.m?js$/.test(each) && hooks.isOwn(each) && !shown.has(each));
  others.forEach(showImportsToHooks);
  return others.length === 0 ? reached : modulesReachedFrom(url, new Set(reached));
}

function beginEdition(): void {
  sources.forget();
  loaded = hooks.nothingLoaded(loaded.edition + 1);
  if (hooked) import.meta.resolve(hooks.EDITION_QUERY);
}

/** Imports a user's TypeScript or JavaScript file. If it or its imports have changed since they last were, all load afresh. */
export async function importFile(file: string): Promise<Exports> {
  const path = resolve(file);
  if (onFile("read", file, () => statSync(path)).isDirectory())
    throw new InputError(`cannot read ${file}: it is a folder`);
  const source = readText(path);
  const url = pathToFileURL(realpathSync(path)).href;
  // Messages name the user's line, which may lie below more of our frames than V8 records by default.
  Error.stackTraceLimit = Math.max(Error.stackTraceLimit, 50);
  const [outcome] = await Promise.allSettled([settled(importUrl(url, source))]);
  const isCurrent = sources.note(url, modulesReachedFrom(url));
  // Node remembers a failure too, and the file at fault may be one that it never took in.
  if (!isCurrent || outcome.status === "rejected") beginEdition();
  if (!isCurrent) return importFile(file);
  if (outcome.status === "rejected") throw await importFailure(outcome.reason, path, importedFiles(path));
  // A promise that it rejected and left comes to light here, before anything is run.
  await new Promise(setImmediate);
  return outcome.value;
}

/** Where an import from a file would lead. Nothing of it is run. */
export async function resolveImport(specifier: string, file: string): Promise<string> {
  await (hooked ??= installHooks(""));
  return import.meta.resolve(`${hooks.FROM_QUERY}${pathToFileURL(file).href} ${specifier}`);
}

/** Imports a package that is installed for the working folder. */
export async function importPackage(name: string): Promise<Exports> {
  await (hooked ??= installHooks(""));
  let url: string;
  try {
    url = import.meta.resolve(`${hooks.FROM_QUERY}${pathToFileURL(`${process.cwd()}/`).href} ${name}`);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ERR_MODULE_NOT_FOUND") throw asBadInput(error, undefined);
    throw new InputError(`${name} is neither a file nor a package that is installed here.`);
  }
  if (!url.startsWith("file:")) throw new InputError(`${name} is neither a file nor a package.`);
  return importFile(fileURLToPath(url));
}

/** A file that has been imported, and all that it imports or requires, directly or not: packages' files too, but not Bifocal's. */
export function importedFiles(file: string): string[] {
  return sources.of(pathToFileURL(realpathSync(file)).href);
}

/** The system that a file exports by default. A System passes through. */
export async function loadSystem(source: string | System): Promise<System> {
  if (source instanceof System) return source;
  if (typeof source !== "string") throw new InputError("give a system, or the path of a file that exports one.");
  const exported = (await importFile(source)).default;
  if (exported instanceof System) return exported;
  throw new InputError(`${source} exports no system. End it with: export default system({}, (sys) => { … });`);
}

export function buildGraph(system: System, changes: Settings = {}): Graph {
  system.settings(changes);
  try {
    return system.build(changes);
  } catch (error) {
    throw asBadInput(error, system.file);
  }
}
