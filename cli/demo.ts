import type { Command } from "commander";
import { SimulationError } from "../core/errors.ts";
import type { DemoOptions } from "../tools/demo.ts";
import { wholeNumber } from "./arguments.ts";

export function addDemo(program: Command): void {
  program
    .command("demo")
    .description("build an RTL memory controller, calibrate and validate a surrogate, and run 1,024 nodes")
    .option("--out <dir>", "the folder for all that it writes", "bifocal-demo")
    .option("--nodes <n>", "the size of the large runs (default: 1024)", wholeNumber)
    .action(async (options: DemoOptions) => {
      const [{ demo }, { failureOf }] = await Promise.all([import("../tools/demo.ts"), import("../tools/validate.ts")]);
      const { validation } = await demo(options);
      if (!validation.passed) throw new SimulationError(failureOf(validation));
    });
}
