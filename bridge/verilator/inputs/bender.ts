// Gathers a design from a Bender package, as `bender script verilator -t rtl` would, but from local folders only.
import { existsSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { at, InputError } from "../../../core/errors.ts";
import { checkoutOf, flagsOf, LIBRARIES_HINT, manifestsUnder } from "./folders.ts";
import type { Listing, ManifestOptions } from "./listing.ts";
import { isVhdl } from "./vhdl.ts";
import { isMapping, listOf, type Mapping, mappingOf, readYaml, textsOf } from "./yaml.ts";

const MANIFEST = "Bender.yml";
const TARGETS = ["verilator", "synthesis", "rtl"];
const DEEPEST_NESTING = 64;

export const isBenderManifest = (path: string): boolean => /^bender\.ya?ml$/i.test(basename(path));

/** Whether an expression such as `all(rtl, not(fpga))` holds. */
function holds(expression: unknown, targets: ReadonlySet<string>): boolean {
  let text = String(expression ?? "*").replace(/\s/g, "");
  text = text.replace(/[^(),]+(?=[),]|$)/g, (name) => (name === "*" || targets.has(name.toLowerCase()) ? "1" : "0"));
  for (let depth = 0; depth < DEEPEST_NESTING && text.length > 1; depth++) {
    text = text.replace(/(?<![^(,])(all|any|not|)\(([01,]*)\)/g, (_, operator: string, values: string) => {
      const isTrue = operator === "any" ? values.includes("1") : !values.includes(operator === "not" ? "1" : "0");
      return isTrue ? "1" : "0";
    });
  }
  if (/^[01]$/.test(text)) return text === "1";
  throw new InputError(`the target ${String(expression)} is not an expression of names, all(…), any(…) and not(…).`);
}

const isYes = (value: unknown): boolean => value === "true";

/** Reads one package and those that it depends on. */
class Workspace {
  private readonly targets: Set<string>;
  private readonly begun = new Set<string>();
  private readonly folders: string[];
  private readonly root: string;
  private manifests: string[] | undefined;

  constructor(
    path: string,
    { target, flags = [], libraries = [] }: ManifestOptions,
    private readonly listing: Listing,
  ) {
    const given = [...flags, target ?? []].flat().map((flag) => flag.toLowerCase());
    this.targets = flagsOf(TARGETS, given);
    this.root = dirname(path);
    this.folders = [...new Set([...libraries, this.root, checkoutOf(this.root)])];
    for (const name of this.targets) listing.defines[`TARGET_${name.toUpperCase().replace(/\W/g, "_")}`] = "";
  }

  add(path: string, passed: readonly string[] = []): void {
    const manifest = readYaml(path);
    const folder = dirname(path);
    const targets = new Set([...this.targets, ...passed]);
    this.begun.add(at(path, () => String(mappingOf(manifest.package, "`package`").name)));
    for (const [name, value] of at(path, () => Object.entries(mappingOf(manifest.dependencies, "`dependencies`")))) {
      const dependency = isMapping(value) ? value : {};
      if (this.begun.has(name) || !at(path, () => holds(dependency.target, targets))) continue;
      this.begun.add(name);
      const found = at(path, () => this.find(name, dependency, folder));
      const handed = this.chosen(dependency.pass_targets, "pass", targets);
      if (found !== undefined) this.add(found, handed);
      else
        this.listing.absent.push(`${path} needs the package ${name}. Run \`bender checkout\`, or ${LIBRARIES_HINT}.`);
    }
    at(path, () => {
      const group = { include_dirs: manifest.export_include_dirs, files: manifest.sources };
      this.addGroup(group, folder, targets, 0);
    });
  }

  /** The entries of a list that are plain, or whose `target` holds, each by its value under `key`. */
  private chosen(list: unknown, key: string, targets: ReadonlySet<string>): string[] {
    const entries = listOf(list).map((entry) => (isMapping(entry) ? entry : { [key]: entry }));
    return entries.filter(({ target }) => holds(target, targets)).flatMap((entry) => textsOf(entry[key], `\`${key}\``));
  }

  private addGroup(group: Mapping, folder: string, targets: ReadonlySet<string>, depth: number): void {
    const { listing } = this;
    if (depth > DEEPEST_NESTING) throw new InputError(`groups are nested over the limit of ${DEEPEST_NESTING} deep.`);
    if (!holds(group.target, targets)) return;
    if (group.external_flists !== undefined || isYes(group.override_files))
      throw new InputError(
        "Bifocal cannot read `external_flists` or `override_files`. Use `bender script flist-plus`.",
      );
    const pathOf = (name: string): string =>
      resolve(
        folder,
        name.replace(/\$\{?(\w+)\}?/g, (whole, variable: string) => process.env[variable] ?? whole),
      );
    listing.includeDirs.push(...this.chosen(group.include_dirs, "dir", targets).map(pathOf).filter(existsSync));
    for (const [name, given] of Object.entries(mappingOf(group.defines, "`defines`"))) {
      const { target, value = "" } = isMapping(given) ? given : { target: undefined, value: given };
      if (holds(target, targets)) listing.defines[name] = /^(~|null)$/.test(String(value)) ? "" : String(value);
    }
    for (const entry of listOf(group.files)) {
      const name = isMapping(entry) ? (entry.sv ?? entry.v ?? entry.vhd) : entry;
      if (isMapping(entry) && name === undefined) {
        this.addGroup(entry, folder, targets, depth + 1);
        continue;
      }
      const path = pathOf(String(name));
      if (!existsSync(path)) throw new InputError(`there is no ${path}.`);
      if (isVhdl(path) || (isMapping(entry) && entry.vhd)) listing.vhdl.push({ path });
      else if (isMapping(entry) || /\.(s?vp?|s?vh|vlt)$/i.test(path)) listing.files.push(path);
    }
  }

  /** The manifest of a dependency: where Bender.local, its own entry or Bender.lock says, or else any of its name. */
  private find(name: string, dependency: Mapping, folder: string): string | undefined {
    const entryIn = (file: string, section: string): Mapping => {
      const content = existsSync(join(this.root, file)) ? readYaml(join(this.root, file)) : {};
      const entry = mappingOf(content[section], `\`${section}\` in ${file}`)[name];
      return isMapping(entry) ? entry : {};
    };
    const { source } = entryIn("Bender.lock", "packages");
    const places = [
      [this.root, entryIn("Bender.local", "overrides").path],
      [this.root, isMapping(source) && source.Path],
      [folder, dependency.path],
    ];
    const [start, path] = places.find(([, each]) => typeof each === "string") ?? [];
    if (path !== undefined) return resolve(String(start), String(path), MANIFEST);

    this.manifests ??= [...new Set(this.folders.flatMap((each) => manifestsUnder(each, (file) => file === MANIFEST)))];
    const named = this.manifests.filter((each) => {
      const { package: about } = readYaml(each);
      return isMapping(about) && about.name === name;
    });
    const [preferred] = [...this.folders.slice(0, this.folders.indexOf(this.root)), join(this.root, ".bender")]
      .map((each) => named.filter((found) => found.startsWith(`${each}/`)))
      .filter((found) => found.length > 0);
    const found = preferred ?? named;
    if (found.length <= 1) return found[0];
    throw new InputError(`the package ${name} could be ${found.join(" or ")}. To say which, ${LIBRARIES_HINT}.`);
  }
}

export function readBender(path: string, options: ManifestOptions, listing: Listing): void {
  new Workspace(path, options, listing).add(path);
}
