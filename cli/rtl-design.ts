import { type Command, InvalidArgumentError } from "commander";
import type { DesignOptions } from "../bridge/design.ts";
import type { ParamValue } from "../bridge/verilator/inputs/literals.ts";
import { assignment, repeated } from "./arguments.ts";

export interface DesignFlags {
  top?: string;
  param?: Record<string, string>;
  define?: Record<string, string>;
  includeDir?: string[];
  verilatorArgs?: string[];
  options?: Partial<DesignOptions>;
}

/** JSON, or what a message suggests for `rtl()`: names need no quotes, and the outer braces may be left out. */
function rtlOptions(text: string, earlier: Partial<DesignOptions> = {}): Partial<DesignOptions> {
  const token = /"(?:[^"\\]|\\.)*"|'([^'"\\]*)'|\b(0x[\da-f]+)\b|([a-z_$][\w$]*)(?=\s*:)/gi;
  const json = text
    .trim()
    .replace(token, (whole, quoted?: string, hex?: string, name?: string) =>
      hex === undefined ? ((quoted ?? name) === undefined ? whole : `"${quoted ?? name}"`) : String(Number(hex)),
    );
  let given: Partial<DesignOptions>;
  try {
    given = JSON.parse(json.startsWith("{") ? json : `{${json}}`) as Partial<DesignOptions>;
  } catch {
    throw new InvalidArgumentError("Write them as for rtl(), such as 'buses: { uart_tx: { baud: 115200 } }'.");
  }
  const twice = Object.keys(given).find((name) => Object.hasOwn(earlier, name));
  if (twice !== undefined) throw new InvalidArgumentError(`"${twice}" is given twice.`);
  return { ...earlier, ...given };
}

/** Parameters as a command line gives them: a value that is not a number is a string. */
function parseRtlParams(texts: Readonly<Record<string, string>>): Record<string, ParamValue> {
  const valueOf = (text: string): ParamValue => {
    if (/^(-?\d+|0x[\da-f]+|0b[01]+)$/i.test(text)) return BigInt(text);
    return /^-?\d*\.?\d+(e[-+]?\d+)?$/i.test(text) ? Number(text) : text.replace(/^"(.*)"$/, "$1");
  };
  return Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, valueOf(text.trim())]));
}

/** Adds a command that takes a design. */
export function designCommand(rtl: Command, name: string): Command {
  const command = rtl
    .command(name)
    .argument("<files...>", "Verilog, SystemVerilog or VHDL sources, or lists or manifests of them");
  return withDesignOptions(
    command.option("--top <module>", "the top module (default: the one that a list or manifest names)"),
  );
}

export function withDesignOptions(command: Command): Command {
  return command
    .option("--param <K=V>", "set a parameter of the top module", assignment)
    .option("--define <K=V>", "define a macro", assignment)
    .option("--include-dir <folder>", "look there for included files and missing modules", repeated)
    .option("--verilator-args <text>", "more arguments for Verilator, such as '--unroll-count 256'", repeated)
    .option("--options <text>", "other options of rtl(), such as 'ties: { mode: 1 }'", rtlOptions);
}

export function designOf(sources: string[], flags: DesignFlags): DesignOptions {
  const { top, param, define, includeDir, verilatorArgs, options } = flags;
  const flagged = {
    top,
    params: param && parseRtlParams(param),
    defines: define,
    includeDirs: includeDir,
    verilatorArgs,
  };
  return {
    base: ".",
    ...options,
    ...Object.fromEntries(Object.entries(flagged).filter(([, value]) => value)),
    sources,
  };
}
