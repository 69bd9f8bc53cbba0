// A sweep is a folder of points. Each point's folder is named by a hash of all that its result is known to depend on, and
// lists the other files that its run read, so a sweep that is run again reuses exactly those that are still right.
import { existsSync, readFileSync, rmSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { at, InputError } from "../../core/errors.ts";
import { readJson, writeAtomically } from "../../core/files.ts";
import type { Graph } from "../../core/graph.ts";
import type { Settings } from "../../core/system.ts";
import { VERSION } from "../../core/version.ts";
import { jsonKind, requireReplaceable } from "../../core/replacing.ts";
import { digestFile } from "../../native/cache.ts";
import { digest } from "../../native/keys.ts";
import { checkRestorable, inheritedJob } from "../../runtime/checkpoint/restore.ts";
import { type Checkpoint, findCheckpoint } from "../../runtime/checkpoint/store.ts";
import { importedFiles, loadSystem } from "../../runtime/load.ts";
import type { Estimate, RunInfo } from "../../runtime/options.ts";
import { graphOf, hashOfGraph, pathsIn, prepare } from "../../runtime/plan.ts";
import { saysDone } from "../../runtime/results/results-file.ts";
import { scheduleOf } from "../../runtime/schedule.ts";
import { Team } from "../../runtime/team.ts";
import { ALONE } from "../../runtime/transports/transport.ts";
import { type Choices, combinations } from "../combinations.ts";
import { jobOf, type LayerOptions, type RunOptions } from "../run.ts";
import { freshnessFor } from "./inputs.ts";

/** The options of `run` that all points of a sweep share. */
export type SharedOptions = LayerOptions &
  Pick<RunOptions, "until" | "warmup" | "stats" | "threads" | "partition" | "checkpointEvery" | "restore">;

export interface Point {
  /** Its folder's name. */
  id: string;
  set: Settings;
  seed: number;
}

/** What sweep.json holds. */
export interface SweepPlan {
  format: 1;
  points: Point[];
}

/** What a point's point.json holds: all that is needed to run it. */
export interface PointOrders {
  format: 1;
  cwd: string;
  system: string;
  options: RunOptions;
}

interface PlannedPoint {
  point: Point;
  orders: PointOrders;
  /** Whether it has RTL or a C model. */
  hasNativeCode: boolean;
}

export type PointStatus = "done" | "failed" | "pending";

export const ERROR_FILE = "error.txt";
const MOST_POINTS = 1_000_000;

export function folderOf(out: string, { id }: Point): string {
  return join(out, "runs", id);
}

/** A file that is damaged, as by a full disk or a copy that was cut short, tells of no ending: the point is run again. */
function endingIn(path: string): string {
  try {
    return String((readJson(path) as RunInfo | null)?.endedBy);
  } catch (error) {
    if (error instanceof InputError) return "";
    throw error;
  }
}

function readOwn<T>(path: string, what: string, isSound: (content: Partial<T>) => boolean): T {
  const content = (readJson(path) ?? {}) as Partial<T> & { format?: unknown };
  if (typeof content.format === "number" && content.format > 1)
    throw new InputError(`${path} has format ${content.format}, from a later Bifocal. Upgrade to read it.`);
  if (content.format === 1 && isSound(content)) return content as T;
  throw new InputError(`${path} is damaged: it is not ${what}. Run the sweep again.`);
}

export function readPlan(out: string): SweepPlan {
  const isPoint = (point: Point | null): boolean =>
    typeof point?.id === "string" &&
    /^\w+$/.test(point.id) &&
    point.set instanceof Object &&
    Number.isSafeInteger(point.seed);
  return readOwn<SweepPlan>(
    join(out, "sweep.json"),
    "a sweep's plan",
    ({ points }) => Array.isArray(points) && points.length > 0 && points.every(isPoint),
  );
}

export function readOrders(folder: string): PointOrders {
  return readOwn<PointOrders>(
    join(folder, "point.json"),
    "a point of a sweep",
    ({ cwd, system, options }) => typeof cwd === "string" && typeof system === "string" && options instanceof Object,
  );
}

export function statusOf(folder: string): PointStatus {
  if (existsSync(join(folder, ERROR_FILE))) return "failed";
  const info = join(folder, "run.json");
  const hasEnded = existsSync(info) && ["workloads", "until", "exit"].includes(endingIn(info));
  return hasEnded && saysDone(folder) ? "done" : "pending";
}

/** What a point that is done warned of. */
export function warningsOf(folder: string): string[] {
  const { warnings } = readJson(join(folder, "run.json")) as Partial<RunInfo>;
  return Array.isArray(warnings) ? warnings.map(String) : [];
}

/** What a sampled point that is done would give in full detail. */
export function estimatesOf(folder: string): Estimate[] {
  const { estimates } = readJson(join(folder, "run.json")) as Partial<RunInfo>;
  return Array.isArray(estimates) ? estimates : [];
}

export function errorOf(folder: string): string {
  return readFileSync(join(folder, ERROR_FILE), "utf8").trim();
}

/** The size and age of the files that parameters name. Traces can be too large to hash. */
function inputsOf(graph: Graph): unknown[] {
  return pathsIn(graph).flatMap((path) => {
    const stats = statSync(path, { throwIfNoEntry: false });
    return stats ? [path, stats.size, stats.mtimeMs] : [];
  });
}

/** The one checkpoint that all points start from, though its output folder may gain others while they run. */
async function startOf(restore: string): Promise<Checkpoint> {
  const checkpoint = await findCheckpoint(resolve(restore), new Team(ALONE));
  const [fault] = checkpoint.passedOver;
  if (fault === undefined) return checkpoint;
  throw new InputError(`${fault} To sweep from an older checkpoint, name it: --restore ${checkpoint.folder}`);
}

/** Checks every point, and builds what it needs. */
export async function planSweep(
  file: string,
  out: string,
  set: Choices,
  givenSeeds: readonly number[] | undefined,
  options: SharedOptions,
): Promise<PlannedPoint[]> {
  requireReplaceable(join(out, "sweep.json"), jsonKind("a sweep's plan", "points"));
  const start = options.restore === undefined ? undefined : await startOf(options.restore);
  const shared = { ...options, restore: start?.folder };
  const seeds = givenSeeds ?? [start?.manifest.seed ?? 1];
  const settingsToTry = combinations(set);
  const count = settingsToTry.length * seeds.length;
  if (count < 1 || count > MOST_POINTS) throw new InputError(`a sweep has 1 to ${MOST_POINTS} points, not ${count}.`);
  const system = await loadSystem(file);
  const sources = importedFiles(file).map(digestFile);
  const points = new Map<string, PlannedPoint>();
  for (const given of settingsToTry) {
    const settings = system.settings({ ...start?.manifest.set, ...given });
    const chosen = Object.fromEntries(Object.keys(given).map((name) => [name, settings[name]]));
    const { job: own } = jobOf({ ...shared, set: chosen, out });
    const job = start ? inheritedJob(own, start.manifest) : own;
    const label = `with ${labelOf(chosen) || "the default settings"}`;
    const { graph } = await graphOf(system, job).catch((error: unknown) =>
      at(label, () => {
        throw error;
      }),
    );
    const schedule = at(label, () => (prepare(graph), scheduleOf(graph, job)));
    const { until, warmup } = schedule;
    const key: unknown[] = [
      VERSION,
      sources,
      settings,
      hashOfGraph(graph),
      inputsOf(graph),
      until,
      warmup,
      shared.stats,
    ];
    const hasNativeCode = [...graph.kindsInUse().keys()].some(
      ({ model }) => "sourceHash" in model.declaration && "prepare" in model.declaration,
    );
    if (start) key.push(start.manifest);
    for (const seed of seeds) {
      if (start) at(label, () => checkRestorable({ graph, seed, schedule }, start));
      const point = { id: digest([key, seed]).slice(0, 16), set: chosen, seed };
      if (points.has(point.id)) throw new InputError(`the point ${labelOf({ ...chosen, seed })} is given twice.`);
      points.set(point.id, {
        point,
        hasNativeCode,
        orders: { format: 1, cwd: process.cwd(), system: resolve(file), options: { ...shared, set: chosen, seed } },
      });
    }
  }
  return [...points.values()];
}

/** Writes the sweep's plan, and the orders of the points that must be run: those not done, or done with other files. */
export function writePlan(out: string, points: readonly PlannedPoint[]): SweepPlan {
  const isFresh = freshnessFor(points[0].orders.system);
  for (const { point, orders } of points) {
    const folder = folderOf(out, point);
    if (statusOf(folder) === "done") {
      if (isFresh(folder)) continue;
      for (const name of ["results.json", "run.json"]) rmSync(join(folder, name));
    }
    writeAtomically(join(folder, "point.json"), `${JSON.stringify(orders, undefined, 2)}\n`);
  }
  const plan: SweepPlan = { format: 1, points: points.map(({ point }) => point) };
  writeAtomically(join(out, "sweep.json"), `${JSON.stringify(plan)}\n`);
  return plan;
}

export function labelOf(settings: Settings): string {
  return Object.entries(settings)
    .map(([name, value]) => `${name}=${value}`)
    .join(" ");
}
