import { at, InputError } from "../../core/errors.ts";
import type { Graph } from "../../core/graph.ts";
import type { Component, PortRef, Ticks, Timebase } from "../../core/index.ts";
import type { Extension, Review, ReviewContext } from "../../runtime/options.ts";
import { Auditor, type Recorded } from "../audit/auditor.ts";
import { DEFAULT_TOLERANCE, isWithin, percent } from "../fit/accuracy.ts";
import type { Fit } from "../fit/format.ts";
import { readFit } from "../kinds/read-fit.ts";
import { surrogateNamed, surrogatesFor } from "../kinds/registry.ts";
import { Rewiring } from "../targets/site.ts";
import { differenceOf, sourceOfTarget } from "../fit/source.ts";
import type { Surrogate, Swapper, Tapper } from "../surrogate.ts";
import { LIVE, type SwapPlan } from "./options.ts";
import type { Findings } from "./switches/sampling.ts";
import { isSwitch, Switching } from "./switches/switching.ts";
import { changeAfter, DETAILED, SURROGATE, timetableOf } from "./switches/timetable.ts";
import type { Switch } from "./switches/turns.ts";
import { type Chosen, type Target, targetsOf } from "../targets/targets.ts";
import { Taps } from "../observe/taps.ts";

/** The targets of each swap. */
export function chosenBy(graph: Graph, { swaps, keep }: SwapPlan<unknown>): Chosen[] {
  return targetsOf(graph, [
    ...swaps.map(({ glob }) => ({ flag: "--swap", glob })),
    ...keep.map((glob) => ({ flag: "--keep", glob, keeps: true })),
  ]);
}

/** How `validate` runs a plan, on one worker. */
export interface Measurement {
  runs: "detailed" | "surrogate" | "baseline";
  tapperFor(kind: Surrogate, glob: string): Tapper;
  /** Gets the globs whose surrogates were never given their turn. */
  unused: string[];
}

/** What one worker counted for one swap. */
interface Tally {
  surrogates: number[];
  samples: number[];
  /** The requests that each side served, at switches. */
  served: number[];
  recorded: Recorded;
}

function addTo(sums: number[], counts: readonly number[] = []): number[] {
  counts.forEach((count, index) => (sums[index] = (sums[index] ?? 0) + count));
  return sums;
}

const sumOf = (tallies: readonly Tally[], part: Exclude<keyof Tally, "recorded">): number[] =>
  tallies.reduce((sums: number[], tally) => addTo(sums, tally[part]), []);

/** One `--swap`: it makes the surrogates of a fit, and says afterwards how far they can be trusted. */
class Swap {
  readonly switches: (Component & Switch)[] = [];
  switching: Switching | undefined = undefined;
  private readonly added: Component[] = [];
  private readonly fit: Fit | undefined;
  private swapper: Swapper | undefined = undefined;
  private auditor: Auditor | undefined = undefined;
  private isOverridden = false;
  private staleness: string | undefined = undefined;

  constructor(
    private readonly spec: SwapPlan<string | Fit>["swaps"][number],
    private readonly plan: SwapPlan<unknown>,
    private readonly measurement: Measurement | undefined,
  ) {
    const { fit } = spec;
    this.fit = fit === LIVE ? undefined : typeof fit === "string" ? readFit(fit) : fit;
  }

  async load(): Promise<void> {
    if (this.fit) await surrogateNamed(this.fit.kind).load?.(this.fit, { trustTwins: this.plan.trustTwins });
  }

