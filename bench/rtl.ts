// The bridge: the banked controller, kept busy in a system, beside a C++ harness with the same design and traffic.
// Both are built with the same Verilator and compiler options, and only their simulation is timed.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { COMMON_FLAGS } from "../bridge/verilator/verilator.ts";
import { readResults, type RunInfo } from "../index.ts";
import { COMPILER, requireTools, VERILATOR } from "../native/index.ts";
import { bifocal, inRoot, leastOf, type Row, scratch, timed } from "./measure.ts";
import { rtlIdle } from "./rtl-idle.ts";
import { rv32Core } from "./rv32-core.ts";

const TRAFFIC = { requests: 1_000_000, outstanding: 16, writeShare: 0.3 };
const SOURCES = ["banked_controller.sv", "bank_scheduler.sv"].map((file) => `rtl-examples/banked-controller/${file}`);

interface Run {
  cycles: number;
  seconds: number;
}

/** Builds a design with a C++ testbench, the usual way, and gives the program. */
function buildHarness(top: string, files: readonly string[]): string {
  const [verilator, compiler] = requireTools([VERILATOR, COMPILER], "the rtl benchmark");
  const make = ["-MAKEFLAGS", `OPT_FAST=-O2 OPT_GLOBAL=-O2 CXX=${compiler.path} LINK=${compiler.path}`];
  const build = ["--cc", "--exe", "--build", "-j", "0", "-O3", "--Mdir", top, "--top-module", top, "-o", "harness"];
  timed(verilator.path, [...COMMON_FLAGS, ...build, ...make, ...files.map(inRoot)]);
  return scratch(`${top}/harness`);
}

async function runSystem(): Promise<Run> {
  const out = scratch("busy-controller");
  const settings = Object.entries(TRAFFIC).flatMap(([name, value]) => ["--set", `${name}=${value}`]);
  timed(...bifocal("run", inRoot("bench/systems/busy-controller.ts"), ...settings, "--out", out));
  const { stats } = await readResults(out);
  const info = JSON.parse(readFileSync(join(out, "run.json"), "utf8")) as RunInfo;
  return { cycles: stats["dram.cycles"] as number, seconds: info.simulateSeconds };
}

export default async function rtl(): Promise<Row[]> {
  const harness = buildHarness("banked_controller", [...SOURCES, "bench/peers/controller-harness.cpp"]);
  const counts: number[] = [];
  const perCycle = ({ cycles, seconds }: Run): number => (counts.push(cycles), (1e9 * seconds) / cycles);
  const [ours, theirs] = await leastOf(
    3,
    async () => perCycle(await runSystem()),
    () => perCycle(JSON.parse(timed(harness, Object.values(TRAFFIC).map(String)).stdout)),
  );
  if (Math.max(...counts) > 1.03 * Math.min(...counts))
    throw new Error(`the traffic differs: ${counts.join(", ")} cycles.`);
  const detail = `${counts[0]} cycles: ${ours.toFixed(0)} ns each against ${theirs.toFixed(0)} ns`;
  return [
    { name: "busy controller", peer: "C++ harness", ratio: theirs / ours, target: 0.5, detail },
    await rv32Core(buildHarness),
    ...(await rtlIdle(buildHarness)),
  ];
}
