// Does for a simulator what it cannot while one of its handlers does not return.
import { statSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { type Notes, NOTES_FOLDER, readNotes } from "../../native/notes.ts";
import { hasEnded } from "../../native/processes.ts";
import { beat, BEAT_MILLISECONDS } from "../../runtime/results/folder-lock.ts";
import { ECHO_MILLISECONDS, interrupts } from "./signals.ts";

const POLL_MILLISECONDS = 100;
/** How many milliseconds a simulator has to answer an interrupt: in a build, in a run, and once it is writing its results. */
const GRACE = { preparing: 300, SIGTERM: 3000, SIGINT: 10_000, stopping: 300_000 };
/** How long it has to notice by itself that another rank has gone. */
const LOSS_MILLISECONDS = 3000;
/** How long RTL that has been broken out of has to report. */
const REPORT_MILLISECONDS = 1500;

/** It counts polls, and not time, so that a job that is suspended loses none of its grace. */
function isOverdue({ phase }: Notes, waited: number): boolean {
  const [first, ...later] = interrupts();
  if (later.some(({ at }) => at - first.at > ECHO_MILLISECONDS)) return true;
  return waited >= GRACE[phase === "running" ? (first.name as "SIGTERM" | "SIGINT") : (phase ?? "preparing")];
}

function isRefused(endpoint: string): Promise<boolean> {
  const { hostname, port } = new URL(endpoint);
  return new Promise((resolve) => {
    const socket = connect({ host: hostname, port: Number(port), timeout: BEAT_MILLISECONDS });
    const answer = (error?: NodeJS.ErrnoException): void => {
      socket.destroy();
      resolve(error?.code === "ECONNREFUSED");
    };
    socket.on("connect", answer).on("timeout", answer).on("error", answer);
  });
}

/** The name of a rank that has ended, if the simulator is not answering and so cannot know. */
async function lostRank({ ranks = [] }: Notes): Promise<string | undefined> {
  const heardAt = statSync(join(NOTES_FOLDER!, "notes"), { throwIfNoEntry: false })?.mtimeMs ?? Infinity;
  if (Date.now() - heardAt < LOSS_MILLISECONDS) return undefined;
  const lost = await Promise.all(ranks.map(({ pid, endpoint }) => (pid ? hasEnded(pid) : isRefused(endpoint!))));
  return ranks[lost.indexOf(true)]?.name;
}

function signalAll(pid: number, signal: NodeJS.Signals): void {
  for (const target of [-pid, pid]) {
    try {
      return void process.kill(target, signal);
    } catch {
      // It has ended, or the system has no setsid to give it a group.
    }
  }
}

async function force(pid: number, { phase }: Notes, reason: string): Promise<void> {
  try {
    writeFileSync(join(NOTES_FOLDER!, "forced"), reason);
  } catch {
    // It is ended all the same.
  }
  // native/rtl/rescue.h answers SIGURG by leaving the design. Compilers answer SIGTERM by removing their files.
  signalAll(pid, phase === "running" ? "SIGURG" : "SIGTERM");
  await sleep(phase === "running" ? REPORT_MILLISECONDS : POLL_MILLISECONDS);
  signalAll(pid, "SIGKILL");
}

export async function watch(pid: number): Promise<void> {
  let [waited, suspect] = [0, undefined as string | undefined];
  for (let now = 0; !hasEnded(pid); now += POLL_MILLISECONDS) {
    const notes = readNotes();
    if (interrupts().length > 0 && isOverdue(notes, (waited += POLL_MILLISECONDS))) return force(pid, notes, "");
    if (now % BEAT_MILLISECONDS === 0) {
      if (notes.lock) beat(notes.lock);
      const lost = await lostRank(notes);
      if (lost !== undefined && lost === suspect) return force(pid, notes, `${lost} has ended.`);
      suspect = lost;
    }
    await sleep(POLL_MILLISECONDS);
  }
}
