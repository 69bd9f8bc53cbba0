import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { InputError, requireKnown } from "../../core/errors.ts";
import { cached, digest, type FoundTool, VERILATOR } from "../../native/index.ts";
import { type Insides, insidesOf } from "./insides.ts";
import { type InterfacePort, interfacePortsOf, PROBE_MODULE, probeWith } from "./interfaces.ts";
import { plainPins, type TopPort } from "./ports.ts";
import type { Dependency, Sources } from "./sources.ts";
import { readJsonTree, readXmlTree, type Tree } from "./tree.ts";
import { COMMON_FLAGS, verilate, versionOf } from "./verilator.ts";

export type { TopPort };

interface Description extends Insides {
  ports: TopPort[];
  interfaces: InterfacePort[];
  /** Warnings about the sources, with the paths that they were staged under. */
  slips: string[];
}

/** What Verilator knows of a design before it makes any C++. */
export interface Netlist extends Description {
  /** Changes with the text of any source that is read, the top module, its parameters and the defines. Holds no path. */
  sourceHash: string;
  /** The first line of `verilator --version`. */
  verilator: string;
  /** Refuses if a file has been edited since: what is built now would be stored under the old text's hash. */
  requireCurrent(): void;
}

/** Raise this when `describe` gives something else for the same design. */
const NETLIST_FORMAT = 8;
const SHOWN_SLIPS = 3;
/** Verilator's JSON can lack output ports before this version, and its XML is gone soon after. */
const FIRST_JSON_VERSION = 5.044;

/** The likely slips among what Verilator said: names that it had to declare for the design. */
function slipsIn(said: string): string[] {
  const found = said.matchAll(/^%Warning-IMPLICIT: (.*?:\d+):.*'(.*)'\n(?:.*Suggested alternative: '(.*)')?/gm);
  return [...found].map(([, place, name, nearest]) => {
    const hint = nearest === undefined ? "" : ` Did you mean ${nearest}?`;
    return `${place}: ${name} is not declared, and is taken for a new one-bit wire.${hint}`;
  });
}

/** Elaborates a design in the folder `scratch`, and gives what it found and the files that it read. */
function describe(sources: Sources, verilator: FoundTool, scratch: string): [Description, string[]] {
  const files = sources.stage(scratch);
  let slips: string[] = [];
  const elaborate = (top: string, more: readonly string[]): Tree => {
    const json = versionOf(verilator) >= FIRST_JSON_VERSION;
    const format = json
      ? ["--json-only", "--json-only-output", "tree.json", "--json-only-meta-output", "meta.json"]
      : ["--xml-only", "--xml-output", "tree.xml"];
    // With --timing, delays stay in the tree.
    slips = slipsIn(
      verilate(
        verilator,
        [...format, "--timing", "-Wwarn-IMPLICIT", "--top-module", top, ...files, ...more],
        scratch,
        sources,
      ),
    );
    if (!json) return readXmlTree(join(scratch, "tree.xml"));
    return readJsonTree(join(scratch, "tree.json"), join(scratch, "meta.json"), top);
  };
  const probe = (text: string): Tree => {
    writeFileSync(join(scratch, "interfaces.sv"), text);
    return elaborate(PROBE_MODULE, ["interfaces.sv"]);
  };

  let [tree, members, interfaces]: [Tree | undefined, TopPort[], InterfacePort[]] = [undefined, [], []];
  const findInterfaces = (): InterfacePort[] =>
    interfacePortsOf(verilate(verilator, ["-E", "-P", ...files], scratch, sources), sources, probe);
  if (sources.hasTypes) [tree, members] = probeWith((interfaces = findInterfaces()), sources, probe);
  try {
    const params = Object.entries(sources.params).map(([name, value]) => `-G${name}=${value}`);
    tree ??= elaborate(sources.top, params);
  } catch (error) {
    if (/Interfaced port on top level|__VGIfaceParam/.test(String(error))) {
      interfaces = findInterfaces();
      if (interfaces.length === 0) throw error;
      [tree, members] = probeWith(interfaces, sources, probe);
    } else if (/Parameters from the command line were not found/.test(String(error))) {
      // Verilator does not say which parameters there are; the design with its defaults does.
      const known = elaborate(sources.top, []).top.children.filter(({ role }) => role === "parameter");
      const names = known.map(({ name }) => name);
      requireKnown(`parameter of ${sources.top}`, sources.params, names);
    }
    if (tree === undefined) throw error;
  }
  const names = interfaces.map(({ name }) => name);
  requireKnown("interface port", sources.interfaces, names);
  const ports = [...plainPins(tree.top, tree), ...members];
  const seen = new Set<string>();
  for (const { name } of ports) {
    if (seen.has(name)) throw new InputError(`two pins of ${sources.top} would be named ${name}. Rename one of them.`);
    seen.add(name);
  }
  return [{ ports, interfaces, slips: slips.slice(0, SHOWN_SLIPS), ...insidesOf(tree, sources.expose) }, tree.files];
}

interface StoredNetlist extends Description {
  verilator: string;
  dependencies: Dependency[];
}

/** Has Verilator elaborate a design, unless the cache knows it. */
export function readNetlist(sources: Sources): Netlist {
  const { key, top } = sources;
  const stored = (entry: string): StoredNetlist => JSON.parse(readFileSync(join(entry, "netlist.json"), "utf8"));
  const entry = cached({
    kind: "netlists",
    job: `reading ${top}`,
    key: [NETLIST_FORMAT, COMMON_FLAGS, key, sources.expose],
    tools: [VERILATOR],
    isCurrent: (candidate) => sources.areCurrent(stored(candidate).dependencies),
    build(output, scratch, [verilator]) {
      const [description, files] = describe(sources, verilator, scratch);
      const dependencies = sources.dependencies(files);
      const netlist: StoredNetlist = { ...description, dependencies, verilator: verilator.banner };
      writeFileSync(join(output, "netlist.json"), JSON.stringify(netlist));
    },
  });
  const { dependencies, ...described } = stored(entry);
  return {
    ...described,
    sourceHash: digest([key, dependencies.filter(([, hash]) => hash !== null)]),
    requireCurrent() {
      if (!sources.areCurrent(dependencies)) throw new InputError(`the sources of ${top} have changed. Run again.`);
    },
  };
}
