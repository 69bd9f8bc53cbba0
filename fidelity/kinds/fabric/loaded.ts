import { gaussNewton, squaresOf, type Unknown } from "../../fit/moves.ts";
import { optimiseAsync, type Score } from "../../fit/optimiser.ts";
import type { Bench, Outcome } from "./bench.ts";
import { type FabricFields, type Loaded, MOST_ROOM, Timing } from "./fields.ts";
import type { Script } from "./probe.ts";
import { Scripts } from "./scripts.ts";

/** The greatest share of saturation at which traffic is steady in the sweep, and so the edge of a fit's range. */
export const TOP_LOAD = 0.9;
/** About how many packets a script has, and for long packets how many flits. */
const PACKETS = 2500;
const FLITS = 20_000;
const LEAST_ROUNDS = 12;

/** The errors that count alike: 1 / these are the weights of the figures' logarithms. */
type Allowance = Record<keyof Outcome, number>;
const STEADY: Allowance = { runTime: 0.05, meanLatency: 0.015, p99Latency: 0.06, sojourn: 0.02 };
const CLOSED: Allowance = { runTime: 0.025, meanLatency: 0.025, p99Latency: 0.08, sojourn: Infinity };
const FLOOD: Allowance = { runTime: 0.03, meanLatency: 0.08, p99Latency: 0.3, sojourn: 0.05 };
/** How many strides from its start an unknown goes for the cost of one allowance. */
const FREEDOM = 6;
const CLEAR_GAIN = 0.93;
/** The search ends after so many rounds, or after two that each gain less than this share of the cost. */
const [ROUNDS, LEAST_ROUND_GAIN] = [4, 0.03];

type Guess = Unknown & { start: number };

export interface Case {
  name: string;
  bench: Bench;
  script: Script;
  outcome: Outcome;
  allowance: Allowance;
  weight: number;
}

export const meanOf = (values: readonly number[]): number => values.reduce((sum, each) => sum + each) / values.length;

export function scriptsFor({ layout }: Bench, sizes: readonly number[], flitBytes: number, name: string): Scripts {
  const packets = Math.min(PACKETS, flitBytes > 0 ? (FLITS * flitBytes) / meanOf(sizes) : Infinity);
  const { nodes } = layout.topology;
  return new Scripts(nodes, Math.max(LEAST_ROUNDS, Math.round(packets / nodes)), sizes, name);
}

/** The time between a node's packets at saturation, from a flood. Its last packets' way is not part of that. */
export function fullGapOf({ runTime, meanLatency }: Outcome, { rounds }: Scripts): number {
  return (runTime - meanLatency / 2) / rounds;
}

/** What the user's runs showed of their packets, with sizes in whole flits. */
export interface Habits {
  /** Each is as common as any other. */
  sizes: number[];
  /** Some that are shorter and longer. */
  varied: number[];
  flitBytes: number;
  /** Whether nodes used only channel 0. */
  isEager: boolean;
}

/**
 * Runs the network itself: floods, steady loads up to near saturation, and nodes that wait for each other. Most have
 * nodes like the user's, and a few the other kind, with less weight. The first is a flood of uniform traffic.
 */
export async function sweep(bench: Bench, { sizes, varied, flitBytes, isEager }: Habits): Promise<Case[]> {
  const cases: Case[] = [];
  const add = async (name: string, like: Script, allowance: Allowance, isUnlike = false): Promise<Outcome> => {
    const script = { ...like, isEager: isEager !== isUnlike };
    const outcome = await bench.run(script);
    cases.push({ name, bench, script, outcome, allowance, weight: isUnlike ? 0.4 : 1 });
    return outcome;
  };
  const own = scriptsFor(bench, sizes, flitBytes, "own");
  const fullGap = fullGapOf(await add("flood", own.open(own.uniform), FLOOD), own);
  for (const load of [0.6, TOP_LOAD]) await add(`steady ${load}`, own.open(own.uniform, fullGap / load), STEADY);
  const partners = own.permutation(own.rounds);
  const pairedGap = fullGapOf(await add("paired flood", own.open(partners), FLOOD), own);
  await add("paired steady", own.open(partners, pairedGap / TOP_LOAD), STEADY);
  await add("windowed", own.windowed(own.permutation(1), 3), CLOSED);
  await add("far bursts", own.stepped(own.permutation(4), 4, fullGap), CLOSED);
  await add("near bursts", own.stepped(own.shifts(4, bench.row), 12, fullGap), CLOSED);
  await add("near steps", own.stepped(own.shifts(1, bench.row), 2, 2 * fullGap), CLOSED);
  const toOne = own.open(() => 0, 0, Math.ceil(own.rounds / 8));
  for (const isUnlike of [false, true]) await add("all to one", toOne, { ...FLOOD, runTime: 0.015 }, isUnlike);
  await add("unlike bursts", own.stepped(own.permutation(2), 6, fullGap), CLOSED, true);
  const other = scriptsFor(bench, varied, flitBytes, "varied");
  await add("varied", other.windowed(other.permutation(1), 2), CLOSED);
  return cases;
}

