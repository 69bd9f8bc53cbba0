import { InputError, SimulationError } from "../../../../core/errors.ts";
import { hex } from "../../../../protocols/memory/access.ts";
import type { Bench } from "../measuring/bench.ts";
import { notStorage } from "../../../function/checker.ts";
import { learnController } from "./controller/learn.ts";
import { Prober } from "./controller/volleys.ts";
import { Episode } from "./episode.ts";
import { fitBanks, fitQueue } from "./fitting.ts";
import { checkBlank, surveyStorage } from "../../../function/find/survey.ts";
import { meanLossOf, NEGLIGIBLE } from "./search.ts";
import type { Storage } from "../../../function/storage.ts";
import { findCycleTicks, findLatencies, findResiduals, findRows, findStall, tidy } from "./structure.ts";
import type { MemoryBehaviour } from "../surrogate.ts";
import { bitsOf, type Phase, phasesOf, type Space, sweepDriver } from "../measuring/sweep.ts";
import type { Observation, Trace } from "../measuring/tap.ts";
import { type AnyTiming, constantTiming, type Timing } from "../timing/timing.ts";

const USUAL_SIZES = [1, 4, 8, 16, 32, 64, 128, 256];
const MOST_USER_SIZES = 6;
/** Storage is swept this far beyond the addresses of the user's runs. */
const WIDEST_SWEEP = 2 ** 32;
/** A long Link gets many default credits, which lets the flood hold more requests than any nearer manager can. */
const FLOOD_LINK_SECONDS = 250e-9;
const LONG_STEADY_REQUESTS = 30_000;
/** From this load on, each phase gets a fresh target, since it may leave behind more than a replay can know. */
const HEAVY_LOAD = 16;
const EPISODE_REQUESTS = 200;
const USER_EPISODES = 24;
/** A controller that loses less than this, about 2% in latency, would not be beaten by a queue. */
const CLOSE_ENOUGH = 0.5;

/** One phase of the sweep, and where its requests begin in a trace. */
interface Stretch {
  phase: Phase;
  trace: Trace;
  from: number;
}

interface Sweep extends Record<"steady" | "flips" | "sizes", Trace> {
  loaded: Stretch[];
  seen: Observation[];
}

/** The sizes of the user's requests, the most frequent first. */
function sizesOf(runs: readonly Observation[]): number[] {
  const counts = new Map<number, number>();
  for (const [size, count] of runs.flatMap(({ sizes }) => [...sizes]))
    counts.set(size, (counts.get(size) ?? 0) + count);
  return [...counts.keys()].sort((a, b) => counts.get(b)! - counts.get(a)! || a - b);
}

function spaceOf(storage: Storage, runs: readonly Observation[], sizes: readonly number[]): Space {
  const first = Math.min(...runs.map(({ firstAddress }) => firstAddress));
  const last = Math.max(...runs.map(({ lastAddress }) => lastAddress));
  const block = storage.wrapsAt ?? WIDEST_SWEEP;
  const start = Math.max(storage.start, first - (first % block));
  const end = Math.min(storage.end, storage.wrapsAt ? start + block : last - (last % block) + block);
  const fitting = sizes.filter((size) => Math.ceil(start / size) * size + size <= end);
  if (fitting.length === 0) throw new InputError(`its ${end - start} bytes are too few to calibrate on.`);
  return { start, end, sizes: fitting };
}

/** A twin answers for every address, but is known to be right only for those of the user's runs. */
function twinStorage(runs: readonly Observation[]): Storage {
  const start = Math.min(...runs.map(({ firstAddress }) => firstAddress));
  return { start, end: Math.max(...runs.map(({ lastAddress }) => lastAddress)) + 1, wrapsAt: null, outside: "unknown" };
}

