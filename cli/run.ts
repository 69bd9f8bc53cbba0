import type { Command } from "commander";
import type { RunOptions } from "../tools/run.ts";
import { assignment, repeated, wholeNumber } from "./arguments.ts";
import { withTerminal } from "./terminal.ts";

export function addRun(program: Command): void {
  program
    .command("run")
    .description("run a system and write its results")
    .argument("<system>", "a TypeScript file that exports a system")
    .option("--set <K=V>", "change one of the system's settings; repeatable", assignment)
    .option("--until <time>", "stop at this simulated time, such as 10us, if the workloads have not finished")
    .option("--seed <n>", "the seed of every random stream (default: 1)", wholeNumber)
    .option("--out <dir>", "the folder for results.json and the other files", "bifocal-out")
    .option("--stats <glob>", "keep only these statistics, such as '*.latency'; repeatable", repeated)
    .option("--warmup <time>", "reset statistics at this time")
    .option("--sample-every <time>", "write the kept statistics to series.jsonl this often")
    .addHelpText("after", "\nExample: bifocal run system.ts --set pattern=gups --until 1ms --out gups")
    .action(async (system: string, options: RunOptions) => {
      const [{ jobOf }, { launch }, { summaryOf }] = await Promise.all([
        import("../tools/run.ts"),
        import("../runtime/launch.ts"),
        import("../tools/summary.ts"),
      ]);
      const { result } = await withTerminal((controls) =>
        launch(system, { ...jobOf(options).job, dropStats: true }, controls),
      );
      if (result === undefined) return;
      process.stdout.write(`${summaryOf(result)}Results are in ${options.out}.\n`);
      if (result.info.endedBy === "interrupt") process.exitCode = 130;
    });
}
