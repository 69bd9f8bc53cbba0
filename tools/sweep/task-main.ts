// What a sweep starts, here or under Slurm: `run FOLDER` runs one point, and `merge FOLDER` writes a sweep's CSV.
import { rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { InputError, messageOf } from "../../core/errors.ts";
import { onFile, writeAtomically } from "../../core/files.ts";
import { checkpointsIn } from "../../runtime/checkpoint/store.ts";
import { launch } from "../../runtime/launch.ts";
import { logReads } from "../../runtime/reads.ts";
import { jobOf } from "../run.ts";
import { mergeCsv } from "./csv.ts";
import { beginLog, LOG_FILE, mayResume, recordInputs } from "./inputs.ts";
import { ERROR_FILE, readOrders, readPlan, statusOf } from "./points.ts";

async function runPoint(out: string): Promise<void> {
  if (statusOf(out) === "done") return;
  // A point's folder is the sweep's own, so even files too damaged to be recognised are cleared away.
  for (const name of [ERROR_FILE, "results.json", "run.json", "graph.json"]) rmSync(join(out, name), { force: true });
  try {
    const { cwd, system, options } = readOrders(out);
    onFile("read", cwd, () => process.chdir(cwd));
    const resumes = checkpointsIn(out).length > 0 && mayResume(out);
    if (!resumes) {
      rmSync(join(out, "checkpoints"), { recursive: true, force: true });
      beginLog(out);
    }
    process.env.BIFOCAL_READS = join(out, LOG_FILE);
    logReads();
    const restore = resumes ? out : options.restore;
    await launch(system, { ...jobOf({ ...options, out, restore, keepCheckpoints: 2 }).job, dropStats: true });
    recordInputs(out, system);
    rmSync(join(out, "checkpoints"), { recursive: true, force: true });
  } catch (error) {
    writeAtomically(join(out, ERROR_FILE), `${messageOf(error)}\n`);
    process.exitCode = error instanceof InputError ? 2 : 1;
  }
}

// A sweep that is killed must not leave its points running, or the next would run them twice at once.
process.on("disconnect", () => process.exit(1)).channel?.unref();

const [task, folder] = [process.argv[2], resolve(process.argv[3])];
try {
  if (task === "run") await runPoint(folder);
  else await mergeCsv(folder, readPlan(folder));
} catch (error) {
  if (!(error instanceof InputError)) throw error;
  process.stderr.write(`error: ${error.message}\n`);
  process.exitCode = 2;
}
