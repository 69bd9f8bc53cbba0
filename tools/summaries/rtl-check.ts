import type { DistributionSummary } from "../../core/index.ts";
import { counted, figure, table } from "../table.ts";
import type { BusCheck, RtlCheck } from "../check/check.ts";

function latencyOf({ min, mean, max }: DistributionSummary): string {
  return min === max
    ? counted(min, "cycle")
    : `${figure(mean)} cycles on average, from ${figure(min)} to ${figure(max)}`;
}

function rowsOf(bus: BusCheck): string[][] {
  const { skipped, transfers, errors, verified, readLatency, writeLatency, readRate, writeRate, rate, firstCycle } =
    bus;
  if (skipped !== undefined) return [["not checked", skipped]];
  const bytesOf = (perCycle: number): string =>
    `${figure(perCycle)} bytes a cycle, ${Math.round((800 * perCycle) / bus.dataWidth)}% of the bus`;
  const rows: [string, unknown][] = [
    ["read latency", readLatency && latencyOf(readLatency)],
    ["write latency", writeLatency && latencyOf(writeLatency)],
    ["read throughput", readRate && bytesOf(readRate)],
    ["write throughput", writeRate && bytesOf(writeRate)],
    ["first beat", firstCycle !== undefined && `at cycle ${figure(firstCycle)}`],
    ["throughput", rate && `${figure(rate)} beats a cycle`],
    [
      "transfers",
      transfers > 0 && figure(transfers) + (errors ? `, of which ${figure(errors)} got an error response` : ""),
    ],
    ["verified", verified && counted(verified, "byte")],
  ];
  return rows.filter((row): row is [string, string] => typeof row[1] === "string");
}

/** The report that `bifocal rtl check` prints. */
export function rtlCheckSummaryOf({ top, seed, buses, violations, warnings }: RtlCheck): string {
  const parts = buses.map(
    (bus) => `  ${bus.name}: ${bus.kind} ${bus.role}, ${counted(bus.dataWidth, "bit")}\n${table(rowsOf(bus), "    ")}`,
  );
  const notes = [
    ...warnings.map((warning) => `Warning: ${warning}\n`),
    ...violations.map((violation) => `Violation ${violation}\n`),
  ];
  const verdict =
    violations.length === 0 ? "Passed: no violations" : `Failed: ${counted(violations.length, "violation")}`;
  return `${top}\n${parts.join("")}${notes.join("")}${verdict}, with seed ${seed}.\n`;
}
