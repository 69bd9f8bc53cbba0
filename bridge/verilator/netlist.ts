import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { InputError, unknownName } from "../../core/errors.ts";
import { cached, digest, VERILATOR } from "../../native/index.ts";
import type { Dependency, Sources } from "./sources.ts";
import { readJsonTree, readXmlTree, type Tree, type TreeNode } from "./tree.ts";
import { COMMON_FLAGS, verilate, versionOf } from "./verilator.ts";

/** A port of the top module. */
export interface TopPort {
  name: string;
  direction: "input" | "output" | "inout" | "interface";
  /** All its bits: a struct's members and an array's elements together. 0 if it is not made of bits. */
  width: number;
  signed: boolean;
  /** The ranges of an unpacked array, outermost first. */
  dimensions: [left: number, right: number][];
  /** The edges of it that some process waits for, in the top module or below. */
  edges: ("pos" | "neg")[];
}

/** What Verilator knows of a design before it makes any C++. */
export interface Netlist {
  /** In the order of their declarations. */
  ports: TopPort[];
  /** The nodes of its syntax tree, counting a module once for each use: a measure of what a cycle costs. */
  size: number;
  /** Changes with the text of any file that is read, the top module, its parameters and the defines. Holds no path. */
  sourceHash: string;
  /** The first line of `verilator --version`. */
  verilator: string;
  /** Refuses if a file has been edited since: what is built now would be stored under the old text's hash. */
  requireCurrent(): void;
}

/** Raise this when `describe` gives something else for the same design. */
const NETLIST_FORMAT = 1;
/** Verilator's JSON can lack output ports before this version, and its XML is gone soon after. */
const FIRST_JSON_VERSION = 5.044;
const NOT_BITS = /^(real|shortreal|realtime|string|event|chandle)$/;

function* descendants(node: TreeNode): Generator<TreeNode> {
  for (const pending = [node]; pending.length;) {
    const next = pending.pop()!;
    yield next;
    for (const child of next.children) pending.push(child);
  }
}

type Shape = Pick<TopPort, "width" | "signed" | "dimensions">;

function shapeOf(type: TreeNode | undefined, byId: Map<string, TreeNode>): Shape {
  const flat = (width: number): Shape => ({ width, signed: type?.signed ?? false, dimensions: [] });
  if (type === undefined) return flat(0);
  const count = type.range ? Math.abs(type.range[0] - type.range[1]) + 1 : 1;
  const inner = (): Shape => shapeOf(type.refers === type.id ? undefined : byId.get(type.refers!), byId);
  const members = (): number[] =>
    type.children.filter(({ kind }) => kind === "memberdtype").map((member) => shapeOf(member, byId).width);
  switch (type.kind) {
    case "basicdtype":
      return flat(NOT_BITS.test(type.name) ? 0 : count);
    case "packarraydtype":
      return flat(count * inner().width);
    case "unpackarraydtype": {
      const element = inner();
      return { ...element, width: count * element.width, dimensions: [type.range!, ...element.dimensions] };
    }
    case "structdtype":
      return flat(members().reduce((sum, width) => sum + width, 0));
    case "uniondtype":
      return flat(Math.max(...members()));
    case "refdtype":
    case "enumdtype":
    case "memberdtype":
    case "paramtypedtype":
    case "constdtype":
      return inner();
    default:
      return flat(0);
  }
}

/** "pos NAME" and "neg NAME" for the edges that a module waits for, itself or through plain connections to others. */
function edgesIn(module: TreeNode, byId: Map<string, TreeNode>, known: Map<TreeNode, Set<string>>): Set<string> {
  if (known.has(module)) return known.get(module)!;
  const edges = new Set<string>();
  known.set(module, edges);
  const variableOf = (node: TreeNode): string | undefined => node.children.find(({ kind }) => kind === "varref")?.name;
  for (const node of descendants(module)) {
    if (node.kind === "senitem") edges.add(`${node.edge} ${variableOf(node)}`);
    const below = node.kind === "instance" && byId.get(node.refers!);
    if (!below) continue;
    for (const port of node.children) {
      for (const edge of ["pos", "neg"]) {
        if (edgesIn(below, byId, known).has(`${edge} ${port.name}`)) edges.add(`${edge} ${variableOf(port)}`);
      }
    }
  }
  return edges;
}

