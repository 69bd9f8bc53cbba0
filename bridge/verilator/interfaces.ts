// Verilator takes no interface port on its top module. So these ports are read from the module's header, and the design
// is elaborated inside a module that gives it the interfaces.
import { at, InputError, unknownName } from "../../core/errors.ts";
import type { InterfaceOptions } from "./inputs/source-options.ts";
import { codeOf } from "./inputs/verilog-text.ts";
import { memberPins, portLimit, type TopPort } from "./ports.ts";
import { indicesOf, shapeOf } from "./shapes.ts";
import type { Sources } from "./sources.ts";
import type { Tree, TreeNode } from "./tree.ts";

export const PROBE_MODULE = "bifocal_probe";

/** An interface port of the top module. */
export interface InterfacePort {
  name: string;
  type: string;
  modport?: string;
  /** Of an array. */
  range?: [left: number, right: number];
}

/** The top module, and what it is given. */
type TopModule = Pick<Sources, "top" | "params" | "interfaces">;

/** Has Verilator elaborate the design's files with one more, which holds the module PROBE_MODULE. */
export type Prober = (text: string) => Tree;

/** Where the bracket that opens at `start` closes. */
function closing(code: string, start: number): number {
  for (let index = start, depth = 0; index < code.length; index++) {
    if (code[index] === "(") depth++;
    if (code[index] === ")" && --depth === 0) return index;
  }
  return code.length;
}

/** Cuts a module's header into its imports and parameters, and its ports. */
function headerOf(text: string, top: string): { preamble: string; ports: string[] } | undefined {
  const code = codeOf(text).replace(/\(\*(?!\))[^]*?\*\)/g, (attribute) => " ".repeat(attribute.length));
  const found = new RegExp(`\\bmodule\\s+(?:(?:automatic|static)\\s+)?${top.replaceAll("$", "\\$")}(?![\\w$])`).exec(
    code,
  );
  if (found === null) return undefined;
  const start = found.index + found[0].length;
  let open = code.indexOf("(", start);
  if (code.slice(start, open).trimEnd().endsWith("#")) open = code.indexOf("(", closing(code, open));
  return { preamble: text.slice(start, open), ports: code.slice(open + 1, closing(code, open)).split(",") };
}

const PORT = /^(?:([\w$]+)(?:\s*\.\s*([\w$]+))?\s+)?([\w$]+)\s*(\[[^]*\])?$/;

/** Finds the interface ports in the design's preprocessed text. */
export function interfacePortsOf(text: string, sources: TopModule, probe: Prober): InterfacePort[] {
  const header = headerOf(text, sources.top);
  const declared = [...codeOf(text).matchAll(/\binterface\s+(?:(?:automatic|static)\s+)?([\w$]+)/g)];
  const types = new Set(["interface", ...declared.map(([, name]) => name)]);
  const found: (InterfacePort & { size?: string })[] = [];
  let last: { type: string; modport?: string } | undefined;
  for (const declaration of header?.ports ?? []) {
    const [, type, modport, name, size] = PORT.exec(declaration.trim()) ?? [];
    // A bare name is declared like the port before it.
    if (name === undefined || type !== undefined) last = types.has(type) || modport ? { type, modport } : undefined;
    if (last === undefined) continue;
    const given = sources.interfaces[name] ?? {};
    if ((given.type ?? last.type) === "interface")
      throw new InputError(`${name} takes any interface. Say which: interfaces: { ${name}: { type: "NAME" } }.`);
    found.push({ name, type: given.type ?? last.type, modport: given.modport ?? last.modport, size });
  }
  const arrays = found.filter(({ size }) => size !== undefined);
  if (arrays.length > 0) {
    // A size may be an expression of the module's parameters.
    const body = arrays.map(({ name, size }) => `logic ${name} ${size};`).join(" ");
    const sizes = `module bifocal_sizes ${header!.preamble} (); ${body} endmodule`;
    const tree = probe(
      `${sizes}\nmodule ${PROBE_MODULE}; bifocal_sizes ${parameterList(sources.params)} sizes (); endmodule`,
    );
    for (const port of arrays) {
      const variable = moduleOf("sizes", tree).children.find(({ kind, name }) => kind === "var" && name === port.name)!;
      const { dimensions } = shapeOf(variable, tree);
      if (dimensions.length > 1) throw portLimit(`${port.name} is an array of interfaces with several dimensions`);
      port.range = dimensions[0];
    }
  }
  return found.map(({ name, type, modport, range }) => ({ name, type, modport, range }));
}

