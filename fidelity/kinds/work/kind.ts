import { InputError, SimulationError } from "../../../core/errors.ts";
import type { Ticks } from "../../../core/time.ts";
import type { Work } from "../../../protocols/index.ts";
import { launch } from "../../../runtime/launch.ts";
import type { Tap } from "../../../runtime/options.ts";
import type { Calibration, Learnt, Surrogate, Tapper, Trial } from "../../surrogate.ts";
import { whole } from "../../observe/workloads.ts";
import { BENCH_TARGETS, benchOf, type Call } from "./bench.ts";
import { covers } from "./curve.ts";
import { FIELDS, fieldsOf, findingsOf, type Observed, type WorkFields } from "./fields.ts";
import { groupsOf, learnExtra, pointNear } from "./learn.ts";
import { liveSwapper } from "./live/swapper.ts";
import { sourceOf } from "./source.ts";
import { ticksPerNs, workSwapper } from "./surrogate.ts";
import { variationsOf } from "./vary.ts";

/** A trial has no more targets and calls than its run had, nor than this. */
const [MOST_TRIAL_TARGETS, MOST_TRIAL_CALLS] = [64, 1000];
const MOST_TRIALS = 8;
/** The runs are repeated, so often at most, until each mean has a standard error below this. */
const [MOST_ROUNDS, WANTED_ERROR] = [4, 0.0075];
const UNTRIED = "The target failed at some sizes between those measured, so the fit was not checked there.";

/** Tells `note` of each kernel that a target has finished. */
function timingTap(note: (work: Work, ticks: Ticks) => void): Tap {
  let startedAt = 0;
  return {
    received: (_, time) => void (startedAt = time),
    sent: (work, time) => note(work as Work, time - startedAt),
  };
}

/** The same calls, each at a size that the fit has not seen: midway to the next one measured, where there is one. */
function shifted(calls: readonly Call[], { kernels }: WorkFields): Call[] {
  return calls.map(([name, size]) => {
    const kernel = kernels.find((each) => each.name === name)!;
    const above = kernel.points.find((point) => point.size > size)?.size ?? size;
    const midway = Math.round(Math.sqrt(size * above));
    return [name, covers(kernel, midway) && midway < above ? midway : size];
  });
}

/** The ticks that a fresh copy of the target takes for these calls. Nothing if it fails: it may know only some sizes. */
async function ticksOnBench({ target, controls }: Calibration, calls: readonly Call[]): Promise<Ticks | undefined> {
  try {
    const { endTime } = whole(
      (await launch(benchOf(target, calls, 1), { dropStats: true }, controls)).result,
      controls,
    );
    return endTime - 2 * calls.length * target.graph.linkOf(target.ports[0]).latency;
  } catch (error) {
    if (error instanceof InputError || error instanceof SimulationError) return undefined;
    throw error;
  }
}

/** Booting and empty caches slow whichever kernel comes first, so each that never did is tried on a fresh target. */
async function learnStarts(calibration: Calibration, { kernels }: WorkFields, all: readonly Observed[]): Promise<void> {
  const byKernel = groupsOf(all, ({ kernel }) => kernel);
  for (const kernel of kernels) {
    for (const calls of groupsOf(byKernel.get(kernel.name)!, ({ size }) => pointNear(kernel, size)).values()) {
      if (calls.some(({ isStart }) => isStart)) continue;
      const [{ size }] = calls;
      const ticks = await ticksOnBench(calibration, [[kernel.name, size]]);
      if (ticks === undefined) break;
      learnExtra(kernel, "startNs", [{ size, ns: ticks / ticksPerNs(calibration.target.timebase), call: 0 }]);
    }
  }
}

/** For each run: how many targets worked, the calls of the first that did, and how many there were in all. */
type Seen = { targets: number; script: Call[]; requests: number }[];

