// The closed-loop workloads that a model is tuned on, and how far it is from the target on each.
import { Distribution } from "../../../core/index.ts";
import { Timebase } from "../../../core/time.ts";
import { boundaryMeter } from "../../observe/meter.ts";
import { type CalibrationRun, type ObserveOptions, Run } from "../../observe/runs.ts";
import { ON_STAGE, stageOf, unplayable } from "../../replay/stage.ts";
import { transcribe } from "../../replay/transcribe.ts";
import type { Calibration } from "../../surrogate.ts";

/** A model that is this many times as slow as the target is not waited for. */
const MOST_SLOWDOWN = 30;
/** A replay is of the start of a recording. */
const MOST_CROSSINGS = 60_000;
/** Replays are used where they have at most this share of the events of the runs. */
const CHEAPER = 0.5;

/** The run time, mean and p99 are what a fit is judged by. The rest tell apart parameters that trade against each other in those. */
const WEIGHTS = { runTime: 1, throughput: 0.5, mean: 1, p99: 0.5, quantile: 0.15, outputs: 0.3 };
const QUANTILES = [0.02, 0.25, 0.5, 0.75];
/** Errors count in units of this share. Far beyond it they count in proportion, and not as their square. */
const USUAL_ERROR = 0.05;

interface Outcome {
  /** Pairs of a figure and its weight. */
  figures: [number, number][];
  latency: Distribution;
  seconds: number;
  isCut: boolean;
  events: number;
}

async function outcomeOf(run: CalibrationRun, options?: ObserveOptions): Promise<Outcome> {
  const latency = new Distribution();
  const meter = boundaryMeter(latency);
  let outputs = 0;
  const { endTime, timebase, info } = await run.observe((target, port, index) => {
    const tap = meter(target, port, index)!;
    if (target.boundary[port].role !== "manager") return tap;
    return {
      ...tap,
      sent(message, time) {
        outputs++;
        tap.sent(message, time);
      },
    };
  }, options);
  const figures: Outcome["figures"] = [
    [endTime, WEIGHTS.runTime],
    [endTime / (latency.count + 1), WEIGHTS.throughput],
    [latency.mean, WEIGHTS.mean],
    [latency.quantile(0.99), WEIGHTS.p99],
    ...QUANTILES.map((share): [number, number] => [latency.quantile(share), WEIGHTS.quantile]),
    [outputs, WEIGHTS.outputs],
  ];
  const seconds = new Timebase(timebase).seconds(endTime);
  return { figures, latency, seconds, isCut: info.endedBy === "until", events: info.events };
}

/** One workload, with what the target itself did in it. */
export class Load {
  private constructor(
    private readonly run: CalibrationRun,
    readonly detailed: Outcome,
  ) {}

  static async of(run: CalibrationRun): Promise<Load> {
    return new Load(run, await outcomeOf(run));
  }

  /** The options of a run of it with the targets replaced. */
  with(replace: ObserveOptions["replace"]): ObserveOptions {
    const { seconds, isCut } = this.detailed;
    return { replace, until: isCut ? undefined : `${(MOST_SLOWDOWN * seconds).toExponential(1)}s` };
  }

  async try(replace: ObserveOptions["replace"]): Promise<{ residuals: number[]; events: number }> {
    const { figures, events } = await outcomeOf(this.run, this.with(replace));
    const residuals = this.detailed.figures.map(([wanted, weight], at) => {
      const error = Math.log(((figures[at][0] || 0) + 1) / ((wanted || 0) + 1)) / USUAL_ERROR;
      return (weight * error) / (1 + error ** 2) ** 0.25;
    });
    return { residuals, events };
  }
}

/** Replays of one target of each run, if it can be replayed and that is much less work than the runs. */
export async function replaysFor(calibration: Calibration, own: readonly Load[]): Promise<Load[] | undefined> {
  const { specimen, target, controls } = calibration;
  const hasWorkload = target.members.some((id) => target.graph.kindOf(id).fact("workload") === true);
  if (hasWorkload || unplayable(specimen) || specimen.ports.every(({ role }) => role !== "subordinate"))
    return undefined;
  const replays: Load[] = [];
  for (const recording of (await calibration.recordings()).flatMap((each) => each.slice(0, 1))) {
    const script = transcribe({ ...recording, crossings: recording.crossings.slice(0, MOST_CROSSINGS) }, specimen);
    const run = new Run(stageOf(specimen, script), { name: "a replay", set: {} }, { ...controls, target: ON_STAGE });
    replays.push(await Load.of(run));
  }
  const [replayed, whole] = [replays, own].map((loads) =>
    loads.reduce((sum, { detailed }) => sum + detailed.events, 0),
  );
  return replays.length > 0 && replayed <= CHEAPER * whole ? replays : undefined;
}
