// Gathers a design from a FuseSoC core, as `fusesoc run --tool verilator` would, but from local folders only.
import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { at, InputError, unknownName } from "../../../core/errors.ts";
import { readText } from "../../../core/files.ts";
import type { ArgumentReader } from "./arguments.ts";
import { type Core, coreAt, CoreLibrary, parseName, satisfies } from "./cores.ts";
import { wordsOf } from "./file-list.ts";
import { flagsOf, LIBRARIES_HINT } from "./folders.ts";
import type { Listing, ManifestOptions } from "./listing.ts";
import { literalOf, overrideOf, requireNames } from "./literals.ts";
import { isFile } from "./staging.ts";
import { isMapping, listOf, type Mapping, mappingOf, textsOf } from "./yaml.ts";

const isTrue = (value: unknown): boolean => /^(true|yes|on|1)$/i.test(String(value));

/** A file list may end in .core too, as Flist.core does. */
export const isCoreFile = (path: string): boolean =>
  path.endsWith(".core") && isFile(path) && /^\s*CAPI=\d/m.test(readText(path));

/** A text with each `flag ? (…)` and `!flag ? (…)` in it replaced by what is in the brackets, or by nothing. */
function evaluated(text: string, flags: ReadonlySet<string>): string {
  const condition = /(!?)([\w.+-]+)\s*\?\s*\(([^()]*)\)/g;
  const once = text.replace(condition, (_, not: string, flag: string, inner: string) =>
    flags.has(flag) === (not === "") ? inner : "",
  );
  return once === text ? text.trim() : evaluated(once, flags);
}

/** One target of a core, under a set of use flags. */
class Target {
  readonly content: Mapping;

  constructor(
    readonly core: Core,
    name: string,
    readonly flags: ReadonlySet<string>,
  ) {
    this.content = mappingOf(mappingOf(core.content.targets, "`targets`")[name], `the target ${name}`);
  }

  /** A list and what is appended to it, with conditions worked out. */
  texts(owner: Mapping, key: string): string[] {
    const texts = [key, `${key}_append`].flatMap((each) => textsOf(owner[each], `\`${each}\``));
    return texts.map((text) => evaluated(text, this.flags)).filter((text) => text !== "");
  }

  words(owner: Mapping, key: string): string[] {
    return this.texts(owner, key).flatMap((text) => text.split(/\s+/));
  }

  get filesets(): Mapping[] {
    const known = mappingOf(this.core.content.filesets, "`filesets`");
    return this.words(this.content, "filesets").map((name) => {
      if (!Object.hasOwn(known, name)) throw unknownName("fileset", name, Object.keys(known));
      return mappingOf(known[name], `the fileset ${name}`);
    });
  }

  get dependencies(): string[] {
    return at(this.core.path, () => this.filesets.flatMap((fileset) => this.words(fileset, "depend")));
  }
}

/** The cores that a target needs, each after those that it depends on. */
function closureOf(root: Target, library: CoreLibrary, flags: ReadonlySet<string>): Target[] {
  const targets = new Map([[root.core.name, root]]);
  const chosen = (wanted: string): Target | undefined => {
    const { name } = parseName(wanted);
    return targets.get(name) ?? [...targets.values()].find(({ core }) => core.virtual.includes(name));
  };
  // A virtual core with several providers waits, since the design may name one of them further on.
  for (let size = 0; size < targets.size;) {
    size = targets.size;
    for (const wanted of [...targets.values()].flatMap((target) => target.dependencies)) {
      const found = chosen(wanted) ? [] : library.find(wanted);
      const flagged = found.filter(({ name }) => flags.has(name) || flags.has(name.split(":")[1]));
      const [core, rival] = flagged.length > 0 ? flagged : found;
      if (core && !rival) targets.set(core.name, new Target(core, "default", flags));
    }
  }
  const required = (wanted: string, { path }: Core): Target => {
    const target = chosen(wanted);
    if (target && (target.core.name !== parseName(wanted).name || satisfies(target.core, wanted))) return target;
    const names = library.find(wanted).map(({ name }) => name);
    if (target) throw new InputError(`${path} needs ${wanted}, but another core needs version ${target.core.version}.`);
    if (names.length > 1) {
      const choice = `manifest: { flags: ["${names[0].split(":")[1] || names[0]}"] }`;
      throw new InputError(`${path} needs ${wanted}, which could be ${names.join(" or ")}. Say which: ${choice}.`);
    }
    throw new InputError(
      `${path} needs the core ${wanted}, which is not under ${library.folders.join(" or ")}. ` +
        [`Fetch it, and ${LIBRARIES_HINT}.`, ...library.faults.slice(0, 3)].join("\n"),
    );
  };
  const [begun, ordered] = [new Set<Target>(), [] as Target[]];
  const place = (target: Target): void => {
    if (begun.has(target)) return;
    begun.add(target);
    for (const wanted of target.dependencies) place(required(wanted, target.core));
    ordered.push(target);
  };
  place(root);
  return ordered;
}

