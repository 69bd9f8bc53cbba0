import * as fs from "node:fs";
import { isAbsolute, join, resolve } from "node:path";
import { InputError } from "../../core/errors.ts";
import { onFile, readText } from "../../core/files.ts";
import { digestFile, digestForeign, isForeignSource } from "../../native/index.ts";
import type { Flag, Listing } from "./inputs/listing.ts";
import { byName, literalsOf, requireNames } from "./inputs/literals.ts";
import { purposeOf } from "./inputs/options.ts";
import { listingOf } from "./inputs/read.ts";
import { type Search, searchArguments } from "./inputs/search.ts";
import { checkedInterface, checkOptions, type InterfaceOptions, type SourceOptions } from "./inputs/source-options.ts";
import { type Dependency, isFile, Staging } from "./inputs/staging.ts";
import { codeOf, wouldShadow } from "./inputs/verilog-text.ts";
import { translateVhdl } from "./inputs/vhdl.ts";

/** How a design is compiled. None of it changes what the design does. */
export type Tuning = Pick<SourceOptions, "jobs"> & Required<Pick<SourceOptions, "threads" | "optimize">>;

function requireReadable(path: string): void {
  onFile("read", path, () => fs.closeSync(fs.openSync(path, "r")));
  if (!fs.statSync(path).isFile()) throw new InputError(`cannot read ${path}: it is not a file`);
}

