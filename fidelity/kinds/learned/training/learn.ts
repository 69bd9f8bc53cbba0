// From experiments to a timing model: features and service times from serial requests, then constraints from loaded
// traffic, then rounds in which fresh workloads that it gets wrong join the training.
import { logUniform, pick } from "../../../replay/traffic.ts";
import { SLACK } from "../clock.ts";
import { constantTiming, type Timing } from "../timing/schema.ts";
import { added, SERVICE, withoutIdleFeatures } from "./edits.ts";
import { conflictIn } from "./conflicts.ts";
import { loads, PAIRS } from "./experiments.ts";
import { Judge, worstIn } from "./judge.ts";
import type { Lab } from "./lab.ts";
import { constraintOf } from "./moves.ts";
import { outlinesOf } from "./outlines.ts";
import { pauseIn } from "./periods.ts";
import { Samples } from "./samples.ts";
import { Search } from "./search.ts";
import { selectFeatures } from "./select.ts";
import { serviceOf } from "./service.ts";
import type { Trace } from "./trace.ts";

/** Of the search, in replayed requests. */
const [OUTLINE_WORK, RIVAL_WORK, ROUND_WORK, LAST_WORK] = [0.4e6, 8e6, 7e6, 3e6];
/** How many of the best outlines are worked out. */
const RIVALS = 2;
const ROUNDS = 3;
const [DRAWN_IN_ROUND, KEPT_IN_ROUND] = [16, 6];
/** A fresh workload with this error joins the training. */
const WRONG = 0.02;
const LONG_REQUESTS = 48_000;
const LONGEST_IDLE = 60_000;

async function serialTraces(lab: Lab): Promise<{ steady: Trace | undefined; all: Trace[] }> {
  const { random } = lab;
  const all = await lab.serial(lab.mixed(400), () => random.uniform());
  const usual = Math.ceil(all[0]?.outcome.mean ?? 1);
  const [{ address, data }] = lab.accessesOf(lab.own[0], 1);
  const reads = new Array(lab.space ? 5000 : 0).fill({ address, data, isWrite: false });
  const [steady] = await lab.serial(reads, (index) => random.below(index & 512 ? usual : 3));
  all.push(...(await lab.serial(lab.mixed(12_000), () => 0)));
  all.push(...(await lab.serial(lab.mixed(6000), () => random.below(4 * usual))));
  all.push(...(await lab.serial(lab.mixed(300), () => Math.floor(logUniform(random, 1, LONGEST_IDLE)))));
  for (const steps of lab.own.slice(0, 4)) all.push(...(await lab.serial(lab.accessesOf(steps, 1500), () => 0)));
  return { steady, all };
}

/** The model that serial requests suggest. */
async function firstTiming(lab: Lab, bits: number): Promise<{ timing: Timing; noise: number[]; serial: Trace[] }> {
  const { steady, all } = await serialTraces(lab);
  const isClocked = lab.isClocked(all);
  const pause = steady ? pauseIn(steady) : null;
  let samples = new Samples(all, isClocked, pause);
  const features = selectFeatures(samples, bits);
  const idle = features.flatMap((each) =>
    each.kind === "threshold" && each.of === "idle" && each.atLeast > 50 ? each.atLeast : [],
  );
  if (idle.length > 0) {
    const near = (): number => Math.round(pick(lab.random, idle) * (1 + (lab.random.uniform() - 0.5) ** 3));
    all.push(...(await lab.serial(lab.mixed(200), near)));
    samples = new Samples(all, isClocked, pause);
  }
  const { service, beatBytes, noise } = serviceOf(samples, features);
  // Weights of one condition become one.
  const blank = { ...constantTiming(0), service: [], isClocked, features, beatBytes, pause };
  const timing = service.reduce<Timing>((sum, when) => {
    const value = when.cycles + when.perBeat;
    return added(sum, SERVICE, when, when.perBeat === 0 ? "cycles" : "perBeat", isClocked ? Math.round(value) : value);
  }, blank);
  return { timing, noise, serial: steady && pause ? [steady, ...all] : all };
}

/** When a target that is slow to start takes its first request. */
function startOf(search: Search, traces: readonly Trace[]): number {
  const starts = traces.map((trace) => {
    search.missOn(trace.prefix(2), { ...search.timing, startsAt: 0, noise: [], pause: null });
    const late = trace.answers[0] - search.judge.answers[0];
    return late > 1 + SLACK ? Math.round(trace.arrivals[0] + late) : 0;
  });
  return starts.length === 0 ? 0 : Math.min(...starts);
}

