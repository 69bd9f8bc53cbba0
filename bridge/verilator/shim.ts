import { instanceFor, parameterList } from "./interfaces.ts";
import type { Netlist, TopPort } from "./netlist.ts";
import { portLimit } from "./ports.ts";
import { elementsOf, lengthOf } from "./shapes.ts";
import type { Sources } from "./sources.ts";

export const SHIM_MODULE = "bifocal_shim";

/** The shim's name for the pin at this index: safe in C++ whatever the user's is. */
export const shimPort = (index: number): string => `bifocal_p${index}`;

/** The lines that join the shim's port to a variable, an element at a time from the lowest index up. */
function joining(pin: TopPort, outer: string, inner: string): string[] {
  const { direction, width, dimensions, isReal, inout } = pin;
  const size = width / elementsOf(pin);
  const loops = dimensions.map(
    (range, depth) => `for (genvar i${depth} = 0; i${depth} < ${lengthOf(range)}; i${depth}++) `,
  );
  const element = inner + dimensions.map((range, depth) => `[i${depth} + ${Math.min(...range)}]`).join("");
  const number = dimensions.reduce((sum, range, depth) => `(${sum} * ${lengthOf(range)} + i${depth})`, "0");
  const bits = `${outer}[${number} * ${size} +: ${size}]`;
  // An inout follows its input wherever the design leaves it undriven.
  const strength = inout === undefined ? "" : "(weak0, weak1) ";
  if (direction === "input")
    return [`${loops.join("")}assign ${strength}${element} = ${isReal ? `$bitstoreal(${bits})` : bits};`];
  const padded = paddedWidth(pin);
  if (dimensions.length === 0 && !isReal) return [`assign ${outer} = ${padded}'({${inner}});`];
  const padding = padded > width ? [`assign ${outer}[${padded - 1}:${width}] = '0;`] : [];
  return [`${loops.join("")}assign ${bits} = ${isReal ? `$realtobits(${element})` : element};`, ...padding];
}

const paddedWidth = ({ width }: TopPort): number => Math.ceil(width / 32) * 32;

/**
 * The module that Verilator really builds. It pads every pin to whole 32-bit words, so that all pins are in one
 * Int32Array, bits written above an input's width reach nothing, and an output's are zero. Its ports are part of the
 * state that checkpoints hold, so their names must not change.
 */
export function shimOf(sources: Sources, { ports, interfaces, params }: Netlist): string {
  const instances = interfaces.map((port) => instanceFor(port, sources));
  const declarations: string[] = [];
  const body = instances.map(({ declaration }) => declaration);
  const connections = instances.map(({ connection }) => connection);
  ports.forEach((pin, index) => {
    const { name, direction, width, dimensions, isReal, inout, member } = pin;
    if (width === 0) throw portLimit(`port ${name} of ${sources.top} is not made of bits`);
    const isSecondSide = inout !== undefined && direction === "output";
    const inner = member ?? `bifocal_w${isSecondSide ? index - 1 : index}`;
    declarations.push(`${direction} wire [${paddedWidth(pin) - 1}:0] ${shimPort(index)}`);
    if (member === undefined && !isSecondSide) {
      // The elements of arrays that are connected must agree in sign and in states.
      const kind = dimensions.length > 0 ? `${pin.isTwoState ? "bit" : "wire"}${pin.signed ? " signed" : ""}` : "wire";
      const type = isReal ? "real" : `${kind} [${width / elementsOf(pin) - 1}:0]`;
      body.push(`${type} ${inner}${dimensions.map((range) => `[${range.join(":")}]`).join("")};`);
      connections.push(`.\\${inout ?? name} (${inner})`);
    }
    body.push(...joining(pin, shimPort(index), inner));
  });
  return [
    "`timescale 1ns/1ps",
    "// verilator lint_off ENUMVALUE",
    "// verilator lint_off ASSIGNIN",
    "// verilator tracing_off",
    "// verilator coverage_off",
    `module ${SHIM_MODULE} (\n${declarations.join(",\n")}\n);`,
    ...body,
    "// verilator tracing_on",
    `${sources.top} ${parameterList(params)} ${sources.top} (\n${connections.join(",\n")}\n);`,
    "endmodule\n",
  ].join("\n");
}

/** Verilator's configuration, which keeps exposed variables and seeds from being optimised away. */
export function configurationOf({ exposed, seeds }: Netlist): string {
  const lines = [...exposed, ...seeds].map(
    ({ module, path }) => `public_flat_rw -module "${module}" -var "${path.at(-1)}"\n`,
  );
  return `\`verilator_config\n${lines.join("")}`;
}
