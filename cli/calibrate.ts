import type { Command } from "commander";
import { InputError } from "../core/errors.ts";
import type { CalibrateOptions, Fit, LogOptions } from "../fidelity/index.ts";
import { assignment, repeated, wholeNumber, withWorkloadOptions } from "./arguments.ts";
import { onStep } from "./terminal.ts";

type Flags = CalibrateOptions & LogOptions & { log?: string; column?: LogOptions["columns"] };

const LOG_FLAGS = ["clock", "unit", "bytes", "radix", "decimal", "column"];

async function fitOf(system: string | undefined, { log, ...flags }: Flags): Promise<Fit> {
  const stray = Object.keys(flags).find((name) => name !== "out" && LOG_FLAGS.includes(name) === (log === undefined));
  if (stray) throw new InputError(`--${stray} ${log === undefined ? "needs" : "does not go with"} --log.`);
  if ((system === undefined) === (log === undefined)) throw new InputError("give either a system, or --log FILE.");
  if (log === undefined && flags.target === undefined)
    throw new InputError("say what to calibrate with --target GLOB.");
  const { calibrate, fitFromLog } = await import("../fidelity/index.ts");
  if (log === undefined) return calibrate(system!, { ...flags, onStep });
  const { column: columns, ...rest } = flags;
  return fitFromLog(log, { ...rest, columns, onStep });
}

export function addCalibrate(program: Command): void {
  withWorkloadOptions(program.command("calibrate"), "[system]")
    .description("fit a fast surrogate to a part of a system, or to a log of measurements")
    .option("--target <glob>", "the components to learn from, such as 'node*.dram'")
    .option("--kind <name>", "try only this kind of surrogate, such as slice or learned")
    .option("--twin <file>", "TypeScript that says what the target does, if more than to store data or pass it on")
    .option("--model <name|file>", "tune this model to match the target: a built-in one, or a file that exports one")
    .option("--tune <PARAM[=LOW..HIGH],…>", "the parameters of --model to tune; repeatable", repeated)
    .option("--tolerance <share>", "the error allowed, such as 5%; p99 latency may have twice as much")
    .requiredOption("--out <fit>", "the fit file to write")
    .optionsGroup("From a memory's transaction log, in place of a system:")
    .option("--log <csv>", "a row for each transaction: when it began and ended, its address, read or write")
    .option("--clock <frequency>", "the clock, where times are in cycles")
    .option("--unit <unit>", "the unit of times, where the headings have none, such as ns")
    .option("--bytes <n>", "the size of every transaction, where no column has it", wholeNumber)
    .option("--radix <hex|decimal>", "how addresses are written, where that is not plain")
    .option("--decimal <mark>", 'the decimal mark, "." or ",", where that is not plain')
    .option(
      "--column <ROLE=HEADING>",
      "which column holds what, where its heading does not say; repeatable",
      assignment,
    )
    .addHelpText(
      "after",
      "\nExample: bifocal calibrate system.ts --target dram --out dram.json --set pattern=stream,random",
    )
    .action(async (system: string | undefined, flags: Flags) => {
      const { fitSummaryOf } = await import("../tools/summaries/fit.ts");
      process.stdout.write(`${fitSummaryOf(await fitOf(system, flags))}The fit is in ${flags.out}.\n`);
    });
}
