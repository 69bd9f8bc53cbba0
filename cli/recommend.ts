import type { Command } from "commander";
import type { RecommendOptions } from "../fidelity/index.ts";
import { withSwapOptions, withWorkloadOptions } from "./arguments.ts";
import { onStep } from "./terminal.ts";

export function addRecommend(program: Command): void {
  withSwapOptions(withWorkloadOptions(program.command("recommend")))
    .description("try sets of swaps on a small instance, and name the fastest within an error budget")
    .option("--tolerance <share>", "the budget; p99 latency may have twice as much", "5%")
    .option("--json", "print the result as JSON")
    .addHelpText(
      "after",
      "\nExample: bifocal recommend system.ts --set nodes=8 --swap 'node*.dram=dram.json' --swap net=net.json --tolerance 3%",
    )
    .action(async (system: string, options: RecommendOptions & { json?: boolean }) => {
      const { recommend } = await import("../fidelity/choose/recommend.ts");
      const { recommendationSummaryOf } = await import("../tools/summaries/recommendation.ts");
      const result = await recommend(system, { ...options, onStep });
      process.stdout.write(
        options.json ? `${JSON.stringify(result, undefined, 2)}\n` : recommendationSummaryOf(result),
      );
    });
}
