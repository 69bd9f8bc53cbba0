// The event kernel: examples/mesh.ts beside the same model in SystemC and on SST core. Whole processes are timed.
import { spawnSync } from "node:child_process";
import { readResults } from "../index.ts";
import { bifocal, inRoot, isOnPath, leastOf, type Row, scratch, timed } from "./measure.ts";

const SIDE = 32;

interface Case {
  name: string;
  untilPicoseconds: number;
  jitterPicoseconds: number;
}

const DENSE: Case = { name: "torus", untilPicoseconds: 1e7, jitterPicoseconds: 0 };
/** 4,096 messages spread over a million ticks: about one in 120 shares its time with another. */
const SPARSE: Case = { name: "torus, random delays", untilPicoseconds: 3e9, jitterPicoseconds: 1e6 };

interface Run {
  seconds: number;
  received: number;
}

async function runBifocal({ untilPicoseconds, jitterPicoseconds }: Case): Promise<Run> {
  const out = scratch("mesh");
  const options = ["--set", `jitter=${jitterPicoseconds}ps`, "--until", `${untilPicoseconds}ps`, "--out", out];
  const { seconds } = timed(...bifocal("run", inRoot("examples/mesh.ts"), "--set", `side=${SIDE}`, ...options));
  let received = 0;
  await readResults(out, (_, value) => (received += value as number));
  return { seconds, received };
}

function runPeer(program: string, args: string[]): Run {
  const { seconds, stdout } = timed(program, args);
  return {
    seconds,
    received: [...stdout.matchAll(/received (\d+)/g)].reduce((sum, [, count]) => sum + Number(count), 0),
  };
}

async function compare(
  each: Case,
  peer: string,
  target: number | null,
  rounds: number,
  run: (() => Run) | undefined,
): Promise<Row> {
  if (run === undefined) return { name: each.name, peer, ratio: null, target, detail: "" };
  const counts: number[] = [];
  const seconds = ({ seconds, received }: Run): number => (counts.push(received), seconds);
  const [ours, theirs] = await leastOf(
    rounds,
    async () => seconds(await runBifocal(each)),
    () => seconds(run()),
  );
  if (Math.max(...counts) > 1.01 * Math.min(...counts))
    throw new Error(`${peer} did other work: ${counts.join(", ")} messages.`);
  return {
    name: each.name,
    peer,
    ratio: theirs / ours,
    target,
    detail: `${counts[0]} messages: ${ours.toFixed(2)} s against ${theirs.toFixed(2)} s`,
  };
}

/** Builds the SystemC model, if SystemC is installed. */
function systemC(...flags: string[]): (each: Case) => (() => Run) | undefined {
  const program = scratch(`mesh-systemc${flags.join("")}`);
  const source = inRoot("bench/peers/mesh-systemc.cc");
  const isBuilt = spawnSync("g++", ["-O2", "-std=c++17", ...flags, "-o", program, source, "-lsystemc"]).status === 0;
  return ({ untilPicoseconds, jitterPicoseconds }) =>
    isBuilt ? () => runPeer(program, [SIDE, untilPicoseconds, jitterPicoseconds].map(String)) : undefined;
}

export default async function kernel(): Promise<Row[]> {
  const [usual, tuned] = [systemC(), systemC("-DOWN_QUEUE")];
  const sst = (): Run =>
    runPeer("sst", [inRoot("bench/peers/mesh-sst.py"), "--", String(SIDE), `${DENSE.untilPicoseconds}ps`]);
  return [
    await compare(DENSE, "SystemC", 2, 3, usual(DENSE)),
    await compare(DENSE, "SST core", 8, 2, isOnPath("sst") ? sst : undefined),
    await compare(SPARSE, "SystemC", 1.5, 3, usual(SPARSE)),
    await compare(DENSE, "SystemC with a hand-written queue", null, 2, tuned(DENSE)),
    await compare(SPARSE, "SystemC with a hand-written queue", null, 2, tuned(SPARSE)),
  ];
}
