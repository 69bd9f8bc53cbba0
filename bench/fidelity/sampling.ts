// Sampled runs' estimates of run time beside the all-detailed runs. The surrogate is a constant latency, so that the estimate
// owes nothing to a good fit. A row's ratio is the share of intervals that hold the true value, over the 95% that should.
import { percent } from "../../fidelity/fit/accuracy.ts";
import { type Fit, writeFit } from "../../fidelity/fit/format.ts";
import { readFit } from "../../fidelity/index.ts";
import type { MemoryFields } from "../../fidelity/kinds/memory/kind.ts";
import { constantTiming } from "../../fidelity/kinds/memory/timing/timing.ts";
import { run } from "../../index.ts";
import { inRoot, type Row, scratch } from "../measure.ts";
import { fitted } from "./errors.ts";

const SYSTEM = inRoot("bench/systems/one-memory.ts");
const SEEDS = 20;
const SAMPLING = { sampling: "4us/20us", swapWarmup: "2us" };

async function constantSwap(memory: string): Promise<string> {
  const fit = readFit(
    (await fitted(SYSTEM, "mem", "memory-target", { memory })).slice("mem=".length),
  ) as Fit<MemoryFields>;
  const path = scratch(`constant-${memory}.json`);
  writeFit(path, { ...fit, timing: constantTiming(1, fit.baselineNs) } as Fit<MemoryFields>);
  return `mem=${path}`;
}

async function rowOf(memory: string, swap: string, outstanding: number): Promise<Row> {
  const set = { memory, outstanding, cache: false, requests: 10_000 * outstanding ** 0.75 };
  let [covered, error, margin, own] = [0, 0, 0, 0];
  for (let seed = 1; seed <= SEEDS; seed++) {
    const { endTime } = await run(SYSTEM, { set, seed });
    const sampled = await run(SYSTEM, { set, seed, swap, ...SAMPLING });
    const [estimate] = sampled.info.estimates!;
    const truth = endTime * 1e-12;
    covered += Number(Math.abs(estimate.value - truth) <= estimate.margin);
    error += (estimate.value / truth - 1) / SEEDS;
    margin += estimate.margin / truth / SEEDS;
    own += (sampled.endTime / endTime - 1) / SEEDS;
  }
  return {
    name: `sampling ${memory} with ${outstanding} in flight`,
    peer: "95%",
    ratio: covered / SEEDS / 0.95,
    target: null,
    detail: `${covered} of ${SEEDS} covered; on average ${percent(error)} ± ${percent(margin).slice(1)}; the run itself: ${percent(own)}`,
  };
}

export default async function sampling(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const memory of ["controller", "simple-dram", "DDR4-2400"]) {
    const swap = await constantSwap(memory);
    for (const outstanding of [1, 16]) rows.push(await rowOf(memory, swap, outstanding));
  }
  return rows;
}
