import { spawnSync } from "node:child_process";
import { join, resolve } from "node:path";
import { InputError } from "../../core/errors.ts";
import { writeAtomically } from "../../core/files.ts";
import { requireReplaceable, textKind } from "../../core/replacing.ts";
import { LOG_FILE } from "./inputs.ts";
import type { Point } from "./points.ts";
import { shellWord } from "../../native/shell.ts";

/** Slurm's default MaxArraySize is 1,001. */
const MOST_TASKS = 1000;

export interface SlurmOptions {
  threads: number;
  /** How many tasks may run at once. */
  jobs: number | undefined;
  /** More arguments for sbatch, such as "--time=2:00:00". */
  sbatch: readonly string[];
  /** Variables for the points' processes. */
  variables?: Record<string, string>;
}

function submit(out: string, name: string, lines: string[], args: string[]): string {
  const script = join(out, `${name}.sbatch`);
  requireReplaceable(script, textKind("a sweep's job script", /task-main\.js|^points=\(/m));
  writeAtomically(script, ["#!/bin/bash", ...lines, ""].join("\n"), 0o755);
  const { status, stdout, stderr, error } = spawnSync(
    "sbatch",
    ["--parsable", `--job-name=bifocal-${name}`, ...args, script],
    { cwd: out, encoding: "utf8" },
  );
  if (error) throw new InputError("--slurm needs sbatch on PATH: run the sweep on the cluster's login node.");
  if (status !== 0) throw new InputError(`Slurm refused ${script}: ${stderr.trim()}`);
  return stdout.trim().split(";")[0];
}

/** Submits the points as a job array, and a job that merges the CSV after it. Returns their ids. */
export function submitToSlurm(
  folder: string,
  points: Point[],
  command: string[],
  { threads, jobs, sbatch, variables = {} }: SlurmOptions,
): string[] {
  const out = resolve(folder);
  const node = command.map(shellWord).join(" ");
  const settings = Object.entries(variables).map(([name, value]) => `${name}=${shellWord(value)} `);
  const tasks = Math.min(points.length, MOST_TASKS);
  // Settings stay in the points' folders: only paths and hexadecimal names are in the script.
  const array = submit(
    out,
    "points",
    [
      `points=(${points.map(({ id }) => id).join(" ")})`,
      "status=0",
      `for ((index = SLURM_ARRAY_TASK_ID; index < \${#points[@]}; index += ${tasks})); do`,
      `  point=${shellWord(join(out, "runs"))}/\${points[index]}`,
      `  ${settings.join("")}BIFOCAL_READS="$point/${LOG_FILE}" ${node} run "$point" >"$point/output.txt" 2>&1 || status=1`,
      "done",
      'exit "$status"',
    ],
    [
      `--array=0-${tasks - 1}${jobs ? `%${jobs}` : ""}`,
      `--cpus-per-task=${threads}`,
      "--output=slurm-%A.txt",
      "--open-mode=append",
      ...sbatch,
    ],
  );
  const merge = submit(
    out,
    "merge",
    [`exec ${node} merge ${shellWord(out)}`],
    ["--output=slurm-%j.txt", ...sbatch, `--dependency=afterany:${array}`],
  );
  return [array, merge];
}
