import type { Command } from "commander";
import { assignment, repeated } from "./arguments.ts";

interface Flags {
  top: string;
  param?: Record<string, string>;
  define?: Record<string, string>;
  includeDir?: string[];
  json?: boolean;
}

/** `rtl` is the command that holds the others of its kind. */
export function addRtlInspect(rtl: Command): void {
  rtl
    .command("inspect")
    .description("show the clocks, resets, buses and other signals that are found in a design")
    .argument("<files...>", "Verilog or SystemVerilog sources")
    .requiredOption("--top <module>", "the top module")
    .option("--param <name=value>", "set a parameter of the top module", assignment)
    .option("--define <name=value>", "define a macro", assignment)
    .option("--include-dir <folder>", "look there for included files and missing modules", repeated)
    .option("--json", "print JSON")
    .action(async (sources: string[], { top, param, define, includeDir, json }: Flags) => {
      const { formatInspection, inspectRtl, parseRtlParams } = await import("../tools/inspect.ts");
      const params = parseRtlParams(param);
      const found = inspectRtl({ top, sources, params, defines: define, includeDirs: includeDir, base: "." });
      process.stdout.write(json ? `${JSON.stringify(found, undefined, 2)}\n` : formatInspection(found));
    });
}
