import { readFileSync } from "node:fs";
import { join } from "node:path";
import { inRoot, resultsText, startBifocal } from "../../support/command.js";
import { startMpi } from "../../support/mpi.js";
import { processesIn, until } from "../../support/waiting.js";

export const caseFile = (path) => inRoot(`test/runtime/fixtures/cases/${path}`);
export const statusIn = (out) => JSON.parse(resultsText(out)).status;
export const recordIn = (out) => JSON.parse(readFileSync(join(out, "run.json"), "utf8"));

/** Each starts a run on two workers. */
export const STARTERS = {
  threads: (args, options) => startBifocal([...args, "--threads", "2"], options),
  zeromq: (args, options) => startBifocal([...args, "--ranks", "2"], options),
  mpi: (args, options) => startMpi(2, args, options),
};

export const FAULTY = inRoot("test/runtime/fixtures/faulty.ts");
export const LOOP = ["run", FAULTY, "--set", "fault=loop", "--partition", "linear", "--out", "."];
export const printed = (child, text) => until(() => child.output.stdout.includes(text), text);

export async function leavesNothing(t, cwd) {
  await until(() => processesIn(cwd).length === 0, "all processes to end");
  t.not(statusIn(cwd), "done");
}
