import { type Command, InvalidArgumentError } from "commander";
import type { RtlOptions } from "../bridge/index.ts";
import type { ParamValue } from "../bridge/verilator/sources.ts";
import { assignment, repeated } from "./arguments.ts";

export interface DesignFlags {
  top: string;
  param?: Record<string, string>;
  define?: Record<string, string>;
  includeDir?: string[];
  options?: Partial<RtlOptions>;
}

/** JSON, or what a message suggests for `rtl()`: names need no quotes, and the outer braces may be left out. */
function rtlOptions(text: string, earlier: Partial<RtlOptions> = {}): Partial<RtlOptions> {
  const token = /"(?:[^"\\]|\\.)*"|'([^'"\\]*)'|\b(0x[\da-f]+)\b|([a-z_$][\w$]*)(?=\s*:)/gi;
  const json = text
    .trim()
    .replace(token, (whole, quoted?: string, hex?: string, name?: string) =>
      hex === undefined ? ((quoted ?? name) === undefined ? whole : `"${quoted ?? name}"`) : String(Number(hex)),
    );
  let given: Partial<RtlOptions>;
  try {
    given = JSON.parse(json.startsWith("{") ? json : `{${json}}`) as Partial<RtlOptions>;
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
  const command = rtl.command(name).argument("<files...>", "Verilog or SystemVerilog sources, or .f lists of them");
  return withDesignOptions(command.requiredOption("--top <module>", "the top module"));
}

export function withDesignOptions(command: Command): Command {
  return command
    .option("--param <K=V>", "set a parameter of the top module", assignment)
    .option("--define <K=V>", "define a macro", assignment)
    .option("--include-dir <folder>", "look there for included files and missing modules", repeated)
    .option("--options <text>", "other options of rtl(), such as 'ties: { mode: 1 }'", rtlOptions);
}

export function designOf(sources: string[], { top, param, define, includeDir, options }: DesignFlags): RtlOptions {
  const flagged = { params: param && parseRtlParams(param), defines: define, includeDirs: includeDir };
  return {
    base: ".",
    ...options,
    ...Object.fromEntries(Object.entries(flagged).filter(([, value]) => value)),
    top,
    sources,
  };
}
