import type { Command } from "commander";
import { SimulationError } from "../core/errors.ts";
import { shortPath } from "../core/places.ts";
import { shellWord } from "../native/shell.ts";
import type { InitOptions } from "../tools/init/init.ts";
import { type DesignFlags, designOf, withDesignOptions } from "./rtl-design.ts";
import { onStep, withTerminal } from "./terminal.ts";

type Flags = DesignFlags & Pick<InitOptions, "out" | "memory" | "load">;

export function addInit(program: Command): void {
  const command = program
    .command("init")
    .description("make a working project around your RTL, or around an example in a folder that has none")
    .argument("[files...]", "sources, or lists or manifests of them (default: those found in this folder and below)")
    .option("--top <module>", "the top module (default: the one that no other uses)");
  withDesignOptions(command)
    .option("--memory <size>", "its subordinate buses lead to this much plain storage (default: found by trying)")
    .option("--load <elf>", "put this program in the memory of its manager buses")
    .option("--out <dir>", "the folder for the project's files (default: this one)")
    .action(async (sources: string[], { out, memory, load, ...flags }: Flags) => {
      const [{ init }, { inspectionSummaryOf }] = await Promise.all([
        import("../tools/init/init.ts"),
        import("../tools/summaries/inspection.ts"),
      ]);
      const options = { ...designOf(sources, flags), out, memory, load, onStep };
      const { design, files, notes, failure } = await withTerminal(({ signal }) => init({ ...options, signal }));
      const names = files.map(shortPath);
      const lines = [...notes.map((note) => `Note: ${note}`), `Wrote ${names.join(", ")}.`];
      process.stdout.write(`${inspectionSummaryOf({ ...design, notes: [] })}${lines.join("\n")}\n`);
      if (failure !== undefined) throw new SimulationError(`the design fails in that system: ${failure}`);
      process.stdout.write(`Next: bifocal run ${/^[\w./][\w./-]*$/.test(names[0]) ? names[0] : shellWord(names[0])}\n`);
    });
}
