// The same fits as in the other benchmarks here, on workloads that had no part in the surrogates' design. Whoever changes a
// surrogate with these results in view must move them to its own benchmark, and write new ones here before running them.
import type { Row } from "../measure.ts";
import { fabricRows, motifsOn } from "./fabric.ts";
import { initiatorRows } from "./initiator.ts";
import { memoryRows } from "./memory.ts";
import { workRows } from "./work.ts";

const DEPTHS = { cache: [true, false], outstanding: [3, 32], requests: 30_000 };
const MEMORY_TRAFFIC = [
  { ...DEPTHS, pattern: ["reverse", "random"], writeShare: [0.05, 0.7] },
  { ...DEPTHS, pattern: "blocked-triad" },
];

const PROGRAMS = [
  ...["stream", "random", "copy", "stencil"].map((program) => ({ core: "pattern", program })),
  { core: "rtl", program: "phases" },
  { core: "riscv", program: "triad" },
];
const BUSED = { network: "crossbar", frames: 0 };
const AROUND_CORES = {
  "3 cores, 120 ns, 5 GB/s": {
    ...BUSED,
    cores: 3,
    memory: "simple",
    channels: 1,
    latency: "120ns",
    bandwidth: "5GB/s",
  },
  "5 cores, DDR4, 5 ns Links": { ...BUSED, cores: 5, memory: "dram", channels: 2, link: "5ns" },
  "3 cores, RTL controllers": { ...BUSED, cores: 3, memory: "rtl", channels: 2 },
  "10 cores, flit mesh, shared caches": { cores: 10, network: "flit", memory: "cached", channels: 2, frames: 0 },
  "6 cores, all RTL": { cores: 6, network: "rtl", memory: "rtl", channels: 2, frames: 16 },
};

const THROUGH_CACHES = ["copy", "triad", "reverse"].map((pattern) => ({ side: 3, pattern, requests: 800 }));

const KERNELS = [
  { kernels: "stencil+matrix", size: 650, exchange: "halo3d", imbalance: 0.2 },
  { kernels: "select+primes", size: 1000, exchange: "allreduce" },
  { kernels: "select", size: 350, exchange: "alltoall" },
  { kernels: "matrix", size: 2700, exchange: "sweep3d" },
  { kernels: "primes", size: 550, exchange: "halo2d", imbalance: 0.6 },
].map((set) => ({ ...set, imbalance: set.imbalance ?? 0, nodes: 18, steps: 9 }));
const AT_SCALE = { nodes: 64, steps: 8, kernels: "primes+select+matrix", size: 700, exchange: "halo3d" };
const PHASED = { nodes: 64, steps: 36, kernels: "walk", size: 800, phases: "300+6000+2000" };

export default async function blind(): Promise<Row[]> {
  const rows = [
    ...(await memoryRows("controller", "its RTL", MEMORY_TRAFFIC)),
    ...(await memoryRows("ram", "its RTL", MEMORY_TRAFFIC)),
    ...(await memoryRows("DDR3-1600", "Dram", MEMORY_TRAFFIC)),
    ...(await initiatorRows("initiator", PROGRAMS, AROUND_CORES)),
    ...(await fabricRows("ranks on packet routers", motifsOn("packet", 6, [1000]))),
    ...(await fabricRows("ranks on flit routers", motifsOn("flit", 6, [200]))),
    ...(await fabricRows("caches on flit routers", THROUGH_CACHES)),
    ...(await workRows(KERNELS, AT_SCALE, PHASED)),
  ];
  return rows.map((row) => ({ ...row, name: `blind, ${row.name}` }));
}
