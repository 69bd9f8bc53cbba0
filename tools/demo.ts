import { join, resolve } from "node:path";
import { InputError } from "../core/errors.ts";
import { PACKAGE_ROOT, shortPath } from "../core/places.ts";
import { calibrate, type Fit, validate, type Validation } from "../fidelity/index.ts";
import { buildGraph, loadSystem } from "../runtime/load.ts";
import type { RunResult } from "../runtime/options.ts";
import { prepare } from "../runtime/plan.ts";
import { report } from "./report/report.ts";
import { run } from "./run.ts";
import { fitSummaryOf } from "./summaries/fit.ts";
import { summaryOf } from "./summaries/run.ts";
import { validationSummaryOf } from "./summaries/validation.ts";
import { counted } from "./table.ts";

export interface DemoOptions {
  /** The folder for all that it writes, "bifocal-demo" by default. Builds go there too, unless BIFOCAL_CACHE is set. */
  out?: string;
  /** The size of the large run, 16,384 by default. */
  nodes?: number;
  /** Gets the story as it is told; by default it goes to standard output. */
  onOutput?(text: string): void;
}

export interface DemoResult {
  /** The fit of a node. */
  fit: Fit;
  validation: Validation;
  /** The large run with a few nodes kept as RTL, and the small one with all. */
  mixed: RunResult;
  detailed: RunResult;
  /** The page's path. */
  report: string;
}

const SYSTEM = join(PACKAGE_ROOT, "rtl-examples/cluster/system.ts");
const TARGET = "node*.compute";
const KEPT_NODES = 4;
const PROGRAM = { kernels: "stencil+primes", size: 300 };
const NODE_LEARNT_FROM = { ...PROGRAM, nodes: 4, steps: 5, size: [200, 400, 800, 1600] };
/** A fabric's fit needs only traffic, so the quick core will do. */
const FABRIC_LEARNT_FROM = { nodes: 27, core: "functional", size: 20, steps: 3 };
const VALIDATED_ON = {
  ...PROGRAM,
  nodes: 12,
  steps: 4,
  imbalance: 0.3,
  size: [300, 900],
  exchange: ["halo3d", "allreduce"],
};

/** Host seconds for each node and simulated second. */
function costOf({ info, endTime }: RunResult): number {
  return info.simulateSeconds / Number(info.settings.nodes) / endTime;
}

async function tell(out: string, nodes: number, say: (text: string) => void): Promise<DemoResult> {
  const [nodeFit, fabricFit] = ["node", "fabric"].map((name) => join(out, `${name}.fit.json`));
  const folders = { validation: join(out, "validation"), mixed: join(out, "mixed"), detailed: join(out, "all-rtl") };
  const swap = [`${TARGET}=${nodeFit}`, `fabric=${fabricFit}`];
  const kept = Math.min(KEPT_NODES, nodes);
  let count = 0;
  const step = (title: string): void => say(`${count > 0 ? "\n" : ""}${++count}. ${title}\n`);

  step("Building the RISC-V core, the DRAM controller and the firmware. The first time takes about a minute.");
  prepare(buildGraph(await loadSystem(SYSTEM)));
  step("Running a cluster of 8 nodes in RTL: ten steps of two kernels and a halo exchange, then an allreduce.");
  const detailed = await run(SYSTEM, { set: PROGRAM, out: folders.detailed });
  say(summaryOf(detailed));

  step("Calibrating a surrogate of a node, from nothing but the kernels that go in and the answers that come out.");
  const fit = await calibrate(SYSTEM, { target: TARGET, set: NODE_LEARNT_FROM, out: nodeFit });
  say(fitSummaryOf(fit));
  step("Calibrating a surrogate of the network.");
  say(fitSummaryOf(await calibrate(SYSTEM, { target: "fabric", set: FABRIC_LEARNT_FROM, out: fabricFit })));
  step("Validating both against RTL, on sizes and patterns of messages that the fits never saw.");
  const validation = await validate(SYSTEM, { swap, set: VALIDATED_ON, out: folders.validation });
  say(validationSummaryOf(validation));

  step(`Running ${counted(nodes, "node")}, with ${kept} kept as RTL.`);
  const keep = `node{0..${kept - 1}}`;
  const mixed = await run(SYSTEM, { set: { ...PROGRAM, nodes }, swap, keep, out: folders.mixed, sampleEvery: "10us" });
  say(summaryOf(mixed));
  say(
    `A node's simulated time cost ${(costOf(detailed) / costOf(mixed)).toFixed(0)}× less host time than in step 2.\n`,
  );

  step("Writing the report.");
  const page = await report(Object.values(folders), { out: join(out, "report.html"), title: "A cluster of RTL nodes" });
  say(
    `Open ${page} in a browser. To let four RTL nodes steer the rest through three phases, with no fit:\n` +
      `  bifocal run ${shortPath(SYSTEM)} --swap '${TARGET}=live' --keep 'node{0..3}' \\\n` +
      "    --set nodes=64 --set kernels=walk --set steps=45 --set phases=1500+8192+256\n",
  );
  return { fit, validation, mixed, detailed, report: page };
}

/** Shows the whole job on the example cluster: build, run, calibrate, validate, run at scale, and report. */
export async function demo({ out = "bifocal-demo", nodes = 16_384, onOutput }: DemoOptions = {}): Promise<DemoResult> {
  if (!Number.isInteger(nodes) || nodes < 1) throw new InputError(`the demo needs 1 or more nodes, not ${nodes}.`);
  const hasOwnCache = !process.env.BIFOCAL_CACHE;
  if (hasOwnCache) process.env.BIFOCAL_CACHE = resolve(out, "cache");
  try {
    return await tell(out, nodes, onOutput ?? ((text) => process.stdout.write(text)));
  } finally {
    if (hasOwnCache) delete process.env.BIFOCAL_CACHE;
  }
}
