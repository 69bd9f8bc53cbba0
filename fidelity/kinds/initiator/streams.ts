// Locality: sorts a phase's requests into streams, each of which is simple to describe in its own region.
import { type Demand, sortOf } from "./demands.ts";
import { grouped, LONGEST_LAG, quantileOf, rounded, type Stream, tallied } from "./fields.ts";
import { costOf, type Split, splitBestFirst } from "./splitting.ts";
import { modulo } from "./walk.ts";

const MOST_STREAMS = 10;
const MOST_STEPS = 4;
const LEAST_STEP_SHARE = 0.04;
/** What a stream must gain, in nats, and how much more for each of its requests, since a cut of scattered ones gains by luck. */
const [STREAM_COST, MOVED_COST] = [16, 0.6];
/** A region is cut at a hole this large, where nothing may be mapped, unless the program leaves many such. */
const HOLE_BYTES = 2 ** 20;
const MOST_HOLES = 16;
const CANDIDATES = 12;
/** Cuts are judged on at most so many runs of so many requests. */
const [SAMPLED_RUNS, RUN_LENGTH] = [16, 256];
const [LAG_QUANTILES, REUSE_QUANTILES] = [9, 13];
const MOST_STACKED = 4 * LONGEST_LAG;
/** A rule that fewer scattered requests keep is taken for chance. */
const KEPT_SHARE = 0.8;

function sampleOf(addresses: number[]): number[] {
  if (addresses.length <= SAMPLED_RUNS * RUN_LENGTH) return addresses;
  const starts = Array.from({ length: SAMPLED_RUNS }, (_, run) => Math.floor((run * addresses.length) / SAMPLED_RUNS));
  return starts.flatMap((start) => addresses.slice(start, start + RUN_LENGTH));
}

/** The nats that it takes to give each address as a side of `cut`, and a step from the last address on that side. */
function costWith(addresses: readonly number[], bytes: number, cut: number): number {
  const last = [0, 0];
  const counts = [0, 0];
  let cost = 0;
  for (const address of addresses) {
    const side = Number(address >= cut);
    if (counts[side]++ > 0) cost += Math.log(1 + Math.abs(address - last[side]) / bytes);
    last[side] = address;
  }
  return cost + costOf(counts);
}

/** The addresses that end the widest holes, with those widths. */
function holesIn(sorted: readonly number[], count: number): [end: number, width: number][] {
  const holes = sorted.slice(1).map((address, at): [number, number] => [address, address - sorted[at]]);
  return holes.sort((a, b) => b[1] - a[1]).slice(0, count);
}

function distinct(addresses: readonly number[]): number[] {
  return [...new Set(addresses)].sort((a, b) => a - b);
}

function bestCut(demands: readonly Demand[], members: number[]): Split<number[]> | undefined {
  const addresses = sampleOf(members.map((index) => demands[index].address));
  const { bytes } = demands[members[0]];
  const sorted = distinct(addresses);
  if (sorted.length < 2) return undefined;
  const whole = costWith(addresses, bytes, 0);
  let [least, cut] = [Infinity, 0];
  const attempt = (candidate: number): void => {
    const cost = costWith(addresses, bytes, candidate);
    if (cost < least) [least, cut] = [cost, candidate];
  };
  for (const [end] of holesIn(sorted, CANDIDATES)) attempt(end);
  for (let [low, high, stride] = [1, sorted.length - 1, Infinity]; stride > 1;) {
    stride = Math.max(1, Math.ceil((high - low) / CANDIDATES));
    for (let at = low; at <= high; at += stride) attempt(sorted[at]);
    const at = sorted.indexOf(cut);
    [low, high] = [Math.max(1, at - stride), Math.min(sorted.length - 1, at + stride)];
  }
  const isBelow = (index: number): boolean => demands[index].address < cut;
  const [below, above] = [members.filter(isBelow), members.filter((index) => !isBelow(index))];
  const cost = STREAM_COST + MOVED_COST * Math.min(below.length, above.length);
  return { gain: (whole - least) * (members.length / addresses.length) - cost, halves: [below, above] };
}

function apartAtHoles(demands: readonly Demand[], members: number[]): number[][] {
  const holes = holesIn(distinct(members.map((index) => demands[index].address)), MOST_HOLES + 1);
  const widest = Math.max(HOLE_BYTES, 4 * (holes[MOST_HOLES]?.[1] ?? 0));
  const cuts = holes.flatMap(([end, width]) => (width >= widest ? end : []));
  const regionOf = (index: number): number => cuts.filter((cut) => demands[index].address >= cut).length;
  return grouped(members, regionOf).map((places) => places.map((place) => members[place]));
}

