import { percent, TAIL_ALLOWANCE } from "../../fidelity/fit/accuracy.ts";
import type { Validation } from "../../fidelity/index.ts";
import { ERROR_HEADINGS, errorCells } from "./fit.ts";
import { counted, figure, table } from "../table.ts";

export function allowanceOf({ tolerance }: { tolerance: number }): string {
  return `${figure(100 * tolerance)}% (${figure(100 * TAIL_ALLOWANCE * tolerance)}% on p99)`;
}

/** The error table, with the constant-latency baseline's errors in brackets. */
export function validationSummaryOf(validation: Validation): string {
  const { workloads, worst, worstBaseline, passed } = validation;
  const hasBaseline = !workloads.some(({ lacksBaseline }) => lacksBaseline);
  const cells = (own: string[], baseline: string[]): string[] =>
    hasBaseline ? own.map((cell, at) => `${cell} (${baseline[at]})`) : own;
  const rows = workloads.map((each) => [
    each.name,
    each.seen ? "yes" : "no",
    ...cells(errorCells(each.error), errorCells(each.baselineError)),
    `${each.speedUp.toFixed(1)}×`,
    each.passed ? "" : "OVER",
  ]);
  if (rows.length > 1) rows.push(["worst", "", ...cells(errorCells(worst), errorCells(worstBaseline))]);
  const seen = workloads.filter((each) => each.seen && each.passed).length;
  const isShared = (warning: string): boolean => workloads.every((each) => each.warnings.includes(warning));
  const warnings = new Set(
    workloads.flatMap(({ name, warnings }) =>
      warnings.map((text) => (isShared(text) ? text : `with ${name}: ${text}`)),
    ),
  );
  return [
    table([["workload", "seen by the fit", ...ERROR_HEADINGS, "speed-up"], ...rows], "  "),
    hasBaseline ? "In brackets: the error of a constant latency. " : "",
    "Speed-up: the whole system's host time in the timed phase.\n",
    seen > 0
      ? `The fit learnt from ${counted(seen, "workload")} of these, whose error proves little; vary --set.\n`
      : "",
    ...[...warnings].map((warning) => `Warning: ${warning}\n`),
    passed ? `Within the tolerance of ${allowanceOf(validation)}.\n` : "",
  ].join("");
}

/** Why a validation did not pass. */
export function failureOf(validation: Validation): string {
  const failed = validation.workloads.filter(({ passed }) => !passed);
  const { runTime, meanLatency, p99Latency } = failed[0].error;
  return (
    `the error is over the tolerance of ${allowanceOf(validation)} on ${counted(failed.length, "workload")}, first ` +
    `${failed[0].name}: ${percent(runTime)} on run time, ${percent(meanLatency)} on mean latency, ${percent(p99Latency)} on p99. ` +
    (failed[0].seen
      ? "The fit learnt from this workload, so its form does not suit the target: try another --kind, or keep the target detailed."
      : "Add it to calibrate's --set, or keep these components detailed.")
  );
}
