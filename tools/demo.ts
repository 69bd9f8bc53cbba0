import { join, resolve } from "node:path";
import type { DistributionSummary } from "../core/distribution.ts";
import { InputError } from "../core/errors.ts";
import { PACKAGE_ROOT } from "../core/places.ts";
import { Timebase } from "../core/time.ts";
import { percent } from "../fidelity/accuracy.ts";
import type { Fit, Validation } from "../fidelity/index.ts";
import { buildGraph, loadSystem, shortPath } from "../runtime/load.ts";
import type { RunResult } from "../runtime/options.ts";
import { prepare } from "../runtime/plan.ts";
import { calibrate, fitSummaryOf } from "./calibrate.ts";
import { run } from "./run.ts";
import { summaryOf } from "./summary.ts";
import { counted, figure, table } from "./table.ts";
import { validate, validationSummaryOf } from "./validate.ts";

export interface DemoOptions {
  /** The folder for all that it writes, "bifocal-demo" by default. Builds go there too, unless BIFOCAL_CACHE is set. */
  out?: string;
  /** The size of the large runs, 1,024 by default. */
  nodes?: number;
  /** Gets the story as it is told; by default it goes to standard output. */
  onOutput?(text: string): void;
}

export interface DemoResult {
  fit: Fit;
  validation: Validation;
  /** The large run with a few nodes kept as RTL, and with all. */
  mixed: RunResult;
  detailed: RunResult;
}

const SYSTEM = join(PACKAGE_ROOT, "rtl-examples/banked-controller/nodes.ts");
const TARGET = "node*.dram";
const KEPT_NODES = 4;
const LEARNT_FROM = { pattern: ["stream", "random"] };
const VALIDATED_ON = { pattern: ["gups", "triad"], outstanding: [1, 16], requests: 50_000 };
const AT_SCALE = { pattern: "gups", outstanding: 1, requests: 400 };

/** The large runs side by side. */
function comparisonOf(mixed: RunResult, detailed: RunResult): string {
  const timebase = new Timebase(detailed.timebase);
  const latencyOf = ({ stats }: RunResult): DistributionSummary => stats["node*.cpu.latency"] as DistributionSummary;
  const row = (name: string, ticksOf: (result: RunResult) => number): string[] => [
    name,
    ...[detailed, mixed].map((result) => timebase.format(ticksOf(result), 4)),
    `error ${percent(ticksOf(mixed) / ticksOf(detailed) - 1)}`,
  ];
  const seconds = [detailed, mixed].map(({ info }) => info.simulateSeconds);
  const rows = [
    ["", "all RTL", "mixed"],
    row("run time", ({ endTime }) => endTime),
    row("mean latency at the cores", (result) => latencyOf(result).mean),
    row("p99 latency at the cores", (result) => latencyOf(result).p99),
    [
      "host time",
      ...seconds.map((each) => `${each.toFixed(1)} s`),
      `speed-up ${(seconds[0] / seconds[1]).toFixed(1)}×`,
    ],
  ];
  return (
    `${table(rows, "  ")}Both were run in full, just now, on one thread. Host time is wall time in the timed phase, for the\n` +
    "whole system: the cores and caches are the same in both, so they limit the speed-up.\n" +
    mixed.info.warnings.map((warning) => `Warning: ${warning}\n`).join("")
  );
}

async function tell(out: string, nodes: number, say: (text: string) => void): Promise<DemoResult> {
  const fitFile = join(out, "controller.fit.json");
  const swap = `${TARGET}=${fitFile}`;
  const kept = Math.min(KEPT_NODES, nodes);
  let count = 0;
  const step = (title: string): void => say(`${count > 0 ? "\n" : ""}${++count}. ${title}\n`);

  step("Building the banked DRAM controller with Verilator. The first time takes about half a minute.");
  prepare(buildGraph(await loadSystem(SYSTEM)));
  step("Running one node: core → cache → RTL controller.");
  say(summaryOf(await run(SYSTEM, { out: join(out, "one-node") })));
  step("Calibrating a surrogate, from nothing but the controller's requests and responses.");
  const fit = await calibrate(SYSTEM, { target: TARGET, set: LEARNT_FROM, out: fitFile });
  say(fitSummaryOf(fit));
  step("Validating it on workloads that the fit never saw.");
  const validation = await validate(SYSTEM, { swap, set: VALIDATED_ON });
  say(validationSummaryOf(validation));

  const set = { ...AT_SCALE, nodes };
  step(
    `Running ${counted(nodes, "node")} with ${kept} kept as RTL, and then with all ${figure(nodes)} as RTL to compare.`,
  );
  say(`  Each core makes ${set.requests} requests of random read-modify-writes, one at a time.\n`);
  const mixed = await run(SYSTEM, { set, swap, keep: `node{0..${kept - 1}}`, out: join(out, "mixed") });
  const detailed = await run(SYSTEM, { set, out: join(out, "all-rtl") });
  say(comparisonOf(mixed, detailed));
  say(
    `\nThe fit and the results are in ${out}. To go on from here:\n` +
      `  bifocal run ${shortPath(SYSTEM)} --set nodes=64 --swap '${swap}' --keep node0\n`,
  );
  return { fit, validation, mixed, detailed };
}

/** Shows the whole job on the example controller: build, run, calibrate, validate, and run at scale. */
export async function demo({ out = "bifocal-demo", nodes = 1024, onOutput }: DemoOptions = {}): Promise<DemoResult> {
  if (!Number.isInteger(nodes) || nodes < 1) throw new InputError(`the demo needs 1 or more nodes, not ${nodes}.`);
  const hasOwnCache = !process.env.BIFOCAL_CACHE;
  if (hasOwnCache) process.env.BIFOCAL_CACHE = resolve(out, "cache");
  try {
    return await tell(out, nodes, onOutput ?? ((text) => process.stdout.write(text)));
  } finally {
    if (hasOwnCache) delete process.env.BIFOCAL_CACHE;
  }
}
