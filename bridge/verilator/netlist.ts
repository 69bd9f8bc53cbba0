import { readFileSync, realpathSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { InputError, requireKnown } from "../../core/errors.ts";
import { cached, digest, type FoundTool, VERILATOR } from "../../native/index.ts";
import { type Elaborated, Elaboration } from "./elaboration.ts";
import { hashedPartsOf, type Resolution, type Search, Searcher, type Usage } from "./inputs/search.ts";
import { pureImportsIn } from "./inputs/verilog-text.ts";
import { type Insides, insidesOf } from "./insides.ts";
import type { InterfacePort } from "./interfaces.ts";
import type { Params } from "./params.ts";
import { plainPins, type TopPort } from "./ports.ts";
import type { Sources } from "./sources.ts";
import { COMMON_FLAGS } from "./verilator.ts";

export type { TopPort };

interface Description extends Insides {
  ports: TopPort[];
  interfaces: InterfacePort[];
  /** What the top module is given, as Verilog text. */
  params: Params;
  /** The C names of the DPI functions that are imported as `pure`. */
  pureImports: string[];
  /** Warnings about the sources, with the paths that they were staged under. */
  slips: string[];
}

/** What Verilator knows of a design before it makes any C++. */
export interface Netlist extends Description {
  /** Changes with the text of any source that is read, the top module, its parameters and the defines. */
  sourceHash: string;
  /** Where Verilator is to find the files that are not listed. */
  search: Search;
  /** The first line of `verilator --version`. */
  verilator: string;
  /** Refuses if a file has been edited since: what is built now would be stored under the old text's hash. */
  requireCurrent(): void;
}

interface StoredNetlist extends Description {
  verilator: string;
  resolution: Resolution;
}

/** Raise this when `describe` gives something else for the same design. */
const NETLIST_FORMAT = 20;
const SHOWN_SLIPS = 3;

/** The likely slips among what Verilator said: names that it had to declare for the design. */
function slipsIn(said: string): string[] {
  const found = said.matchAll(/^%Warning-IMPLICIT: (.*?:\d+):.*'(.*)'\n(?:.*Suggested alternative: '(.*)')?/gm);
  return [...found].map(([, place, name, nearest]) => {
    const hint = nearest === undefined ? "" : ` Did you mean ${nearest}?`;
    return `${place}: ${name} is not declared, and is taken for a new one-bit wire.${hint}`;
  });
}

/** Elaborates a design in the folder `scratch`. */
function describe(sources: Sources, verilator: FoundTool, scratch: string): StoredNetlist {
  const { staging, listing } = sources;
  const elaborate = (search: Search): Elaborated & Usage => {
    const elaborated = new Elaboration(sources, search, verilator, scratch).run();
    const { byId, files } = elaborated.tree;
    const units = [...byId.values()].filter(({ kind }) => /^(module|iface|primitive)$/.test(kind));
    return { ...elaborated, read: files, modules: new Set(units.map(({ sourceName, name }) => sourceName ?? name)) };
  };
  const searcher = new Searcher(staging, listing.endings, realpathSync(scratch));
  const [{ tree, params, interfaces, members, said }, resolution] = searcher.resolve(elaborate);
  const names = interfaces.map(({ name }) => name);
  requireKnown("interface port", sources.interfaces, names);
  const ports = [...plainPins(tree.top, tree), ...members];
  const seen = new Set<string>();
  for (const { name } of ports) {
    if (seen.has(name)) throw new InputError(`two pins of ${sources.top} would be named ${name}. Rename one of them.`);
    seen.add(name);
  }
  const present = resolution.dependencies.filter(([, hash]) => hash !== null);
  return {
    ...{ ports, interfaces, params, resolution, verilator: verilator.banner },
    pureImports: pureImportsIn(present.map(([name]) => staging.textOf(name))),
    slips: slipsIn(said).slice(0, SHOWN_SLIPS),
    ...insidesOf(tree, sources.expose),
  };
}

/** Has Verilator elaborate a design, unless the cache knows it. */
export function readNetlist(sources: Sources): Netlist {
  const { key, top } = sources;
  const stored = (entry: string): StoredNetlist => JSON.parse(readFileSync(join(entry, "netlist.json"), "utf8"));
  const entry = cached({
    kind: "netlists",
    job: `reading ${top}`,
    key: [NETLIST_FORMAT, COMMON_FLAGS, key, sources.manner, sources.expose],
    tools: [VERILATOR],
    isCurrent: (candidate) => sources.areCurrent(stored(candidate).resolution.dependencies),
    build(output, scratch, [verilator]) {
      writeFileSync(join(output, "netlist.json"), JSON.stringify(describe(sources, verilator, scratch)));
    },
  });
  const { resolution, ...described } = stored(entry);
  const constants = Object.entries(described.params).filter(([name, value]) => value !== sources.params[name]);
  return {
    ...described,
    search: resolution.search,
    slips: [...sources.notes, ...described.slips],
    sourceHash: digest([key, ...hashedPartsOf(resolution, sources.staging), ...constants]),
    requireCurrent() {
      if (!sources.areCurrent(resolution.dependencies))
        throw new InputError(`the sources of ${top} have changed. Run again.`);
    },
  };
}
