import { DEFAULT_TOLERANCE, isWithin, percent } from "../../fidelity/fit/accuracy.ts";
import type { Errors, Fit } from "../../fidelity/index.ts";
import { counted, table } from "../table.ts";

export const ERROR_HEADINGS = ["run time", "mean latency", "p99 latency", "throughput"];

export function errorCells({ runTime, meanLatency, p99Latency, throughput }: Errors): string[] {
  return [runTime, meanLatency, p99Latency, throughput].map(percent);
}

/** A few lines that tell a person what a fit found, and how good it is. */
export function fitSummaryOf(fit: Fit): string {
  const { source, kind, workloads, findings, validated } = fit;
  const requests = workloads.reduce((sum, each) => sum + each.requests, 0);
  const start = [
    `Fitted ${source.model} to ${counted(requests, "request")} in ${counted(workloads.length, "run")}, as a ${kind} surrogate.\n`,
    ...findings.map((finding) => `${finding}\n`),
  ];
  if (validated.workloads === 0) return `${start.join("")}Its error is not known yet: run bifocal validate.\n`;
  return [
    ...start,
    `Worst error on ${counted(validated.workloads, "workload")} that the fit never saw:\n`,
    table(
      [
        ["", ...ERROR_HEADINGS],
        ["surrogate", ...errorCells(validated.worst)],
        ["constant latency", ...errorCells(validated.worstBaseline)],
      ],
      "  ",
    ),
    isWithin(validated.worst, DEFAULT_TOLERANCE)
      ? ""
      : "Warning: the fit is a loose one. Validate it on your own workloads before you rely on it.\n",
  ].join("");
}
