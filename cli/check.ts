import type { Command } from "commander";
import type { SystemCheckOptions } from "../tools/invariant/check.ts";
import { assignment, wholeNumber } from "./arguments.ts";
import { onStep } from "./terminal.ts";

export function addCheck(program: Command): void {
  program
    .command("check")
    .description("make sure that a system gives the same results plain, partitioned and across a restore")
    .argument("<system>", "a TypeScript file that exports a system")
    .option("--set <K=V>", "change one of the system's settings; repeatable", assignment)
    .option("--until <time>", "stop each run at this simulated time")
    .option("--seed <n>", "the seed of every random stream (default: 1)", wholeNumber)
    .option("--threads <n>", "threads for the partitioned run (default: 2)", wholeNumber)
    .option("--partition <name>", "the partitioner for those threads (default: scatter)")
    .addHelpText("after", "\nExample: bifocal check system.ts --until 100us")
    .action(async (system: string, options: SystemCheckOptions) => {
      const { checkSystem } = await import("../tools/invariant/check.ts");
      const { systemCheckSummaryOf } = await import("../tools/summaries/system-check.ts");
      const check = await checkSystem(system, { ...options, onStep });
      process.stdout.write(systemCheckSummaryOf(check));
      if (!check.passed) process.exitCode = 1;
    });
}
