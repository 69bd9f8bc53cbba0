// What the default audit adds to a run of 1,024 surrogates, for a target that costs little and for one that costs much.
import type { Settings } from "../../index.ts";
import { bifocal, inRoot, leastOf, type Row, scratch, timed } from "../measure.ts";
import { fitted } from "./errors.ts";

const NODES = 1024;
const MOST_ADDED = 0.15;

async function rowOf(name: string, system: string, swap: string, set: Settings): Promise<Row> {
  const settings = Object.entries({ ...set, nodes: NODES }).flatMap(([key, value]) => ["--set", `${key}=${value}`]);
  const command = ["run", system, "--swap", swap, ...settings, "--out", scratch("audited")];
  let said = "";
  const [without, audited] = await leastOf(
    5,
    () => timed(...bifocal(...command, "--audit", "0")).seconds,
    () => {
      const { seconds, stdout } = timed(...bifocal(...command));
      said = /^(Audit|No audit) of .*/m.exec(stdout)![0].replace(swap, "the swap");
      return seconds;
    },
  );
  const detail = `${audited.toFixed(2)} s against ${without.toFixed(2)} s. ${said}`;
  const target = Number((1 / (1 + MOST_ADDED)).toFixed(3));
  return { name: `an audit of ${NODES} ${name}`, peer: "--audit 0", ratio: without / audited, target, detail };
}

export default async function audit(): Promise<Row[]> {
  const [memories, cluster] = ["banked-controller/nodes.ts", "cluster/system.ts"].map((file) =>
    inRoot(`rtl-examples/${file}`),
  );
  const memory = await fitted(memories, "node*.dram", "memory-target", { pattern: ["stream", "random"] });
  const node = await fitted(cluster, "node*.compute", "work", { nodes: 4, size: [200, 400, 800] });
  return [
    await rowOf("memories", memories, memory, { requests: 2000 }),
    await rowOf("nodes", cluster, node, { size: 300 }),
  ];
}
