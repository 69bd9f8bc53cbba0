import type { Command } from "commander";
import { writeAtomically } from "../core/files.ts";
import { requireReplaceable, textKind } from "../core/replacing.ts";
import { assignment } from "./arguments.ts";
import { designCommand, type DesignFlags, designOf } from "./rtl-design.ts";

interface Flags extends DesignFlags {
  expose?: Record<string, string>;
  json?: boolean;
  types?: string;
}

/** `rtl` is the command that holds the others of its kind. */
export function addRtlInspect(rtl: Command): void {
  designCommand(rtl, "inspect")
    .description("show the clocks, resets, buses and other signals that are found in a design")
    .option("--expose <name=path>", "give a signal or memory inside the design a port", assignment)
    .option("--json", "print JSON")
    .option("--types <file>", "also write a TypeScript type for the design's ports")
    .action(async (sources: string[], { expose, json, types, ...flags }: Flags) => {
      const { inspectRtl, rtlPortTypes } = await import("../bridge/inspect.ts");
      const { inspectionSummaryOf } = await import("../tools/summaries/inspection.ts");
      const options = { ...designOf(sources, flags), ...(expose && { expose }) };
      if (types !== undefined)
        requireReplaceable(types, textKind("a file of port types", /^\/\/ Written by `bifocal rtl inspect/));
      const found = inspectRtl(options);
      if (types !== undefined) writeAtomically(types, rtlPortTypes(options));
      process.stdout.write(json ? `${JSON.stringify(found, undefined, 2)}\n` : inspectionSummaryOf(found));
    });
}
