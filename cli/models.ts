import type { Command } from "commander";

export function addModels(program: Command): void {
  program
    .command("models")
    .description("list the built-in models, or show one's parameters, ports and statistics")
    .argument("[name]", "a model's name")
    .option("--from <package or file>", "show the models that this exports, in place of the built-in ones")
    .option("--json", "print JSON")
    .action(async (name: string | undefined, { from, json }: { from?: string; json?: boolean }) => {
      const { builtInModels, exportedModels } = await import("../tools/models.ts");
      const { modelListOf, modelSummaryOf } = await import("../tools/summaries/models.ts");
      const models = await (from === undefined ? builtInModels(name) : exportedModels(from, name));
      if (json) process.stdout.write(`${JSON.stringify(models, undefined, 2)}\n`);
      else process.stdout.write(name === undefined ? modelListOf(models) : modelSummaryOf(models[0]));
    });
}
