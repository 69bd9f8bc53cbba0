// Slices of three designs whose time goes into their datapaths, each in its example's system, beside the RTL.
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { readJson } from "../../core/files.ts";
import { readResults, type RunInfo, type Settings } from "../../index.ts";
import { bifocal, inRoot, leastOf, type Row, scratch, timed } from "../measure.ts";
import { fitted } from "./errors.ts";

interface Case {
  example: string;
  target: string;
  /** The settings of the calibration, and of the runs that are timed. */
  short: Settings;
  long: Settings;
}

const CASES: Case[] = [
  { example: "aes-stream", target: "cipher", short: { packets: 20 }, long: { packets: 100_000 } },
  { example: "fir-filter", target: "filter", short: { frames: 10 }, long: { frames: 40_000 } },
  { example: "matrix-unit", target: "unit", short: { jobs: 2 }, long: { tiles: 1000, jobs: 120 } },
];
const ROUNDS = 2;

/** The slices have no twins, so their data is zero and the systems do not check it. */
const UNCHECKED = { verify: false };

async function rowOf({ example, target, short, long }: Case): Promise<Row> {
  const system = inRoot(`rtl-examples/${example}/system.ts`);
  const swap = await fitted(system, target, "slice", { ...UNCHECKED, ...short });
  const settings = Object.entries({ ...UNCHECKED, ...long }).flatMap(([name, value]) => ["--set", `${name}=${value}`]);
  const secondsOf = (out: string, ...more: string[]): number => {
    timed(...bifocal("run", system, ...settings, "--out", out, ...more));
    return (readJson(join(out, "run.json")) as RunInfo).simulateSeconds;
  };
  const outs = [scratch(`${example}-rtl`), scratch(`${example}-slice`)];
  const [whole, sliced] = await leastOf(
    ROUNDS,
    () => secondsOf(outs[0]),
    () => secondsOf(outs[1], "--swap", swap),
  );
  const [expected, found] = await Promise.all(outs.map((out) => readResults(out)));
  if (expected.endTime !== found.endTime || !isDeepStrictEqual(expected.stats, found.stats))
    throw new Error(`The slice of ${example} does not have the timing of its RTL.`);
  const cycles = expected.stats[`${target}.cycles`] as number;
  const perCycle = (seconds: number): string => ((1e9 * seconds) / cycles).toFixed(0);
  const detail = `whole system: ${perCycle(sliced)} against ${perCycle(whole)} ns a cycle; every statistic is the same`;
  return { name: `slice of ${example}, speed`, peer: "its RTL", ratio: whole / sliced, target: 10, detail };
}

export default async function slice(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const each of CASES) rows.push(await rowOf(each));
  return rows;
}
