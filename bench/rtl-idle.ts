// What a design costs besides its busy cycles: idle time, a warm start, and memory.
import { join } from "node:path";
import { readJson } from "../core/files.ts";
import type { RunInfo } from "../index.ts";
import { bifocal, inRoot, leastOf, type Row, scratch, simulate, timed } from "./measure.ts";

const SYSTEM = inRoot("bench/systems/sparse-ram.ts");
const MEBIBYTE = 2 ** 20;

/** A read takes two cycles more than its beats, and one is made in a hundred times as many. */
async function mostlyIdle(harness: string, bytes: number, cycles: number, target: number | null): Promise<Row> {
  const period = 100 * (bytes / 8 + 2);
  const requests = Math.round(cycles / period);
  let share = 0;
  const [ours, theirs] = await leastOf(
    3,
    async () => {
      const { stats, seconds } = await simulate(SYSTEM, { requests, bytes, period });
      return (1e9 * seconds) / (stats["node0.ram.cycles"] as number);
    },
    () => {
      // Its cost for a cycle is the same from the start, so a shorter run will do.
      const run = JSON.parse(timed(harness, [Math.round(requests / 20), bytes, period].map(String)).stdout);
      share = 1 - run.busy / run.cycles;
      return (1e9 * run.seconds) / run.cycles;
    },
  );
  const traffic = `${requests * period} cycles, ${(100 * share).toFixed(1)}% idle`;
  const detail = `${traffic}: ${ours.toFixed(2)} ns each against ${theirs.toFixed(1)} ns`;
  return { name: `idle RAM, a read every ${period} cycles`, peer: "C++ harness", ratio: theirs / ours, target, detail };
}

async function warmStart(): Promise<Row> {
  const seconds = (memory: string) => (): number => {
    const settings = ["--set", `memory=${memory}`, "--set", "requests=1", "--out", scratch("start")];
    return timed(...bifocal("run", inRoot("bench/systems/one-memory.ts"), ...settings)).seconds;
  };
  const plain = (): number =>
    timed(...bifocal("run", inRoot("examples/hierarchy.ts"), "--until", "1ns", "--out", scratch("start"))).seconds;
  const [withRtl, without] = await leastOf(4, seconds("controller"), plain);
  const added = Math.max(withRtl - without, 0.001);
  const detail = `${withRtl.toFixed(2)} s with RTL from the cache, ${without.toFixed(2)} s with none`;
  return { name: "warm start", peer: "one second", ratio: 1 / added, target: 1, detail };
}

function peakMemory(...args: string[]): number {
  const out = scratch("memory");
  timed(...bifocal("run", SYSTEM, "--out", out, ...args));
  return (readJson(join(out, "run.json")) as RunInfo).peakMemoryBytes / MEBIBYTE;
}

/** A read keeps the design busy for half of every 20 cycles, and no cycle is skipped. */
function flatMemory(): Row {
  const [early, late] = [1e7, 1e8].map((cycles) =>
    peakMemory("--set", "period=20", "--set", `requests=${cycles / 20}`, "--no-idle-skipping"),
  );
  const detail = `${late.toFixed(0)} MiB at its peak against ${early.toFixed(0)} MiB`;
  return { name: "memory over 100 million cycles", peer: "10 million", ratio: early / late, target: 0.95, detail };
}

function manyInstances(): Row {
  const [one, many] = [1, 1000].map((nodes) => peakMemory("--set", `nodes=${nodes}`, "--set", "requests=100"));
  const each = (1024 * (many - one)) / 999;
  const detail = `${many.toFixed(0)} MiB in all: ${each.toFixed(0)} KiB for each RAM of 64 KiB and its core`;
  return { name: "memory of 1,000 instances", peer: "their storage", ratio: 64 / each, target: null, detail };
}

export async function rtlIdle(buildHarness: (top: string, files: readonly string[]) => string): Promise<Row[]> {
  const harness = buildHarness("axi_ram", ["rtl-examples/axi-ram/axi_ram.sv", "bench/peers/ram-harness.cpp"]);
  return [
    await mostlyIdle(harness, 2048, 2e9, 20),
    await mostlyIdle(harness, 64, 1e9, null),
    await warmStart(),
    flatMemory(),
    manyInstances(),
  ];
}
