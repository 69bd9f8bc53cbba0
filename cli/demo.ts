import type { Command } from "commander";
import { SimulationError } from "../core/errors.ts";
import type { DemoOptions } from "../tools/demo.ts";
import { wholeNumber } from "./arguments.ts";

export function addDemo(program: Command): void {
  program
    .command("demo")
    .description("calibrate and validate surrogates of a cluster of RTL nodes, run 16,384 nodes, and report")
    .option("--out <dir>", "the folder for all that it writes", "bifocal-demo")
    .option("--nodes <n>", "the size of the large run (default: 16384)", wholeNumber)
    .action(async (options: DemoOptions) => {
      const [{ demo }, { failureOf }] = await Promise.all([
        import("../tools/demo.ts"),
        import("../tools/summaries/validation.ts"),
      ]);
      const { validation } = await demo(options);
      if (!validation.passed) throw new SimulationError(failureOf(validation));
    });
}
