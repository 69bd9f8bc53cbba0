import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { readJson } from "../core/files.ts";
import { PACKAGE_ROOT } from "../core/places.ts";
import { readResults, type Results, type RunInfo, type Settings } from "../index.ts";

/** One comparison. `ratio` is above 1 where Bifocal is the better, and null where the peer is absent. */
export interface Row {
  name: string;
  peer: string;
  ratio: number | null;
  /** Null for a figure that is only reported. */
  target: number | null;
  /** The measurements behind the ratio, for people. */
  detail: string;
}

export type Benchmark = () => Promise<Row[]>;

export function inRoot(path: string): string {
  return join(PACKAGE_ROOT, path);
}

let scratchFolder: string | undefined;

/** A path in a folder that is removed at exit. */
export function scratch(name: string): string {
  if (scratchFolder === undefined) {
    const folder = (scratchFolder = mkdtempSync(join(tmpdir(), "bifocal-bench-")));
    process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
  }
  return join(scratchFolder, name);
}

export function isOnPath(program: string): boolean {
  return spawnSync("sh", ["-c", 'command -v "$0"', program]).status === 0;
}

/** Runs a program to its end, and times it from outside. */
export function timed(program: string, args: readonly string[]): { seconds: number; stdout: string } {
  const start = performance.now();
  const { status, stdout, stderr, error } = spawnSync(program, args, {
    cwd: scratch("."),
    encoding: "utf8",
    maxBuffer: 1 << 28,
  });
  if (status !== 0) throw new Error(`${[program, ...args].join(" ")} failed: ${error?.message ?? stderr}`);
  return { seconds: (performance.now() - start) / 1000, stdout };
}

/** The command line that runs `bifocal`. */
export function bifocal(...args: string[]): [string, string[]] {
  return [inRoot("bin/bifocal.js"), args];
}

/** Runs a system in a process of its own. Gives its statistics, and the seconds of its timed phase. */
export async function simulate(system: string, set: Settings): Promise<{ stats: Results["stats"]; seconds: number }> {
  const out = scratch("simulated");
  const settings = Object.entries(set).flatMap(([name, value]) => ["--set", `${name}=${value}`]);
  timed(...bifocal("run", system, ...settings, "--out", out));
  const { simulateSeconds } = readJson(join(out, "run.json")) as RunInfo;
  return { stats: (await readResults(out)).stats, seconds: simulateSeconds };
}

/** Takes each measurement `rounds` times, in turn so that noise falls on all alike, and returns the least of each. */
export async function leastOf(rounds: number, ...measurements: (() => number | Promise<number>)[]): Promise<number[]> {
  const least = measurements.map(() => Infinity);
  for (let round = 0; round < rounds; round++) {
    for (const [index, measure] of measurements.entries()) least[index] = Math.min(least[index], await measure());
  }
  return least;
}
