// The fabric surrogate beside the networks themselves, on workloads and sizes that its fits never saw.
import { percent } from "../../fidelity/fit/accuracy.ts";
import { type DistributionSummary, run, type Settings } from "../../index.ts";
import { table } from "../../tools/table.ts";
import { inRoot, type Row } from "../measure.ts";
import { fitted, marginRow, rowsOf, tried } from "./errors.ts";

const NOC = inRoot("examples/noc.ts");
const RTL_MESH = inRoot("rtl-examples/mesh-router/mixed.ts");
const APPS = inRoot("bench/systems/network-apps.ts");
const MEMORY = inRoot("examples/noc-memory.ts");

const SCALED_TOLERANCE = 0.08;

const greatest = (errors: number[]): number => errors.reduce((a, b) => (Math.abs(b) > Math.abs(a) ? b : a));

/** What each fit learns from: ranks in a 2D halo exchange, or caches under GUPS. */
const LEARNT_FROM = {
  "ranks on flit routers": [APPS, "network", { routers: "flit", side: [4, 8], bytes: [64, 512] }],
  "ranks on packet routers": [APPS, "network", { routers: "packet", side: [3, 4], bytes: [64, 4096] }],
  "ranks on long links": [APPS, "network", { routers: "packet", side: [3, 4], bytes: [64, 4096], far: "10ns" }],
  "caches on flit routers": [MEMORY, "noc", { side: [2, 4], requests: 200 }],
} satisfies Record<string, [system: string, target: string, set: Parameters<typeof fitted>[3]]>;

/** Each motif but the one that the fits learn from, with each length of message. LULESH has lengths of its own. */
export function motifsOn(routers: string, side: number, lengths: number[]): Settings[] {
  return ["pingpong", "halo3d", "sweep3d", "allreduce", "alltoall", "server", "lulesh"].flatMap((motif) =>
    (motif === "lulesh" ? [64] : lengths).map((bytes) => ({
      routers,
      side,
      motif,
      bytes,
      iterations: motif === "alltoall" ? 1 : 4,
    })),
  );
}

export async function fabricRows(title: keyof typeof LEARNT_FROM, sets: Settings[]): Promise<Row[]> {
  const [system, target, set] = LEARNT_FROM[title];
  return rowsOf(
    `fabric, ${title}`,
    "the network",
    await tried(system, await fitted(system, target, "fabric", set), sets),
  );
}

/** The mean of the nodes' own `packetLatency`, which includes their queues, and the host's seconds in the timed phase. */
async function traffic(system: string, set: Settings, swap?: string): Promise<{ latency: number; seconds: number }> {
  const { stats, info } = await run(system, { set, swap, stats: "*.packetLatency" });
  const all = Object.values(stats) as DistributionSummary[];
  const total = all.reduce((sum, { mean, count }) => sum + mean * count, 0);
  return { latency: total / all.reduce((sum, { count }) => sum + count, 0), seconds: info.simulateSeconds };
}

/** Fits on 4×4 and 8×8, and runs 16×16. */
async function scaled(
  title: string,
  system: string,
  common: Settings,
  sets: Settings[],
  speedUp: number,
): Promise<Row[]> {
  const swap = await fitted(system, "network", "fabric", { ...common, side: [4, 8], cycles: 2000 });
  const [errors, lines, seconds] = [
    [] as number[],
    [[`16×16 ${title}`, "cycles", "surrogate", "error", "speed-up"]],
    [0, 0],
  ];
  for (const each of sets) {
    const set = { ...common, ...each, side: 16 };
    const [detailed, surrogate] = [await traffic(system, set), await traffic(system, set, swap)];
    errors.push(surrogate.latency / detailed.latency - 1);
    [detailed, surrogate].forEach((side, at) => (seconds[at] += side.seconds));
    const figures = [detailed.latency, surrogate.latency].map((cycles) => cycles.toFixed(1));
    lines.push([
      `${each.traffic} ${each.load}`,
      ...figures,
      percent(errors.at(-1)!),
      `${(detailed.seconds / surrogate.seconds).toFixed(1)}×`,
    ]);
  }
  process.stderr.write(`${table(lines)}\n`);
  const [peer, worst] = [title, greatest(errors)];
  return [
    marginRow(
      `fabric, 16×16 ${title}, margin on latency`,
      peer,
      worst,
      SCALED_TOLERANCE,
      `the worst of ${sets.length}`,
    ),
    {
      name: `fabric, 16×16 ${title}, speed`,
      peer,
      ratio: seconds[0] / seconds[1],
      target: speedUp,
      detail: `whole system, all loads: ${seconds[1].toFixed(2)} s against ${seconds[0].toFixed(2)} s`,
    },
  ];
}

const loads = (traffic: string, ...all: number[]): Settings[] => all.map((load) => ({ traffic, load }));

export default async function fabric(): Promise<Row[]> {
  const patterns = ["stream", "random", "stencil", "spmv"].map((pattern) => ({ side: 4, pattern, requests: 500 }));
  // The greatest load of each pattern is about 80% of its saturation.
  const flitLoads = [
    ...loads("uniform", 0.04, 0.08, 0.12, 0.165),
    ...loads("transpose", 0.052),
    ...loads("bitcomp", 0.09),
  ];
  return [
    ...(await fabricRows("ranks on flit routers", motifsOn("flit", 8, [64, 512]))),
    ...(await fabricRows("ranks on packet routers", motifsOn("packet", 5, [64, 4096]))),
    ...(await fabricRows(
      "ranks on long links",
      motifsOn("packet", 4, [4096, 32_768]).map((set) => ({ ...set, far: "2us" })),
    )),
    ...(await fabricRows("caches on flit routers", patterns)),
    ...(await scaled("flit routers", NOC, {}, flitLoads, 10)),
    ...(await scaled("RTL routers", RTL_MESH, { allRtl: true, cycles: 10_000 }, loads("uniform", 0.05, 0.1, 0.15), 30)),
  ];
}
