// One run of a check. Each has a process to itself, so that no module's variables carry over from another.
import { once } from "node:events";
import { InputError, SimulationError } from "../../core/errors.ts";
import type { Ticks } from "../../core/time.ts";
import { launch } from "../../runtime/launch.ts";
import { jobOf, type RunOptions } from "../run.ts";
import type { Clue } from "./observer.ts";

export interface TrialOrders {
  file: string;
  options: RunOptions & { out: string };
}

export type Trial = { endTime: Ticks; warnings: string[]; clues: Clue[] } | { error: string; isBadInput: boolean };

async function trial({ file, options }: TrialOrders): Promise<Trial> {
  const { job } = jobOf(options);
  const observer = { module: new URL("./observer.js", import.meta.url).href, options: options.out };
  try {
    const extensions = [...job.extensions!, observer];
    const { result, collected } = await launch(file, { ...job, extensions, dropStats: true }, { onOutput() {} });
    return { endTime: result!.endTime, warnings: result!.info.warnings, clues: collected.at(-1)!.flat() as Clue[] };
  } catch (error) {
    if (!(error instanceof InputError || error instanceof SimulationError)) throw error;
    return { error: error.message, isBadInput: error instanceof InputError };
  }
}

process.on("disconnect", () => process.exit(1));
const [orders] = (await once(process, "message")) as [TrialOrders];
process.send!(await trial(orders), () => process.exit(0));
