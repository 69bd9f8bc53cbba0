import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { requireKnown } from "../../core/errors.ts";
import type { FoundTool } from "../../native/index.ts";
import { type Search, VerilatorRefusal } from "./inputs/search.ts";
import { codeOf } from "./inputs/verilog-text.ts";
import { type InterfacePort, interfacePortsOf, PROBE_MODULE, probeWith } from "./interfaces.ts";
import { constantsAmong, namedParams, type Params } from "./params.ts";
import type { TopPort } from "./ports.ts";
import type { Sources } from "./sources.ts";
import { readJsonTree, readXmlTree, type Tree, type TreeNode } from "./tree.ts";
import { verilate, versionOf } from "./verilator.ts";

/** Verilator's JSON can lack output ports before this version, and its XML is gone soon after. */
const FIRST_JSON_VERSION = 5.044;

export interface Elaborated {
  tree: Tree;
  /** What the top module is given, as Verilog text. */
  params: Params;
  interfaces: InterfacePort[];
  /** The pins of those. */
  members: TopPort[];
  /** Verilator's warnings. */
  said: string;
}

function isInterface(node: TreeNode, tree: Tree): boolean {
  const type = node.refers === node.id ? undefined : tree.byId.get(node.refers!);
  return type !== undefined && (type.kind === "ifacerefdtype" || (/array/.test(type.kind) && isInterface(type, tree)));
}

/** Has Verilator elaborate a design in the folder `scratch`, as often as it takes to know its ports and parameters. */
export class Elaboration {
  private readonly files: string[];
  private preprocessed: string | undefined;
  private said = "";

  constructor(
    private readonly sources: Sources,
    search: Search,
    private readonly verilator: FoundTool,
    private readonly scratch: string,
  ) {
    this.files = sources.stage(scratch, search);
  }

  run(): Elaborated {
    const { params } = this.sources;
    const named = namedParams(params);
    if (named.length === 0) return this.withParams(params);
    let first: Elaborated;
    let refusal: unknown;
    try {
      first = this.withParams(params);
    } catch (error) {
      if (!(error instanceof VerilatorRefusal)) throw error;
      refusal = error;
      try {
        first = this.withParams(Object.fromEntries(Object.entries(params).filter(([name]) => !named.includes(name))));
      } catch {
        throw error;
      }
    }
    const isPackage = (name: string): boolean =>
      [...codeOf(this.text).matchAll(/\b(?:package|class)\s+([\w$]+)/g)].some(([, each]) => each === name);
    const constants = constantsAmong(params, first.tree, isPackage);
    if (Object.keys(constants).length > 0) return this.withParams({ ...params, ...constants });
    if (refusal !== undefined) throw refusal;
    return first;
  }

  private withParams(params: Params): Elaborated {
    const { sources } = this;
    const probe = (text: string): Tree => {
      writeFileSync(join(this.scratch, "interfaces.sv"), text);
      return this.elaborate(PROBE_MODULE, ["interfaces.sv"]);
    };
    const findInterfaces = (): InterfacePort[] => interfacePortsOf(this.text, { ...sources, params }, probe);
    const inProbe = (interfaces: InterfacePort[]): Elaborated => {
      const [tree, members] = probeWith(interfaces, { ...sources, params }, probe);
      return { tree, params, interfaces, members, said: this.said };
    };
    // The command line takes only literals.
    if (sources.hasTypes || Object.values(params).some((value) => /^[^"]*::/.test(value)))
      return inProbe(findInterfaces());

    let tree: Tree;
    try {
      const overrides = Object.entries(params).map(([name, value]) => `-G${name}=${value}`);
      tree = this.elaborate(sources.top, overrides);
    } catch (error) {
      if (/Interfaced port on top level|__VGIfaceParam/.test(String(error))) {
        const interfaces = findInterfaces();
        if (interfaces.length > 0) return inProbe(interfaces);
      } else if (/Parameters from the command line were not found/.test(String(error))) {
        // Verilator does not say which parameters there are; the design with its defaults does.
        const known = this.elaborate(sources.top, []).top.children.filter(({ role }) => role === "parameter");
        const names = known.map(({ name }) => name);
        requireKnown(`parameter of ${sources.top}`, params, names);
      }
      throw error;
    }
    // Where the design makes an instance of the same interface, Verilator takes such a port and leaves it unconnected.
    const hasInterfaces = tree.top.children.some((child) => child.kind === "var" && isInterface(child, tree));
    const { said } = this;
    const interfaces = hasInterfaces ? findInterfaces() : [];
    return interfaces.length > 0 ? inProbe(interfaces) : { tree, params, interfaces, members: [], said };
  }

  private get text(): string {
    return (this.preprocessed ??= verilate(this.verilator, ["-E", "-P", ...this.files], this.scratch, this.sources));
  }

  private elaborate(top: string, more: readonly string[]): Tree {
    const { verilator, scratch } = this;
    const json = versionOf(verilator) >= FIRST_JSON_VERSION;
    const format = json
      ? ["--json-only", "--json-only-output", "tree.json", "--json-only-meta-output", "meta.json"]
      : ["--xml-only", "--xml-output", "tree.xml"];
    // With --timing, delays stay in the tree.
    const args = [...format, "--timing", "--top-module", top, ...this.files, ...more];
    this.said = verilate(verilator, args, scratch, this.sources, ["-Wwarn-IMPLICIT"]);
    if (!json) return readXmlTree(join(scratch, "tree.xml"));
    return readJsonTree(join(scratch, "tree.json"), join(scratch, "meta.json"), top);
  }
}
