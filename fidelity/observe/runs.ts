import type { Graph } from "../../core/graph.ts";
import {
  type Component,
  Distribution,
  type PortRef,
  type Settings,
  type System,
  type Ticks,
} from "../../core/index.ts";
import { launch } from "../../runtime/launch.ts";
import { buildGraph } from "../../runtime/load.ts";
import type { Extension, RunResult, Tap } from "../../runtime/options.ts";
import { Rewiring, type Site } from "../targets/site.ts";
import { type Target, targetsOf } from "../targets/targets.ts";
import { Recorder, type Recording } from "./recording.ts";
import { inProcess, type Tapper, Taps } from "./taps.ts";
import { controlsOf, whole, type Workload, type WorkloadOptions } from "./workloads.ts";

const RECORDED_TARGETS = 4;

/** One of the user's workloads, as a calibration sees it. */
export interface CalibrationRun {
  /** Such as "pattern=gups outstanding=4". */
  readonly name: string;
  readonly set: Settings;
  /** Builds the system afresh, and gives its targets. */
  targets(): Target[];
  /** Runs it with every target as it is, as often as the calibration likes. Its statistics are not kept. */
  observe(tapper: Tapper, options?: ObserveOptions): Promise<Observed>;
}

export interface Observed extends RunResult {
  /** For each target, when the last of its workloads finished: Infinity if one has not, undefined if it has none. */
  finishTimes: (Ticks | undefined)[];
}

export interface ObserveOptions {
  seed?: number;
  /** Called for each target before the run, and may put components into its Links. Taps stay at the target's own ports. */
  edit?(target: Target, site: Site, index: number): void;
  /** @internal Gives taps for any ports of a target's members, by their numbers in the graph. */
  innerTaps?(target: Target, index: number): (readonly [port: number, tap: Tap])[];
  /** @internal Puts something else in each target's place, as a Swapper does. The taps are then at its ports. */
  replace?(target: Target, site: Site): readonly PortRef[];
  /** @internal Stops the run at this time, in place of the user's limit. */
  until?: string;
}

/** Failures of the user's own runs, which already name their place. */
export const fromRuns = new WeakSet<object>();

export class Run implements CalibrationRun {
  readonly name: string;
  readonly set: Workload["set"];
  /** With a meter, the first run that is observed as it is also gives the figures that fits are measured against. */
  meter: ((latency: Distribution) => Tapper) | undefined = undefined;
  plain: { latency: Distribution; result: RunResult } | undefined = undefined;

  constructor(
    private readonly system: System,
    { name, set }: Workload,
    private readonly options: WorkloadOptions & { target: string },
  ) {
    this.name = name;
    this.set = set;
  }

  targets(graph: Graph = buildGraph(this.system, this.set)): Target[] {
    return targetsOf(graph, [{ flag: "--target", glob: this.options.target }])[0].targets;
  }

  async observe(tapper: Tapper, given: ObserveOptions = {}): Promise<Observed> {
    const { system, set, options } = this;
    const { seed = options.seed, until = options.until, edit, innerTaps, replace } = given;
    if (!replace) options.onStep?.(`Running ${this.name}`);
    const taps = new Taps();
    const targetOf = new Map<number, number>();
    const workloads: Component[][] = [];
    const latency = new Distribution();
    const meter = !this.plain && !edit && !replace && seed === options.seed ? this.meter?.(latency) : undefined;
    let earlierIds: Int32Array;
    const extension: Extension = {
      edit: (graph) => {
        const rewiring = new Rewiring(graph);
        this.targets(graph).forEach((target, index) => {
          workloads.push([]);
          for (const id of target.members) targetOf.set(id, index);
          const others = replace?.(target, rewiring.siteOf(target));
          for (const each of [tapper, meter])
            target.ports.forEach((port, at) => taps.add(others?.[at].id ?? port, each?.(target, at, index)));
          if (others) rewiring.replace(target, others);
          for (const [port, tap] of innerTaps?.(target, index) ?? []) taps.add(port, tap);
          edit?.(target, rewiring.siteOf(target), index);
        });
        const finished = rewiring.finish();
        earlierIds = finished.earlierIds;
        taps.renumber(graph, finished.newPorts);
      },
      attach(id, component, tap) {
        taps.attach(id, tap);
        if (component.isWorkload) workloads[targetOf.get(earlierIds[id]) ?? -1]?.push(component);
      },
    };
    const controls = controlsOf(options);
    const job = { set, until, seed, extensions: [inProcess(extension)], dropStats: true };
    try {
      const result = whole((await launch(system, job, controls)).result, controls);
      if (meter) this.plain = { latency, result };
      const finishTimes = workloads.map((own) =>
        own.length === 0 ? undefined : own.reduce((last, each) => Math.max(last, each.$finishedAt ?? Infinity), 0),
      );
      return { ...result, finishTimes };
    } catch (error) {
      if (error instanceof Error) fromRuns.add(error);
      throw error;
    }
  }
}

/** What crossed the boundaries of the first few targets of a run that had any traffic. */
export async function record(run: Pick<CalibrationRun, "observe">, options?: ObserveOptions): Promise<Recording[]> {
  const recorders: Recorder[] = [];
  let busy = 0;
  const admits = (): boolean => busy++ < RECORDED_TARGETS;
  const { endTime } = await run.observe(
    (target, port, index) => (recorders[index] ??= new Recorder(target.boundary, admits)).tapAt(port),
    options,
  );
  return recorders.map((recorder) => recorder.finish(endTime)).filter(({ crossings }) => crossings.length > 0);
}