/** Makes each of the user's runs once, and adds its calls to `observed`. Returns the next seed too. */
async function observeRound(
  { runs }: Calibration,
  round: number,
  seed: number | undefined,
  observed: Observed[],
): Promise<[Seen, number]> {
  const seen: Seen = runs.map(() => ({ targets: 0, script: [], requests: 0 }));
  for (const [index, own] of seen.entries()) {
    const run = round * runs.length + index;
    const tapper: Tapper = ({ timebase }) => {
      const counts = new Map<string, number>();
      let isFirst = false;
      return timingTap(({ kernel, size }, ticks) => {
        const isStart = counts.size === 0;
        if (isStart) isFirst = own.targets++ === 0;
        const call = counts.get(kernel) ?? 0;
        counts.set(kernel, call + 1);
        own.requests++;
        observed.push({ kernel, size, ns: ticks / ticksPerNs(timebase), call, isStart, run });
        if (isFirst && own.script.length < MOST_TRIAL_CALLS) own.script.push([kernel, size]);
      });
    };
    // With one seed, like nodes would have the same luck in every run, and the tail would rest on fewer calls than it seems.
    seed = (await runs[index].observe(tapper, { seed })).info.seed + 1;
  }
  return [seen, seed!];
}

/** Whether some point's mean has a standard error that more calls would usefully shrink. */
function isUncertain({ kernels }: WorkFields): boolean {
  return kernels.some(({ calls, points }) =>
    points.some(({ deviation }) => deviation / Math.sqrt(calls / points.length) > WANTED_ERROR),
  );
}

async function calibrate(calibration: Calibration): Promise<Learnt<WorkFields>> {
  const { target } = calibration;
  let observed: Observed[] = [];
  const [seen, nextSeed] = await observeRound(calibration, 0, undefined, observed);
  let fields = fieldsOf(observed);
  for (let round = 1; round < MOST_ROUNDS && isUncertain(fields); round++) {
    calibration.step("Running again with other seeds, since a kernel's time varies");
    const more: Observed[] = [];
    const [again] = await observeRound(calibration, round, nextSeed + (round - 1) * seen.length, more);
    // A target that draws no random numbers only repeats itself.
    if (more.every(({ ns }, index) => ns === observed[index]?.ns)) break;
    again.forEach(({ requests }, index) => (seen[index].requests += requests));
    fields = fieldsOf((observed = observed.concat(more)));
  }
  await learnStarts(calibration, fields, observed);
  const findings = findingsOf(fields);
  const trials: Trial[] = [];
  for (const { targets, script } of seen) {
    const calls = shifted(script, fields);
    if (trials.length === MOST_TRIALS || calls.every(([, size], index) => size === script[index][1])) continue;
    const distinct = [...new Map(calls.map((call) => [call.join(" "), call])).values()];
    if ((await ticksOnBench(calibration, distinct)) !== undefined)
      trials.push({
        name: "your kernels at other sizes",
        system: benchOf(target, calls, Math.min(targets, MOST_TRIAL_TARGETS)),
        target: BENCH_TARGETS,
      });
    else if (!findings.includes(UNTRIED)) findings.push(UNTRIED);
  }
  const nodes = Math.max(...seen.map(({ targets }) => targets));
  const search = variationsOf(
    target,
    fields,
    seen.flatMap(({ script }) => script),
  );
  return { fields: { ...fields, nodes }, requests: seen.map(({ requests }) => requests), findings, trials, ...search };
}

const workTarget: Surrogate<WorkFields> = {
  name: "work",
  unsuited: ({ boundary }) =>
    boundary.length === 1 && boundary[0].protocol === "work" && boundary[0].role === "subordinate"
      ? undefined
      : "is not a target of work, which meets its system at one port, a work subordinate",
  parse: (fields) => FIELDS.parse(fields),
  calibrate,
  swapper: workSwapper,
  meter: (latency) => () => timingTap((_, ticks) => latency.add(ticks)),
  handOver: () => ({ carries: "nothing" }),
  isForScale: true,
  live: liveSwapper,
  sourceOf,
};

export default workTarget;