  edit(rewiring: Rewiring, chosen: Chosen, taps: Taps): void {
    const { targets, kept } = chosen;
    this.isOverridden = targets.length + kept.length === 0;
    if (targets.length === 0) return;
    const { fit, spec, plan, measurement } = this;
    const kind = fit ? surrogateNamed(fit.kind) : surrogatesFor(targets[0], (each) => each.live !== undefined)[0];
    this.check(kind, fit ? targets : [...kept, ...targets]);
    const isDetailed = measurement?.runs === "detailed";
    if (spec.when) {
      const timetable = timetableOf(spec.when, plan.warmup, rewiring.graph.timebase);
      this.switching = new Switching(kind, fit!, targets[0], timetable, isDetailed);
    }
    const swapper = (this.swapper = isDetailed && !spec.when ? undefined : this.swapperOf(kind, chosen));
    if (swapper?.keep) kept.forEach((target, index) => swapper.keep!(target, rewiring.siteOf(target), index));
    const tapper = measurement?.tapperFor(kind, spec.glob);
    if (!measurement)
      this.auditor = new Auditor(`${spec.glob}=${spec.name}`, targets, plan.audit, this.tolerance, Boolean(spec.when));
    targets.forEach((target, index) => {
      plan.edit?.(target, rewiring.siteOf(target), index);
      const own = tapper && target.ports.map((_, port) => tapper(target, port, index));
      const ports = swapper && this.build(rewiring, swapper, target, index);
      own?.forEach((tap, port) => taps.add(ports?.[port].id ?? target.ports[port], tap));
      ports?.forEach(({ id }, port) => taps.add(id, this.auditor?.tapAt(index, port)));
    });
  }

  attach(component: Component): void {
    if (isSwitch(component)) this.switches.push(component);
    else if (this.swapper?.tally) this.added.push(component);
  }

  tally(): Tally {
    const tally: Tally = { surrogates: [], samples: [], served: [], recorded: this.auditor?.collect() ?? [] };
    for (const component of this.added) addTo(tally.surrogates, this.swapper!.tally!(component));
    for (const { state } of this.switches) {
      addTo(tally.samples, state.turns.samples?.tally);
      addTo(tally.served, state.turns.served);
    }
    return tally;
  }

  async review(tallies: Tally[], context: ReviewContext): Promise<Review> {
    const recorded = tallies.map((tally) => tally.recorded);
    return (await this.auditor?.review(recorded, context)) ?? {};
  }

  sampled(tallies: Tally[], endTime: Ticks, timebase: Timebase): Findings | undefined {
    return this.switching?.estimates(sumOf(tallies, "samples"), this.spec.glob, endTime, timebase);
  }

  carriedOver(tallies: Tally[]): string[] {
    if (this.switching === undefined || sumOf(tallies, "served").includes(0)) return [];
    return [...this.switching.carried].map((what) => `${this.spec.glob}: ${what}`);
  }

  warnings(tallies: Tally[], endTime: Ticks, timebase: Timebase): string[] {
    const { fit, swapper, switching } = this;
    const { name, glob } = this.spec;
    if (this.isOverridden) return [`--swap ${glob}=${name} does nothing: later swaps match all that it does.`];
    if (swapper === undefined) return [];
    const warnings = this.staleness === undefined ? [] : [this.staleness];
    if (fit?.validated.workloads === 0 && !this.measurement)
      warnings.push(`the error of the fit ${name} was not measured when it was made. Check it with bifocal validate.`);
    if (fit && !isWithin(fit.validated.worst, this.tolerance)) {
      const { runTime, meanLatency, p99Latency } = fit.validated.worst;
      warnings.push(
        `the fit ${name} was off by up to ${percent(runTime)} on run time, ${percent(meanLatency)} on mean ` +
          `latency and ${percent(p99Latency)} on p99 when it was made. Check this workload with bifocal validate.`,
      );
    }
    const unused = sumOf(tallies, "served").indexOf(0);
    if (unused === SURROGATE) this.measurement?.unused.push(glob);
    const sampled = this.sampled(tallies, endTime, timebase);
    if (sampled) warnings.push(...sampled.warnings);
    else if (unused >= 0) {
      const cause = switching!.timetable.followsRegions ? "Does the program mark a region?" : "Check the swap's times.";
      warnings.push(
        `no request went to ${unused === DETAILED ? `${glob} in detail` : `the surrogate of ${glob}`}. ${cause}`,
      );
    }
    return [...warnings, ...(swapper.warnings?.(sumOf(tallies, "surrogates")) ?? [])];
  }

  private get tolerance(): number {
    return this.fit?.validated.tolerance ?? DEFAULT_TOLERANCE;
  }

