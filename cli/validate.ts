import type { Command } from "commander";
import { SimulationError } from "../core/errors.ts";
import type { ValidateOptions } from "../fidelity/index.ts";
import { withSwapOptions, withWorkloadOptions } from "./arguments.ts";
import { onStep } from "./terminal.ts";

export function addValidate(program: Command): void {
  withSwapOptions(withWorkloadOptions(program.command("validate")))
    .description("measure a surrogate's error and speed-up against the detailed system")
    .option("--tolerance <share>", "exit with 1 past this error, or past twice it on p99 latency", "5%")
    .option("--out <dir>", "write validation.json into this folder, for bifocal report")
    .option("--json", "print the result as JSON")
    .addHelpText(
      "after",
      "\nExample: bifocal validate system.ts --swap dram=dram.json --set pattern=gups --set outstanding=1,16",
    )
    .action(async (system: string, options: ValidateOptions & { json?: boolean }) => {
      const { validate } = await import("../fidelity/challenge/validate.ts");
      const { failureOf, validationSummaryOf } = await import("../tools/summaries/validation.ts");
      const validation = await validate(system, { ...options, onStep });
      process.stdout.write(
        options.json ? `${JSON.stringify(validation, undefined, 2)}\n` : validationSummaryOf(validation),
      );
      if (!validation.passed) throw new SimulationError(failureOf(validation));
    });
}
