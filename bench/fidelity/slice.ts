// Slices of designs whose time goes into their datapaths, each in its example's system, beside the RTL.
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { readJson } from "../../core/files.ts";
import { readResults, type RunInfo, type Settings } from "../../index.ts";
import { bifocal, inRoot, leastOf, type Row, scratch, timed } from "../measure.ts";
import { fitted } from "./errors.ts";

interface Case {
  name: string;
  example: string;
  target: string;
  /** The settings of all its runs, and those that make the timed ones long. */
  set?: Settings;
  long: Settings;
  goal: number | null;
}

const MANY_BURSTS = { bursts: 500, jobs: 150 };
const CASES: Case[] = [
  { name: "a matrix unit", example: "matrix-unit", target: "unit", long: { tiles: 500, jobs: 150 }, goal: 10 },
  { name: "a cipher with DMA", example: "stream-dma", target: "unit", long: MANY_BURSTS, goal: 10 },
  {
    name: "a filter with DMA",
    example: "stream-dma",
    target: "unit",
    set: { filter: true },
    long: MANY_BURSTS,
    goal: 10,
  },
  // A stream output sends a message for each beat, and at line rate those messages take most of the slice's time.
  { name: "a cipher at line rate", example: "aes-stream", target: "cipher", long: { packets: 100_000 }, goal: null },
];
const ROUNDS = 2;

/** The slices have no twins, so their data is zero and the systems do not check it. */
const UNCHECKED = { verify: false };

async function rowOf({ name, example, target, set, long, goal }: Case): Promise<Row> {
  const system = inRoot(`rtl-examples/${example}/system.ts`);
  const swap = await fitted(system, target, "slice", { ...UNCHECKED, ...set });
  const settings = Object.entries({ ...UNCHECKED, ...set, ...long }).flatMap((setting) => ["--set", setting.join("=")]);
  const secondsOf = (out: string, ...more: string[]): number => {
    timed(...bifocal("run", system, ...settings, "--out", out, ...more));
    return (readJson(join(out, "run.json")) as RunInfo).simulateSeconds;
  };
  const outs = [scratch(`${name}, RTL`), scratch(`${name}, slice`)];
  const [whole, sliced] = await leastOf(
    ROUNDS,
    () => secondsOf(outs[0]),
    () => secondsOf(outs[1], "--swap", swap),
  );
  const [expected, found] = await Promise.all(outs.map((out) => readResults(out)));
  if (expected.endTime !== found.endTime || !isDeepStrictEqual(expected.stats, found.stats))
    throw new Error(`The slice of ${name} does not have the timing of its RTL.`);
  const cycles = expected.stats[`${target}.cycles`] as number;
  const perCycle = (seconds: number): string => ((1e9 * seconds) / cycles).toFixed(0);
  const detail = `whole system: ${perCycle(sliced)} against ${perCycle(whole)} ns a cycle; every statistic is the same`;
  return { name: `slice of ${name}, speed`, peer: "its RTL", ratio: whole / sliced, target: goal, detail };
}

export default async function slice(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const each of CASES) rows.push(await rowOf(each));
  return rows;
}
