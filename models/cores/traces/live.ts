// Follows a host program through Valgrind's lackey.
import { spawn, spawnSync } from "node:child_process";
import { closeSync, mkdtempSync, openSync, rmSync } from "node:fs";
import { constants, tmpdir } from "node:os";
import { join } from "node:path";
import { ByteReader, InputError, LineReader, SimulationError } from "../../../core/index.ts";
import { LackeyText } from "./formats.ts";
import type { Trace, TraceRecord, Warn } from "./trace.ts";

/** Handlers cannot wait for a child's exit, so the shell reports it in the trace. The program comes as arguments. */
const SCRIPT = `
trap 'kill -KILL $!; exit' INT TERM HUP
valgrind --tool=lackey --trace-mem=yes --basic-counts=no --quiet --vgdb=no --child-silent-after-fork=yes --log-fd=3 -- "$@" &
wait $!
echo "==exit== $?" >&3`;

/** The shell's exit statuses. */
const [CANNOT_RUN, NOT_FOUND, SIGNALLED] = [126, 127, 128];

class LiveTrace extends LackeyText {
  private status: number | undefined = undefined;
  private hasRecords = false;

  constructor(
    private readonly program: string,
    input: ByteReader,
    warn: Warn,
  ) {
    super(new LineReader(input), warn);
  }

  override read(record: TraceRecord): boolean {
    if (super.read(record)) return (this.hasRecords = true);
    const { program, status } = this;
    if (!this.hasRecords) {
      const cause = status === NOT_FOUND ? ": not found" : status === CANNOT_RUN ? ": it is not a program" : "";
      throw new InputError(`Valgrind could not start ${program}${cause}.`);
    }
    const signal = Object.entries(constants.signals).find(([, number]) => SIGNALLED + number === status)?.[0];
    if (status === undefined || signal) throw new SimulationError(`${program} was ended by ${signal ?? "a signal"}.`);
    if (status !== 0) this.warn(`${program} exited with status ${status}.`);
    return false;
  }

  protected override remark(line: string): void {
    const exit = /^==exit== (\d+)$/.exec(line);
    if (exit) this.status = Number(exit[1]);
  }
}

/** A pipe whose reads block, which Node's own pipes to a child do not. */
export function blockingPipe(): [reading: number, writing: number] {
  const folder = mkdtempSync(join(tmpdir(), "bifocal-"));
  try {
    const path = join(folder, "trace");
    if (spawnSync("mkfifo", [path]).status !== 0) throw new InputError(`cannot make a named pipe in ${tmpdir()}.`);
    // Opening one end alone would wait for the other.
    const both = openSync(path, "r+");
    const ends: [number, number] = [openSync(path, "r"), openSync(path, "w")];
    closeSync(both);
    return ends;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

export function checkValgrind(): void {
  if (spawnSync("sh", ["-c", "command -v valgrind"]).status !== 0)
    throw new InputError(
      "following a program needs Valgrind on the PATH: install it, as with apt-get install valgrind.",
    );
}

/**
 * A sweep preloads a library to log what a point reads, and Valgrind would trace that too. So the program runs without it,
 * and the log is removed, which has the point run again each time.
 */
function unwatchedEnvironment(): NodeJS.ProcessEnv {
  const { BIFOCAL_READS: log, ...variables } = process.env;
  if (!log) return variables;
  rmSync(log, { force: true });
  return { ...variables, LD_PRELOAD: variables.LD_PRELOAD?.replace(/:?libbifocal-reads\.so$/, "") || undefined };
}

/** Starts the program, which runs only as far ahead of the simulation as a pipe holds. */
export function follow(command: readonly string[], warn: Warn): { trace: Trace; close(): void } {
  const [reading, writing] = blockingPipe();
  const child = spawn("sh", ["-c", SCRIPT, "sh", ...command], {
    stdio: ["ignore", "inherit", "inherit", writing],
    env: unwatchedEnvironment(),
  });
  // A failure to start shows as a trace with no records.
  child.on("error", () => {}).unref();
  closeSync(writing);
  const input = ByteReader.open(`the trace of ${command[0]}`, reading);
  const close = (): void => {
    child.kill();
    input.close();
  };
  return { trace: new LiveTrace(command[0], input, warn), close };
}