/** The shortest start of a trace that still shows most of its error. */
function shortened(search: Search, trace: Trace): Trace {
  const error = worstIn(search.missOn(trace));
  for (let length = 250; length < trace.length; length *= 2)
    if (worstIn(search.missOn(trace.prefix(length))) > 0.7 * error) return trace.prefix(length);
  return trace;
}

export async function learnTiming(lab: Lab, step: (text: string) => void): Promise<Timing> {
  const highest = lab.own
    .flatMap((steps) => lab.accessesOf(steps, Infinity))
    .reduce((most, { address }) => Math.max(most, address), 0);
  const bits = Math.min(52, Math.ceil(Math.log2(Math.max(256, highest + 1, lab.reach))));
  step("Looking for features in requests that are sent one at a time");
  const { timing, noise, serial } = await firstTiming(lab, bits);
  const judge = new Judge();
  const searchFrom = (start: Timing, traces: readonly Trace[]): Search => {
    const fresh = new Search(start, timing.isClocked ? 1 : 0.25, bits, lab.random, judge);
    fresh.add(traces);
    return fresh;
  };
  timing.startsAt = startOf(searchFrom(timing, []), serial);

  step("Fitting constraints to loaded traffic");
  const { pause } = timing;
  const traces = serial.map((trace, at) =>
    trace.prefix(pause && at === 0 ? Math.ceil((6 * pause.period) / trace.outcome.mean) : 300),
  );
  const pool = [...serial];
  const loaded: Trace[] = [];
  for (const load of loads()) loaded.push(...(await lab.traffic(load)));
  for (const steps of lab.own) pool.push(...(await lab.play(steps)));
  const own = pool.slice(serial.length).map((trace) => trace.prefix(500));
  for (let count = 0; count < 8; count++) traces.push(...(await lab.drawn(250)));
  traces.push(...loaded, ...own);
  const few = [...loaded.filter((_, at) => at % 4 === 2 || at >= loaded.length - 3), ...own.slice(0, 2)].map((trace) =>
    trace.prefix(200),
  );
  const alone = searchFrom(
    { ...timing, constraints: [constraintOf({})] },
    serial.map((trace) => trace.prefix(700)),
  );
  alone.findLeftovers(RIVAL_WORK);
  const [pairs] = await lab.traffic(PAIRS);
  const conflict = pairs && conflictIn(pairs, bits);
  const outlines = outlinesOf(alone.timing).map((outline) => {
    const rough = searchFrom(outline, few);
    if (noise.some((value) => value !== 0)) rough.offer({ ...outline, noise });
    rough.rough(OUTLINE_WORK, conflict);
    return searchFrom(rough.timing, traces);
  });
  outlines.sort((a, b) => a.cost - b.cost);
  let [search] = outlines;
  for (const rival of outlines.slice(0, RIVALS)) {
    if (search.isExact || (rival !== search && rival.cost > 12 * search.cost)) break;
    rival.improve(RIVAL_WORK, 2);
    if (rival.cost < search.cost) search = rival;
  }

  pool.push(...(await lab.traffic({ ...loads().at(-4), writes: 0.3, requests: LONG_REQUESTS, outstanding: 32 })));
  for (let round = 1; round <= ROUNDS; round++) {
    step(`Searching for workloads that the model gets wrong, round ${round}`);
    for (let count = 0; count < DRAWN_IN_ROUND && !lab.isSpent; count++) pool.push(...(await lab.drawn(1000)));
    const errors = new Map(pool.map((trace) => [trace, worstIn(search.missOn(trace))]));
    const wrong = pool.filter((trace) => errors.get(trace)! > WRONG).sort((a, b) => errors.get(b)! - errors.get(a)!);
    if (wrong.length === 0 && round > 1) break;
    for (const trace of wrong.slice(0, KEPT_IN_ROUND)) {
      const kept = shortened(search, trace);
      search.add([kept]);
      if (kept.length > trace.length / 2) pool.splice(pool.indexOf(trace), 1);
    }
    if (wrong.length > 0) search.improve(ROUND_WORK, 2);
  }
  search.polish(LAST_WORK);
  return withoutIdleFeatures({ ...search.timing, startsAt: startOf(search, serial) });
}