function sizeOf(module: TreeNode, byId: Map<string, TreeNode>, known: Map<TreeNode, number>): number {
  if (known.has(module)) return known.get(module)!;
  known.set(module, 0);
  let size = 0;
  for (const node of descendants(module)) {
    const below = node.kind === "instance" && byId.get(node.refers!);
    size += below ? sizeOf(below, byId, known) : 1;
  }
  known.set(module, size);
  return size;
}

function describe(tree: Tree, sources: Sources): Pick<Netlist, "ports" | "size"> {
  const byId = new Map<string, TreeNode>();
  let top!: TreeNode;
  for (const node of descendants(tree.root)) {
    if (node.id !== undefined) byId.set(node.id, node);
    if (node.isTop) top = node;
  }
  // Only the module's own variables: a function's arguments have directions too.
  const variables = top.children.filter(({ kind, role }) => kind === "var" && role !== undefined);
  const params = variables.filter(({ role }) => role === "parameter").map(({ name }) => name);
  const unknown = Object.keys(sources.params).find((name) => !params.includes(name));
  if (unknown !== undefined) throw unknownName(`parameter of ${sources.top}`, unknown, params);
  const edges = edgesIn(top, byId, new Map());
  const ports = variables
    .filter(({ role }) => role !== "parameter")
    .map(({ name, role, refers }) => ({
      name,
      direction: (["input", "output", "interface"].includes(role!) ? role : "inout") as TopPort["direction"],
      ...shapeOf(byId.get(refers!), byId),
      edges: (["pos", "neg"] as const).filter((edge) => edges.has(`${edge} ${name}`)),
    }));
  return { ports, size: sizeOf(top, byId, new Map()) };
}

interface StoredNetlist extends Pick<Netlist, "ports" | "size" | "verilator"> {
  dependencies: Dependency[];
}

/** Has Verilator elaborate a design, unless the cache knows it. */
export function readNetlist(sources: Sources): Netlist {
  const { key, top } = sources;
  const stored = (entry: string): StoredNetlist => JSON.parse(readFileSync(join(entry, "netlist.json"), "utf8"));
  const entry = cached({
    kind: "netlists",
    job: `reading ${top}`,
    key: [NETLIST_FORMAT, COMMON_FLAGS, key],
    tools: [VERILATOR],
    isCurrent: (candidate) => sources.areCurrent(stored(candidate).dependencies),
    build(output, scratch, [verilator]) {
      const design = ["--top-module", top, ...sources.stage(scratch)];
      const elaborate = (params: string[]): Tree => {
        const json = versionOf(verilator) >= FIRST_JSON_VERSION;
        const format = json
          ? ["--json-only", "--json-only-output", "tree.json", "--json-only-meta-output", "meta.json"]
          : ["--xml-only", "--xml-output", "tree.xml"];
        verilate(verilator, [...format, ...params, ...design], scratch, sources);
        if (!json) return readXmlTree(join(scratch, "tree.xml"));
        return readJsonTree(join(scratch, "tree.json"), join(scratch, "meta.json"), top);
      };
      let tree: Tree;
      try {
        tree = elaborate(Object.entries(sources.params).map(([name, value]) => `-G${name}=${value}`));
      } catch (error) {
        // Verilator does not say which parameters there are; the design with its defaults does.
        if (/Parameters from the command line were not found/.test(String(error))) describe(elaborate([]), sources);
        throw error;
      }
      const netlist: StoredNetlist = {
        ...describe(tree, sources),
        dependencies: sources.dependencies(tree.files),
        verilator: verilator.banner,
      };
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
