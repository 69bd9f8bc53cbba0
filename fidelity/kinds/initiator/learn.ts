import type { Random } from "../../../core/index.ts";
import { sourceOfTarget } from "../../fit/source.ts";
import type { Calibration } from "../../surrogate.ts";
import { areInStep, copiesOf, distanceOf, mustBeAlike, shiftsBetween } from "./copies.ts";
import { type Demand, demandsOf } from "./demands.ts";
import { type Copies, directionOf, type InitiatorFields, meanOf, MOST_OPEN, type Phase } from "./fields.ts";
import { type Program, quantileOf, READS, rounded, WRITES } from "./fields.ts";
import { Experiments, wholeOf } from "./experiments.ts";
import type { Image } from "./image.ts";
import { memoryPortsOf } from "./observe.ts";
import { phasesOf } from "./phases.ts";
import type { Seen, Trace } from "./probe.ts";
import { meanWaitOf, statesOf } from "./states.ts";
import { lagsOf, streamsOf } from "./streams.ts";
import { tuned } from "./tune.ts";

/** A program whose count of requests changes by this share is fitted with a caveat. */
const UNSTEADY = 0.05;
/** Latencies, as multiples of the usual one, and by what share of itself each varies either way. */
const LADDER = [
  [0.4, 0.5],
  [1.5, 0],
  [3, 0.8],
  [16, 0.4],
];
const LEAST_USUAL_NS = 50;
const LEAST_QUIET_NS = 250;
/** One that users are unlikely to calibrate with. */
const OTHER_SEED = 1_000_003;

function gapsOf(requests: readonly Seen[]): number[] {
  return requests.map(({ time }, at) => time - (requests[at - 1]?.time ?? 0));
}

function phaseOf(demands: readonly Demand[], stretch: number[], lags: ReturnType<typeof lagsOf>): Phase {
  const [start, end] = stretch;
  const found = streamsOf(demands, stretch, lags);
  const streamOf = new Array<number>(end - start).fill(0);
  found.forEach(({ members }, stream) => members.forEach((index) => (streamOf[index - start] = stream)));
  const states = statesOf(demands.slice(start, end), streamOf);
  return { inOrder: 0, streams: found.map(({ stream }) => stream), states };
}

function mostOpenIn(held: readonly Seen[], direction: number): number {
  const own = held.filter(({ op, bytes }) => directionOf(op) === direction && bytes > 0);
  return Math.min(MOST_OPEN, 1 + own.reduce((most, { open }) => Math.max(most, open), 0));
}

function endingOf({ finish, lastWrite, requests }: Trace, last: Demand): Program["ending"] {
  const wait = { ...meanWaitOf([last]), isDone: finish !== undefined };
  if (finish || lastWrite?.data === undefined) return wait;
  const { port, address } = requests[lastWrite.index];
  return { ...wait, write: { port, address, data: lastWrite.data } };
}

/** Says how each region moves from copy to copy. With one copy to go by, all follow a parameter named `base`. */
function place({ phases, ending }: Program, copies: Copies, traces: readonly Trace[], distance: number): void {
  if (copies.key === undefined) return;
  const shiftOf = shiftsBetween(traces[0].requests, traces.at(-1)!.requests);
  const movesOf = (region: Parameters<typeof shiftOf>[0]): number | undefined =>
    distance === 0 ? 1 : shiftOf(region) / distance || undefined;
  for (const stream of phases.flatMap(({ streams }) => streams)) stream.moves = movesOf(stream);
  const { write } = ending;
  if (write) write.moves = movesOf({ ...write, op: "write", bytes: write.data.length, from: write.address, span: 1 });
}

export interface Lesson {
  fields: InitiatorFields;
  requests: number[];
  /** The mean latency in the user's run, or more if that is short. */
  usualNs: number;
  /** For each target. */
  images: Image[];
}

/** Learns from the run with most targets: all from its first, but for how copies differ, which its last shows. */
export async function learnInitiator({ runs, target, step }: Calibration): Promise<Lesson> {
  const targets = runs.map((run) => run.targets());
  const widest = targets.reduce((best, { length }, run) => (length > targets[best].length ? run : best), 0);
  const copies = copiesOf(targets[widest]);
  runs.forEach(({ name }, run) => mustBeAlike(copies, targets[run], name));

  const experiments = new Experiments(runs[widest], targets[widest]);
  await experiments.begin();
  const requests: number[] = [];
  for (const [index, run] of runs.entries()) requests.push(await experiments.confirm(run, targets[index]));
  const [usual, last] = [experiments.usual[0], experiments.usual.at(-1)!];
  const whole = wholeOf(usual);

  step("Answering its requests at once, one at a time, and after a ladder of latencies");
  const instant = await experiments.under({});
  const inStep =
    areInStep(instant, await experiments.under({}, OTHER_SEED)) && areInStep(usual.requests, last.requests);
  const gaps = gapsOf(instant);
  const quietNs = LEAST_QUIET_NS + Math.min(3 * quantileOf(gaps, 0.99), 30 * meanOf(gaps));
  const readsHeld = await experiments.under({ withholds: { direction: READS, quietNs } });
  const writesHeld = await experiments.under({ withholds: { direction: WRITES, quietNs } });
  const usualNs = Math.max(LEAST_USUAL_NS, meanOf(usual.requests.map(({ latency }) => latency)));
  const ladder: Seen[][] = [];
  for (const [factor, jitter] of LADDER) {
    const latencyOf = (_: Seen, random: Random): number => factor * usualNs * (1 + jitter * (2 * random.uniform() - 1));
    ladder.push(await experiments.under({ latencyOf }));
  }

  step("Fitting its phases");
  const demands = demandsOf(instant, readsHeld, writesHeld, quietNs);
  const ending = endingOf(usual, demands.pop()!);
  const lags = lagsOf(demands);
  const phases = phasesOf(demands).map((stretch) => phaseOf(demands, stretch, lags));
  const open: Program["open"] = [mostOpenIn(readsHeld, READS), mostOpenIn(writesHeld, WRITES)];
  const rehearsed = [instant, ...ladder].map((requests) => requests.slice(0, -1));
  const program = tuned({ open, inStep, phases, ending }, rehearsed);
  const other = targets[widest].at(-1)!;
  place(program, copies, [usual, last], distanceOf(copies, other.name, sourceOfTarget(other)));

  const reads = instant.flatMap(({ op, latency }) => (directionOf(op) === READS ? latency : []));
  const [top, jitter] = LADDER.at(-1)!;
  const latencyNs = [0.8 * (quantileOf(reads, 0.1) ?? 0), top * (1 + jitter) * usualNs].map((ns) => rounded(ns, 3));
  const caveats = [
    usual.isCoherent && "it holds no lines, so the snoops and misses that sharing causes stay as they were when fitted",
    experiments.spread > UNSTEADY &&
      `the number of its requests is fixed, where the target's changed with latency by ${Math.round(100 * experiments.spread)}%`,
  ].filter((caveat) => caveat !== false);
  const fields = {
    ports: memoryPortsOf(target).map((port) => target.boundary[port].name),
    range: { latencyNs: latencyNs as [number, number] },
    baselineNs: rounded(whole.at(-1)!.time / whole.length, 6),
    failures: usual.failures,
    caveats,
    nodes: targets[widest].length,
    copies,
    program,
  };
  return { fields, usualNs, images: experiments.images, requests };
}
