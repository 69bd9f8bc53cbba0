// The work surrogate beside nodes of RTL core and memory, closed-loop: on workloads that its fit never saw, at 64 nodes
// over a surrogate fabric, and steered live.
import { percent } from "../../fidelity/fit/accuracy.ts";
import { validate } from "../../fidelity/index.ts";
import type { Settings } from "../../index.ts";
import { inRoot, type Row } from "../measure.ts";
import { fitted, marginRow, printErrors, rowsOf, tried } from "./errors.ts";

const SYSTEM = inRoot("rtl-examples/cluster/system.ts");
const TARGET = "node*.compute";
const PEER = "RTL nodes";

const LEARNT_FROM = { nodes: 8, steps: 12, kernels: "stencil+select+primes+matrix", size: [200, 400, 800, 1600, 3200] };
/** Other sizes, mixes of kernels and patterns of messages. */
const UNSEEN = [
  { kernels: "stencil", size: 1100, exchange: "halo3d" },
  { kernels: "select", size: 600, exchange: "allreduce" },
  { kernels: "primes", size: 2500, exchange: "lulesh" },
  { kernels: "matrix", size: 1300, exchange: "alltoall" },
  { kernels: "stencil+select", size: 900, exchange: "halo2d", imbalance: 0.5 },
  { kernels: "primes+matrix", size: 300, exchange: "sweep3d" },
  { kernels: "select", size: 2200, exchange: "halo1d" },
].map((set) => ({ ...set, imbalance: set.imbalance ?? 0, nodes: 27, steps: 12 }));
const AT_SCALE = { nodes: 64, steps: 10, kernels: "stencil+select", size: 1200 };
/** One kernel at one size, whose time changes with the cells that it wanders over. */
const PHASED = { nodes: 64, steps: 45, kernels: "walk", size: 1000, phases: "1500+8192+256" };
const KEPT = "node{0..3}";

async function parameterisedRows(swap: string, set: Settings): Promise<Row[]> {
  const fabric = await fitted(SYSTEM, "fabric", "fabric", { nodes: 27, core: "functional", size: 100 });
  const cases = await tried(SYSTEM, [swap, fabric], [set]);
  printErrors("method 1", cases);
  const [{ error, baselineError, speedUp, detailed, surrogate }] = cases;
  const constant = `constant latencies: ${percent(baselineError.runTime)}`;
  const detail = `${surrogate.hostSeconds.toFixed(3)} s against ${detailed.hostSeconds.toFixed(1)} s`;
  return [
    marginRow("method 1, margin on run time", PEER, error.runTime, 0.03, constant),
    { name: "method 1, speed", peer: PEER, ratio: speedUp, target: 100, detail },
  ];
}

async function steeredRows(set: Settings): Promise<Row[]> {
  const { workloads } = await validate(SYSTEM, { swap: `${TARGET}=live`, keep: KEPT, set });
  printErrors("method 3", workloads);
  const [{ error, baselineError, speedUp }] = workloads;
  const frozen = `frozen in the first phase: ${percent(baselineError.runTime)}`;
  return [
    marginRow("method 3, margin on run time", PEER, error.runTime, 0.03, `mean latency ${percent(error.meanLatency)}`),
    {
      name: "method 3, a frozen fit misses",
      peer: "3%",
      ratio: Math.abs(baselineError.runTime) / 0.03,
      target: 1,
      detail: frozen,
    },
    { name: "method 3, speed", peer: PEER, ratio: speedUp, target: null, detail: "4 of 64 nodes stay RTL" },
  ];
}

export async function workRows(unseen: Settings[], atScale: Settings, phased: Settings): Promise<Row[]> {
  const swap = await fitted(SYSTEM, TARGET, "work", LEARNT_FROM);
  return [
    ...rowsOf("work", PEER, await tried(SYSTEM, swap, unseen)),
    ...(await parameterisedRows(swap, atScale)),
    ...(await steeredRows(phased)),
  ];
}

export default function work(): Promise<Row[]> {
  return workRows(UNSEEN, AT_SCALE, PHASED);
}
