import { InputError } from "../../core/errors.ts";
import type { TopPort } from "./netlist.ts";
import type { Sources } from "./sources.ts";

export const SHIM_MODULE = "bifocal_shim";

/** The shim's name for the top module's port at this index: safe in C++ whatever the user's is. */
export const shimPort = (index: number): string => `bifocal_p${index}`;

function whyUnsupported({ direction, width, dimensions }: TopPort): string | undefined {
  if (direction === "inout" || direction === "interface") return `an ${direction} port`;
  if (dimensions.length > 0) return "an unpacked array";
  return width === 0 ? "not made of bits" : undefined;
}

/**
 * The module that Verilator really builds. It pads every port to whole 32-bit words, so that all pins are in one
 * Int32Array, bits written above an input's width reach nothing, and an output's are zero. Its variables are part of the
 * state that checkpoints hold, so for a design that it already serves, its text must not change.
 */
export function shimOf(sources: Sources, ports: readonly TopPort[]): string {
  const declarations: string[] = [];
  const body: string[] = [];
  const connections: string[] = [];
  ports.forEach((port, index) => {
    const reason = whyUnsupported(port);
    if (reason !== undefined) {
      throw new InputError(`port ${port.name} of ${sources.top} is ${reason}. Wrap the design in a module without it.`);
    }
    const padded = Math.ceil(port.width / 32) * 32;
    const [outer, inner] = [shimPort(index), `bifocal_w${index}`];
    declarations.push(`  ${port.direction} wire [${padded - 1}:0] ${outer}`);
    body.push(`  wire [${port.width - 1}:0] ${inner};`);
    if (port.direction === "input") body.push(`  assign ${inner} = ${outer}[${port.width - 1}:0];`);
    else body.push(`  assign ${outer} = ${padded}'(${inner});`);
    connections.push(`    .\\${port.name} (${inner})`);
  });
  const params = Object.entries(sources.params).map(([name, value]) => `.${name}(${value})`);
  return [
    "`timescale 1ns/1ps",
    "// verilator lint_off ENUMVALUE",
    `module ${SHIM_MODULE} (\n${declarations.join(",\n")}\n);`,
    ...body,
    `  ${sources.top} ${params.length ? `#(${params.join(", ")}) ` : ""}${sources.top} (\n${connections.join(",\n")}\n  );`,
    "endmodule\n",
  ].join("\n");
}
