import { InputError, SimulationError } from "../core/errors.ts";
import type { System } from "../core/system.ts";
import { launch } from "../runtime/launch.ts";
import { buildGraph, loadSystem } from "../runtime/load.ts";
import { worstOf } from "./accuracy.ts";
import { compare, type Comparison } from "./compare.ts";
import { type Fit, FORMAT, writeFit } from "./fit-file.ts";
import { Bench } from "./memory/bench.ts";
import { heldOutSystems } from "./memory/held-out.ts";
import { learnMemory } from "./memory/learn.ts";
import { type Observation, tapExtension } from "./memory/tap.ts";
import { differenceOf, type Source, sourceOf } from "./source.ts";
import { matchesOf, memoryPortOf } from "./targets.ts";
import { controlsOf, whole, workloadHashOf, type WorkloadOptions, workloadsOf } from "./workloads.ts";

export interface CalibrateOptions extends WorkloadOptions {
  /** A glob for the components to learn from. They must all be one model with one set of parameters. */
  target: string;
  /** The fit file to write. Without it, nothing is written. */
  out?: string;
}

/** With fewer requests, a target's sizes, addresses and plain behaviour would be guesswork. */
const LEAST_REQUESTS = 100;

/** What the user's own runs showed. */
interface Evidence {
  name: string;
  source: Source;
  bench: Bench;
  runs: Observation[];
  workloads: Fit["workloads"];
}

async function observeRuns(system: System, options: CalibrateOptions): Promise<Evidence> {
  const { target: glob, until, seed } = options;
  const controls = controlsOf(options);
  let evidence: Evidence | undefined;
  for (const { name, set } of workloadsOf(system, options)) {
    options.onStep?.(`Running ${name}`);
    const graph = buildGraph(system, set);
    const [ids] = matchesOf(graph, [{ flag: "--target", glob }]);
    const ports = ids.map((id) => memoryPortOf(graph, id));
    for (const [kind, id] of new Map(ids.map((id) => [graph.kindOf(id), id] as const).reverse())) {
      const source = sourceOf(kind, graph.timebase);
      evidence ??= { name: graph.nameOf(id), source, bench: new Bench(graph, id, controls), runs: [], workloads: [] };
      const difference = differenceOf(evidence.source, source);
      if (difference === undefined) continue;
      throw new InputError(
        `${graph.nameOf(id)} (${name}) is unlike ${evidence.name} in the first run: ${difference}. ` +
          "A fit is of one model with one set of parameters, so calibrate each by itself.",
      );
    }
    const extensions = [tapExtension({ ports, learns: true })];
    const { result, collected } = await launch(system, { set, until, seed, extensions, dropStats: true }, controls);
    whole(result, controls);
    const seen = collected[0][0] as Observation;
    evidence!.runs.push(seen);
    evidence!.workloads.push({ name, hash: workloadHashOf(graph, ids), requests: seen.latency.count });
  }
  return evidence!;
}

async function validated(fit: Fit, systems: readonly System[], { controls }: Bench): Promise<Fit["validated"]> {
  const plan = { swaps: [{ glob: Bench.TARGET, fit, name: "the new fit" }], keep: [] };
  const all: Comparison[] = [];
  for (const system of systems)
    all.push(await compare(system, {}, { graph: buildGraph(system), targets: [0], plan }, controls));
  const [worst, worstBaseline] = [all.map(({ error }) => error), all.map((each) => each.baselineError)].map(worstOf);
  return { workloads: all.length, worst, worstBaseline };
}

async function fitTo({ source, bench, runs, workloads }: Evidence, onStep: (step: string) => void): Promise<Fit> {
  const requests = runs.flatMap(({ sizes }) => [...sizes.values()]).reduce((sum, count) => sum + count, 0);
  if (requests < LEAST_REQUESTS) {
    throw new InputError(
      `it served ${requests} requests, which is too little data: a fit needs ${LEAST_REQUESTS}. ` +
        "Run longer, or with a workload that reaches it.",
    );
  }
  const [sum, count] = (["sum", "count"] as const).map((part) => runs.reduce((all, run) => all + run.latency[part], 0));
  const { space, range, storage, timing } = await learnMemory(bench, runs, onStep);
  const fit: Fit = {
    format: FORMAT,
    kind: "memory-target",
    source,
    workloads,
    validated: { workloads: 0, worst: worstOf([]), worstBaseline: worstOf([]) },
    baselineNs: Number((1e9 * bench.timebase.seconds(sum / count)).toPrecision(6)),
    range,
    storage,
    timing,
  };
  onStep("Measuring the fit's error on workloads that it has not seen");
  return { ...fit, validated: await validated(fit, heldOutSystems(bench, space), bench) };
}

/**
 * Fits a surrogate to the components that `target` matches, from runs of the system and a built-in sweep, and measures
 * its error. It throws an InputError if the target is not plain storage, or if too few requests reach it.
 */
export async function calibrate(source: string | System, options: CalibrateOptions): Promise<Fit> {
  if (typeof options?.target !== "string")
    throw new InputError("say what to calibrate with a target, such as 'node*.dram'.");
  const evidence = await observeRuns(await loadSystem(source), options);
  const fit = await fitTo(evidence, (step) => options.onStep?.(step)).catch((error: unknown) => {
    options.signal?.throwIfAborted();
    if (error instanceof InputError || error instanceof SimulationError) {
      const cause = error.message.replace(/^(probe|target)( at \S+)?: /, "");
      error.message = `cannot calibrate ${evidence.name}: ${error instanceof SimulationError ? "under the built-in sweep, " : ""}${cause}`;
    }
    throw error;
  });
  if (options.out !== undefined) writeFit(options.out, fit);
  return fit;
}
