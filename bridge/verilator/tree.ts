import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, resolve } from "node:path";
import type * as Sax from "sax";

/** A node of Verilator's syntax tree, in one form for its XML and its JSON. */
export interface TreeNode {
  /** In lower case: "module", "var", "instance", "port", "senitem", "varref", "basicdtype"… */
  kind: string;
  name: string;
  children: TreeNode[];
  /** What other nodes call this data type or module. */
  id?: string;
  /** The data type of a variable, the one that a data type is made from, an instance's module, or in JSON a connection's port. */
  refers?: string;
  /** A variable's direction, or "parameter". */
  role?: string;
  /** "pos" or "neg", in a sensitivity list. */
  edge?: string;
  /** A port's place in its module's header, from 1. Only the XML has it. */
  pinIndex?: string;
  range?: [left: number, right: number];
  signed?: boolean;
  isTop?: boolean;
  /** Of a struct. */
  isUnpacked?: boolean;
  /** A module's name in the source, without its parameters. */
  sourceName?: string;
  /** The name of a variable's type in the source. */
  typeName?: string;
  /** Starts with the ID of its file and its line. */
  location?: string;
}

export interface Tree {
  root: TreeNode;
  top: TreeNode;
  byId: Map<string, TreeNode>;
  /** Every file that Verilator read. */
  files: string[];
  /** "FILE:LINE". */
  placeOf(node: TreeNode): string;
}

/** A node and all that is under it, in the order of the source. */
export function* descendants(node: TreeNode): Generator<TreeNode> {
  for (const pending = [node]; pending.length;) {
    const next = pending.pop()!;
    yield next;
    for (let index = next.children.length - 1; index >= 0; index--) pending.push(next.children[index]);
  }
}

function treeOf(root: TreeNode, files: Record<string, string>): Tree {
  const byId = new Map<string, TreeNode>();
  let top!: TreeNode;
  for (const node of descendants(root)) {
    if (node.id !== undefined) byId.set(node.id, node);
    if (node.isTop) top = node;
  }
  const placeOf = ({ location = "" }: TreeNode): string => {
    const [file, line] = location.split(/[,:]/);
    return `${files[file]}:${line}`;
  };
  return { root, top, byId, files: Object.values(files), placeOf };
}

const XML_DIRECTIONS: Record<string, string> = { in: "input", out: "output" };

function constantOf(text: string): number {
  const [, width, signed, digits] = /^(\d+)'(s?)h(\w+)$/.exec(text) ?? ["", "32", "", "0"];
  return Number(signed ? BigInt.asIntN(Number(width), BigInt(`0x${digits}`)) : BigInt(`0x${digits}`));
}

export function readXmlTree(path: string): Tree {
  const parser = (createRequire(import.meta.url)("sax") as typeof Sax).parser(true);
  const open: TreeNode[] = [{ kind: "root", name: "", children: [] }];
  const files: Record<string, string> = {};
  parser.onopentag = (tag) => {
    const attributes = tag.attributes as Record<string, string | undefined>;
    const { name = "", id, dir, direction = dir, param, left, right, filename } = attributes;
    if (tag.name === "file") files[id!] = filename!;
    const node: TreeNode = {
      kind: tag.name,
      name,
      children: [],
      id: tag.name === "module" || tag.name === "iface" ? `module ${name}` : id,
      refers: attributes.defName ? `module ${attributes.defName}` : (attributes.sub_dtype_id ?? attributes.dtype_id),
      role: param ? "parameter" : (XML_DIRECTIONS[direction!] ?? direction),
      edge: attributes.edgeType?.toLowerCase(),
      pinIndex: attributes.pinIndex,
      range: left === undefined ? undefined : [Number(left), Number(right)],
      signed: attributes.signed === "true",
      isTop: attributes.topModule === "1",
      sourceName: attributes.origName,
      typeName: attributes.vartype,
      location: attributes.loc,
    };
    open.at(-1)!.children.push(node);
    open.push(node);
  };
  parser.onclosetag = () => {
    const { kind, children } = open.pop()!;
    if (kind === "range") open.at(-1)!.range = [constantOf(children[0].name), constantOf(children[1].name)];
  };
  // The design's strings are copied into the file as they are, and need not be valid XML.
  parser.onerror = () => parser.resume();
  parser.write(readFileSync(path, "latin1"));
  const tree = treeOf(open[0], files);
  // The XML does not say whether a struct is packed, but it says where its declaration is.
  const linesByFile = new Map<string, string[]>();
  for (const type of tree.byId.values()) {
    if (type.kind !== "structdtype") continue;
    const [id, line, column] = type.location!.split(",");
    const file = resolve(dirname(path), files[id]);
    if (!linesByFile.has(id)) linesByFile.set(id, existsSync(file) ? readFileSync(file, "latin1").split("\n") : []);
    const text = linesByFile
      .get(id)!
      .slice(Number(line) - 1, Number(line) + 1)
      .join(" ");
    type.isUnpacked = /^\s*(typedef\s+)?struct\s*\{/.test(text.slice(Number(column) - 1));
  }
  return tree;
}

type JsonNode = Record<string, unknown>;

const JSON_KINDS: Record<string, string> = { cell: "instance", pin: "port", genblock: "begin" };

function fromJson(json: JsonNode, top: string): TreeNode {
  const text = (key: string): string | undefined => {
    const value = json[key];
    return typeof value === "string" && value !== "UNLINKED" ? value : undefined;
  };
  const type = text("type")!.toLowerCase();
  const name = (type === "basicdtype" ? text("keyword") : text("name")) ?? "";
  const range = /(-?\d+):(-?\d+)/.exec(text("declRange") ?? text("range") ?? "");
  const direction = text("direction") === "NONE" ? undefined : text("direction")?.toLowerCase();
  return {
    kind: JSON_KINDS[type] ?? type,
    name,
    children: Object.values(json).flatMap((value) =>
      Array.isArray(value) ? value.map((child: JsonNode) => fromJson(child, top)) : [],
    ),
    id: text("addr"),
    refers: text("modp") ?? text("modVarp") ?? text("refDTypep") ?? text("dtypep"),
    role: text("varType") === "GPARAM" ? "parameter" : direction,
    edge: text("edgeType")?.toLowerCase(),
    range: range ? [Number(range[1]), Number(range[2])] : undefined,
    signed: json.signed === true,
    isTop: type === "module" && name === top,
    sourceName: text("origName"),
    typeName: text("dtypeName"),
    location: text("loc"),
    isUnpacked: type === "structdtype" && json.packed !== true,
  };
}

export function readJsonTree(treePath: string, metaPath: string, top: string): Tree {
  // Verilator writes the bytes of a string as octal escapes, which JSON does not have.
  const read = (path: string): JsonNode =>
    JSON.parse(readFileSync(path, "latin1").replace(/\\(?:(["\\])|.)/g, (escape, kept) => (kept ? escape : "?")));
  const files = Object.entries(read(metaPath).files as Record<string, { filename: string }>);
  return treeOf(fromJson(read(treePath), top), Object.fromEntries(files.map(([id, file]) => [id, file.filename])));
}