/** For each write, how many reads ago its bytes were fetched, by a read of the commonest size. */
export function lagsOf(demands: readonly Demand[]): { bytes: number; lags: (number | undefined)[] } {
  const bytes = tallied(demands.flatMap(({ op, bytes }) => (op === "read" ? bytes : [])))[0]?.[0] ?? 1;
  const lastRead = new Map<number, number>();
  let reads = 0;
  const lags = demands.map(({ op, address }) => {
    const block = Math.floor(address / bytes);
    if (op === "read") return void lastRead.set(block, reads++);
    const lag = reads - 1 - (lastRead.get(block) ?? -Infinity);
    return lag <= LONGEST_LAG && op !== "atomic" ? lag : undefined;
  });
  return { bytes, lags };
}

/** Evenly spaced, but for the two ends, which leave out stragglers. */
function quantilesOf(values: readonly number[], count: number): number[] {
  return Array.from({ length: count }, (_, at) => quantileOf(values, Math.min(0.99, Math.max(0.01, at / (count - 1)))));
}

/** The depths in a least-recently-used stack, which decide what any cache below will hit; none if few addresses recur. */
function reuseOf(addresses: readonly number[]): number[] | undefined {
  const sample = addresses.slice(0, MOST_STACKED);
  const { size } = new Set(sample);
  if (size > LONGEST_LAG || 2 * size > sample.length) return undefined;
  const [stack, depths]: number[][] = [[], []];
  for (const address of sample) {
    const at = stack.lastIndexOf(address);
    if (at >= 0) depths.push(stack.length - 1 - at);
    if (at >= 0) stack.splice(at, 1);
    stack.push(address);
  }
  return quantilesOf(depths, REUSE_QUANTILES);
}

function greatestDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestDivisor(b, a % b);
}

function describe(demands: readonly Demand[], members: number[], earlier: ReturnType<typeof lagsOf>): Stream {
  const { port, op, bytes } = demands[members[0]];
  const addresses = members.map((index) => demands[index].address);
  const from = addresses.reduce((least, address) => Math.min(least, address));
  const offsets = addresses.map((address) => address - from);
  const align = offsets.reduce(greatestDivisor) || bytes;
  const span = offsets.reduce((most, offset) => Math.max(most, offset)) + align;
  const taken = offsets.slice(1).map((offset, at) => modulo(offset - offsets[at] + span / 2, span) - span / 2);
  const usual = tallied(taken)
    .slice(0, MOST_STEPS)
    .filter(([, count]) => count >= taken.length * Math.max(LEAST_STEP_SHARE, Math.min(0.5, (3 * align) / span)));
  const isUsual = (step: number): boolean => usual.some(([each]) => each === step);
  const scattered = members.slice(1).filter((_, at) => !isUsual(taken[at]));
  // A rare jump at random would lose the stream's place among the others.
  const isRegular = scattered.length <= taken.length * LEAST_STEP_SHARE;
  const total = isRegular ? taken.length - scattered.length : taken.length;
  const steps = usual.map(([step, count]): [number, number] => [step, Math.min(1, rounded(count / total + 5e-5))]);
  const stream: Stream = { port, op, bytes, from, span, align, start: offsets[0], steps };
  if (isRegular || scattered.length < 8) return stream;

  const keeps = (modulus: number): boolean =>
    scattered.filter((index) => (demands[index].address - demands[index - 1].address) % modulus === 0).length >=
    KEPT_SHARE * scattered.length;
  for (let modulus = 2 * align; modulus < span && keeps(modulus); modulus *= 2) stream.sameModulo = modulus;
  const lags = scattered.flatMap((index) => earlier.lags[index] ?? []);
  if (lags.length >= (1 - KEPT_SHARE) * scattered.length) {
    const share = rounded(lags.length / scattered.length, 2);
    stream.revisits = { share, bytes: earlier.bytes, lags: quantilesOf(lags, LAG_QUANTILES) };
  } else if (stream.sameModulo === undefined) stream.reuse = reuseOf(scattered.map((index) => demands[index].address));
  return stream;
}

/** A stream, and the indices of its requests. */
interface Found {
  stream: Stream;
  members: number[];
}

/** The streams of the requests from `start` to `end`. */
export function streamsOf(
  demands: readonly Demand[],
  [start, end]: readonly number[],
  earlier: ReturnType<typeof lagsOf>,
): Found[] {
  const sorts = grouped(demands.slice(start, end), sortOf).map((places) => places.map((place) => start + place));
  const regions = sorts.flatMap((members) => apartAtHoles(demands, members));
  const described = (members: number[]): Found => ({ stream: describe(demands, members, earlier), members });
  const followsItsRead = (index: number): boolean => earlier.lags[index] === 0 && demands[index - 1].op === "read";
  return splitBestFirst(regions, MOST_STREAMS, (members) => bestCut(demands, members)).flatMap((members) => {
    const whole = described(members);
    // A write straight after the read of its line comes from another state than one whose line was at hand.
    const halves = [members.filter(followsItsRead), members.filter((index) => !followsItsRead(index))];
    const isMixed = whole.stream.revisits && halves.every(({ length }) => length >= 8 + 0.05 * members.length);
    return isMixed ? halves.map(described) : whole;
  });
}
