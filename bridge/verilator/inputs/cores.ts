// FuseSoC's core files, in the format CAPI2, and the search for the cores that one depends on.
import { existsSync } from "node:fs";
import { delimiter, dirname, join, resolve } from "node:path";
import { InputError } from "../../../core/errors.ts";
import { readText } from "../../../core/files.ts";
import { checkoutOf, manifestsUnder } from "./folders.ts";
import { isMapping, listOf, type Mapping, readYaml } from "./yaml.ts";

export interface Core {
  path: string;
  /** VENDOR:LIBRARY:NAME. */
  name: string;
  version: string;
  /** The names of the virtual cores that it can stand for. */
  virtual: string[];
  content: Mapping;
}

const DEEPEST_NESTING = 32;

function merged(parent: Mapping, child: Mapping): Mapping {
  const entries = Object.entries(child).map(([key, value]) => {
    const inherited = parent[key];
    if (isMapping(value) && isMapping(inherited)) return [key, merged(inherited, value)];
    return [key, key.endsWith("_append") ? [...listOf(inherited), ...listOf(value)] : value];
  });
  return { ...parent, ...Object.fromEntries(entries) };
}

/** FuseSoC's `<<` merges mappings at every depth, unlike YAML's own. */
function inherited(mapping: Mapping, depth = 0): Mapping {
  if (depth > DEEPEST_NESTING) throw new InputError(`it is nested over the limit of ${DEEPEST_NESTING} deep.`);
  const { "<<": parents, ...own } = mapping;
  const entries = Object.entries(own).map(([key, value]) => [
    key,
    isMapping(value) ? inherited(value, depth + 1) : value,
  ]);
  const ancestors = listOf(parents).filter(isMapping);
  return [...ancestors.map((parent) => inherited(parent, depth + 1)), Object.fromEntries(entries)].reduce(merged, {});
}

/** The parts of a name such as ">=vendor:library:name:1.2". One with no colon has only the third, and perhaps a version. */
export function parseName(text: string): { relation: string; name: string; version?: string } {
  const [, relation = "", rest] = /^(>=|<=|==?|[<>^~])?(.*)$/s.exec(text.trim())!;
  const parts = (rest.includes(":") ? rest : `::${rest.replace(/-(?=\d[\d.]*(-r\d+)?$)/, ":")}`).split(":");
  return { relation, name: parts.slice(0, 3).join(":"), version: parts[3] || undefined };
}

export function coreAt(path: string): Core {
  if (readText(path).startsWith("CAPI=1"))
    throw new InputError("Bifocal reads CAPI2, and this is CAPI1. Convert it with `fusesoc migrate-capi1-to-capi2`.");
  const content = inherited(readYaml(path));
  if (typeof content.name !== "string") throw new InputError("a core needs a `name`.");
  const { name, version = "0" } = parseName(content.name);
  return { path, name, version, virtual: listOf(content.virtual).map((each) => parseName(String(each)).name), content };
}

const numbersOf = (version: string): number[] => version.split(/\D+/).map(Number);

function compare(a: string, b: string): number {
  const [left, right] = [numbersOf(a), numbersOf(b)];
  const differences = [...left, ...right].map((_, index) => (left[index] ?? 0) - (right[index] ?? 0));
  return differences.find((difference) => difference !== 0) ?? 0;
}

export function satisfies({ version }: Core, wanted: string): boolean {
  const { relation, version: bound } = parseName(wanted);
  if (bound === undefined) return true;
  const order = compare(version, bound);
  const shares = (count: number): boolean =>
    numbersOf(bound).every((number, index) => index >= count || number === (numbersOf(version)[index] ?? 0));
  if (relation === "~") return order >= 0 && shares(2);
  if (relation === "^") return order >= 0 && shares(numbersOf(bound).findIndex((number) => number > 0) + 1 || 3);
  return (order === 0 && !/^[<>]$/.test(relation)) || relation.startsWith(order < 0 ? "<" : order > 0 ? ">" : "=");
}

/** The folders that FuseSoC would know of: those in a fusesoc.conf at or above `folder`, and in FUSESOC_CORES. */
function configuredFolders(folder: string): string[] {
  const folders = (process.env.FUSESOC_CORES ?? "").split(delimiter).filter((each) => each !== "");
  for (let above = folder; above !== dirname(above); above = dirname(above)) {
    const path = join(above, "fusesoc.conf");
    if (!existsSync(path)) continue;
    const settings = [...readText(path).matchAll(/^\s*(?:location|cores_root)\s*[=:]\s*(.*\S)/gm)];
    return [...settings.map(([, location]) => resolve(above, location)), ...folders].filter(existsSync);
  }
  return folders.filter(existsSync);
}

/** The cores in local folders. They are looked for only when one is needed. */
export class CoreLibrary {
  readonly folders: string[];
  /** Why some could not be read, which matters only if a core is missing. */
  readonly faults: string[] = [];
  private cores: Core[] | undefined;

  constructor(root: Core, given: readonly string[] = []) {
    const folder = dirname(root.path);
    this.folders = [...new Set([...given, folder, ...configuredFolders(folder), checkoutOf(folder)])];
  }

  /** The cores of this name and version, or else those that stand for it. Of each name, the newest. */
  find(wanted: string): Core[] {
    const { name } = parseName(wanted);
    const cores = (this.cores ??= this.readAll());
    const named = cores.filter((core) => core.name === name && satisfies(core, wanted));
    const found = named.length > 0 ? named : cores.filter(({ virtual }) => virtual.includes(name));
    found.sort((a, b) => compare(b.version, a.version));
    return found.filter((core) => core === found.find((other) => other.name === core.name));
  }

  private readAll(): Core[] {
    const paths = this.folders.flatMap((folder) => manifestsUnder(folder, (name) => name.endsWith(".core")));
    return [...new Set(paths)].flatMap((path) => {
      try {
        return coreAt(path);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        this.faults.push(error.message.includes(path) ? error.message : `${path}: ${error.message}`);
        return [];
      }
    });
  }
}
