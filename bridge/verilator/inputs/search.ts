// Finds the headers and modules that no list names. Verilator's own rules come first: the include folders in order, the
// working folder, and for a header the folder of the file that includes it. The sources' folders are a last resort.
import { mkdirSync, writeFileSync } from "node:fs";
import { basename, dirname, extname, isAbsolute, join } from "node:path";
import { InputError } from "../../../core/errors.ts";
import { type Dependency, isFile, partsOf, type Staging } from "./staging.ts";
import { includesIn } from "./verilog-text.ts";

/** What Verilator is given, besides the include folders, to find files in. All are staged names. */
export interface Search {
  folders: string[];
  /** Files that each hold a module that is needed. */
  modules: string[];
  /** For the name in an `include`, its file. */
  headers: Record<string, string>;
}

/** What an elaboration shows of the files. */
export interface Usage {
  /** Every file that Verilator read, as it names them. */
  read: string[];
  /** The modules and interfaces that the elaborated design has. */
  modules: ReadonlySet<string>;
}

/** Where a design's files were found. */
export interface Resolution {
  search: Search;
  /** If one of these changes, appears or goes, the design has to be read again. */
  dependencies: Dependency[];
  /** Those that the design's hash is made of, and whether it has each under its real path. */
  hashed: [name: string, isReal: boolean][];
  /** The files that were taken in place of the first of their name in src0, src1…, which the hash must show too. */
  preferred: string[];
}

/** Verilator's refusal of a design. `said` is all that it printed. */
export class VerilatorRefusal extends InputError {
  constructor(
    message: string,
    readonly said: string,
  ) {
    super(message);
  }
}

