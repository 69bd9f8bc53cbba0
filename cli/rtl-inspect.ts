import type { Command } from "commander";
import { writeAtomically } from "../core/files.ts";
import { assignment, repeated } from "./arguments.ts";

interface Flags {
  top: string;
  param?: Record<string, string>;
  define?: Record<string, string>;
  includeDir?: string[];
  expose?: Record<string, string>;
  json?: boolean;
  types?: string;
}

/** `rtl` is the command that holds the others of its kind. */
export function addRtlInspect(rtl: Command): void {
  rtl
    .command("inspect")
    .description("show the clocks, resets, buses and other signals that are found in a design")
    .argument("<files...>", "Verilog or SystemVerilog sources, or .f lists of them")
    .requiredOption("--top <module>", "the top module")
    .option("--param <name=value>", "set a parameter of the top module", assignment)
    .option("--define <name=value>", "define a macro", assignment)
    .option("--include-dir <folder>", "look there for included files and missing modules", repeated)
    .option("--expose <name=path>", "give a signal or memory inside the design a port", assignment)
    .option("--json", "print JSON")
    .option("--types <file>", "also write a TypeScript type for the design's ports")
    .action(async (sources: string[], { top, param, define, includeDir, expose, json, types }: Flags) => {
      const { formatInspection, inspectRtl, parseRtlParams, rtlPortTypes } = await import("../tools/inspect.ts");
      const params = parseRtlParams(param);
      const options = { top, sources, params, defines: define, includeDirs: includeDir, expose, base: "." };
      const found = inspectRtl(options);
      if (types !== undefined) writeAtomically(types, rtlPortTypes(options));
      process.stdout.write(json ? `${JSON.stringify(found, undefined, 2)}\n` : formatInspection(found));
    });
}
