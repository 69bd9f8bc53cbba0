import { at } from "../core/errors.ts";
import type { Graph } from "../core/graph.ts";
import type { Component, Model } from "../core/index.ts";
import type { Kind } from "../core/kind.ts";
import type { Extension } from "../runtime/options.ts";
import { DEFAULT_TOLERANCE, isWithin, percent } from "./accuracy.ts";
import { type Fit, readFit } from "./fit-file.ts";
import { EXCESSES, memorySurrogate, tallyOf } from "./memory/surrogate.ts";
import { differenceOf, digestOf, sourceOf } from "./source.ts";
import type { SwapPlan } from "./swap-options.ts";
import { matchesOf, memoryPortOf, settledPorts } from "./targets.ts";

/** The components that each swap replaces. */
export function swappedBy(graph: Graph, { swaps, keep }: SwapPlan<unknown>): number[][] {
  const matches = matchesOf(graph, [
    ...swaps.map(({ glob }) => ({ flag: "--swap", glob })),
    ...keep.map((glob) => ({ flag: "--keep", glob })),
  ]);
  const lastMatch = new Int32Array(graph.componentCount);
  matches.forEach((ids, index) => ids.forEach((id) => (lastMatch[id] = index)));
  return swaps.map((_, index) => matches[index].filter((id) => lastMatch[id] === index));
}

/** Like surrogates share a class, from run to run too, which keeps the code that the engine has compiled for it. */
const MODELS = new Map<string, Model>();

/** One `--swap`: it makes the surrogates of a fit, and says afterwards how far they can be trusted. */
class Swap {
  readonly surrogates: Component[] = [];
  /** By the kind that it replaces, then by which port is connected and whether its Link has bandwidth. */
  private readonly byKind = new Map<Kind, Model[]>();
  private readonly behaviour: string;
  private staleness: string | undefined;

  constructor(
    private readonly name: string,
    private readonly fit: Fit,
  ) {
    this.behaviour = digestOf([fit.storage, fit.range, fit.timing]);
  }

  modelFor(graph: Graph, id: number): Model {
    const kind = graph.kindOf(id);
    const port = memoryPortOf(graph, id);
    const [offset, hasBandwidth] = [port - graph.firstPortOf(id), graph.linkOf(port).bytesPerTick > 0];
    if (!this.byKind.has(kind)) this.byKind.set(kind, []);
    return (this.byKind.get(kind)![2 * offset + Number(hasBandwidth)] ??= this.make(graph, id, offset, hasBandwidth));
  }

  /** The requests in all, then those outside the range for each reason. */
  tally(): number[] {
    const sums = [0, ...EXCESSES.map(() => 0)];
    for (const { requests, outside } of this.surrogates.map(tallyOf)) {
      sums[0] += requests;
      outside?.forEach((count, index) => (sums[index + 1] += count));
    }
    return sums;
  }

  warnings(tallies: number[][]): string[] {
    const { name, fit } = this;
    const warnings = this.staleness === undefined ? [] : [this.staleness];
    const { worst } = fit.validated;
    if (!isWithin(worst, DEFAULT_TOLERANCE)) {
      warnings.push(
        `the fit ${name} was off by up to ${percent(worst.runTime)} on run time, ${percent(worst.meanLatency)} on mean ` +
          `latency and ${percent(worst.p99Latency)} on p99 when it was made. Check this workload with bifocal validate.`,
      );
    }
    const [requests, ...counts] = tallies.reduce((sums, tally) => sums.map((sum, index) => sum + tally[index]));
    const outside = counts.reduce((sum, count) => sum + count);
    if (outside === 0) return warnings;
    const { addresses, bytes, inFlight } = fit.range;
    const reasons = {
      address: `addresses outside ${addresses.map((address) => `0x${address.toString(16)}`).join(" to ")}`,
      size: `sizes outside ${bytes.join(" to ")} bytes`,
      load: `more than ${inFlight} in flight`,
      operation: "an operation other than a read or a write",
    };
    const found = EXCESSES.flatMap((excess, index) =>
      counts[index] ? `${counts[index]} with ${reasons[excess]}` : [],
    );
    const share = Number(((100 * outside) / requests).toPrecision(3));
    warnings.push(
      `${share}% of the ${requests} requests to the surrogates of ${name} were outside the fit's range: ` +
        `${found.join(", ")}. Their error is unknown; calibrate on runs like this one.`,
    );
    return warnings;
  }

  private make(graph: Graph, id: number, offset: number, hasBandwidth: boolean): Model {
    const kind = graph.kindOf(id);
    const difference = this.staleness ? undefined : differenceOf(this.fit.source, sourceOf(kind, graph.timebase));
    if (difference)
      this.staleness = `the fit ${this.name} is stale for ${graph.nameOf(id)}: ${difference}. Calibrate again.`;
    const ports = settledPorts(kind);
    const shape = digestOf([this.behaviour, graph.timebase.text, ports, offset, hasBandwidth]);
    if (!MODELS.has(shape)) {
      const group = kind.layout.groupAt(offset);
      const port = { name: group.name, index: group.isArray ? offset - group.offset : undefined, hasBandwidth };
      MODELS.set(shape, memorySurrogate(this.fit, ports, port, graph.timebase));
    }
    return MODELS.get(shape)!;
  }
}

/** The extension behind `--swap` and `--keep`. A fit is a path, or its contents. */
export default function swapping(plan: SwapPlan<string | Fit>): Extension {
  const swaps = plan.swaps.map(({ name, fit }) => new Swap(name, typeof fit === "string" ? readFit(fit) : fit));
  /** By component: 1 + the index of its swap, or 0. */
  let swapOf: Int32Array;
  return {
    edit(graph) {
      swapOf = new Int32Array(graph.componentCount);
      swappedBy(graph, plan).forEach((ids, index) =>
        at(`--swap ${plan.swaps[index].glob}`, () => {
          for (const id of ids) {
            graph.replace(id, swaps[index].modelFor(graph, id), {});
            swapOf[id] = index + 1;
          }
        }),
      );
    },
    attach: (id, component) => swaps[swapOf[id] - 1]?.surrogates.push(component),
    collect: () => swaps.map((swap) => swap.tally()),
    warnings: (collected) =>
      swaps.flatMap((swap, index) => swap.warnings((collected as number[][][]).map((tallies) => tallies[index]))),
  };
}
