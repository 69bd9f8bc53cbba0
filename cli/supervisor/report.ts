import { existsSync, readFileSync } from "node:fs";
import { constants } from "node:os";
import { join } from "node:path";
import { NOTES_FOLDER, readNotes } from "../../native/notes.ts";
import { deathOf } from "../../runtime/failure.ts";
import { closeAbandoned } from "../../runtime/results/folder.ts";
import { launcherOf } from "../../runtime/transports/launchers.ts";
import { interrupts } from "./signals.ts";

const [FAILED, INTERRUPTED] = [1, 130];
const STOPPING_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"];

/** Reports the end of a simulator that could not, and closes its output folder. Returns the command's exit code. */
export function report(pid: number, status: number): number {
  const { lock, phase } = readNotes();
  const inNotes = (name: string): string => join(NOTES_FOLDER!, name);
  const isReported = !existsSync(inNotes("unreported"));
  const lost = existsSync(inNotes("forced")) ? readFileSync(inNotes("forced"), "utf8") : "";
  const signal = Object.entries(constants.signals).find(([, number]) => number === status - 128)?.[0];
  const rank = launcherOf(process.env)?.rank;
  const name = rank === undefined ? "the simulator" : `rank ${rank}`;

  const isInterrupted = interrupts().length > 0 || STOPPING_SIGNALS.includes(signal ?? "");
  const error = isInterrupted ? undefined : lost || deathOf(name, pid, signal ?? status);
  if (lock) closeAbandoned(lock, error);
  if (error !== undefined) process.stderr.write(`error: ${error}\n`);
  else if (!isReported) {
    const hint =
      phase === "running" && signal === "SIGKILL" ? " It did not answer: is a handler in an endless loop?" : "";
    process.stderr.write(`Interrupted.${lock ? " The run has left no statistics." : ""}${hint}\n`);
  }
  return isInterrupted ? INTERRUPTED : signal === "SIGKILL" && !lost ? status : FAILED;
}
