// What a simulator tells its supervisor, bin/supervise.sh, which must act for it if it hangs or dies.
import { appendFileSync, readdirSync, readFileSync, rmSync, utimes } from "node:fs";
import { join } from "node:path";
import { isMainThread } from "node:worker_threads";

export interface Notes {
  /** "running" once it looks for interrupts, and "stopping" once it has seen one and is writing its results. */
  phase?: "running" | "stopping";
  /** The file by which it holds an output folder, or null once it has let go. */
  lock?: string | null;
  /** The run's other ranks: processes on this host, and ZeroMQ endpoints. */
  ranks?: { name: string; pid?: number; endpoint?: string }[];
}

/** The supervisor's own folder. The processes that the simulator starts see it too. */
export const NOTES_FOLDER: string | undefined = process.env.BIFOCAL_NOTES || undefined;

/** Whether this process is a supervisor's simulator. */
export const IS_SUPERVISED: boolean =
  NOTES_FOLDER !== undefined && process.env.BIFOCAL_SUPERVISOR === String(process.ppid);

/**
 * Whether this process should listen for SIGTERM. One that does cannot be ended by it while it hangs, so where there is a
 * supervisor that is left to listen. But Slurm signals every process of a step, and later kills them itself.
 */
export const HEEDS_SIGTERM: boolean = NOTES_FOLDER === undefined || process.env.SLURM_JOB_ID !== undefined;

const TICK_MILLISECONDS = 1000;

export function note(notes: Notes): void {
  try {
    if (IS_SUPERVISED && isMainThread) appendFileSync(join(NOTES_FOLDER!, "notes"), `${JSON.stringify(notes)}\n`);
  } catch {
    // A full temporary disk must not end the run. The supervisor then says less.
  }
}

/** Has the supervisor watch these ranks during `action`, whenever the event loop stops turning. */
export async function withRanksWatched<T>(ranks: Notes["ranks"], action: () => Promise<T>): Promise<T> {
  if (!IS_SUPERVISED) return action();
  note({ ranks });
  const touch = (): void => utimes(join(NOTES_FOLDER!, "notes"), new Date(), new Date(), () => {});
  const timer = setInterval(touch, TICK_MILLISECONDS).unref();
  try {
    return await action();
  } finally {
    clearInterval(timer);
    note({ ranks: [] });
  }
}

/** Says that the command has reported its own ending. It removes a file, which no full disk can prevent. */
export function noteReported(): void {
  if (IS_SUPERVISED) rmSync(join(NOTES_FOLDER!, "unreported"), { force: true });
}

export function readNotes(): Notes {
  const notes: Notes = {};
  try {
    for (const line of readFileSync(join(NOTES_FOLDER!, "notes"), "utf8").split("\n"))
      Object.assign(notes, JSON.parse(line));
  } catch {
    // The last line is empty, or is still being written.
  }
  return notes;
}

/** A marker is a file that holds a double for the time, or -1 between calls, then a line of JSON: [name, timebase]. */
export const MARKER = { bytes: 4096, textAt: 8, prefixOf: (pid: number): string => `call-${pid}-` };

/** The components whose C code a process was in when it ended, each with the time in ticks and the timebase. */
export function foreignCallsOf(pid: number): { name: string; time: number; timebase: string }[] {
  if (NOTES_FOLDER === undefined) return [];
  const files = readdirSync(NOTES_FOLDER).filter((name) => name.startsWith(MARKER.prefixOf(pid)));
  return files.flatMap((file) => {
    try {
      const marker = readFileSync(join(NOTES_FOLDER, file));
      const [name, timebase] = JSON.parse(marker.toString("utf8", MARKER.textAt).split("\n")[0]) as string[];
      const time = marker.readDoubleLE(0);
      return time < 0 ? [] : [{ name, time, timebase }];
    } catch {
      // The code that crashed may have written over it.
      return [];
    }
  });
}
