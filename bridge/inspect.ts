import type { BusRole } from "./buses/bus.ts";
import { readDesign, type DesignOptions } from "./design.ts";
import { titleOf } from "./engine/adapter.ts";
import { rtl } from "./rtl.ts";

/** What `rtl()` makes of a design's ports. */
export interface Inspection {
  top: string;
  clocks: string[];
  resets: { name: string; activeLow: boolean }[];
  buses: { name: string; kind: string; role: BusRole; dataWidth: number }[];
  /** The ports that are no clock, reset or part of a bus. */
  signals: { name: string; direction: "input" | "output" | "inout"; width: number }[];
  /** What discovery could not decide, if there is any such thing. */
  doubts?: string[];
  /** What the pins do not tell of a bus, and names that the sources use without declaring, if there are any. */
  notes?: string[];
}

/** Finds a design's clocks, resets and buses. It needs Verilator, but builds nothing. */
export function inspectRtl(options: DesignOptions): Inspection {
  const { sources, netlist, clocks, resets, buses, signals, doubts } = readDesign(options);
  const notes = buses.flatMap((bus) => (bus.lane ? [] : (bus.kind.note?.(bus) ?? [])));
  notes.push(...netlist.slips.map((slip) => sources.unstage(slip)));
  return {
    top: sources.top,
    clocks: clocks.map(({ name }) => name),
    resets: resets.map(({ name, activeLow }) => ({ name, activeLow })),
    buses: buses.map((bus) => ({ name: titleOf(bus), kind: bus.kind.kind, role: bus.role, dataWidth: bus.dataWidth })),
    signals: signals
      .map((port) => netlist.ports[port])
      .filter(({ inout, direction }) => inout === undefined || direction === "input")
      .map(({ name, inout, direction, width }) => ({
        name: inout ?? name,
        direction: inout ? "inout" : direction,
        width,
      })),
    ...(doubts.length > 0 && { doubts }),
    ...(notes.length > 0 && { notes }),
  };
}

/** A TypeScript module that exports the type of a design's ports, to be given to `rtl<Ports>()`. */
export function rtlPortTypes(options: DesignOptions): string {
  const model = rtl(options);
  const name = `${model.name.replace(/(?:^|[_$]+)(.?)/g, (_, first: string) => first.toUpperCase()).replace(/^\d/, "Rtl$&")}Ports`;
  const ports = Object.entries(model.declaration.ports ?? {}).map(([port, { protocol, role, options }]) => {
    const array = options.count === undefined ? "" : `, unknown, { count: ${options.count} }`;
    const key = /^[A-Za-z_$][\w$]*$/.test(port) ? port : JSON.stringify(port);
    return `  ${key}: PortDeclaration<${JSON.stringify(protocol.name)}, "${role}"${array}>;\n`;
  });
  return [
    `// Written by \`bifocal rtl inspect --types\`. Use it as rtl<${name}>({ top: "${model.name}", … }).`,
    'import type { PortDeclaration } from "bifocal";\n',
    `export type ${name} = {\n${ports.join("")}};\n`,
  ].join("\n");
}
