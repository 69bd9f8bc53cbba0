// Each memory's surrogate beside the memory itself, closed-loop, on workloads that its fit never saw.
// The error tables go to standard error. An accuracy row's ratio is the error allowed over the worst one found.
import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { percent, TAIL_ALLOWANCE } from "../../fidelity/accuracy.ts";
import { calibrate, type Errors, validate } from "../../fidelity/index.ts";
import { validationSummaryOf } from "../../tools/summaries/validation.ts";
import { inRoot, type Row, scratch } from "../measure.ts";

const SYSTEM = inRoot("bench/systems/one-memory.ts");
const LEARNT_FROM = { pattern: ["stream", "random"], outstanding: 4 };
const UNSEEN = {
  cache: [true, false],
  pattern: ["gups", "stream", "random", "copy", "triad", "spmv", "stencil"],
  outstanding: [1, 2, 8, 16, 64],
  requests: 40_000,
};
const MEASURES: [keyof Errors, string, number][] = [
  ["runTime", "run time", 1],
  ["meanLatency", "mean latency", 1],
  ["p99Latency", "p99 latency", TAIL_ALLOWANCE],
];
/** Errors are rounded to this. */
const LEAST_ERROR = 1e-4;

async function rowsFor(memory: string, peer: string): Promise<Row[]> {
  const out = scratch(`${memory}.json`);
  await calibrate(SYSTEM, { target: "mem", set: { ...LEARNT_FROM, memory }, out });
  const validation = await validate(SYSTEM, { swap: `mem=${out}`, set: { memory, ...UNSEEN } });
  process.stderr.write(validationSummaryOf(validation));

  const { workloads, tolerance, worst, worstBaseline } = validation;
  const errorRows = MEASURES.map(([measure, title, allowance]): Row => {
    const mean = workloads.reduce((sum, { error }) => sum + Math.abs(error[measure]), 0) / workloads.length;
    return {
      name: `${memory}, margin on ${title}`,
      peer,
      ratio: (allowance * tolerance) / Math.max(LEAST_ERROR, Math.abs(worst[measure])),
      target: 1,
      detail:
        `worst of ${workloads.length}: ${percent(worst[measure])}, mean size ${percent(mean).replace("+", "")}; ` +
        `a constant latency: ${percent(worstBaseline[measure])}`,
    };
  });
  const [detailed, surrogate] = (["detailed", "surrogate"] as const).map((run) =>
    workloads.reduce((sum, workload) => sum + workload[run].hostSeconds, 0),
  );
  const detail = `whole system, all workloads: ${surrogate.toFixed(2)} s against ${detailed.toFixed(2)} s`;
  return [...errorRows, { name: `${memory}, speed`, peer, ratio: detailed / surrogate, target: null, detail }];
}

/** The public design is measured where BIFOCAL_VERILOG_AXI names a checkout of github.com/alexforencich/verilog-axi. */
async function publicRows(): Promise<Row[]> {
  const checkout = process.env.BIFOCAL_VERILOG_AXI;
  if (checkout && existsSync(join(checkout, "rtl/axi_ram.v"))) {
    process.env.BIFOCAL_VERILOG_AXI = resolve(checkout);
    return rowsFor("verilog-axi", "its RTL");
  }
  const detail = "set BIFOCAL_VERILOG_AXI to a checkout of verilog-axi";
  return [{ name: "verilog-axi", peer: "its RTL", ratio: null, target: 1, detail }];
}

export default async function memory(): Promise<Row[]> {
  return [
    ...(await rowsFor("controller", "its RTL")),
    ...(await rowsFor("ram", "its RTL")),
    ...(await publicRows()),
    ...(await rowsFor("simple-dram", "SimpleDram")),
    ...(await rowsFor("DDR4-2400", "Dram")),
  ];
}
