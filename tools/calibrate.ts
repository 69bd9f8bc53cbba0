import { formatSeconds } from "../core/units.ts";
import { DEFAULT_TOLERANCE, isWithin, percent } from "../fidelity/accuracy.ts";
import type { System } from "../core/system.ts";
import type { CalibrateOptions, Errors, Fit } from "../fidelity/index.ts";
import { hex } from "../protocols/memory/access.ts";
import { counted, figure, table } from "./table.ts";

/** `calibrate` of "bifocal/fidelity", which is loaded only now, so that systems which never use it start sooner. */
export async function calibrate(system: string | System, options: CalibrateOptions): Promise<Fit> {
  return (await import("../fidelity/calibrate.ts")).calibrate(system, options);
}

export const ERROR_HEADINGS = ["run time", "mean latency", "p99 latency", "throughput"];

export function errorCells({ runTime, meanLatency, p99Latency, throughput }: Errors): string[] {
  return [runTime, meanLatency, p99Latency, throughput].map(percent);
}

function findingsOf({ timing }: Fit): string[] {
  const { cycleNs, readLatency, rowOpen, rowClose, bankBits, channelBits, columnBits, stall, window, order } = timing;
  const time = (cycles: number): string => formatSeconds(cycles * cycleNs * 1e-9, 3);
  const hasRows = rowOpen + rowClose > 0;
  return [
    `reads from ${time(readLatency)}`,
    channelBits.length > 0 && counted(2 ** channelBits.length, "channel"),
    bankBits.length > 0 && counted(2 ** bankBits.length, "bank"),
    hasRows && `rows of ${figure(2 ** columnBits.length)} bytes that take ${time(rowOpen + rowClose)} to change`,
    hasRows && order === "hits" && `open rows first among ${counted(window, "request")}`,
    stall && `a stall of ${time(stall.length)} every ${time(stall.period)}`,
  ].filter((finding) => typeof finding === "string");
}

/** A few lines that tell a person what a fit found, and how good it is. */
export function fitSummaryOf(fit: Fit): string {
  const { source, workloads, range, validated } = fit;
  const requests = workloads.reduce((sum, each) => sum + each.requests, 0);
  return [
    `Fitted ${source.model} to ${counted(requests, "request")} in ${counted(workloads.length, "run")}, and to the built-in sweep.\n`,
    `Found: ${findingsOf(fit).join("; ")}.\n`,
    `Range: addresses ${range.addresses.map(hex).join(" to ")}, ${range.bytes.join(" to ")} bytes, up to ${range.inFlight} in flight.\n`,
    `Worst error on ${counted(validated.workloads, "built-in workload")} that the fit never saw:\n`,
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
