import type { Inspection } from "../bridge/inspect.ts";
import type { ParamValue } from "../bridge/verilator/sources.ts";
import { table } from "./table.ts";

export function formatInspection({ top, clocks, resets, buses, signals, doubts = [], notes = [] }: Inspection): string {
  const bits = (width: number): string => `${width} bit${width === 1 ? "" : "s"}`;
  const rows = [
    ...clocks.map((name) => ["clock", name, ""]),
    ...resets.map(({ name, activeLow }) => ["reset", name, `active ${activeLow ? "low" : "high"}`]),
    ...buses.map(({ name, kind, role, dataWidth }) => ["bus", name, `${kind} ${role}, ${bits(dataWidth)} of data`]),
    ...signals.map(({ name, direction, width }) => ["signal", name, `${direction}, ${bits(width)}`]),
  ];
  return `${top}\n${table(rows, "  ")}${[...doubts, ...notes].map((doubt) => `Unsure: ${doubt}\n`).join("")}`;
}

/** Parameters as a command line gives them: a value that is not a number is a string. */
export function parseRtlParams(texts: Readonly<Record<string, string>> = {}): Record<string, ParamValue> {
  const valueOf = (text: string): ParamValue => {
    if (/^(-?\d+|0x[\da-f]+|0b[01]+)$/i.test(text)) return BigInt(text);
    return /^-?\d*\.?\d+(e[-+]?\d+)?$/i.test(text) ? Number(text) : text.replace(/^"(.*)"$/, "$1");
  };
  return Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, valueOf(text.trim())]));
}
