// The kind `learned`: its errors on memories with unfamiliar mechanisms, and what it costs beside a plain memory.
import { bifocal, inRoot, leastOf, type Row, scratch, timed } from "../measure.ts";
import { readJson } from "../../core/files.ts";
import type { RunInfo } from "../../index.ts";
import { fitted, rowsOf, tried } from "./errors.ts";

const SYSTEM = inRoot("test/fidelity/learned/memories.ts");
const MEMORIES = ["cache", "rows", "banks", "data", "turnaround", "throttle", "jitter", "levelling", "cached", "dram"];
const HELD_OUT = ["hot", "top", "stride", "triad", "spmv", "long", "fill", "sparse"];
const TARGET = "node*.ram*";
/** A learned memory may make a system this many times as slow as a `SimpleMemory` does. */
const MOST_SLOWDOWN = 2;

function secondsOf(memory: string, ...more: string[]): number {
  const out = scratch("learned");
  const settings = [`memory=${memory}`, "w=cal2", "requests=2000000", "verify=false"].flatMap((each) => [
    "--set",
    each,
  ]);
  timed(...bifocal("run", SYSTEM, ...settings, "--out", out, ...more));
  return (readJson(`${out}/run.json`) as RunInfo).simulateSeconds;
}

export default async function learned(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const memory of MEMORIES) {
    const swap = await fitted(SYSTEM, TARGET, "learned", { memory, w: ["cal1", "cal2"] });
    const errors = rowsOf(
      `learned ${memory}`,
      "the detailed model",
      await tried(SYSTEM, swap, [{ memory, w: HELD_OUT }]),
    );
    // These are hard on purpose, so their errors are only reported.
    rows.push(...errors.slice(0, -1).map((row) => ({ ...row, target: null })));
    const [plain, own] = await leastOf(
      3,
      () => secondsOf("simple"),
      () => secondsOf(memory, "--swap", swap),
    );
    const detail = `whole system: ${own.toFixed(2)} s against ${plain.toFixed(2)} s`;
    rows.push({
      name: `learned ${memory}, speed`,
      peer: "SimpleMemory",
      ratio: plain / own,
      target: 1 / MOST_SLOWDOWN,
      detail,
    });
  }
  return rows;
}
