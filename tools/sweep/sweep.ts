import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, rmSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { InputError } from "../../core/errors.ts";
import { writeAtomically } from "../../core/files.ts";
import type { Settings } from "../../core/system.ts";
import { note } from "../../native/notes.ts";
import { preloadVariables } from "../../native/reads/library.ts";
import { deathOf } from "../../runtime/failure.ts";
import { nodeOptions } from "../../runtime/heap.ts";
import { FolderLock } from "../../runtime/results/folder-lock.ts";
import type { Choices } from "../combinations.ts";
import { checkCsvPath, mergeCsv } from "./csv.ts";
import { LOG_FILE } from "./inputs.ts";
import {
  ERROR_FILE,
  errorOf,
  folderOf,
  planSweep,
  type Point,
  type PointStatus,
  type SharedOptions,
  statusOf,
  type SweepPlan,
  warningsOf,
  writePlan,
} from "./points.ts";
import { submitToSlurm } from "./slurm.ts";
import { idleSettingsOf } from "./warnings.ts";

export interface SweepOptions extends SharedOptions {
  /** The sweep's folder. Points that are already done there are not run again. */
  out: string;
  set?: Choices;
  /** Each combination of settings runs with each seed. By default there is one: 1, or the checkpoint's. */
  seed?: number | readonly number[];
  /** How many points run at once; by default as many as the cores allow. */
  jobs?: number;
  /** Submit the points as a Slurm job array, and return without waiting. */
  slurm?: boolean;
  /** More arguments for sbatch. */
  sbatch?: readonly string[];
  signal?: AbortSignal;
  /** Called as each point ends. */
  onPoint?(point: SweepPoint, ended: number, of: number): void;
}

export interface SweepPoint {
  set: Settings;
  seed: number;
  folder: string;
  status: PointStatus;
  error?: string;
  /** Those of its run, once it is done. */
  warnings: string[];
}

export interface SweepResult {
  csv: string;
  points: SweepPoint[];
  /** How many were already done. */
  reused: number;
  slurmJobs: string[];
  /** Those of the sweep as a whole. */
  warnings: string[];
}

const TASK = fileURLToPath(new URL("./task-main.js", import.meta.url));

async function runLocally(
  folder: string,
  variables: object | undefined,
  signal: AbortSignal | undefined,
): Promise<void> {
  const output = openSync(join(folder, "output.txt"), "w");
  const child = spawn(process.execPath, [...nodeOptions(), TASK, "run", folder], {
    stdio: ["ignore", output, output, "ipc"],
    env: { ...process.env, ...variables, BIFOCAL_READS: resolve(folder, LOG_FILE) },
  });
  closeSync(output);
  const stop = (): void => void child.kill();
  signal?.addEventListener("abort", stop);
  const [code, killer] = (await once(child, "exit")) as [number | null, string | null];
  signal?.removeEventListener("abort", stop);
  if (statusOf(folder) !== "pending" || signal?.aborted || killer === "SIGINT") return;
  writeAtomically(join(folder, ERROR_FILE), `${deathOf("its run", child.pid!, killer ?? code!)} See output.txt.\n`);
}

/** Runs a system file for every combination of settings and seeds, a process each, and merges the results into one CSV. */
export async function sweep(file: string, options: SweepOptions): Promise<SweepResult> {
  const { out, set = {}, seed, jobs, slurm, sbatch = [], signal: _signal, onPoint: _onPoint, ...shared } = options;
  if (jobs !== undefined && !(jobs >= 1)) throw new InputError("--jobs must be 1 or more.");
  if (sbatch.length > 0 && !slurm) throw new InputError("--sbatch goes with --slurm.");
  checkCsvPath(out);
  const points = await planSweep(file, out, set, seed === undefined ? undefined : [seed].flat(), shared);
  const variables = preloadVariables();
  const lock = await FolderLock.take(out);
  try {
    const result = await runPoints(writePlan(out, points), variables, options);
    if (variables === undefined && points.some(({ hasNativeCode }) => hasNativeCode))
      result.warnings.push(
        "files that RTL or C code opens are not watched here: after changing one, use another --out.",
      );
    return result;
  } finally {
    lock.release();
  }
}

async function runPoints(
  plan: SweepPlan,
  variables: Record<string, string> | undefined,
  { out, jobs, slurm, sbatch = [], threads = 1, signal, onPoint }: SweepOptions,
): Promise<SweepResult> {
  if (signal) note({ phase: "running" });
  const described = (point: Point): SweepPoint => {
    const folder = folderOf(out, point);
    const status = statusOf(folder);
    return {
      set: point.set,
      seed: point.seed,
      folder,
      status,
      error: status === "failed" ? errorOf(folder) : undefined,
      warnings: status === "done" ? warningsOf(folder) : [],
    };
  };
  const waiting = plan.points.filter((point) => statusOf(folderOf(out, point)) !== "done");
  for (const point of waiting) rmSync(join(folderOf(out, point), ERROR_FILE), { force: true });

  let [started, ended] = [0, 0];
  const runLane = async (): Promise<void> => {
    while (started < waiting.length && !signal?.aborted) {
      const point = waiting[started++];
      await runLocally(folderOf(out, point), variables, signal);
      onPoint?.(described(point), ++ended, waiting.length);
    }
  };
  const lanes = Math.min(waiting.length, jobs ?? Math.max(1, Math.floor(availableParallelism() / threads)));
  if (!slurm) await Promise.all(Array.from({ length: lanes }, runLane));

  if (signal) note({ phase: "stopping" });
  const csv = await mergeCsv(out, plan);
  const command = [process.execPath, ...nodeOptions(), TASK];
  const slurmJobs =
    slurm && waiting.length > 0 ? submitToSlurm(out, waiting, command, { threads, jobs, sbatch, variables }) : [];
  const warnings = idleSettingsOf(out, plan.points);
  return { csv, warnings, points: plan.points.map(described), reused: plan.points.length - waiting.length, slurmJobs };
}
