// Each memory's surrogate beside the memory itself, closed-loop, on workloads that its fit never saw.
import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import type { CalibrateOptions } from "../../fidelity/index.ts";
import { inRoot, type Row } from "../measure.ts";
import { fitted, rowsOf, tried } from "./errors.ts";

const SYSTEM = inRoot("bench/systems/one-memory.ts");
const LEARNT_FROM = { pattern: ["stream", "random"], outstanding: 4 };
const UNSEEN = {
  cache: [true, false],
  pattern: ["gups", "stream", "random", "copy", "triad", "spmv", "stencil"],
  outstanding: [1, 2, 8, 16, 64],
  requests: 40_000,
};

export async function memoryRows(
  memory: string,
  peer: string,
  sets: CalibrateOptions["set"][] = [UNSEEN],
): Promise<Row[]> {
  const swap = await fitted(SYSTEM, "mem", "memory-target", { ...LEARNT_FROM, memory });
  return rowsOf(
    memory,
    peer,
    await tried(
      SYSTEM,
      swap,
      sets.map((set) => ({ memory, ...set })),
    ),
  );
}

/** The public design is measured where BIFOCAL_VERILOG_AXI names a checkout of github.com/alexforencich/verilog-axi. */
async function publicRows(): Promise<Row[]> {
  const checkout = process.env.BIFOCAL_VERILOG_AXI;
  if (checkout && existsSync(join(checkout, "rtl/axi_ram.v"))) {
    process.env.BIFOCAL_VERILOG_AXI = resolve(checkout);
    return memoryRows("verilog-axi", "its RTL");
  }
  const detail = "set BIFOCAL_VERILOG_AXI to a checkout of verilog-axi";
  return [{ name: "verilog-axi", peer: "its RTL", ratio: null, target: 1, detail }];
}

export default async function memory(): Promise<Row[]> {
  return [
    ...(await memoryRows("controller", "its RTL")),
    ...(await memoryRows("ram", "its RTL")),
    ...(await publicRows()),
    ...(await memoryRows("simple-dram", "SimpleDram")),
    ...(await memoryRows("DDR4-2400", "Dram")),
  ];
}
