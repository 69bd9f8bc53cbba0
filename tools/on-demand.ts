// Every system file imports the package's entry point, so the jobs that need much code load it only when called.
import { dirname } from "node:path";
import { userPlace } from "../core/places.ts";
import type { RtlCheck, RtlCheckOptions } from "./check/check.ts";
import type { DemoOptions, DemoResult } from "./demo.ts";
import type { InitOptions, InitResult } from "./init/init.ts";
import type { SystemCheck, SystemCheckOptions } from "./invariant/check.ts";
import type { ReportOptions } from "./report/report.ts";
import type { SweepOptions, SweepResult } from "./sweep/sweep.ts";

/** Tests a design with no system around it. It throws an InputError for bad input; what the design does wrong is in the result. */
export async function checkRtl(options: RtlCheckOptions): Promise<RtlCheck> {
  const base = options.base ?? dirname(userPlace()?.file ?? "./caller");
  return (await import("./check/check.ts")).checkRtl({ ...options, base });
}

/** Runs a system file plain, again, partitioned and across a restore, and finds the first component and time that differ. */
export async function checkSystem(file: string, options?: SystemCheckOptions): Promise<SystemCheck> {
  return (await import("./invariant/check.ts")).checkSystem(file, options);
}

/** Shows the whole job on the example controller: build, run, calibrate, validate, and run at scale. */
export async function demo(options?: DemoOptions): Promise<DemoResult> {
  return (await import("./demo.ts")).demo(options);
}

/** Makes a project around a design: a system that exercises its buses, and types for an editor. It overwrites nothing. */
export async function init(options?: InitOptions): Promise<InitResult> {
  return (await import("./init/init.ts")).init(options);
}

/** Writes one HTML page about the output folders of runs, sweeps and validations, and returns its path. */
export async function report(folders: string | readonly string[], options?: ReportOptions): Promise<string> {
  return (await import("./report/report.ts")).report(folders, options);
}

/** Runs a system file for every combination of settings and seeds, and merges the results into one CSV. */
export async function sweep(file: string, options: SweepOptions): Promise<SweepResult> {
  return (await import("./sweep/sweep.ts")).sweep(file, options);
}
