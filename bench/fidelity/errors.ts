// What the surrogates' benchmarks share. Error tables go to standard error. An accuracy row's ratio is the error allowed over
// the worst one found.
import { DEFAULT_TOLERANCE, percent, TAIL_ALLOWANCE, worstOf } from "../../fidelity/fit/accuracy.ts";
import {
  calibrate,
  type CalibrateOptions,
  type Errors,
  validate,
  type ValidatedWorkload,
  type ValidateOptions,
} from "../../fidelity/index.ts";
import { table } from "../../tools/table.ts";
import { type Row, scratch } from "../measure.ts";

const MEASURES: [keyof Errors, string, number][] = [
  ["runTime", "run time", DEFAULT_TOLERANCE],
  ["meanLatency", "mean latency", DEFAULT_TOLERANCE],
  ["p99Latency", "p99 latency", TAIL_ALLOWANCE * DEFAULT_TOLERANCE],
];
/** Errors are rounded to this. */
const LEAST_ERROR = 1e-4;

let fits = 0;

/** Calibrates, and gives the `--swap` for the fit. */
export async function fitted(
  system: string,
  target: string,
  kind: string,
  set: CalibrateOptions["set"],
): Promise<string> {
  const out = scratch(`fit-${fits++}.json`);
  await calibrate(system, { target, kind, set, out });
  return `${target}=${out}`;
}

/** Validates on each of the sets. */
export async function tried(
  system: string,
  swap: ValidateOptions["swap"],
  sets: ValidateOptions["set"][],
): Promise<ValidatedWorkload[]> {
  const cases: ValidatedWorkload[] = [];
  for (const set of sets) cases.push(...(await validate(system, { swap, set })).workloads);
  return cases;
}

export function printErrors(title: string, cases: ValidatedWorkload[]): void {
  const lines = cases.map(({ name, error, baselineError, speedUp }) => [
    name,
    ...MEASURES.map(([measure]) => `${percent(error[measure])} (${percent(baselineError[measure])})`),
    `${speedUp.toFixed(1)}×`,
  ]);
  const header = [`${title}, with the baseline in brackets`, ...MEASURES.map(([, name]) => name), "speed-up"];
  process.stderr.write(`${table([header, ...lines])}\n`);
}

export function marginRow(name: string, peer: string, error: number, allowed: number, beside: string): Row {
  const ratio = allowed / Math.max(LEAST_ERROR, Math.abs(error));
  return { name, peer, ratio, target: 1, detail: `${percent(error)}; ${beside}` };
}

/** Prints every case, and gives a row for each measure and one for speed. */
export function rowsOf(title: string, peer: string, cases: ValidatedWorkload[]): Row[] {
  printErrors(title, cases);
  const worst = worstOf(cases.map(({ error }) => error));
  const baseline = worstOf(cases.map(({ baselineError }) => baselineError));
  const errorRows = MEASURES.map(([measure, name, allowed]) => {
    const within = cases.filter(({ error }) => Math.abs(error[measure]) <= allowed).length;
    const beside = `${within} of ${cases.length} within; the baseline: ${percent(baseline[measure])}`;
    return marginRow(`${title}, margin on ${name}`, peer, worst[measure], allowed, beside);
  });
  const [detailed, surrogate] = (["detailed", "surrogate"] as const).map((run) =>
    cases.reduce((sum, each) => sum + each[run].hostSeconds, 0),
  );
  const detail = `whole system, all workloads: ${surrogate.toFixed(2)} s against ${detailed.toFixed(2)} s`;
  return [...errorRows, { name: `${title}, speed`, peer, ratio: detailed / surrogate, target: null, detail }];
}
