import { spawnSync } from "node:child_process";
import { accessSync, constants, mkdtempSync, statSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { basename, delimiter, join, resolve } from "node:path";
import { InputError } from "../core/errors.ts";
import { SANITIZER_FLAGS } from "./sanitizers.ts";
import { shellWord } from "./shell.ts";

/** A program that native builds need. */
export interface Tool {
  title: string;
  /** What a user loses without it. */
  neededFor: string;
  /** Names to look for on PATH, or paths, in order of preference. */
  commands(): string[];
  /** The variable that says where it is, if there is one. */
  variable?: string;
  /** The flag that makes it say which it is, where that is not `--version`. */
  asks?: string;
  packages: { apt: string; dnf: string; brew: string };
}

export interface FoundTool {
  path: string;
  /** The first line that `--version` prints. */
  banner: string;
  /** The number in that line, such as "5.006". */
  version: string;
}

export const COMPILER: Tool = {
  title: "a C++ compiler",
  neededFor: "building RTL and addons",
  commands: () => (process.env.CXX ? [process.env.CXX] : ["g++", "clang++", "c++"]),
  variable: "CXX",
  packages: { apt: "g++", dnf: "gcc-c++", brew: "gcc" },
};

export const isClang = ({ banner }: FoundTool): boolean => /clang/i.test(banner);

export const CMAKE: Tool = {
  title: "CMake",
  neededFor: "building addons",
  commands: () => ["cmake"],
  packages: { apt: "cmake", dnf: "cmake", brew: "cmake" },
};

export const MAKE: Tool = {
  title: "Make or Ninja",
  neededFor: "building addons",
  commands: () => ["ninja", "make"],
  packages: { apt: "make", dnf: "make", brew: "make" },
};

export const VERILATOR: Tool = {
  title: "Verilator",
  neededFor: "reading and building RTL",
  commands: () => (process.env.VERILATOR_ROOT ? verilatorsOf(process.env.VERILATOR_ROOT) : ["verilator"]),
  variable: "VERILATOR_ROOT",
  packages: { apt: "verilator", dnf: "verilator", brew: "verilator" },
};

export const GHDL: Tool = {
  title: "GHDL",
  neededFor: "reading VHDL",
  commands: () => [process.env.GHDL || "ghdl"],
  variable: "GHDL",
  packages: { apt: "ghdl", dnf: "ghdl", brew: "ghdl" },
};

export const SOLVER: Tool = {
  title: "Z3",
  neededFor: "randomize() with constraints",
  commands: () => ["z3"],
  packages: { apt: "z3", dnf: "z3", brew: "z3" },
};

/** A source tree holds the command itself; an installation has its root in PREFIX/share/verilator. */
function verilatorsOf(root: string): string[] {
  return [resolve(root, "bin/verilator"), resolve(root, "../../bin/verilator")];
}

/** Everything that RTL needs, for `doctor` to go through. */
export const RTL_TOOLS: readonly Tool[] = [VERILATOR, COMPILER, CMAKE, MAKE];

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Where a command is, as a shell would find it. */
export function findProgram(command: string): string | undefined {
  if (command.includes("/")) return isProgram(command) ? resolve(command) : undefined;
  const folders = (process.env.PATH ?? "").split(delimiter).filter((folder) => folder !== "");
  return folders.map((folder) => resolve(join(folder, command))).find(isProgram);
}

const banners = new Map<string, string>();

export function findTool(tool: Tool): FoundTool | undefined {
  for (const command of tool.commands()) {
    const path = findProgram(command);
    if (path === undefined) continue;
    if (!banners.has(path)) {
      const { ok, output } = runProgram(path, [tool.asks ?? "--version"]);
      if (!ok) continue;
      banners.set(path, output.trim().split("\n")[0]);
    }
    const banner = banners.get(path)!;
    return { path, banner, version: /\d+(\.\d+)+/.exec(banner)?.[0] ?? "" };
  }
  return undefined;
}

/** The line that installs these tools on this machine. */
export function installLine(tools: readonly Tool[]): string {
  const manager = process.platform === "darwin" ? "brew" : findProgram("dnf") ? "dnf" : "apt";
  const sudo = manager === "brew" || process.getuid?.() === 0 ? "" : "sudo ";
  const names = new Set(tools.map((tool) => tool.packages[manager]));
  return `${sudo}${manager === "apt" ? "apt-get" : manager} install ${[...names].join(" ")}`;
}

/** Finds every tool, or says which are missing and how to install them. */
export function requireTools(tools: readonly Tool[], job: string): FoundTool[] {
  const found = tools.map(findTool);
  const missing = tools.filter((_, index) => found[index] === undefined);
  if (missing.length === 0) return found as FoundTool[];
  const names = missing.map(({ title, variable }) =>
    variable && process.env[variable] ? `${title} (${variable} is set to ${process.env[variable]})` : title,
  );
  throw new InputError(
    `${job} needs ${names.join(" and ")}, which cannot be found. Install with: ${installLine(missing)}\n` +
      "Or run `bifocal build` on a machine that has the tools, and point BIFOCAL_CACHE at a copy of its cache.",
  );
}

export interface Outcome {
  ok: boolean;
  /** Standard output, then standard error. */
  output: string;
}

const OUTPUT_LIMIT_BYTES = 256 * 2 ** 20;

/** With `reports`, the program's descriptor 3 is this process's standard error. */
export function runProgram(path: string, args: readonly string[], cwd?: string, reports = false): Outcome {
  const { status, signal, stdout, stderr, error } = spawnSync(path, args, {
    cwd,
    encoding: "utf8",
    maxBuffer: OUTPUT_LIMIT_BYTES,
    stdio: ["ignore", "pipe", "pipe", reports ? 2 : "ignore"],
    // Messages are parsed, so they must not be translated.
    env: {
      ...process.env,
      LC_ALL: "C",
      BIFOCAL_READS: undefined,
      ...(SANITIZER_FLAGS.length > 0 && { LD_PRELOAD: undefined }),
    },
  });
  const ending = error ? error.message : signal ? `${path} was ended by ${signal}` : "";
  return { ok: status === 0, output: `${stdout ?? ""}${stderr ?? ""}${ending}` };
}

export interface BatchOptions {
  /** How many commands may run at once; by default BIFOCAL_JOBS, or one for each core. */
  jobs?: number;
  /** With this, a batch that takes long says on standard error how far it is. */
  title?: string;
}

function countIn(variable: string): number | undefined {
  const text = process.env[variable];
  if (text && !/^[1-9]\d{0,5}$/.test(text))
    throw new InputError(`${variable} must be a number above 0, not "${text}".`);
  return text ? Number(text) : undefined;
}

export const jobLimit = (jobs?: number): number => jobs ?? countIn("BIFOCAL_JOBS") ?? availableParallelism();

const SECONDS_BETWEEN_REPORTS = 10;

/** A shell loop that reports on a batch whose finished commands are counted in `folder`. It ends with its shell. */
function reporter(title: string, count: number, folder: string): string {
  const seconds = countIn("BIFOCAL_PROGRESS_SECONDS") ?? SECONDS_BETWEEN_REPORTS;
  const share = count > 1 ? `$(ls ${folder} | grep -c done) of ${count} files, ` : "";
  const report = `printf '%s: %s\\n' ${shellWord(title)} "${share}$((time += ${seconds})) s so far" >&3`;
  const loop = `time=0; while sleep ${seconds} 3>&- & wait $! && kill -0 $$; do ${report}; done`;
  return `(trap 'kill $!; exit' TERM; ${loop}) >/dev/null 2>&1 & reporter=$!`;
}

/**
 * Runs commands side by side, and waits for all of them without yielding to the event loop. Each lane takes the next
 * command that none has taken, until one fails. `cwd` is a scratch folder.
 */
export function runPrograms(
  commands: readonly (readonly string[])[],
  cwd: string,
  options: BatchOptions = {},
): Outcome {
  const folder = basename(mkdtempSync(join(cwd, "batch-")));
  const steps = commands.map((command, index) => {
    const run = `${command.map(shellWord).join(" ")} 3>&- && : > ${folder}/done${index} || : > ${folder}/failed`;
    return `if [ ! -e ${folder}/failed ] && mkdir ${folder}/${index} 2>/dev/null; then ${run}; fi`;
  });
  const lanes = Array.from({ length: Math.min(commands.length, jobLimit(options.jobs)) }, (_, index) => `lane${index}`);
  const script = [
    `lane() {\n${steps.join("\n")}\n}`,
    ...(options.title === undefined ? [] : [reporter(options.title, commands.length, folder)]),
    // A shell has what it starts in the background ignore Ctrl-C, so one lane stays in front and takes the others along.
    `trap ': > ${folder}/failed' INT`,
    ...lanes.slice(1).map((lane) => `lane & ${lane}=$!`),
    "lane",
    ...lanes.slice(1).map((lane) => `wait $${lane}`),
    ...(options.title === undefined ? [] : ["kill $reporter"]),
    `[ $(ls ${folder} | grep -c done) -eq ${commands.length} ]`,
  ];
  writeFileSync(join(cwd, folder, "run"), script.join("\n"));
  return runProgram("/bin/sh", [`${folder}/run`], cwd, options.title !== undefined);
}