  private swapperOf(kind: Surrogate, { targets, kept }: Chosen): Swapper {
    const { name, epoch } = this.spec;
    const takesOver = this.switching?.timetable.first === DETAILED;
    const { fit } = this;
    const wantsBaseline = this.measurement?.runs === "baseline" || fit?.isConstant === true;
    const context = { name, isBaseline: wantsBaseline && !(fit && kind.lacksBaseline?.(fit)), takesOver };
    if (fit) return kind.swapper(fit, context);
    if (kept.length === 0)
      throw new InputError("a live swap needs detailed targets to learn from. Name a few with --keep.");
    return kind.live!(context, { swapped: targets.length, kept: kept.length, epoch });
  }

  /** Returns the ports that meet the rest of the system in the place of the target's. */
  private build(rewiring: Rewiring, swapper: Swapper, target: Target, index: number): readonly PortRef[] {
    if (this.switching) return this.switching.build(rewiring, swapper, target, index);
    const ports = swapper.replace(target, rewiring.siteOf(target), index);
    rewiring.replace(target, ports);
    return ports;
  }

  private check(kind: Surrogate, targets: readonly Target[]): void {
    const shapes = new Set<string>();
    for (const target of targets) {
      if (shapes.size === shapes.add(target.shape).size) continue;
      const cause = kind.unsuited(target);
      if (cause !== undefined)
        throw new InputError(`a ${kind.name} surrogate cannot stand in for ${target.name}: it ${cause}.`);
      if (this.fit === undefined || this.staleness !== undefined) continue;
      const difference = differenceOf(this.fit.source, kind.sourceOf?.(target) ?? sourceOfTarget(target));
      if (difference)
        this.staleness = `the fit ${this.spec.name} is stale for ${target.name}: ${difference}. Calibrate again.`;
    }
  }
}

/** The extension behind `--swap` and `--keep`. */
export default function swapping(plan: SwapPlan<string | Fit>, measurement?: Measurement): Extension {
  const swaps = plan.swaps.map((spec) => new Swap(spec, plan, measurement));
  const taps = new Taps();
  /** The first component that each swap added, as numbered then. */
  const firstAdded: number[] = [];
  let earlierIds: Int32Array;
  let timebase: Timebase;
  const talliesOf = (collected: unknown[], index: number): Tally[] => (collected as Tally[][]).map((own) => own[index]);
  return {
    load: () => Promise.all(swaps.map((swap) => swap.load())),
    edit(graph) {
      timebase = graph.timebase;
      const all = chosenBy(graph, plan);
      const rewiring = new Rewiring(graph);
      all.forEach((chosen, index) => {
        firstAdded.push(graph.componentCount);
        at(`--swap ${plan.swaps[index].glob}`, () => swaps[index].edit(rewiring, chosen, taps));
      });
      const finished = rewiring.finish();
      earlierIds = finished.earlierIds;
      taps.renumber(graph, finished.newPorts);
    },
    attach(id, component, tap) {
      swaps[firstAdded.findLastIndex((first) => first <= earlierIds[id])]?.attach(component);
      taps.attach(id, tap);
    },
    nextPause: (time) =>
      Math.min(...swaps.map(({ switching }) => (switching ? changeAfter(switching.timetable, time).at : Infinity))),
    followsRegions: () => swaps.some(({ switching }) => switching?.timetable.followsRegions),
    pause: (cause) => swaps.forEach(({ switches }) => switches.forEach((each) => each.pause(cause))),
    collect: () => swaps.map((swap) => swap.tally()),
    warnings: (collected, endTime) =>
      swaps.flatMap((swap, index) => swap.warnings(talliesOf(collected, index), endTime, timebase)),
    async review(collected, context) {
      const reviews: Review[] = [];
      for (const [index, swap] of swaps.entries())
        reviews.push(await swap.review(talliesOf(collected, index), context));
      return {
        audit: reviews.flatMap(({ audit = [] }) => audit),
        unaudited: reviews.flatMap(({ unaudited = [] }) => unaudited),
        warnings: reviews.flatMap(({ warnings = [] }) => warnings),
      };
    },
    carriedOver: (collected) => swaps.flatMap((swap, index) => swap.carriedOver(talliesOf(collected, index))),
    estimates: (collected, endTime) =>
      swaps.flatMap((swap, index) => swap.sampled(talliesOf(collected, index), endTime, timebase)?.estimates ?? []),
  };
}
