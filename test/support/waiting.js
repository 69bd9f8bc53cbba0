import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

/** Waits until `condition` gives something, and returns that. */
export async function until(condition, what = String(condition)) {
  for (const deadline = Date.now() + 90_000; Date.now() < deadline; await sleep(10)) {
    const found = condition();
    if (found) return found;
  }
  throw new Error(`gave up waiting for ${what}`);
}

export function isAlive(pid) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "latin1"));
  } catch {
    return false;
  }
}

/** The living processes whose working folder is `folder`: all that a command started there has left. */
export function processesIn(folder) {
  const isThere = (pid) => {
    try {
      return readlinkSync(`/proc/${pid}/cwd`) === folder;
    } catch {
      return false;
    }
  };
  return readdirSync("/proc").map(Number).filter(isThere).filter(isAlive);
}

/** The processes of the two components of fixtures/faulty.ts, once both have started. */
export function playersOf(...children) {
  return until(() => {
    const output = children.map((child) => child.output.stdout).join("");
    const pids = ["first", "second"].map((name) =>
      Number(new RegExp(`${name} is in process (\\d+)`).exec(output)?.[1]),
    );
    const dead = children.find(({ exitCode }) => exitCode);
    if (dead && !pids.every(Boolean) && dead.stdout.readableEnded)
      throw new Error(`the command exited with ${dead.exitCode} before it started: ${dead.output.stderr}`);
    return pids.every(Boolean) && pids;
  }, "both components to start");
}
