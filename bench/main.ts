// npm run -s bench -- [NAME]… [--json]
import { parseArgs } from "node:util";
import { unknownName } from "../core/errors.ts";
import { table } from "../tools/table.ts";
import type { Benchmark, Row } from "./measure.ts";

const BENCHMARKS: Record<string, () => Promise<{ default: Benchmark }>> = {
  fidelity: () => import("./fidelity.ts"),
  kernel: () => import("./kernel.ts"),
  network: () => import("./network.ts"),
  node: () => import("./node.ts"),
  parallel: () => import("./parallel.ts"),
  rtl: () => import("./rtl.ts"),
};

const { values, positionals } = parseArgs({ options: { json: { type: "boolean" } }, allowPositionals: true });
const unknown = positionals.find((name) => !Object.hasOwn(BENCHMARKS, name));
if (unknown !== undefined) {
  process.stderr.write(`error: ${unknownName("benchmark", unknown, Object.keys(BENCHMARKS)).message}\n`);
  process.exit(2);
}

const rows: (Row & { met: boolean | null })[] = [];
for (const name of positionals.length > 0 ? positionals : Object.keys(BENCHMARKS)) {
  process.stderr.write(`Running ${name}…\n`);
  for (const row of await (await BENCHMARKS[name]()).default()) {
    const met = row.ratio === null || row.target === null ? null : row.ratio >= row.target;
    rows.push({ ...row, name: `${name}: ${row.name}`, met });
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
