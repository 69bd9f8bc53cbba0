// npm run -s bench -- [NAME]… [--json]
import { parseArgs } from "node:util";
import { unknownName } from "../core/errors.ts";
import { table } from "../tools/table.ts";
import type { Benchmark, Row } from "./measure.ts";

/** A name before a slash stands for all that have it. */
const BENCHMARKS: Record<string, () => Promise<{ default: Benchmark }>> = {
  "fidelity/audit": () => import("./fidelity/audit.ts"),
  "fidelity/fabric": () => import("./fidelity/fabric.ts"),
  "fidelity/initiator": () => import("./fidelity/initiator.ts"),
  "fidelity/learned": () => import("./fidelity/learned.ts"),
  "fidelity/memory": () => import("./fidelity/memory.ts"),
  "fidelity/sampling": () => import("./fidelity/sampling.ts"),
  "fidelity/slice": () => import("./fidelity/slice.ts"),
  "fidelity/work": () => import("./fidelity/work.ts"),
  gpu: () => import("./gpu.ts"),
  growth: () => import("./growth.ts"),
  kernel: () => import("./kernel.ts"),
  "network/allreduce": () => import("./network/allreduce.ts"),
  "network/mesh": () => import("./network/mesh.ts"),
  "network/torus": () => import("./network/torus.ts"),
  "node/dram": () => import("./node/dram.ts"),
  "node/hierarchy": () => import("./node/hierarchy.ts"),
  "node/riscv": () => import("./node/riscv.ts"),
  parallel: () => import("./parallel.ts"),
  rtl: () => import("./rtl.ts"),
  scale: () => import("./scale.ts"),
};

const { values, positionals } = parseArgs({ options: { json: { type: "boolean" } }, allowPositionals: true });
const all = Object.keys(BENCHMARKS);
const groupOf = (name: string): string => name.split("/")[0];
const named = (given: string): string[] => all.filter((name) => name === given || groupOf(name) === given);
const unknown = positionals.find((given) => named(given).length === 0);
if (unknown !== undefined) {
  process.stderr.write(`error: ${unknownName("benchmark", unknown, new Set([...all.map(groupOf), ...all])).message}\n`);
  process.exit(2);
}

const rows: (Row & { met: boolean | null })[] = [];
for (const name of positionals.length > 0 ? positionals.flatMap(named) : all) {
  process.stderr.write(`Running ${name}…\n`);
  for (const row of await (await BENCHMARKS[name]()).default()) {
    const met = row.ratio === null || row.target === null ? null : row.ratio >= row.target;
    rows.push({ ...row, name: `${groupOf(name)}: ${row.name}`, met });
  }
}

const cells = rows.map(({ name, peer, ratio, target, met, detail }) => [
  name,
  peer,
  ratio === null ? "absent" : `${ratio.toPrecision(3)}×`,
  target === null ? "" : `${target}×`,
  met === null ? "" : met ? "met" : "MISSED",
  detail,
]);
process.stdout.write(
  values.json
    ? `${JSON.stringify(rows, undefined, 2)}\n`
    : table([["Benchmark", "Peer", "Ratio", "Target", "", ""], ...cells]),
);
