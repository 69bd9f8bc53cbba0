import { IS_SUPERVISED } from "../native/notes.ts";

const COMMANDS = ["run", "check", "sweep", "build", "calibrate", "validate", "recommend", "demo", "rtl"];
const PASSED_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2"] as const;
const HIGHEST_DESCRIPTOR = 1023;

/** Whether this is a command that simulates, which `node bin/bifocal.js` has started with no supervisor. */
export function needsSupervisor(): boolean {
  return COMMANDS.includes(process.argv[2]) && !IS_SUPERVISED && process.env.BIFOCAL_SUPERVISOR !== "off";
}

/** The descriptors that an MPI launcher names in a variable such as PMI_FD, or a shell in an argument. */
function handedDescriptors(): number[] {
  const variables = Object.entries(process.env).filter(([name]) => /^(PMI|PALS|HYDI?|I_MPI)_\w*FD$/.test(name));
  const paths = [...process.argv.join(" ").matchAll(/\/(?:dev|proc\/self)\/fd\/(\d+)/g)];
  return [...variables, ...paths].map(([, number]) => Number(number)).filter((each) => each <= HIGHEST_DESCRIPTOR);
}

/** Starts the command again under bin/supervise.sh. This process then only passes on signals and the exit code. */
export async function restartSupervised(): Promise<void> {
  const [{ spawn }, { constants }, { fileURLToPath }, { nodeOptions }] = await Promise.all([
    import("node:child_process"),
    import("node:os"),
    import("node:url"),
    import("../runtime/heap.ts"),
  ]);
  const handed = handedDescriptors();
  const stdio = Array.from({ length: Math.max(2, ...handed) + 1 }, (_, descriptor) =>
    descriptor <= 2 || handed.includes(descriptor) ? descriptor : ("ignore" as const),
  );
  const script = fileURLToPath(new URL("../../bin/supervise.sh", import.meta.url));
  const args = [script, process.execPath, ...process.execArgv, ...nodeOptions(), ...process.argv.slice(1)];
  const supervisor = spawn("/bin/sh", args, { stdio });
  // If this process is killed, the pipe closes with nothing said.
  const guard = spawn("/bin/sh", ["-c", 'trap "" TERM USR1 USR2; read -r _ || kill -KILL "$0"', `${supervisor.pid}`], {
    stdio: ["pipe", "ignore", "ignore"],
    detached: true,
  });
  guard.stdin.on("error", () => {});
  for (const signal of PASSED_SIGNALS) process.on(signal, () => supervisor.kill(signal));
  supervisor.on("exit", (code, signal) => {
    process.exitCode = signal ? 128 + constants.signals[signal] : code!;
    guard.stdin.end("\n");
  });
}
