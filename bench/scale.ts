// A mixed run of a million nodes, four of them RTL: ten steps of compute and halo exchange, and an allreduce. It runs on
// one thread and on two MPI ranks, each for many minutes. A memory row's ratio is 8 GiB over the peak of all processes.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { readJson } from "../core/files.ts";
import type { RunInfo } from "../index.ts";
import { fitted } from "./fidelity/errors.ts";
import { bifocal, inRoot, isOnPath, type Row, scratch, timed } from "./measure.ts";

const SYSTEM = inRoot("rtl-examples/cluster/system.ts");
const GIB = 2 ** 30;
const ALLOWED_BYTES = 8 * GIB;

async function swaps(): Promise<string[]> {
  const node = await fitted(SYSTEM, "node*.compute", "work", { size: [200, 400, 800] });
  const fabric = await fitted(SYSTEM, "fabric", "fabric", { nodes: 27, core: "functional", size: 20, steps: 3 });
  return ["--swap", node, "--swap", fabric, "--keep", "node{0..3}"];
}

function measured(way: string, [program, args]: [string, string[]]): { row: Row; results: Buffer } {
  const out = scratch(way.replaceAll(" ", "-"));
  const { seconds } = timed(program, [...args, "--out", out]);
  const { events, peakMemoryBytes } = readJson(join(out, "run.json")) as RunInfo;
  const detail = `${(peakMemoryBytes / GIB).toFixed(2)} GiB, ${seconds.toFixed(0)} s, ${events.toLocaleString("en")} events`;
  return {
    row: { name: `memory on ${way}`, peer: "8 GiB", ratio: ALLOWED_BYTES / peakMemoryBytes, target: 1, detail },
    results: readFileSync(join(out, "results.json")),
  };
}

export default async function scale(nodes = 2 ** 20): Promise<Row[]> {
  const command = bifocal("run", SYSTEM, "--set", `nodes=${nodes}`, "--set", "steps=10", ...(await swaps()));
  const one = measured("1 thread", command);
  const same = { name: "the same results on 2 MPI ranks", peer: "1 thread", target: 1 };
  if (!isOnPath("mpirun")) return [one.row, { ...same, ratio: null, detail: "no mpirun" }];
  const flags = ["--mca", "pml", "ob1", "--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo", "-n", "2"];
  if (process.getuid?.() === 0) flags.push("--allow-run-as-root");
  const two = measured("2 MPI ranks", ["mpirun", [...flags, ...command.flat()]]);
  const isSame = one.results.equals(two.results);
  return [
    one.row,
    two.row,
    { ...same, ratio: Number(isSame), detail: `results.json ${isSame ? "is identical" : "DIFFERS"}` },
  ];
}
