import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { sourceOf } from "#dist/fidelity/fit/source";
import { constantTiming } from "#dist/fidelity/kinds/memory/timing/timing";
import { buildGraph, loadSystem } from "#dist/runtime/load";
import { folderWith, inRoot } from "../support/command.js";

export const MEMORIES = inRoot("test/fidelity/fixtures/memories.ts");

const graph = buildGraph(await loadSystem(MEMORIES));
const NO_ERROR = { runTime: 0, meanLatency: 0, p99Latency: 0, throughput: 0 };

/** A fit written by hand for the fixture's default memory, in cycles of 1 ns: 50 of them, unless `timing` says more. */
export function fitWith(timing = {}, rest = {}) {
  return {
    format: 1,
    kind: "memory-target",
    findings: [],
    source: sourceOf(graph.kindOf(1), graph.timebase),
    workloads: [],
    validated: { workloads: 1, worst: NO_ERROR, worstBaseline: NO_ERROR },
    baselineNs: 50,
    range: { addresses: [0, 2 ** 20 - 1], bytes: [1, 8192], inFlight: 1000 },
    storage: { start: 0, end: 2 ** 20, wrapsAt: null, outside: "unmapped" },
    timing: { ...constantTiming(1, 50), ...timing },
    ...rest,
  };
}

/** Timing with every mechanism at work. */
export const BUSY = {
  ...{
    columnBits: [0, 1, 2, 3, 4, 5, 6, 7],
    bankBits: [[8], [9, 12]],
    channelBits: [[10]],
    order: "hits",
    hitStreak: 3,
  },
  ...{ beatBytes: 16, readBusPerBeat: 1, writeBusPerBeat: 1.5, readToWrite: 3, writeToRead: 5, writeEntryPerBeat: 1 },
  ...{ rowOpen: 10, rowClose: 7, rowHold: 20, writeRecovery: 9, window: 6, tags: 4, pipeline: 5, commandInterval: 1 },
  ...{ overlapWaits: true, separateEntries: true, entryInterval: 1, slotHold: 1, readLatency: 12, writeLatency: 4 },
  stall: { period: 900, phase: 400, length: 80, closesRows: true },
  residuals: [
    [0.8, 0],
    [1, 6],
  ],
};

export function saved(t, fit) {
  const path = join(folderWith(t), "fit.json");
  writeFileSync(path, typeof fit === "string" ? fit : JSON.stringify(fit, undefined, 2));
  return path;
}
