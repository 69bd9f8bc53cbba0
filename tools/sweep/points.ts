// A sweep is a folder of points. Each point's folder is named by a hash of all that its result depends on, so a sweep
// that is run again reuses exactly those that are still right.
import { existsSync, readFileSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { at, InputError } from "../../core/errors.ts";
import { readJson, writeAtomically } from "../../core/files.ts";
import type { Graph } from "../../core/graph.ts";
import type { Settings } from "../../core/system.ts";
import { VERSION } from "../../core/version.ts";
import { digest, digestFile } from "../../native/cache.ts";
import { importedFiles, loadSystem } from "../../runtime/load.ts";
import type { RunInfo } from "../../runtime/options.ts";
import { graphOf, hashOfGraph, prepare } from "../../runtime/plan.ts";
import { scheduleOf } from "../../runtime/schedule.ts";
import { type Choices, combinations } from "../combinations.ts";
import { jobOf, type LayerOptions, type RunOptions } from "../run.ts";

/** The options of `run` that all points of a sweep share. */
export type SharedOptions = LayerOptions &
  Pick<RunOptions, "until" | "warmup" | "stats" | "threads" | "partition" | "checkpointEvery">;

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

export type PointStatus = "done" | "failed" | "pending";

export const ERROR_FILE = "error.txt";

export function folderOf(out: string, { id }: Point): string {
  return join(out, "runs", id);
}

export function statusOf(folder: string): PointStatus {
  if (existsSync(join(folder, ERROR_FILE))) return "failed";
  // run.json is the last file that a run writes.
  const info = join(folder, "run.json");
  return existsSync(info) && ["workloads", "until", "exit"].includes((readJson(info) as RunInfo).endedBy)
    ? "done"
    : "pending";
}

export function errorOf(folder: string): string {
  return readFileSync(join(folder, ERROR_FILE), "utf8").trim();
}

/** The size and age of the files that parameters name. Traces can be too large to hash. */
function inputsOf(graph: Graph): unknown[] {
  return [...graph.kindsInUse().keys()].flatMap(({ model, params }) =>
    Object.entries(model.declaration.params ?? {}).flatMap(([name, { takes }]) => {
      const stats =
        takes === "path" && params[name] !== undefined
          ? statSync(params[name] as string, { throwIfNoEntry: false })
          : undefined;
      return stats ? [params[name], stats.size, stats.mtimeMs] : [];
    }),
  );
}

/** Checks every point, builds what it needs, and writes its orders and the sweep's plan. */
export async function planSweep(
  file: string,
  out: string,
  set: Choices,
  seeds: readonly number[],
  shared: SharedOptions,
): Promise<SweepPlan> {
  const system = await loadSystem(file);
  const sources = importedFiles(file).map(digestFile);
  const points = new Map<string, { point: Point; orders: PointOrders }>();
  for (const given of combinations(set)) {
    const settings = system.settings(given);
    const chosen = Object.fromEntries(Object.keys(given).map((name) => [name, settings[name]]));
    const { job } = jobOf({ ...shared, set: chosen, out });
    const label = `with ${labelOf(chosen) || "the default settings"}`;
    const { graph } = await graphOf(system, job).catch((error: unknown) =>
      at(label, () => {
        throw error;
      }),
    );
    const { until, warmup } = at(label, () => (prepare(graph), scheduleOf(graph, job)));
    const key = [VERSION, sources, settings, hashOfGraph(graph), inputsOf(graph), until, warmup, shared.stats];
    for (const seed of seeds) {
      const point = { id: digest([key, seed]).slice(0, 16), set: chosen, seed };
      if (points.has(point.id)) throw new InputError(`the point ${labelOf({ ...chosen, seed })} is given twice.`);
      points.set(point.id, {
        point,
        orders: { format: 1, cwd: process.cwd(), system: resolve(file), options: { ...shared, set: chosen, seed } },
      });
    }
  }
  for (const { point, orders } of points.values()) {
    if (statusOf(folderOf(out, point)) !== "done")
      writeAtomically(join(folderOf(out, point), "point.json"), `${JSON.stringify(orders, undefined, 2)}\n`);
  }
  const plan: SweepPlan = { format: 1, points: [...points.values()].map(({ point }) => point) };
  writeAtomically(join(out, "sweep.json"), `${JSON.stringify(plan)}\n`);
  return plan;
}

export function labelOf(settings: Settings): string {
  return Object.entries(settings)
    .map(([name, value]) => `${name}=${value}`)
    .join(" ");
}