async function sweep(bench: Bench, space: Space): Promise<Sweep> {
  const floodTicks = Math.ceil(FLOOD_LINK_SECONDS * bench.timebase.ticksPerSecond);
  const all: Observation[] = [];
  const observe = async (phases: Phase[], linkTicks?: number): Promise<Trace> => {
    const isSerial = phases.every(({ inFlight }) => inFlight === 1);
    const seen = await bench.observe(sweepDriver(space, phases), all.length, { linkTicks, isSerial });
    const [refused] = bench.twin ? [] : seen.refused;
    if (refused) throw new SimulationError(`it refused an access of ${refused.bytes} bytes at ${hex(refused.address)}`);
    await checkBlank(bench.ask, seen.preloaded);
    if (seen.preloaded.length > 0) throw notStorage(`${hex(seen.preloaded[0].address)} changed without being written`);
    all.push(seen);
    return seen.traces[0];
  };
  const phases = phasesOf(space);
  let steady = await observe(phases.steady);
  // Stalls may be too far apart for the short run.
  if (findStall(steady.transactions, findCycleTicks(steady.transactions)) === null)
    steady = await observe(phases.steady.map((phase) => ({ ...phase, requests: LONG_STEADY_REQUESTS })));

  const light = phases.loaded.filter(({ inFlight }) => inFlight < HEAVY_LOAD);
  const trace = await observe(light);
  let end = 0;
  const loaded = light.map((phase) => ({ phase, trace, from: (end += phase.requests) - phase.requests }));
  for (const phase of phases.loaded.slice(light.length)) loaded.push({ phase, trace: await observe([phase]), from: 0 });
  if (bench.twin) await observe(phases.serial);
  await observe(phases.flood, floodTicks);
  return { steady, flips: await observe(phases.flips), sizes: await observe(phases.sizes), loaded, seen: all };
}

/** Up to `count` stretches, spread evenly over a trace. */
function episodesFrom(trace: Trace, count: number, cycleTicks: number): Episode[] {
  const answered = { ...trace, transactions: trace.transactions.filter(({ answer }) => answer < Infinity) };
  const { length } = answered.transactions;
  const taken = Math.min(count, Math.floor(length / EPISODE_REQUESTS));
  return Array.from({ length: taken }, (_, index) => {
    const from = Math.floor((index * length) / taken);
    return new Episode(answered, from, from + EPISODE_REQUESTS, cycleTicks);
  });
}

function episodesOf({ loaded, flips }: Sweep, runs: readonly Observation[], cycleTicks: number): Episode[] {
  const phases = loaded.map(({ phase, trace, from }) => new Episode(trace, from, from + phase.requests, cycleTicks));
  const traces = runs.flatMap((run) => run.traces);
  const spread = Math.ceil(traces.length / USER_EPISODES);
  const chosen = traces.filter((_, index) => index % spread === 0);
  const each = Math.floor(USER_EPISODES / chosen.length);
  return [
    ...phases,
    ...episodesFrom(flips, 4, cycleTicks),
    ...chosen.flatMap((trace) => episodesFrom(trace, each, cycleTicks)),
  ];
}

/** The mean ticks between the answers to a phase's first requests, which were all sent at once. */
function intervalOf({ phase: { inFlight }, trace, from }: Stretch): number {
  const answers = Float64Array.from(trace.transactions.slice(from, from + inFlight), ({ answer }) => answer).sort();
  return (answers.at(-1)! - answers[0]) / (inFlight - 1);
}

function oneAddressOf({ loaded }: Sweep): Stretch {
  return loaded.find(({ phase }) => phase.jumpBits.length === 0 && phase.run === 1)!;
}

/** The least time for a beat that any saturated phase showed. */
function busPerBeat(loaded: readonly Stretch[], isWrite: boolean, beatBytes: number, cycleTicks: number): number {
  const times = loaded
    .filter(({ phase }) => phase.inFlight >= 32 && phase.writeShare === Number(isWrite))
    .map((stretch) => intervalOf(stretch) / cycleTicks / Math.ceil(stretch.phase.sizes[0] / beatBytes));
  const least = Math.min(...times);
  const isWhole = least < 10 && Math.abs(Math.round(least) / least - 1) < 0.04;
  return isWhole ? Math.round(least) : Number(least.toPrecision(6));
}