function residualsOf({ outcome, allowance, weight }: Case, found: Outcome): number[] {
  const errors = (Object.keys(allowance) as (keyof Outcome)[]).map(
    (name) => (weight * Math.log(found[name] / outcome[name])) / allowance[name],
  );
  // A flood may be chaotic, so large errors count in proportion, and not as their square.
  return errors.map((error) => error / (1 + (error / 2) ** 2) ** 0.25);
}

/** Finds the figures with which the surrogate, run on the same scripts, comes nearest to the network. */
export async function learnLoaded(
  cases: readonly Case[],
  { idle, range }: Pick<FabricFields, "idle" | "range">,
  meanBytes: number,
): Promise<Loaded> {
  const { timebase, layout } = cases[0].bench;
  const { terms, topology, kinds } = layout;
  const lengthNs = meanBytes / idle.bytesPerNs;
  const hasFlits = idle.flitBytes > 0;
  const channelBytes = (terms.credits || 64) * (terms.creditBytes || meanBytes);
  const sharers = idle.keepsChannels ? 1 : Math.max(1, terms.channels / topology.vcClasses);
  const outputBytes = Object.hasOwn(kinds[0].params, "outputBuffer") ? Number(kinds[0].params.outputBuffer) || 0 : 0;
  const amount = (start: number, stride: number, most: number): Guess => ({ start, stride, least: 0, most });
  const scale = (value: number, least: number, most: number): Guess => ({
    start: Math.log(value),
    stride: 0.35,
    least: Math.log(least),
    most: Math.log(most),
  });
  const unknowns = [
    amount(0, 0.04, 10),
    amount(0, 0.04, 10),
    amount(hasFlits ? Math.min(2, (2 * idle.cycleNs) / lengthNs) : 0, 0.15, 20),
    scale(1 + outputBytes / meanBytes + (hasFlits ? 0.2 : 0), 1, 1e6),
    scale(Math.min(MOST_ROOM, sharers * channelBytes + outputBytes), 1, MOST_ROOM),
    scale(hasFlits ? sharers : 1, 1, hasFlits ? 64 : 1),
    amount(hasFlits ? 0.8 : 0, 0.12, 4),
    amount(hasFlits ? 0.5 : 0, 0.15, 20),
    amount(0.3, 0.2, hasFlits ? 20 : 0),
    amount(hasFlits ? 0.3 : 0, 0.25, hasFlits ? 20 : 0),
    amount(idle.cycleNs / lengthNs, 0.06, hasFlits ? 20 : 0),
    amount(hasFlits ? 0.9 : 0, 0.2, hasFlits ? 20 : 0),
  ];
  const rounded = (value: number): number => Number(value.toPrecision(4));
  const loadedAt = ([
    stretch,
    gap,
    repeat,
    ahead,
    room,
    places,
    conflict,
    spread,
    fade,
    drag,
    handover,
    narrowSpread,
  ]: number[]): Loaded => ({
    stretch: rounded(1 + stretch),
    gapNs: rounded(gap * lengthNs),
    repeatNs: rounded(repeat * lengthNs),
    drag: rounded(drag),
    aheadNs: rounded(Math.expm1(ahead) * lengthNs),
    roomBytes: Math.round(Math.exp(room)),
    mostBytes: Math.ceil(Math.round(Math.exp(room)) / Math.exp(places)),
    conflict: rounded(conflict),
    spread: rounded(spread),
    fade: rounded(fade),
    handoverNs: rounded(handover * lengthNs),
    narrowSpread: rounded(narrowSpread),
  });
  async function scoreAt(point: number[]): Promise<Score> {
    const timing = new Timing({ idle, range, loaded: loadedAt(point) }, timebase);
    const residuals = unknowns.map(({ start, stride }, at) => (point[at] - start) / stride / FREEDOM);
    for (const each of cases) residuals.push(...residualsOf(each, await each.bench.run(each.script, timing)));
    return squaresOf(residuals);
  }

  // Packets that follow each other closely meet if a link is even slightly too slow, so its rate stays whole unless the
  // evidence is clear.
  const start = unknowns.map((each) => each.start);
  const [asIs, slower] = [await scoreAt(start), await scoreAt(start.with(0, unknowns[0].stride))];
  if (slower.cost > CLEAR_GAIN * asIs.cost) unknowns[0].most = unknowns[1].most = 0;
  const plan = {
    start: start.map((value, at) => Math.min(unknowns[at].most, Math.max(unknowns[at].least, value))),
    moves: [gaussNewton(() => unknowns)],
    rounds: ROUNDS,
    patience: { rounds: 2, gain: LEAST_ROUND_GAIN },
  };
  return loadedAt((await optimiseAsync(plan, scoreAt)).point);
}
