import type { Command } from "commander";
import type { SweepOptions, SweepPoint } from "../tools/sweep/sweep.ts";
import { counted } from "../tools/table.ts";
import { AUDIT_HELP, choices, repeated, wholeNumber, withSwapOptions } from "./arguments.ts";

import { withTerminal } from "./terminal.ts";

function showPoint({ set, seed, status, error }: SweepPoint, ended: number, of: number): void {
  const label = Object.entries({ ...set, seed }).map(([name, value]) => `${name}=${value}`);
  process.stdout.write(`[${ended}/${of}] ${label.join(" ")}: ${status}${error ? `: ${error}` : ""}\n`);
}

const SHOWN_WARNINGS = 10;

function showWarnings(points: SweepPoint[]): void {
  const warned = points.filter(({ warnings }) => warnings.length > 0);
  if (warned.length === 0) return;
  const distinct = [...new Set(warned.flatMap(({ warnings }) => warnings))];
  for (const warning of distinct.slice(0, SHOWN_WARNINGS)) process.stdout.write(`Warning: ${warning}\n`);
  process.stdout.write(
    `${counted(warned.length, "point")} gave warnings; the table's column "warnings" has them all.\n`,
  );
}

export function addSweep(program: Command): void {
  withSwapOptions(program.command("sweep"))
    .description("run every combination of settings, and merge the results into one CSV")
    .argument("<system>", "a TypeScript file that exports a system")
    .option("--set <K=V1,V2…>", "the values to try for a setting; repeatable", choices)
    .option("--seed <N1,N2…>", "the seeds to try (default: 1, or the checkpoint's)", (text) =>
      text.split(",").map((seed) => wholeNumber(seed.trim())),
    )
    .option("--audit <n>", AUDIT_HELP, wholeNumber)
    .option("--out <dir>", "the sweep's folder; points already done there are not run again", "bifocal-out/sweep")
    .option("--until <time>", "stop each point at this simulated time, if its workloads have not finished")
    .option("--warmup <time>", "reset statistics at this time")
    .option("--stats <glob>", "keep only these statistics; repeatable", repeated)
    .option("--jobs <n>", "how many points run at once (default: as the cores allow)", wholeNumber)
    .option("--threads <n>", "threads for each point", wholeNumber)
    .option("--partition <name>", "the partitioner for those threads")
    .option("--checkpoint-every <time>", "let a point that was stopped resume from a checkpoint")
    .option("--restore <dir>", "start every point from a checkpoint, or from the newest in an output folder")
    .option("--slurm", "submit the points as a Slurm job array")
    .option("--sbatch <argument>", "an argument for sbatch, such as --sbatch=--time=30; repeatable", repeated)
    .addHelpText("after", "\nExample: bifocal sweep system.ts --set size=16KiB,32KiB --set pattern=stream,gups")
    .action(async (system: string, options: SweepOptions) => {
      const { sweep } = await import("../tools/sweep/sweep.ts");
      const { csv, points, reused, slurmJobs, warnings } = await withTerminal(({ signal }) =>
        sweep(system, { ...options, signal, onPoint: showPoint }),
      );
      const [done, failed, pending] = ["done", "failed", "pending"].map(
        (wanted) => points.filter(({ status }) => status === wanted).length,
      );
      if (slurmJobs.length > 0) {
        process.stdout.write(
          `Submitted ${counted(points.length - reused, "point")} as job ${slurmJobs[0]}. Job ${slurmJobs[1]} then writes ${csv}\n`,
        );
        return;
      }
      showWarnings(points);
      for (const warning of warnings) process.stdout.write(`Warning: ${warning}\n`);
      process.stdout.write(
        `${counted(done, "point")} done (${reused} from before), ${failed} failed, ${pending} left. The table is ${csv}\n`,
      );
      process.exitCode = pending > 0 ? 130 : failed > 0 ? 1 : 0;
    });
}
