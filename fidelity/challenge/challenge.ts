// Measures what a new fit may claim: its worst error, closed-loop, over the user's own runs and a search for disagreement.
import { InputError, Random, SimulationError, type System } from "../../core/index.ts";
import { errorsOf, sizeOf, worstOf } from "../fit/accuracy.ts";
import type { Errors, Fit } from "../fit/format.ts";
import type { Run } from "../observe/runs.ts";
import type { WorkloadOptions } from "../observe/workloads.ts";
import type { Calibration, Surrogate, Trial } from "../surrogate.ts";
import type { Measurement } from "../swap/swap.ts";
import { type Figures, figuresOf, measure } from "./compare.ts";
import { type Case, caseOf, type Search } from "./search.ts";

/** Workloads in the search's first round, for a fit that has been exact so far and for any other; and in its climb. */
const [EXACT_DRAWS, DRAWS, CLIMBS] = [10, 40, 20];
/** Each round also ends once its detailed runs have had this many cycles times the target's weight, about half a minute. */
const ROUND_WORK = 6e9;
const FEWEST_DRAWS = 4;
/** The climb starts from this many of the worst workloads in turn. */
const PEAKS = 3;
/** A surrogate's run is stopped at this many times the detailed one's length: without data, a program may wait for ever. */
const MOST_SLOWDOWN = 100;
/** For a surrogate that fails or hangs where its target does not. */
const FAILED: Errors = { runTime: 1, meanLatency: 1, p99Latency: 1, throughput: -1 };

interface Outcome {
  on: Case;
  error: Errors;
}

/** What one fit has been through. */
export class Standing {
  readonly outcomes: Outcome[] = [];
  /** The timed phases of the user's own runs, in host seconds. */
  hostSeconds = 0;
  ownRuns = worstOf([]);

  constructor(readonly fit: Fit) {}

  get worst(): Errors {
    return worstOf(this.outcomes.map(({ error }) => error));
  }

  get hardestFirst(): Outcome[] {
    return this.outcomes.toSorted((a, b) => sizeOf(b.error) - sizeOf(a.error));
  }
}

/** All candidates of one calibration meet the same workloads, and each is run in detail only once. */
export class Challenge {
  private readonly own: Case[];
  private readonly detailed = new Map<Case, Figures | undefined>();
  private readonly endsByItself = new Set<Case>();
  private readonly weight: number;

  constructor(
    private readonly system: System,
    private readonly runs: readonly Run[],
    private readonly calibration: Calibration,
    private readonly options: WorkloadOptions & { target: string },
    private readonly meter: Surrogate["meter"],
  ) {
    const { graph, members } = calibration.target;
    this.own = runs.map(({ name, set }) => ({ name: `your run with ${name}`, set }));
    this.weight = members.reduce((sum, id) => sum + (graph.kindOf(id).fact("weight") ?? 1), 0);
  }

  /** The timed phases of the user's own runs in detail, in host seconds. */
  get hostSeconds(): number {
    return this.own.reduce((sum, each) => sum + (this.detailed.get(each)?.hostSeconds ?? 0), 0);
  }

  /** Runs a fit in the user's own system, where it must not fail, and on its kind's trials. */
  async enter(fit: Fit, trials: readonly Trial[]): Promise<Standing> {
    const standing = new Standing(fit);
    for (const [index, each] of this.own.entries()) {
      const run = this.runs[index];
      if (!run.plain) await run.observe(() => undefined);
      const { latency, result } = run.plain!;
      this.detailed.set(each, figuresOf(latency, result));
      if (result.info.endedBy !== "until") this.endsByItself.add(each);
      const [detailed, figures] = [this.detailed.get(each)!, await this.run(fit, each, "surrogate")];
      standing.hostSeconds += figures.hostSeconds;
      standing.outcomes.push({ on: each, error: errorsOf(figures, detailed) });
    }
    standing.ownRuns = standing.worst;
    for (const trial of trials) await this.attempt(standing, caseOf(trial, "a built-in workload"));
    return standing;
  }

  async search(standing: Standing, search: Search): Promise<void> {
    const count = (): number => (standing.fit.kind === "slice" && sizeOf(standing.worst) === 0 ? EXACT_DRAWS : DRAWS);
    for (
      let index = 0, work = 0;
      index < Math.min(count(), search.draws) && (index < FEWEST_DRAWS || work < ROUND_WORK);
      index++
    )
      work += await this.attempt(standing, search.at(index));
  }

  /** Tries workloads near those on which the fit has been furthest off. */
  async climb(standing: Standing): Promise<void> {
    const random = new Random(0, "the climb");
    for (let index = 0, work = 0; index < CLIMBS && work < ROUND_WORK / 2; index++) {
      const peaks = standing.hardestFirst.filter(({ on, error }) => on.near && sizeOf(error) > 0).slice(0, PEAKS);
      if (peaks.length === 0) return;
      work += await this.attempt(standing, peaks[index % peaks.length].on.near!(random));
    }
  }

  /** The worst errors of a constant latency, made from `fit`, on all that another fit has been through. */
  async baseline(fit: Fit, { outcomes }: Standing): Promise<Errors> {
    const all: Errors[] = [];
    for (const { on } of outcomes) all.push(await this.errorOn(fit, on, "baseline"));
    return worstOf(all);
  }

  /** Returns the work of the detailed run. A workload that the target itself cannot finish proves nothing. */
  private async attempt(standing: Standing, on: Case): Promise<number> {
    if (!this.detailed.has(on)) {
      const figures = await this.unlessFailed(standing.fit, on, "detailed");
      this.detailed.set(on, figures?.requests ? figures : undefined);
    }
    const detailed = this.detailed.get(on);
    if (detailed === undefined) return 0;
    standing.outcomes.push({ on, error: await this.errorOn(standing.fit, on, "surrogate") });
    const { timebase, cycle } = this.calibration.specimen;
    return (this.weight * detailed.runTime) / timebase.seconds(cycle);
  }

  private async errorOn(fit: Fit, on: Case, side: Measurement["runs"]): Promise<Errors> {
    const figures = await this.unlessFailed(fit, on, side);
    return figures ? errorsOf(figures, this.detailed.get(on)!) : FAILED;
  }

  private async unlessFailed(fit: Fit, on: Case, side: Measurement["runs"]): Promise<Figures | undefined> {
    try {
      const figures = await this.run(fit, on, side);
      return on.isComplete?.() === false ? undefined : figures;
    } catch (error) {
      if (error instanceof SimulationError || error instanceof InputError) return undefined;
      throw error;
    }
  }

  private async run(fit: Fit, on: Case, side: Measurement["runs"]): Promise<Figures> {
    const { options, calibration } = this;
    const glob = on.target ?? options.target;
    const plan = { swaps: [{ glob, fit, name: "the new fit" }], keep: [], edit: on.edit };
    const like = on.system ? {} : { until: options.until, seed: options.seed, set: this.runs[0].set };
    const bound = this.endsByItself.has(on)
      ? `${(MOST_SLOWDOWN * this.detailed.get(on)!.runTime).toExponential(1)}s`
      : undefined;
    const job = { until: like.until ?? bound, seed: on.seed ?? like.seed, set: { ...like.set, ...on.set } };
    const { figures, isCut } = await measure(
      on.system ?? this.system,
      job,
      plan,
      side,
      calibration.controls,
      this.meter,
    );
    if (side === "detailed" && !isCut) this.endsByItself.add(on);
    return figures.get(glob)!;
  }
}
