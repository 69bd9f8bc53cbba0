// Two workers beside one, on each transport. The timed phase is compared, and the results must be identical.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { RunInfo } from "../index.ts";
import { bifocal, inRoot, isOnPath, leastOf, type Row, scratch, timed } from "./measure.ts";

const ROUNDS = 3;
const SIMPLE = inRoot("bench/systems/simple-components.ts");

type Command = [program: string, args: string[]];

function underMpi(transports: string): ((args: string[]) => Command) | undefined {
  const flags = ["--mca", "pml", "ob1", "--mca", "btl", transports, "--mca", "btl_tcp_if_include", "lo", "-n", "2"];
  if (process.getuid?.() === 0) flags.push("--allow-run-as-root");
  return isOnPath("mpirun") ? (args) => ["mpirun", [...flags, ...bifocal(...args).flat()]] : undefined;
}

const WAYS = {
  "2 threads": (args: string[]) => bifocal(...args, "--threads", "2"),
  "2 MPI ranks": underMpi("self,vader"),
  "2 MPI ranks over TCP": underMpi("self,tcp"),
  "2 ZeroMQ ranks": (args: string[]) => bifocal(...args, "--ranks", "2"),
};
type Way = keyof typeof WAYS;

interface Workload {
  name: string;
  args: string[];
  /** The speed-up that threads and MPI must reach. */
  target: number;
}

const WORKLOADS: Workload[] = [
  { name: "Mock SMP", args: [SIMPLE, "--set", "work=4000", "--set", "sendEvery=50", "--until", "400ns"], target: 1.85 },
  {
    name: "communication",
    args: [SIMPLE, "--set", "work=100", "--set", "sendEvery=25", "--until", "12us"],
    target: 1.6,
  },
  { name: "64 RTL instances", args: [inRoot("bench/systems/busy-controllers.ts"), "--until", "400us"], target: 1.8 },
];

/** Runs `args` alone and in each way, and returns the least time of each timed phase. */
async function measure(args: string[], ways: Way[]): Promise<{ alone: number; seconds: Map<Way, number> }> {
  const out = scratch("parallel");
  let expected: string | undefined;
  const timer = (command: (args: string[]) => Command) => (): number => {
    timed(...command(["run", ...args, "--out", out]));
    const results = readFileSync(join(out, "results.json"), "utf8");
    if (results !== (expected ??= results)) throw new Error(`${args.join(" ")} gave two different results.`);
    return (JSON.parse(readFileSync(join(out, "run.json"), "utf8")) as RunInfo).simulateSeconds;
  };
  const present = ways.filter((way) => WAYS[way] !== undefined);
  const [alone, ...seconds] = await leastOf(
    ROUNDS,
    timer((each) => bifocal(...each)),
    ...present.map((way) => timer(WAYS[way]!)),
  );
  return { alone, seconds: new Map(present.map((way, index) => [way, seconds[index]])) };
}

async function speedUps({ name, args, target }: Workload): Promise<Row[]> {
  const ways: Way[] = ["2 threads", "2 MPI ranks", "2 ZeroMQ ranks"];
  const { alone, seconds } = await measure(args, ways);
  return ways.map((way) => ({
    name: `${name}, ${way}`,
    peer: "1 thread",
    ratio: seconds.has(way) ? alone / seconds.get(way)! : null,
    target: way === "2 ZeroMQ ranks" ? null : target,
    detail: seconds.has(way) ? `${seconds.get(way)!.toFixed(2)} s against ${alone.toFixed(2)} s` : "",
  }));
}

/** Four components with no work, which send on every cycle: nearly all of the time is the cost of meeting. */
async function windowCost(way: Way, windows: number): Promise<Row> {
  const args = [SIMPLE, "--set", "side=2", "--set", "work=0", "--set", "sendEvery=1", "--until", `${windows}ns`];
  const { alone, seconds } = await measure(args, [way]);
  const row = { name: `empty windows, ${way}`, peer: "1 thread", target: null };
  if (!seconds.has(way)) return { ...row, ratio: null, detail: "" };
  const microseconds = (1e6 * (seconds.get(way)! - alone / 2)) / windows;
  return { ...row, ratio: alone / seconds.get(way)!, detail: `${microseconds.toFixed(1)} µs a window` };
}

export default async function parallel(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const workload of WORKLOADS) rows.push(...(await speedUps(workload)));
  const counts: [Way, number][] = [
    ["2 threads", 500_000],
    ["2 MPI ranks", 300_000],
    ["2 MPI ranks over TCP", 50_000],
    ["2 ZeroMQ ranks", 10_000],
  ];
  for (const [way, windows] of counts) rows.push(await windowCost(way, windows));
  return rows;
}
