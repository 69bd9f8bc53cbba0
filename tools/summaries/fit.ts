import { DEFAULT_TOLERANCE, isWithin, percent, sizeOf } from "../../fidelity/fit/accuracy.ts";
import type { Calibrated, Candidate, Errors, Fit } from "../../fidelity/index.ts";
import { counted, table } from "../table.ts";

export const ERROR_HEADINGS = ["run time", "mean latency", "p99 latency", "throughput"];

export function errorCells({ runTime, meanLatency, p99Latency, throughput }: Errors): string[] {
  return [runTime, meanLatency, p99Latency, throughput].map(percent);
}

/** A surrogate that speeds its system up by less than this is not worth its set-up. */
const WORTHWHILE = 1.25;

const speedOf = ({ speedUp }: Candidate): string => `${speedUp!.toFixed(1)}×`;

function candidatesText(candidates: readonly Candidate[]): string {
  if (candidates.length === 0) return "";
  const rows = candidates.flatMap((each) =>
    each.worst ? [[each.kind, ...errorCells(each.worst), speedOf(each), each.isKept ? "kept" : ""]] : [],
  );
  return [
    "Candidates, with their worst errors and the speed-up of the whole system:\n",
    table([["", ...ERROR_HEADINGS, "speed-up"], ...rows], "  "),
    ...candidates.map(({ kind, cause }) => (cause === undefined ? "" : `  No ${kind} surrogate: ${cause}\n`)),
  ].join("");
}

function claimText({ validated: { workloads, worst, worstBaseline, ownRuns, hardest } }: Fit): string {
  const hasBaseline = sizeOf(worstBaseline) > 0 && JSON.stringify(worstBaseline) !== JSON.stringify(worst);
  const rows = [
    ...(ownRuns ? [["on your runs", ...errorCells(ownRuns)]] : []),
    [`on all ${counted(workloads, "workload")}`, ...errorCells(worst)],
    ...(hasBaseline ? [["a constant latency, on all", ...errorCells(worstBaseline)]] : []),
  ];
  return [
    "The fit's worst error, closed-loop:\n",
    table([["", ...ERROR_HEADINGS], ...rows], "  "),
    hardest === undefined ? "" : `It was furthest off on ${hardest}.\n`,
  ].join("");
}

function verdictOf({ validated, candidates = [] }: Calibrated): string {
  const { worst, worstBaseline, ownRuns, tolerance = DEFAULT_TOLERANCE } = validated;
  const kept = candidates.find(({ isKept }) => isKept);
  if (sizeOf(worst) > Math.max(tolerance, sizeOf(worstBaseline)))
    return "Warning: the fit is worse than a constant latency, and not worth swapping in.\n";
  if (!isWithin(worst, tolerance)) {
    const advice =
      ownRuns && isWithin(ownRuns, tolerance)
        ? "It is within it on your runs: use it only for runs like those, and read their audits."
        : "None is worth swapping in: keep this target detailed, or tune a model of it with --model.";
    return `Warning: ${candidates.length > 1 ? "no candidate is" : "the fit is not"} within the tolerance of ${percent(tolerance).slice(1)}. ${advice}\n`;
  }
  if (kept === undefined || kept.kind === "model") return "";
  const [faster] = candidates
    .filter(({ speedUp = 0 }) => speedUp >= WORTHWHILE * Math.max(1, kept.speedUp!))
    .sort((a, b) => b.speedUp! - a.speedUp!);
  return [
    kept.speedUp! < WORTHWHILE &&
      `None is worth swapping in for speed: with the fit, these runs were ${speedOf(kept)} as fast as in detail.\n`,
    faster && `The ${faster.kind} surrogate is faster and less accurate; --kind ${faster.kind} keeps it.\n`,
  ]
    .filter(Boolean)
    .join("");
}

/** A few lines that tell a person what a fit found, and how good it is. */
export function fitSummaryOf(fit: Calibrated): string {
  const { source, kind, workloads, findings, validated, candidates = [] } = fit;
  const requests = workloads.reduce((sum, each) => sum + each.requests, 0);
  return [
    `Fitted ${source.model} to ${counted(requests, "request")} in ${counted(workloads.length, "run")}, as a ${kind} surrogate.\n`,
    ...findings.map((finding) => `${finding}\n`),
    ...(validated.workloads === 0
      ? ["Its error is not known yet: run bifocal validate.\n"]
      : [candidatesText(candidates), claimText(fit), verdictOf(fit)]),
  ].join("");
}
