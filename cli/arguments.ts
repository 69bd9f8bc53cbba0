import { type Command, InvalidArgumentError } from "commander";

/** For an option that may be given many times. */
export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** For a repeatable K=V option. */
export function assignment(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const split = text.indexOf("=");
  if (split < 1) throw new InvalidArgumentError("Write it as NAME=VALUE.");
  const name = text.slice(0, split).trim();
  if (Object.hasOwn(earlier, name)) throw new InvalidArgumentError(`"${name}" is given twice.`);
  return { ...earlier, [name]: text.slice(split + 1) };
}

/** For a repeatable K=V1,V2… option. */
export function choices(text: string, earlier: Record<string, string[]> = {}): Record<string, string[]> {
  const [[name, list]] = Object.entries(assignment(text));
  const values = list.split(",").map((value) => value.trim());
  if (values.includes("")) throw new InvalidArgumentError("A value is empty.");
  if (Object.hasOwn(earlier, name)) throw new InvalidArgumentError(`"${name}" is given twice.`);
  return { ...earlier, [name]: values };
}

export function wholeNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(text);
}

export const AUDIT_HELP =
  "shadow this many targets of each swap in detail, and report the error (default: 1 of 16 or more)";

export function withSwapOptions(command: Command): Command {
  return command
    .option(
      "--swap <GLOB=FIT[@WHEN]>",
      'replace these components by surrogates from a fit, or from "live"; WHEN is TIME, FROM..TO or outside-region; repeatable',
      repeated,
    )
    .option("--keep <glob>", "leave these components as they are, though --swap matches them; repeatable", repeated)
    .option(
      "--sampling <DETAILED/PERIOD>",
      "end each period in full detail, such as 10us/100us, and estimate from that",
    )
    .option("--swap-warmup <time>", "how long before its time the detailed side takes over (default: 1us)")
    .option("--trust-twins", "import a fit's twin though it has changed since the fit was made");
}

/** The options of every command that runs a system over several workloads. */
export function withWorkloadOptions(command: Command, system = "<system>"): Command {
  return command
    .argument(system, "a TypeScript file that exports a system")
    .option("--set <K=V1,V2…>", "run with each of these values of a setting, in every combination; repeatable", choices)
    .option("--until <time>", "stop each run at this simulated time")
    .option("--seed <n>", "the seed of every random stream (default: 1)", wholeNumber);
}
