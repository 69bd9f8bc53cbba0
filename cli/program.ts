import { Command, CommanderError } from "commander";
import { InputError, SimulationError } from "../core/errors.ts";
import { causeOf, filesRead } from "../core/files.ts";
import { userPlace } from "../core/places.ts";
import { VERSION } from "../core/version.ts";
import { noteReported } from "../native/notes.ts";
import { asBadInput } from "../runtime/load-errors.ts";
import { addCommands } from "./commands.ts";

const program = new Command("bifocal")
  .description("Simulates computer systems made of TypeScript models, RTL and calibrated surrogates.")
  .version(VERSION)
  .exitOverride()
  .showHelpAfterError("Add --help for the usage.")
  .addHelpText(
    "after",
    "\nStart with: bifocal demo, or bifocal init\nExit codes: 0 done, 1 the simulated system failed, 2 bad input.",
  );

addCommands(program);
filesRead.isKept = true;

// The run goes on, since it still has results to write. A reader such as `head` closes the pipe on purpose.
let outputFault: string | undefined;
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code === "EPIPE" || outputFault !== undefined) return;
  process.stderr.write(`error: cannot write to standard output: ${(outputFault = causeOf(error))}\n`);
});
process.stderr.on("error", () => {});
process.on("exit", (code) => {
  if (outputFault !== undefined && code === 0) process.exitCode = 2;
});

process.on("unhandledRejection", (error) => {
  if (userPlace(error) === undefined) throw error;
  process.stderr.write(`error: ${asBadInput(error, undefined).message}\n`);
  noteReported();
  process.exit(2);
});

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
  else if (error instanceof InputError || error instanceof SimulationError) {
    process.stderr.write(`error: ${error.message}\n`);
    process.exitCode = error instanceof InputError ? 2 : 1;
  } else throw error;
}
noteReported();
