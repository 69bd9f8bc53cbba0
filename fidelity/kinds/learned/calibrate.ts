import { InputError, Random } from "../../../core/index.ts";
import { examine } from "../../function/function.ts";
import { latenciesIn } from "../../observe/meter.ts";
import type { Specimen } from "../../replay/specimen.ts";
import type { Calibration, Learnt } from "../../surrogate.ts";
import type { LearnedFields } from "./fields.ts";
import { findingsOf } from "./findings.ts";
import { rangeOf } from "./range.ts";
import type { Timing } from "./timing/schema.ts";
import { loads } from "./training/experiments.ts";
import { Entrant, Judge, worstIn } from "./training/judge.ts";
import { Lab } from "./training/lab.ts";
import { learnTiming } from "./training/learn.ts";

/** With fewer requests, a target's sizes and addresses would be guesswork. */
const LEAST_REQUESTS = 100;
/** How much worse a model may be with another clock. */
const CLOCK_MARGIN = 0.02;

/** The worst error on a few workloads, which are the same for labs with the same seed. */
async function errorIn(lab: Lab, timing: Timing): Promise<number> {
  const traces = [
    ...(await lab.serial(lab.mixed(600), () => 0)),
    ...(await lab.traffic({ ...loads().at(-1), requests: 1000 })),
  ];
  return Math.max(...traces.map((trace) => worstIn(new Judge().miss(new Entrant(timing), trace))));
}

export async function calibrateLearned(calibration: Calibration): Promise<Learnt<LearnedFields>> {
  const { specimen, controls, step } = calibration;
  const byRun = await calibration.recordings();
  const latencies = byRun.map((own) => own.map((recording) => latenciesIn(recording, specimen.ports)));
  const requests = latencies.map((own) => own.reduce((sum, { count }) => sum + count, 0));
  const served = requests.reduce((sum, count) => sum + count, 0);
  if (served < LEAST_REQUESTS) {
    throw new InputError(
      `it served ${served} requests, which is too little data: a fit needs ${LEAST_REQUESTS}. ` +
        "Run longer, or with a workload that reaches it.",
    );
  }
  const { found, findings, space } = await examine(calibration);
  if (found.is === "none") {
    const cause = findings[0].replace(/^It/, "it");
    throw new InputError(`${cause} Describe what it does in a twin, given with --twin FILE, or keep it detailed.`);
  }
  // Each run's first target comes before any run's second.
  const recordings = [0, 1].flatMap((at) => byRun.flatMap((own) => own[at] ?? []));
  const labFor = (own: Specimen, name: string): Lab => new Lab(own, recordings, space, controls, new Random(0, name));
  const lab = labFor(specimen, "learning");
  const timing = await learnTiming(lab, step);
  const slowed = specimen.slowed();
  const followsClock =
    slowed !== undefined &&
    (await errorIn(labFor(slowed, "clock"), timing)) <
      (await errorIn(labFor(specimen, "clock"), timing)) + CLOCK_MARGIN;
  const uses = lab.traces.map(({ jobs, arrivals, answers }) =>
    jobs.map(({ address, bytes }, at) => ({
      address,
      bytes,
      arrival: arrivals[at],
      latency: answers[at] - arrivals[at],
    })),
  );
  const mean = latencies.flat().reduce((sum, each) => sum + each.sum, 0) / served;
  const fields: LearnedFields = {
    function: found,
    cycleNs: (1e9 * specimen.cycle) / specimen.timebase.ticksPerSecond,
    followsClock,
    baseline: Number((mean / specimen.cycle).toPrecision(6)),
    range: rangeOf(uses, space && [space.start, lab.reach - 1]),
    timing,
  };
  return { fields, requests, findings: [...findings, ...findingsOf(timing)], space };
}
