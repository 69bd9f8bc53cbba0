// The memory-initiator surrogate beside the cores themselves, closed-loop, in systems that its fit never saw.
import type { ValidatedWorkload } from "../../fidelity/index.ts";
import type { Settings } from "../../index.ts";
import { inRoot, type Row } from "../measure.ts";
import { fitted, rowsOf, tried } from "./errors.ts";

const SYSTEM = inRoot("rtl-examples/manycore/system.ts");
const PEER = "the detailed cores";

const PROGRAMS = [
  ...["triad", "chase", "phases"].flatMap((program) => ["rtl", "riscv"].map((core) => ({ core, program }))),
  ...["gups", "triad", "spmv"].map((program) => ({ core: "pattern", program })),
];
/** Each fit is of one core on a 40 ns memory. */
const LEARNT_FROM = { cores: 1, network: "crossbar", memory: "simple", channels: 1, frames: 0 };
const UNSEEN: Record<string, Settings> = {
  "1 core, 10 ns": { ...LEARNT_FROM, latency: "10ns" },
  "1 core, 300 ns": { ...LEARNT_FROM, latency: "300ns" },
  "8 cores, 2 GB/s": { ...LEARNT_FROM, cores: 8, bandwidth: "2GB/s" },
  "4 cores, DDR4": { ...LEARNT_FROM, cores: 4, memory: "dram" },
  "4 cores, shared cache": { ...LEARNT_FROM, cores: 4, memory: "cached" },
  "6 cores, RTL controller": { ...LEARNT_FROM, cores: 6, memory: "rtl" },
  "7 cores, flit mesh, DDR4": { cores: 7, network: "flit", memory: "dram", channels: 2, frames: 0 },
};
/** Simple cores drive detailed RTL: twelve of them, with sixteen routers, two controllers and the NIC. */
const METHOD_2 = { cores: 12, network: "rtl", memory: "rtl", channels: 2, frames: 32 };

/** Fits each program, and runs it in each system. */
export async function initiatorRows(
  title: string,
  programs: Settings[],
  systems: Record<string, Settings>,
): Promise<Row[]> {
  const cases: ValidatedWorkload[] = [];
  for (const program of programs) {
    const swap = await fitted(SYSTEM, "tile*.core", "memory-initiator", { ...program, ...LEARNT_FROM });
    for (const [name, set] of Object.entries(systems)) {
      const [workload] = await tried(SYSTEM, swap, [{ ...program, ...set }]);
      cases.push({ ...workload, name: `${program.core} ${program.program}, ${name}` });
    }
  }
  return rowsOf(title, PEER, cases);
}

export default async function initiator(): Promise<Row[]> {
  const onRtl = PROGRAMS.filter(({ core }) => core === "rtl");
  return [
    ...(await initiatorRows("initiator", PROGRAMS, UNSEEN)),
    ...(await initiatorRows("method 2", onRtl, { "12 cores, all RTL": METHOD_2 })),
  ];
}