function addFiles(target: Target, listing: Listing): void {
  const folder = dirname(target.core.path);
  for (const fileset of target.filesets) {
    for (const entry of [...listOf(fileset.files), ...listOf(fileset.files_append)]) {
      const [[text, attributes] = [""]] = isMapping(entry) ? Object.entries(entry) : [[String(entry), {}]];
      const name = evaluated(text, target.flags);
      const own = { ...fileset, ...mappingOf(attributes, name) };
      const type = String(own.file_type);
      if (name === "" || !/^((system)?verilog|vhdl|c|cpp)Source|^vlt$/i.test(type)) continue;
      const path = resolve(folder, name);
      if (!existsSync(path)) {
        const remote = target.core.content.provider ? " Its `provider` is remote, and Bifocal fetches nothing." : "";
        throw new InputError(`there is no ${path}.${remote}`);
      }
      const headers = own.include_path ? resolve(folder, String(own.include_path)) : dirname(path);
      const library = own.logical_name ? String(own.logical_name) : undefined;
      if (isTrue(own.is_include_file)) listing.includeDirs.push(headers);
      else if (/^vhdl/i.test(type)) listing.vhdl.push({ path, library });
      else if (!/^c/i.test(type)) listing.files.push(path);
      // What drives a Verilated model is the core's own test harness, whose place Bifocal takes.
      else if (/\bmain\s*\(|#\s*include\s*["<](verilated\w*|V(?!\w*__Dpi)\w+)\.h/.test(readText(path)))
        listing.leftOut.add(name);
      else listing.files.push(path);
    }
  }
  const generators = listOf(target.content.generate).map((each) => (isMapping(each) ? Object.keys(each)[0] : each));
  const names = target.words({ generators }, "generators");
  if (names.length > 0) {
    listing.notes.push(
      `${target.core.path}: Bifocal runs no generators, such as ${names[0]}. ` +
        "If the design needs their files, give the .vc file from `fusesoc run --setup` as the source.",
    );
  }
}

/** A target may give values to the parameters that the cores before it declare. */
function addParameters(target: Target, declared: Map<string, Mapping>, listing: Listing): void {
  for (const [name, declaration] of Object.entries(mappingOf(target.core.content.parameters, "`parameters`")))
    declared.set(name, mappingOf(declaration, `the parameter ${name}`));
  for (const text of target.texts(target.content, "parameters")) {
    const [, name, given] = /^([^=]*?)\s*(?:=(.*))?$/s.exec(text)!;
    if (!declared.has(name)) throw unknownName("parameter", name, declared.keys());
    const { datatype, paramtype, default: usual } = declared.get(name)!;
    if ((given ?? usual ?? "") === "") continue;
    const written = String(given ?? usual);
    const value = datatype === "bool" ? String(Number(isTrue(written))) : written;
    const isOff = datatype === "bool" && value === "0";
    const kind = evaluated(String(paramtype), target.flags);
    if (kind === "vlogdefine" && isOff) delete listing.defines[name];
    else if (kind === "vlogdefine") listing.defines[name] = value;
    else if (kind === "plusarg" && !isOff) listing.plusargs.push(`+${name}=${value}`);
    else if (kind === "vlogparam" || kind === "generic") {
      requireNames([name]);
      listing.params[name] = /^(str|file)$/.test(String(datatype)) ? literalOf(name, value) : overrideOf(name, value);
    }
  }
}

export function readCore(
  path: string,
  { target: name = "default", flags: given, libraries }: ManifestOptions,
  listing: Listing,
  readerFor: (starts: string[]) => ArgumentReader,
): void {
  const core = at(path, () => coreAt(path));
  const [root, flags] = at(path, () => {
    const known = Object.keys(mappingOf(core.content.targets, "`targets`"));
    if (!known.includes(name)) throw unknownName("target", name, known);
    const preset = Object.entries(mappingOf(new Target(core, name, new Set()).content.flags, "`flags`"));
    const own = preset.flatMap(([flag, value]) => (isTrue(value) ? flag : value === "false" ? [] : `${flag}_${value}`));
    const all = flagsOf(["tool_verilator", `target_${name}`, ...own], given);
    return [new Target(core, name, new Set([...all, "is_toplevel"])), all] as const;
  });
  const declared = new Map<string, Mapping>();
  for (const target of closureOf(root, new CoreLibrary(core, libraries), flags)) {
    at(target.core.path, () => {
      addFiles(target, listing);
      addParameters(target, declared, listing);
    });
    const { tools, flow_options: flow } = target.content;
    const settings = [isMapping(tools) && tools.verilator, flow].filter(isMapping);
    const options = at(target.core.path, () => settings.flatMap((each) => target.texts(each, "verilator_options")));
    readerFor([dirname(target.core.path)]).read(options.flatMap((text) => wordsOf(text, target.core.path)));
  }
  listing.top = at(path, () => root.words(root.content, "toplevel"))[0] ?? listing.top;
}