/** What can be read straight off the sweep. */
function guessOf(swept: Sweep, bits: number[], cycleTicks: number, cycleNs: number): Timing {
  const steady = swept.steady.transactions;
  const found = findStall(steady, cycleTicks);
  const rows = findRows(swept.flips.transactions, bits, found, cycleTicks);
  const latencies = findLatencies(swept.sizes.transactions, cycleTicks);
  // A beat can be quicker on the bus than saturation shows, where another limit binds first.
  const [readBusPerBeat, writeBusPerBeat] = [false, true].map((isWrite) =>
    Math.min(
      busPerBeat(swept.loaded, isWrite, latencies.beatBytes, cycleTicks),
      latencies.readLatencyPerBeat || Infinity,
    ),
  );
  const timing: Timing = {
    ...constantTiming(cycleNs, 0),
    ...latencies,
    ...rows,
    stall: found,
    window: 16,
    order: rows ? "hits" : "bank",
    readBusPerBeat,
    writeBusPerBeat,
  };
  if (rows === undefined) {
    // Until banks are told apart, the whole target is as busy as one address keeps it.
    const same = oneAddressOf(swept);
    const transfer = readBusPerBeat * Math.ceil(same.phase.sizes[0] / latencies.beatBytes);
    const busy = intervalOf(same) / cycleTicks - transfer;
    if (busy > 0.5 * transfer) timing.readBankBusy = timing.writeBankBusy = Math.round(busy);
  }
  timing.residuals = findResiduals(steady, timing, cycleTicks);
  if (found) timing.stall = { ...found, length: tidy(Math.max(0, found.length - timing.rowOpen)) };
  return timing;
}

/** Fits each structure that may suit the target, and keeps the one that replays the sweep and the user's runs best. */
async function timingOf(bench: Bench, swept: Sweep, space: Space, runs: readonly Observation[]): Promise<AnyTiming> {
  const steady = swept.steady.transactions;
  const cycleTicks = findCycleTicks(steady);
  const cycleNs = (cycleTicks * 1e9) / bench.timebase.ticksPerSecond;
  const stall = findStall(steady, cycleTicks);
  const residuals = findResiduals(steady, { stall }, cycleTicks);
  const prober = new Prober(bench, space, cycleTicks, Math.ceil(steady[0].answer / cycleTicks));
  const controller = await learnController(prober, { cycleNs, stall, residuals });
  const episodes = episodesOf(swept, runs, cycleTicks);
  // What a write buffer holds is known only at the start.
  const fresh = episodes.filter(({ lastAnswer }) => lastAnswer === 0);
  const loss = controller ? meanLossOf(controller, fresh) : Infinity;
  if (loss < CLOSE_ENOUGH) return controller!;
  const bits = bitsOf(space, Math.min(...space.sizes));
  const guess = guessOf(swept, bits, cycleTicks, cycleNs);
  const banks = stall ? undefined : fitBanks(guess, tidy(intervalOf(oneAddressOf(swept)) / cycleTicks), bits, episodes);
  if (banks && meanLossOf(banks, episodes) < NEGLIGIBLE) return banks;
  const queue = fitQueue(guess, bits, episodes);
  return controller && loss < meanLossOf(queue, fresh) ? controller : queue;
}

/** Learns a memory's function and timing from the user's runs and the built-in sweep. */
export async function learnMemory(
  bench: Bench,
  runs: readonly Observation[],
  onStep: (step: string) => void,
): Promise<MemoryBehaviour & { space: Space; refuses: boolean }> {
  onStep("Sweeping load, locality and the share of writes");
  await checkBlank(
    bench.ask,
    runs.flatMap(({ preloaded }) => preloaded),
  );
  const used = sizesOf(runs);
  const storage = bench.twin
    ? twinStorage(runs)
    : await surveyStorage(bench.ask, runs, 2 ** Math.floor(Math.log2(Math.min(...used))));
  const own = used.slice(0, MOST_USER_SIZES);
  let space = spaceOf(storage, runs, [...new Set([...own, ...(bench.twin ? [] : USUAL_SIZES)])]);
  const swept = await sweep(bench, space).catch(async (error: unknown) => {
    // A design may take only some sizes, as one without write strobes does.
    if (!(error instanceof SimulationError)) throw error;
    space = spaceOf(storage, runs, own);
    return sweep(bench, space);
  });

  onStep("Fitting");
  const all = [...runs, ...swept.seen];
  const sizes = sizesOf(all).sort((a, b) => a - b);
  const addresses: [number, number] = storage.wrapsAt ? [storage.start, storage.end - 1] : [space.start, space.end - 1];
  return {
    space,
    refuses: swept.seen.some(({ refused }) => refused.length > 0),
    storage,
    range: { addresses, bytes: [sizes[0], sizes.at(-1)!], inFlight: Math.max(...all.map(({ inFlight }) => inFlight)) },
    timing: await timingOf(bench, swept, space, runs),
  };
}