const HEADER_FOLDER = "found";
const MISSING =
  /Cannot find include file: '?([^'\n]+)|(?:Cannot find file containing (?:module|interface)|Can't find typedef\/interface): '([\w$]+)'/g;

/** Writes what a search needs into the folder where the files are staged, and gives Verilator's arguments for it. */
export function searchArguments({ folders, modules, headers }: Search, scratch: string): string[] {
  for (const [name, file] of Object.entries(headers)) {
    const path = join(scratch, HEADER_FOLDER, name);
    mkdirSync(dirname(path), { recursive: true });
    // A link would not do: what the header includes is looked for beside it.
    writeFileSync(path, `\`include "${file}"\n`);
  }
  const searched = Object.keys(headers).length > 0 ? [HEADER_FOLDER, ...folders] : folders;
  return [...searched.map((folder) => `-I${folder}`), ...modules.flatMap((file) => ["-v", file])];
}

const stemOf = (name: string): string => basename(name, extname(name));
const unique = (names: readonly string[]): string[] => [...new Set(names)].sort();

/** The search for one design's files. */
export class Searcher {
  private readonly base: string[];
  private readonly lastResorts: string[];
  private readonly endings: string[];

  constructor(
    private readonly staging: Staging,
    endings: readonly string[],
    /** The real path of the folder where the files are staged. */
    private readonly scratch: string,
  ) {
    const { base, includeDirs, folderNames } = staging;
    this.base = base === undefined || includeDirs.includes(base) ? [] : [base];
    this.lastResorts = folderNames.filter((folder) => folder !== base && !includeDirs.includes(folder));
    this.endings = ["", ".v", ".sv", ...endings];
  }

  /**
   * Most designs are read once, with every folder open to Verilator. Where that fails, reads a file that is not needed, or
   * leaves a choice to the order of the folders, they are read again with only the files that Verilator then asks for.
   */
  resolve<Result extends Usage>(elaborate: (search: Search) => Result): [Result, Resolution] {
    const open: Search = { folders: [...this.base, ...this.lastResorts], modules: [], headers: {} };
    let first: Result | undefined;
    try {
      first = elaborate(open);
    } catch (error) {
      if (!(error instanceof VerilatorRefusal)) throw error;
    }
    const read = this.stagedNames(first?.read ?? []);
    const included = new Set(this.sourcesAmong(read).flatMap((name) => includesIn(this.staging.textOf(name))));
    const found = read.filter((name) => open.folders.includes(partsOf(name)?.[0] ?? ""));
    const isHeader = (name: string): boolean => included.has(partsOf(name)![1]);
    const modules = found.filter((name) => !isHeader(name) && !this.staging.files.includes(name));
    const contested = [
      ...found.filter((name) => isHeader(name) && this.hasRival(name, [""], read.map(dirname))),
      ...modules.filter((name) => this.hasRival(name.slice(0, name.length - extname(name).length), this.endings)),
    ];
    const needed = modules.filter((name) => first!.modules.has(stemOf(name)));
    if (first && contested.length === 0 && needed.length === modules.length)
      return [first, this.resolution(open, first, first)];

    const search: Search = { folders: [], modules: needed.filter((name) => !contested.includes(name)), headers: {} };
    for (const name of included) if (this.candidates(name, [""], this.base).length > 0) this.addHeader(name, search);
    for (;;) {
      try {
        const last = elaborate(search);
        return [last, this.resolution(search, last, first)];
      } catch (error) {
        if (!(error instanceof VerilatorRefusal)) throw error;
        if (this.addMissing(error.said, search)) continue;
        // A file that holds no needed module can still define a needed macro.
        if (first && contested.length === 0) return [first, this.resolution(open, first, first)];
        throw error;
      }
    }
  }

  private stagedNames(read: readonly string[]): string[] {
    const names = read.filter((name) => !/\/verilated_std[\w.]*$/.test(name));
    const staged = names.map((name) => (isAbsolute(name) ? this.staging.stagedName(name, this.scratch) : name));
    return unique(staged.filter((name) => isAbsolute(name) || partsOf(name) !== undefined));
  }

  private sourcesAmong(read: readonly string[]): string[] {
    return unique([...this.staging.files, ...read]).filter((name) => isFile(this.staging.realPath(name)));
  }

  /** The first file of this name in each folder, leaving out those whose text an earlier one has. */
  private candidates(name: string, endings: readonly string[], folders: readonly string[]): string[] {
    const { staging } = this;
    const byText = new Map<string | null, string>();
    for (const folder of new Set(folders)) {
      const file = endings.map((ending) => `${folder}/${name}${ending}`).find((each) => isFile(staging.realPath(each)));
      const hash = file && staging.dependency(file)[1];
      if (hash && !byText.has(hash)) byText.set(hash, file);
    }
    return [...byText.values()];
  }

  /** Whether a file that was found as a last resort might as well have been another. */
  private hasRival(name: string, endings: readonly string[], others: readonly string[] = []): boolean {
    const [folder, rest] = partsOf(name)!;
    return !this.base.includes(folder) && this.candidates(rest, endings, [...this.lastResorts, ...others]).length > 1;
  }

  private onlyFile(what: string, name: string, endings: readonly string[]): string | undefined {
    const [inBase] = this.candidates(name, endings, this.base);
    const files = inBase ? [inBase] : this.candidates(name, endings, this.lastResorts);
    if (files.length <= 1) return files[0];
    throw new InputError(
      `the ${what} ${name} could be ${files.map((file) => this.staging.realPath(file)).join(" or ")}. ` +
        `Say which: add its ${what === "module" ? "file to `sources`, or its " : ""}folder to \`includeDirs\`.`,
    );
  }

  private addHeader(name: string, search: Search): void {
    const file = isAbsolute(name) ? undefined : this.onlyFile("header", name, [""]);
    if (file === undefined) return;
    const [folder] = partsOf(file)!;
    if (!name.split("/").includes("..")) search.headers[name] = file;
    else if (!search.folders.includes(folder)) search.folders.push(folder);
  }

  /** Adds the files that Verilator says it lacks, and says whether there were any. */
  private addMissing(said: string, search: Search): boolean {
    const before = JSON.stringify(search);
    for (const [, header, module] of said.matchAll(MISSING)) {
      if (header !== undefined) this.addHeader(header.trim(), search);
      // A file with no ending may well be a program that was built of the module.
      const file =
        module && (this.onlyFile("module", module, this.endings.slice(1)) ?? this.onlyFile("module", module, [""]));
      if (file && !search.modules.includes(file)) search.modules.push(file);
    }
    return JSON.stringify(search) !== before;
  }

  /** `first` is the elaboration with every folder open, if it succeeded. Users' stored hashes come from what that reads. */
  private resolution(search: Search, last: Usage, first: Usage | undefined): Resolution {
    const { staging, endings } = this;
    const { files, folderNames } = staging;
    const unlisted = (names: readonly string[]): string[] => names.filter((name) => !files.includes(name));
    const restsOf = (names: readonly string[]): string[] => unique(names.flatMap((name) => partsOf(name)?.[1] ?? []));
    const inEach = (folders: readonly string[], rests: readonly string[]): string[] =>
      folders.flatMap((folder) => rests.map((rest) => `${folder}/${rest}`));
    const exists = (name: string): boolean => isFile(staging.realPath(name));

    const [firstRead, lastRead] = [this.stagedNames(first?.read ?? []), this.stagedNames(last.read)];
    const byName = unique([...files, ...inEach(folderNames, restsOf(unlisted(first?.read ?? [])))]).filter(exists);
    const byPath = this.stagedNames(first?.read.filter(isAbsolute) ?? []).filter(exists);
    const preferred = unlisted(lastRead).filter((name) => {
      if (!firstRead.includes(name)) return true;
      const [usual] = byPath.includes(name) ? [name] : this.candidates(partsOf(name)![1], [""], folderNames);
      return usual === undefined || staging.dependency(usual)[1] !== staging.dependency(name)[1];
    });

    // A new file may hide one that was read, or make its name ambiguous.
    const read = unique([...firstRead, ...lastRead]);
    const included = this.sourcesAmong(read).flatMap((name) => includesIn(staging.textOf(name)));
    const found = restsOf(unlisted(read));
    const stems = found.filter((rest) => !included.includes(rest)).map(stemOf);
    const rests = [...found, ...included, ...stems.flatMap((stem) => endings.map((ending) => stem + ending))];
    const folders = unique([...folderNames, ...this.base, ...read.map(dirname)]);
    const names = unique([...files, ...read, ...inEach(folders, unique(rests))]);
    return {
      search,
      dependencies: names.map((name) => staging.dependency(name)),
      hashed: [
        ...byName.map((name): [string, boolean] => [name, false]),
        ...byPath.map((name): [string, boolean] => [name, true]),
      ],
      preferred,
    };
  }
}

/** What the files that Verilator found add to a design's hash. */
export function hashedPartsOf({ dependencies, hashed, preferred }: Resolution, staging: Staging): unknown[] {
  const hashes = new Map(dependencies);
  const texts = hashed.map(([name, isReal]) => [isReal ? staging.realPath(name) : name, hashes.get(name)] as const);
  texts.sort(([a], [b]) => (a < b ? -1 : 1));
  return preferred.length === 0 ? [texts] : [texts, preferred.map((name) => [name, hashes.get(name)])];
}