/** A compiler's or linker's flags with the contents of the files that they name, in place of any path. */
function withoutPaths(flags: readonly string[]): string[] {
  const folders = flags.filter((flag) => flag.startsWith("-L")).map((flag) => flag.slice(2));
  return flags.flatMap((flag) => {
    if (/^-[IL]\//.test(flag)) return [];
    if (isAbsolute(flag) && isFile(flag)) return digestFile(flag);
    const names = flag.startsWith("-l") ? [".a", ".so"].map((ending) => `lib${flag.slice(2)}${ending}`) : [];
    const libraries = folders.flatMap((folder) => names.map((name) => join(folder, name))).filter(isFile);
    return [flag, ...libraries.map(digestFile)];
  });
}

/** All that Verilator and the compiler are given of a design. */
export class Sources {
  readonly top: string;
  /** Each parameter's value as Verilog text. */
  readonly params: Readonly<Record<string, string>>;
  /** Some of those values are types, which Verilator's command line does not take. */
  readonly hasTypes: boolean;
  readonly interfaces: Readonly<Record<string, InterfaceOptions<string>>>;
  readonly delays: SourceOptions["delays"];
  readonly expose: Readonly<Record<string, string>>;
  readonly initialValues: SourceOptions["initialValues"];
  readonly statelessDpi: SourceOptions["statelessDpi"];
  readonly tuning: Tuning;
  /** Where relative paths start. */
  readonly base: string;
  /** The paths of the C and C++ sources. */
  readonly foreign: string[];
  readonly listing: Listing;
  readonly staging: Staging;
  /** What the user should know of how the sources were taken. */
  readonly notes: string[];
  private readonly macros: string[];
  /** The staged names of the files that are read with -v. */
  private readonly libraries: string[];

  constructor(options: SourceOptions, base: string) {
    checkOptions(options);
    const { sources, includeDirs = [], interfaces = {}, types = {}, expose = {} } = options;
    const listing = (this.listing = listingOf(sources, base, options));
    const top = options.top ?? listing.top;
    if (top === undefined) throw new InputError("`top` (--top) must name the top module, as no list or manifest does");
    const defines = { ...listing.defines, ...options.defines };
    requireNames([top, ...Object.keys(defines), ...Object.keys(expose), ...Object.keys(types)]);
    this.notes = [...listing.notes];
    if (listing.leftOut.size > 0)
      this.notes.push(`Bifocal builds and drives ${top} itself, so it leaves out ${[...listing.leftOut].join(", ")}.`);
    const isListedTop = (listing.top ?? top) === top;
    if (!isListedTop && Object.keys(listing.params).length > 0)
      this.notes.push(`the parameters that are listed for ${listing.top} are not given to ${top}.`);
    const params = byName({ ...(isListedTop && listing.params), ...literalsOf(options.params) });

    const paths = [...new Set(listing.files)];
    [...paths, ...listing.vhdl.map(({ path }) => path)].forEach(requireReadable);
    const verilog = paths.filter((path) => !isForeignSource(path));
    const vhdl = translateVhdl(listing.vhdl, { top, params, verilog, ...options.vhdl });
    if (verilog.length + vhdl.files.length === 0)
      throw new InputError(`there is no Verilog or VHDL file in ${sources.join(", ")}`);
    this.top = vhdl.top ?? top;
    this.params = { ...(vhdl.top === undefined && params), ...types };
    this.hasTypes = Object.keys(types).length > 0;
    this.interfaces = Object.fromEntries(
      Object.entries(interfaces).map(([name, given]) => [name, checkedInterface(given)]),
    );
    this.delays = options.delays ?? listing.delays;
    this.expose = expose;
    this.initialValues = options.initialValues === "zero" ? undefined : options.initialValues;
    this.statelessDpi = options.statelessDpi;
    const { threads = listing.threads ?? 1, optimize = 2, jobs = listing.jobs } = options;
    this.tuning = { threads, optimize, jobs };
    this.base = resolve(base);
    this.foreign = paths.filter(isForeignSource);
    this.macros = [
      ...Object.entries(defines).map(([name, value]) => `-D${name}=${value}`),
      ...listing.endings.map((ending) => `+libext+${ending}`),
    ];
    const folders = [...includeDirs, ...listing.includeDirs].map((folder) => resolve(base, folder));
    this.staging = new Staging([...verilog, ...vhdl.files], folders, this.base);
    // Verilator reads libraries last, which would be too late for a package.
    const libraries = verilog.filter((path) => listing.libraries.has(path));
    this.libraries = libraries
      .filter((path) => !/\bendpackage\b/.test(codeOf(readText(path))))
      .map((path) => this.staging.listedName(path));
  }

  /** The real paths of the sources' folders and the include folders. */
  get folders(): readonly string[] {
    return this.staging.folders;
  }

  /** Where the C and C++ sources' headers are looked for. */
  get headerFolders(): string[] {
    const given = this.listing.compilerFlags.filter((flag) => flag.startsWith("-I")).map((flag) => flag.slice(2));
    return [...given, ...this.folders];
  }

  /** The options that go to Verilator as they were given, for these purposes. */
  flagsFor(...purposes: ReturnType<typeof purposeOf>[]): Flag[] {
    return this.listing.flags.filter(({ words }) => purposes.includes(purposeOf(words[0])));
  }

  /**
   * All that decides what the design does, apart from the files that Verilator finds by itself. Users' fits and checkpoints
   * hold a hash of it, so what is new in it is there only for the designs that use it.
   */
  get key(): unknown {
    const { top, params, interfaces, delays, macros, folders, foreign, staging, listing } = this;
    const texts = [staging.files.map((name) => staging.dependency(name)), digestForeign(foreign, this.headerFolders)];
    const further = Object.entries({
      flags: this.flagsFor("design").flatMap(({ words }) => words),
      tools: withoutPaths([...listing.compilerFlags, ...listing.linkerFlags]),
      libraries: this.libraries.filter((name) => this.isOutranked(name)),
      initialValues: this.initialValues ?? [],
    }).filter(([, value]) => value.length > 0);
    return [top, params, interfaces, delays, macros, folders.length, texts, ...further];
  }

  /** What else Verilator is told, for the keys of the cache. */
  get manner(): unknown {
    const { includeDirs, base } = this.staging;
    return [includeDirs, base, this.libraries, this.flagsFor("messages").map(({ words }) => words)];
  }

  /** Lays the sources out in `folder`, and gives the arguments with which Verilator, run there, reads them. */
  stage(folder: string, search: Search): string[] {
    const { staging, libraries } = this;
    const files = staging
      .layOut(folder)
      .map((name, index) => (libraries.includes(staging.files[index]) ? ["-v", name] : [name]));
    // Older versions apply a configuration only to what they read after it.
    const isConfiguration = (words: string[]): boolean => words.at(-1)!.endsWith(".vlt");
    return [
      ...this.macros,
      ...staging.includeDirs.map((name) => `-I${name}`),
      ...files.filter(isConfiguration).flat(),
      ...files.filter((words) => !isConfiguration(words)).flat(),
      ...searchArguments(search, folder),
    ];
  }

  areCurrent(dependencies: readonly Dependency[]): boolean {
    return dependencies.every(([name, hash]) => this.staging.dependency(name)[1] === hash);
  }

  /** Turns the staged names in a tool's or a model's message into the user's paths, and leaves the shim out. */
  unstage(message: string): string {
    return this.staging.unstage(message.replace(/(TOP)?\.?bifocal_shim\./g, ""));
  }

  /** Whether it makes a difference that this file is a library. */
  private isOutranked(library: string): boolean {
    const { staging } = this;
    const later = staging.files.slice(staging.files.indexOf(library)).filter((name) => !this.libraries.includes(name));
    const texts = later.map((name) => staging.textOf(name));
    return wouldShadow(staging.textOf(library), texts);
  }
}
