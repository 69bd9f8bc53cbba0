import type { Command } from "commander";
import type { ClusterOptions } from "../runtime/launch.ts";
import type { RunOptions } from "../tools/run.ts";
import { assignment, AUDIT_HELP, repeated, wholeNumber, withSwapOptions } from "./arguments.ts";
import { withTerminal } from "./terminal.ts";

export function addRun(program: Command): void {
  const command = program
    .command("run")
    .description("run a system and write its results")
    .argument("<system>", "a TypeScript file that exports a system")
    .option("--set <K=V>", "change one of the system's settings; repeatable", assignment)
    .option("--until <time>", "stop at this simulated time, such as 10us, if the workloads have not finished")
    .option("--seed <n>", "the seed of every random stream (default: 1)", wholeNumber)
    .option("--out <dir>", "the folder for results.json and the other files", "bifocal-out")
    .option("--stats <glob>", "keep only these statistics, such as '*.latency'; repeatable", repeated)
    .option("--warmup <time>", "reset statistics at this time")
    .option("--sample-every <time>", "write the kept statistics to series.jsonl this often");
  withSwapOptions(command.optionsGroup("Surrogates:"))
    .option("--audit <n>", AUDIT_HELP, wholeNumber)
    .optionsGroup("RTL:")
    .option(
      "--waves <GLOB[@FROM..TO]>",
      "write these instances' waveforms, or with GLOB/SCOPE one scope's; repeatable",
      repeated,
    )
    .option("--wave-format <name>", "vcd or fst (default: vcd)")
    .option("--coverage", "write each instance's line and toggle coverage into the output folder")
    .option("--no-idle-skipping", "run every clock cycle, idle or not")
    .optionsGroup("Parallel runs (under mpirun or srun, ranks need no option):")
    .option("--threads <n>", "threads in each rank", wholeNumber)
    .option("--ranks <n>", "processes on this machine, joined by ZeroMQ", wholeNumber)
    .option(
      "--partition <name>",
      "default, single, linear, round-robin, scatter, manual, or a file that exports a partitioner",
    )
    .option("--profile", "measure each component's host time, into profile.json")
    .option("--weights <dir>", "balance the partition by the profile of an earlier run")
    .option("--invite <file>", "across hosts without MPI: write this run's key here, and wait for --ranks ranks")
    .option("--join <file>", "be a rank of the run that wrote this invitation")
    .option("--listen <host[:port]>", "the address for other hosts to reach this rank at (default: loopback)")
    .option("--peer-timeout <time>", "how long a rank may be unreachable before the run fails (default: 30s)")
    .optionsGroup("Checkpoints (SIGUSR1 or SIGUSR2 takes one too):")
    .option("--checkpoint-at <time>", "take a checkpoint at this time; repeatable", repeated)
    .option("--checkpoint-every <time>", "take a checkpoint this often")
    .option("--checkpoint-on-request", "make sure at the start that components and signals can have checkpoints")
    .option("--keep-checkpoints <n>", "remove all but the newest n of this run's checkpoints", wholeNumber)
    .option("--exit-after-checkpoint", "end the run, as partial, once it has taken a checkpoint")
    .option("--restore <dir>", "resume from a checkpoint, or from the newest whole one in an output folder")
    .addHelpText("after", "\nExample: bifocal run system.ts --set pattern=gups --until 1ms --out gups")
    .action(async (system: string, { invite, join, listen, peerTimeout, ...options }: RunOptions & ClusterOptions) => {
      const [{ jobOf }, { launchInCluster }, { summaryOf }] = await Promise.all([
        import("../tools/run.ts"),
        import("../runtime/launch.ts"),
        import("../tools/summaries/run.ts"),
      ]);
      const { result } = await withTerminal((controls) =>
        launchInCluster(system, { ...jobOf(options).job, dropStats: true }, controls, {
          invite,
          join,
          listen,
          peerTimeout,
        }),
      );
      if (result === undefined) return;
      process.stdout.write(`${summaryOf(result)}Results are in ${options.out}.\n`);
      if (result.info.endedBy === "interrupt") process.exitCode = 130;
    });
}
