// The RV32 core running its firmware from a TypeScript memory, beside a C++ harness with a memory of the same latency.
import { writeAtomically } from "../core/files.ts";
import { buildRiscvProgram } from "../index.ts";
import { readElf } from "../models/index.ts";
import { inRoot, leastOf, type Row, scratch, simulate, timed } from "./measure.ts";

const ROUNDS = 60;
/** From a request's edge to its response's in systems/rv32-memory.ts: 16 ns at 500 MHz, and the edge that takes it. */
const LATENCY_CYCLES = 9;
const FOLDER = "rtl-examples/rv32-core";
const SOURCES = ["pkg", "core", "divider", "csrs", "memory", "cache"].map((part) => `${FOLDER}/rv32_${part}.sv`);

/** The program's bytes from its entry point on, which is all that the harness can load. */
function writeImage(program: string): string {
  const { entry, segments } = readElf(program);
  const filled = segments.filter(({ data }) => data.length > 0);
  const image = new Uint8Array(Math.max(...filled.map(({ address, data }) => address + data.length)) - entry);
  for (const { address, data } of filled) image.set(data, address - entry);
  writeAtomically(scratch("firmware.bin"), image);
  return scratch("firmware.bin");
}

export async function rv32Core(buildHarness: (top: string, files: readonly string[]) => string): Promise<Row> {
  const harness = buildHarness("rv32_core", [...SOURCES, "bench/peers/rv32-harness.cpp"]);
  const program = buildRiscvProgram({
    sources: ["main.c", "board.c"].map((file) => inRoot(`${FOLDER}/firmware/${file}`)),
    runtime: "hosted",
    flags: ["-march=rv32im", `-DROUNDS=${ROUNDS}`, "-DTICKS=0"],
  });
  const image = writeImage(program);
  const counts: number[] = [];
  let requests = 0;
  const perCycle = (cycles: number, seconds: number, status: number): number => {
    counts.push(cycles);
    if (status !== 0 || Math.abs(cycles / counts[0] - 1) > 0.03)
      throw new Error(`the runs differ: status ${status}, and ${counts.join(", ")} cycles.`);
    return (1e9 * seconds) / cycles;
  };
  const [ours, theirs] = await leastOf(
    3,
    async () => {
      const { stats, seconds } = await simulate(inRoot("bench/systems/rv32-memory.ts"), { program });
      requests = stats["board.requests"] as number;
      return perCycle(stats["cpu.cycles"] as number, seconds, stats["board.status"] as number);
    },
    () => {
      const { cycles, seconds, status } = JSON.parse(timed(harness, [image, `${LATENCY_CYCLES}`]).stdout);
      return perCycle(cycles, seconds, status);
    },
  );
  const traffic = `${counts[0]} cycles, a request every ${(counts[0] / requests).toFixed(0)}`;
  const detail = `${traffic}: ${ours.toFixed(0)} ns each against ${theirs.toFixed(0)} ns`;
  return { name: "RV32 core", peer: "C++ harness", ratio: theirs / ours, target: 0.7, detail };
}
