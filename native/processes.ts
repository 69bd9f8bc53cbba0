// Tells whether a process that left its name in a file is still running.
import { readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";
import { digest } from "./keys.ts";

function orNothing(read: () => string): string {
  try {
    return read();
  } catch {
    return "";
  }
}

let space: string | undefined;

/** Equal for processes that see the same process ids: those of one boot of one host, and of one container. */
export function processSpace(): string {
  return (space ??= digest([
    hostname(),
    orNothing(() => readFileSync("/proc/sys/kernel/random/boot_id", "latin1")),
    orNothing(() => readlinkSync("/proc/self/ns/pid")),
  ]).slice(0, 8));
}

/** Linux's facts about a process, from its state on. */
function factsOf(pid: number): string[] {
  const text = orNothing(() => readFileSync(`/proc/${pid}/stat`, "latin1"));
  return text.slice(text.lastIndexOf(")") + 2).split(" ");
}

/** When a process started, which tells it from a later one with its id; "0" where that cannot be known. */
export function birthOf(pid: number): string {
  return factsOf(pid)[19] ?? "0";
}

/** For a process of this space. */
export function hasEnded(pid: number, birth = "0"): boolean {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EPERM") return true;
  }
  const facts = factsOf(pid);
  // A killed process answers signals until its parent has collected it.
  return facts[0] === "Z" || (birth !== "0" && (facts[19] ?? birth) !== birth);
}
