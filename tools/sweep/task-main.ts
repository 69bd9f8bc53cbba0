// What a sweep starts, here or under Slurm: `run FOLDER` runs one point, and `merge FOLDER` writes a sweep's CSV.
import { rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { InputError, messageOf } from "../../core/errors.ts";
import { readJson, writeAtomically } from "../../core/files.ts";
import { checkpointsIn } from "../../runtime/checkpoint/store.ts";
import { launch } from "../../runtime/launch.ts";
import { jobOf } from "../run.ts";
import { mergeCsv } from "./csv.ts";
import { ERROR_FILE, type PointOrders, statusOf, type SweepPlan } from "./points.ts";

async function runPoint(out: string): Promise<void> {
  if (statusOf(out) === "done") return;
  const { cwd, system, options } = readJson(join(out, "point.json")) as PointOrders;
  rmSync(join(out, ERROR_FILE), { force: true });
  try {
    process.chdir(cwd);
    const restore = checkpointsIn(out).length > 0 ? out : undefined;
    await launch(system, { ...jobOf({ ...options, out, restore, keepCheckpoints: 2 }).job, dropStats: true });
    rmSync(join(out, "checkpoints"), { recursive: true, force: true });
  } catch (error) {
    writeAtomically(join(out, ERROR_FILE), `${messageOf(error)}\n`);
    process.exitCode = error instanceof InputError ? 2 : 1;
  }
}

// A sweep that is killed must not leave its points running, or the next would run them twice at once.
process.on("disconnect", () => process.exit(1)).channel?.unref();

const [task, folder] = [process.argv[2], resolve(process.argv[3])];
if (task === "run") await runPoint(folder);
else await mergeCsv(folder, readJson(join(folder, "sweep.json")) as SweepPlan);
