import type { Command } from "commander";

export function addDoctor(program: Command): void {
  program
    .command("doctor")
    .description("say which tools are missing and how to install them, and try them on a small design")
    .option("--json", "print the findings as JSON")
    .addHelpText("after", "\nIt exits with 2 if something that RTL needs is missing or does not work.")
    .action(async ({ json }: { json?: boolean }) => {
      const { diagnosisSummaryOf, doctor } = await import("../tools/doctor.ts");
      const diagnosis = doctor();
      process.stdout.write(json ? `${JSON.stringify(diagnosis, undefined, 2)}\n` : diagnosisSummaryOf(diagnosis));
      if (!diagnosis.ok) process.exitCode = 2;
    });
}
