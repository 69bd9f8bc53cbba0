import { InputError, Random } from "../../../core/index.ts";
import { examine, type Examined, loadFunction, locateFunction, makerOf } from "../../function/function.ts";
import { sortOf } from "../../function/roles.ts";
import { latenciesIn } from "../../observe/meter.ts";
import type { Specimen } from "../../replay/specimen.ts";
import type { Calibration, Learnt } from "../../surrogate.ts";
import type { LearnedFields } from "./fields.ts";
import { findingsOf, relayFindingsOf } from "./findings.ts";
import { holding } from "./lines/holder.ts";
import { learnLines } from "./lines/learn.ts";
import { rangeOf } from "./range.ts";
import { learnRelay } from "./relay/learn.ts";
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

async function learnMemory(
  calibration: Calibration,
  { space }: Examined,
): Promise<Pick<LearnedFields, "timing" | "range" | "followsClock">> {
  const { specimen, controls, step } = calibration;
  const byRun = await calibration.recordings();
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
  return { timing, range: rangeOf(uses, space && [space.start, lab.reach - 1]), followsClock };
}

/** Timing alone will do only for a stream, since what else a target sends steers its system. */
function checkFunction({ found, findings }: Examined, { ports }: Specimen): void {
  if (found.is !== "none" || ports.map(sortOf).sort().join() === "packet manager,packet subordinate") return;
  const cause =
    findings.length > 1 ? findings[0].replace(/^It/, "it") : "what it sends cannot be told from its ports alone.";
  throw new InputError(`${cause} Describe what it does in a twin, given with --twin FILE, or use a slice.`);
}

export async function calibrateLearned(calibration: Calibration): Promise<Learnt<LearnedFields>> {
  const { specimen, target } = calibration;
  const { ports, cycle, timebase } = specimen;
  const latencies = (await calibration.recordings()).map((own) =>
    own.map((recording) => latenciesIn(recording, ports)),
  );
  const requests = latencies.map((own) => own.reduce((sum, { count }) => sum + count, 0));
  const served = requests.reduce((sum, count) => sum + count, 0);
  const isMemory = ports.length === 1 && ports[0].protocol === "memory";
  const least = isMemory ? LEAST_REQUESTS : LEAST_REQUESTS / 10;
  if (served < least) {
    throw new InputError(
      `it served ${served} requests, which is too little data: a fit needs ${least}. ` +
        "Run longer, or with a workload that reaches it.",
    );
  }
  const examined = await examine(calibration);
  const { found, findings, space } = examined;
  checkFunction(examined, specimen);
  locateFunction(found, calibration.out);
  await loadFunction(found);
  const held = await learnLines(calibration, examined);
  const maker = makerOf(found, target);
  const learnt = isMemory
    ? await learnMemory(calibration, examined)
    : await learnRelay(calibration, examined, held ? holding(maker!, held.lines) : maker);
  const mean = latencies.flat().reduce((sum, each) => sum + each.sum, 0) / served;
  const fields: LearnedFields = {
    function: found,
    cycleNs: (1e9 * cycle) / timebase.ticksPerSecond,
    baseline: Number((mean / cycle).toPrecision(6)),
    ...learnt,
    lines: held?.lines,
  };
  const own = fields.timing ? findingsOf(fields.timing) : relayFindingsOf(fields.relay!, ports);
  return { fields, requests, findings: [...findings, ...(held ? [held.finding] : []), ...own], space };
}
