// The work surrogate beside nodes of RTL core and memory, closed-loop: on workloads that its fit never saw, at 64 nodes
// over a surrogate fabric, and steered live. An accuracy row's ratio is the error allowed over the worst one found.
import { percent, worstOf } from "../../fidelity/accuracy.ts";
import { calibrate, type Errors, validate, type ValidateOptions, type Validation } from "../../fidelity/index.ts";
import { validationSummaryOf } from "../../tools/summaries/validation.ts";
import { inRoot, type Row, scratch } from "../measure.ts";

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

/** Errors are rounded to this. */
const LEAST_ERROR = 1e-4;

async function validated(title: string, all: ValidateOptions[]): Promise<Validation> {
  const validations: Validation[] = [];
  process.stderr.write(`${title}\n`);
  for (const options of all) validations.push(await validate(SYSTEM, options));
  const workloads = validations.flatMap((each) => each.workloads);
  const [worst, worstBaseline] = (["worst", "worstBaseline"] as const).map((field) =>
    worstOf(validations.map((each) => each[field])),
  );
  const whole = {
    ...validations[0],
    workloads,
    worst,
    worstBaseline,
    passed: validations.every(({ passed }) => passed),
  };
  process.stderr.write(validationSummaryOf(whole));
  return whole;
}

function margin(name: string, error: number, allowed: number, beside: string): Row {
  const ratio = allowed / Math.max(LEAST_ERROR, Math.abs(error));
  return { name, peer: PEER, ratio, target: 1, detail: `${percent(error)}; ${beside}` };
}

async function unseenRows(swap: string): Promise<Row[]> {
  const { worst, worstBaseline } = await validated(
    "The work surrogate:",
    UNSEEN.map((set) => ({ swap, set })),
  );
  const row = (measure: keyof Errors, title: string, allowed: number): Row =>
    margin(
      `work, margin on ${title}`,
      worst[measure],
      allowed,
      `the worst of ${UNSEEN.length}; a constant latency: ${percent(worstBaseline[measure])}`,
    );
  return [
    row("runTime", "run time", 0.05),
    row("meanLatency", "mean latency", 0.05),
    row("p99Latency", "p99 latency", 0.1),
  ];
}

async function parameterisedRows(swap: string): Promise<Row[]> {
  const fabric = scratch("cluster-fabric.json");
  await calibrate(SYSTEM, { target: "fabric", set: { nodes: 27, core: "functional", size: 100 }, out: fabric });
  const options = { swap: [swap, `fabric=${fabric}`], set: AT_SCALE };
  const [{ error, baselineError, speedUp, detailed, surrogate }] = (await validated("Method 1:", [options])).workloads;
  const detail = `${surrogate.hostSeconds.toFixed(3)} s against ${detailed.hostSeconds.toFixed(1)} s`;
  return [
    margin(
      "method 1, margin on run time",
      error.runTime,
      0.03,
      `constant latencies: ${percent(baselineError.runTime)}`,
    ),
    { name: "method 1, speed", peer: PEER, ratio: speedUp, target: 100, detail },
  ];
}

async function steeredRows(): Promise<Row[]> {
  const options = { swap: `${TARGET}=live`, keep: KEPT, set: PHASED, tolerance: "3%" };
  const title = "Method 3, with a fit frozen in the first phase in brackets:";
  const [{ error, baselineError, speedUp }] = (await validated(title, [options])).workloads;
  const frozen = `frozen in the first phase: ${percent(baselineError.runTime)}`;
  return [
    margin("method 3, margin on run time", error.runTime, 0.03, `mean latency ${percent(error.meanLatency)}`),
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

export default async function work(): Promise<Row[]> {
  const out = scratch("work.json");
  await calibrate(SYSTEM, { target: TARGET, set: LEARNT_FROM, out });
  const swap = `${TARGET}=${out}`;
  return [...(await unseenRows(swap)), ...(await parameterisedRows(swap)), ...(await steeredRows())];
}
