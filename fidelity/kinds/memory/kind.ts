import { dirname, resolve } from "node:path";
import { z } from "zod";
import { InputError } from "../../../core/errors.ts";
import type { SubordinateOptions } from "../../../protocols/memory/ports.ts";
import type { Calibration, Learnt, Surrogate } from "../../surrogate.ts";
import type { Target } from "../../targets/targets.ts";
import { Bench } from "./measuring/bench.ts";
import { storageChecker } from "../../function/checker.ts";
import { askerAt } from "../../function/find/prober.ts";
import { findingsOf } from "./findings.ts";
import { heldOutSystems } from "./measuring/held-out.ts";
import { learnMemory } from "./fitting/learn.ts";
import { RANGE, STORAGE } from "../../function/storage.ts";
import { MemorySwapper } from "./swapper.ts";
import { learningTap, MemoryTap, Observation } from "./measuring/tap.ts";
import { constantTiming, TIMING } from "./timing/timing.ts";
import { trusted } from "../../function/trust.ts";
import { type LoadedTwin, loadTwin, TWIN, twinChecker, twinFieldOf } from "../../function/twin.ts";

const FIELDS = z.strictObject({
  /** The mean latency in the user's runs, which is the constant-latency baseline. */
  baselineNs: z.number().min(0).max(1e12),
  range: RANGE,
  storage: STORAGE,
  timing: TIMING,
  twin: TWIN.optional(),
});

export type MemoryFields = z.infer<typeof FIELDS>;

/** With fewer requests, a target's sizes, addresses and plain behaviour would be guesswork. */
const LEAST_REQUESTS = 100;
/** The baseline's cycle, in nanoseconds. */
const FEMTOSECOND = 1e-6;

export function baselineOf(meanSeconds: number): number {
  return Number((1e9 * meanSeconds).toPrecision(6));
}

/** For the `twin` of each fit that has been read: the file that it names, and once loaded, what that holds. */
const twins = new WeakMap<object, { path: string; loaded?: LoadedTwin }>();

/** The twin of a fit that has been loaded, if it has one. */
export function twinOf({ twin }: MemoryFields): LoadedTwin | undefined {
  return twin && twins.get(twin)?.loaded;
}

function unsuited({ graph, members, ports, boundary }: Target): string | undefined {
  if (ports.length !== 1 || boundary[0].protocol !== "memory" || boundary[0].role !== "subordinate")
    return "is not a memory target, which has one connected port, a memory subordinate";
  if (members.length > 1) return "is several components";
  const { serves = [] } = graph.portGroupOf(ports[0]).declaration.options as SubordinateOptions;
  const feature = serves.find((each) => each !== "atomics");
  return feature && `is not plain storage: it serves ${feature}, which a surrogate cannot`;
}

async function calibrate({
  runs,
  target,
  controls,
  specimen,
  step,
  twin: file,
  out,
}: Calibration): Promise<Learnt<MemoryFields>> {
  const twin = file === undefined ? undefined : await loadTwin(file);
  const checking = twin ? () => twinChecker(twin) : storageChecker;
  const all: Observation[] = [];
  for (const run of runs) {
    const seen = new Observation(twin !== undefined);
    await run.observe(({ graph, ports }, _, index) =>
      learningTap(seen, index, graph.linkOf(ports[0]).latency, checking),
    );
    all.push(seen);
  }
  const served = all.flatMap(({ sizes }) => [...sizes.values()]).reduce((sum, count) => sum + count, 0);
  if (served < LEAST_REQUESTS) {
    throw new InputError(
      `it served ${served} requests, which is too little data: a fit needs ${LEAST_REQUESTS}. ` +
        "Run longer, or with a workload that reaches it.",
    );
  }
  const bench = new Bench(target.graph, target.members[0], controls, askerAt(specimen, controls), twin);
  const [sum, count] = (["sum", "count"] as const).map((part) => all.reduce((sum, run) => sum + run.latency[part], 0));
  const { space, refuses, range, storage, timing } = await learnMemory(bench, all, step);
  const baselineNs = baselineOf(bench.timebase.seconds(sum / count));
  const fields = { baselineNs, range, storage, timing, twin: twin && twinFieldOf(twin, out) };
  return {
    fields,
    requests: all.map(({ latency }) => latency.count),
    findings: findingsOf(fields),
    space: twin
      ? undefined
      : { start: storage.start, end: Math.min(storage.end, storage.start + (storage.wrapsAt ?? Infinity)) },
    // The built-in workloads stop at a refusal.
    trials: (refuses ? [] : heldOutSystems(bench, space)).map((system) => ({ system, target: Bench.TARGET })),
  };
}

const memoryTarget: Surrogate<MemoryFields> = {
  name: "memory-target",
  unsuited,
  parse(given, path) {
    const fields = FIELDS.parse(given);
    if (fields.twin) twins.set(fields.twin, { path: resolve(dirname(path ?? "."), fields.twin.file) });
    return fields;
  },
  async load({ twin }, options) {
    const entry = twin && twins.get(twin);
    if (entry) entry.loaded ??= await trusted(entry.path, twin, options?.trustTwins, loadTwin);
  },
  calibrate,
  swapper(fit, { name, isBaseline }) {
    const timing = isBaseline ? constantTiming(FEMTOSECOND, Math.round(fit.baselineNs / FEMTOSECOND)) : fit.timing;
    const twin = twinOf(fit);
    if (fit.twin && !twin) throw new InputError(`the fit ${name} has a twin, so it must be read from its file.`);
    return new MemorySwapper({ ...fit, timing }, name, twin);
  },
  handOver: (fit) => ({ carries: "contents", ...fit.storage, twin: twinOf(fit) }),
  meter(latency) {
    const seen = Object.assign(new Observation(), { latency });
    return () => new MemoryTap(seen, false, undefined, undefined);
  },
};

export default memoryTarget;