export function parameterList(params: Readonly<Record<string, string>> = {}): string {
  const values = Object.entries(params).map(([name, value]) => `.${name}(${value})`);
  return values.length > 0 ? `#(${values.join(", ")})` : "";
}

const instanceName = ({ name }: InterfacePort): string => `bifocal_${name}`;

/** The declaration of the interface that a port gets, and its connection to the top module. */
export function instanceFor(port: InterfacePort, sources: TopModule): { declaration: string; connection: string } {
  const params = parameterList(sources.interfaces[port.name]?.params);
  const range = port.range ? `[${port.range.join(":")}]` : "";
  return {
    declaration: `${port.type} ${params} ${instanceName(port)} ${range} ();`,
    connection: `.${port.name}(${instanceName(port)})`,
  };
}

/** What the top of a tree makes under this name. */
function moduleOf(instance: string, tree: Tree): TreeNode {
  return tree.byId.get(tree.top.children.find(({ kind, name }) => kind === "instance" && name === instance)!.refers!)!;
}

/** Elaborates the design with its interfaces. The tree's `top` is the design's own. */
export function probeWith(ports: readonly InterfacePort[], sources: TopModule, probe: Prober): [Tree, TopPort[]] {
  const parts = ports.map((port) => instanceFor(port, sources));
  const design = `${sources.top} ${parameterList(sources.params)} top (${parts.map((part) => part.connection).join(", ")});`;
  const tree = probe(
    `module ${PROBE_MODULE};\n${parts.map((part) => part.declaration).join("\n")}\n${design}\nendmodule`,
  );
  const pins = ports.flatMap((port) => at(port.name, () => pinsIn(port, sources.interfaces[port.name], tree)));
  return [{ ...tree, top: moduleOf("top", tree) }, pins];
}

/** Which way each signal goes, as the design sees it. */
function directionsOf(port: InterfacePort, definition: TreeNode, outputs?: readonly string[]): Map<string, string> {
  const signals = definition.children.filter(({ kind, role }) => kind === "var" && role !== "parameter");
  const names = signals.map(({ name }) => name);
  const modports = definition.children.filter(({ kind }) => kind === "modport");
  // What the interface itself takes from outside, such as a clock, must be driven whether or not the modport lists it.
  const directions = new Map(signals.filter(({ role }) => role === "input").map(({ name }) => [name, "input"]));
  if (outputs !== undefined) {
    const stray = outputs.find((name) => !names.includes(name));
    if (stray !== undefined) throw unknownName("signal", stray, names);
    return new Map(names.map((name) => [name, outputs.includes(name) ? "output" : "input"]));
  }
  if (port.modport === undefined) {
    const mend = modports.length > 0 ? `modport: "${modports[0].name}"` : `outputs: ["${names.at(-1)}"]`;
    throw new InputError(
      `without a modport, which signals the design drives is not known. Say, as in interfaces: { ${port.name}: { ${mend} } }.`,
    );
  }
  const modport = modports.find(({ name }) => name === port.modport);
  const known = modports.map(({ name }) => name);
  if (modport === undefined) throw unknownName("modport", port.modport, known);
  for (const { kind, name, role } of modport.children) {
    if (kind !== "modportvarref") continue;
    if (!names.includes(name)) throw portLimit(`${name} is an expression in its modport, which cannot be a pin`);
    directions.set(name, role!);
  }
  return directions;
}

function pinsIn(port: InterfacePort, given: InterfaceOptions | undefined, tree: Tree): TopPort[] {
  const definition = moduleOf(instanceName(port), tree);
  const directions = directionsOf(port, definition, given?.outputs);
  const indices = port.range ? indicesOf(port.range) : [undefined];
  const signals = definition.children.filter(({ kind, name }) => kind === "var" && directions.has(name));
  return indices.flatMap((index) =>
    signals.flatMap((signal) => {
      const name = [port.name, index, signal.name].filter((part) => part !== undefined).join("_");
      const member = `${instanceName(port)}${index === undefined ? "" : `[${index}]`}.\\${signal.name} `;
      return memberPins(name, member, directions.get(signal.name)!, signal, tree);
    }),
  );
}
