// Finds a design in a folder from the text of its files. Verilator has the last word on what this picks.
import { readdirSync, statSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { isNamedAsList } from "../../bridge/verilator/inputs/file-list.ts";
import { isManifest, listingOf, type ReadOptions } from "../../bridge/verilator/inputs/read.ts";
import { codeOf, includesIn } from "../../bridge/verilator/inputs/verilog-text.ts";
import { isVhdl } from "../../bridge/verilator/inputs/vhdl.ts";
import { InputError, unknownName } from "../../core/errors.ts";
import { onFile, readText } from "../../core/files.ts";
import { isForeignSource } from "../../native/index.ts";
import { entitiesAt, topOf, type Unit, unitsIn, usesIn } from "./units.ts";

export interface FoundDesign {
  top: string;
  sources: string[];
  includeDirs: string[];
}

const SOURCE = /\.s?v(\.gz)?$/i;
const HEADER = /\.(s?vh|svi|inc|h)$/i;
const NOT_SEARCHED = /^(\..*|node_modules|obj_dir|bifocal-out)$/;
const MOST_ENTRIES = 100_000;

function filesUnder(root: string): string[] {
  const [folders, files] = [[root], [] as string[]];
  let entries = 0;
  for (const folder of folders) {
    for (const entry of onFile("read", folder, () => readdirSync(folder, { withFileTypes: true }))) {
      if (++entries > MOST_ENTRIES)
        throw new InputError(`${root} holds over ${MOST_ENTRIES} files, too many to search. Name the design's files.`);
      if (NOT_SEARCHED.test(entry.name)) continue;
      const path = join(folder, entry.name);
      if (entry.isDirectory()) folders.push(path);
      else if (entry.isFile() || statSync(path, { throwIfNoEntry: false })?.isFile()) files.push(path);
    }
  }
  return files.sort();
}

const matchesIn = (text: string, pattern: RegExp): string[] => [...text.matchAll(pattern)].map(([, name]) => name);

/** The top module among these sources, or among those that they list. */
export function topIn(sources: readonly string[], base: string, options: ReadOptions = {}): string {
  const listing = listingOf(sources, base, options);
  const files = listing.files.filter((file) => !isForeignSource(file));
  const units = files.flatMap((file) => unitsIn(file, codeOf(readText(file))));
  const entities = listing.vhdl.flatMap(({ path }) => entitiesAt(path));
  return topOf([...units, ...entities], listing.top);
}

function addTo<T>(map: Map<string, T[]>, key: string, value: T): void {
  if (!map.get(key)?.push(value)) map.set(key, [value]);
}

/** The files that `top` needs, and no others: a folder may also hold testbenches that Verilator cannot read. */
function designAmong(files: readonly string[], root: string, given: string | undefined): FoundDesign {
  const [homes, macroHomes] = [new Map<string, string[]>(), new Map<string, string[]>()];
  const units: Unit[] = [];
  for (const file of files.filter((each) => SOURCE.test(each))) {
    const code = codeOf(readText(file));
    const own = unitsIn(file, code);
    units.push(...own);
    for (const name of new Set(own.map((unit) => unit.name))) addTo(homes, name, file);
    if (own.length === 0) for (const name of matchesIn(code, /`define\s+(\w+)/g)) addTo(macroHomes, name, file);
  }
  const top = given ?? topOf(units);
  if (!homes.has(top)) throw unknownName("module", top, homes.keys());

  const onlyOf = (what: string, found: readonly string[]): string => {
    if (found.length === 1) return found[0];
    const paths = found.map((file) => relative(root, file)).join(" and ");
    throw new InputError(`${what} is in both ${paths}. Name the design's files: bifocal init FILE… --top ${top}`);
  };
  const needed = new Set([onlyOf(top, homes.get(top)!)]);
  const [included, includeDirs, macroFiles] = [new Set<string>(), new Set<string>(), new Set<string>()];
  for (const file of needed) {
    const text = readText(file);
    const code = codeOf(text);
    for (const name of usesIn(code)) {
      const found = homes.get(name) ?? [];
      if (found.length === 0 || found.some((home) => needed.has(home))) continue;
      const beside = found.filter((home) => dirname(home) === dirname(file));
      needed.add(onlyOf(name, beside.length > 0 ? beside : found));
    }
    for (const name of includesIn(text)) {
      const beside = join(dirname(file), name);
      const found = files.includes(beside) ? [beside] : files.filter((each) => each.endsWith(`/${name}`));
      if (found.length === 0) continue;
      const header = onlyOf(name, found);
      needed.add(header);
      included.add(header);
      includeDirs.add(header === beside ? dirname(file) : header.slice(0, -name.length - 1));
    }
    for (const name of matchesIn(code, /`(\w+)/g))
      if (macroHomes.get(name)?.length === 1) macroFiles.add(macroHomes.get(name)![0]);
  }
  // A file of macros that nothing includes must be read before those that use it.
  const sources = [...new Set([...macroFiles, ...needed])].filter((file) => !included.has(file));
  for (const file of sources) includeDirs.delete(dirname(file));
  return { top, sources, includeDirs: [...includeDirs] };
}

/** The design in a folder and those below it, with absolute paths; undefined if there is no Verilog or VHDL. */
export function designIn(root: string, top: string | undefined, options: ReadOptions = {}): FoundDesign | undefined {
  const files = filesUnder(root);
  const nearest = files.filter((file) => dirname(file) === root);
  const listed = (sources: string[]): FoundDesign => ({
    top: top ?? topIn(sources, root, options),
    sources,
    includeDirs: [],
  });
  const lists = [isNamedAsList, isManifest].map((isKind) => nearest.filter(isKind)).find(({ length }) => length === 1);
  if (lists !== undefined) return listed(lists);
  const vhdl = files.filter(isVhdl);
  if (!files.some((file) => SOURCE.test(file))) {
    const isBench = (file: string): boolean => entitiesAt(file).some(({ hasPorts }) => !hasPorts);
    return vhdl.length > 0 ? listed(vhdl.filter((file) => !isBench(file))) : undefined;
  }
  return designAmong(
    files.filter((file) => SOURCE.test(file) || HEADER.test(file)),
    root,
    top,
  );
}
