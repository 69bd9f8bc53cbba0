import type { Command } from "commander";
import type { BuildOptions } from "../tools/build.ts";
import { choices, withSwapOptions } from "./arguments.ts";

export function addBuild(program: Command): void {
  withSwapOptions(program.command("build"))
    .description("build a system's RTL and addons into the cache, so that compute nodes need no compiler")
    .argument("<system>", "a TypeScript file that exports a system")
    .option("--set <K=V1,V2…>", "build for each of these values of a setting; repeatable", choices)
    .option("--mpi", "build the MPI addon too (default: if MPI is installed)")
    .option("--no-mpi", "leave the MPI addon out")
    .addHelpText("after", "\nBIFOCAL_CACHE names the cache folder. It may be copied or moved.")
    .action(async (system: string, options: BuildOptions) => {
      const { cache, mpi } = await (await import("../tools/build.ts")).build(system, options);
      process.stdout.write(`All that ${system} needs${mpi ? ", and the MPI addon," : ""} is in ${cache}\n`);
    });
}
