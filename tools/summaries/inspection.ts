import type { Inspection } from "../../bridge/inspect.ts";
import { table } from "../table.ts";

export function inspectionSummaryOf({
  top,
  clocks,
  resets,
  buses,
  signals,
  doubts = [],
  notes = [],
}: Inspection): string {
  const bits = (width: number): string => `${width} bit${width === 1 ? "" : "s"}`;
  const rows = [
    ...clocks.map((name) => ["clock", name, ""]),
    ...resets.map(({ name, activeLow }) => ["reset", name, `active ${activeLow ? "low" : "high"}`]),
    ...buses.map(({ name, kind, role, dataWidth }) => ["bus", name, `${kind} ${role}, ${bits(dataWidth)} of data`]),
    ...signals.map(({ name, direction, width }) => ["signal", name, `${direction}, ${bits(width)}`]),
  ];
  return `${top}\n${table(rows, "  ")}${[...doubts, ...notes].map((doubt) => `Unsure: ${doubt}\n`).join("")}`;
}
