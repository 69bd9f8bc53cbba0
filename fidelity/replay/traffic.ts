// Made-up traffic for memory subordinates, over orders of magnitude of load, duration, gaps, footprint and stride.
import type { Random } from "../../core/index.ts";
import { read, write } from "../../protocols/index.ts";
import type { Step } from "./script.ts";

/** Addresses at which any access is meaningful. */
export interface AddressSpace {
  start: number;
  end: number;
}

/** Times are in the target's cycles, and places in accesses from the start of the space. */
export interface Traffic {
  requests: number;
  outstanding: number;
  /** Between requests; and after each `burst` of them, from the last answer. */
  gap: number;
  burst: number;
  idle: number;
  bytes: number;
  /** The share of the space, and where that begins as a share of the rest. */
  footprint: number;
  place: number;
  /** How many streams take turns, their stride, and the chance that an access jumps to anywhere. */
  streams: number;
  stride: number;
  jumps: number;
  /** "update" writes each place after reading it. "last" has the last stream write. */
  writes: number | "update" | "last";
  data: "zeros" | "small" | "random";
  seed: number;
}

const [USUAL_REQUESTS, LONG_REQUESTS, FEWEST_REQUESTS] = [2000, 48_000, 200];
/** RTL that counts time cannot skip its idle cycles, so a workload's are bounded. */
const MOST_CYCLES = 1.5e6;
/** Of a larger space, made-up traffic uses this much, so that the target's own storage stays small. */
export const MOST_BYTES = 2 ** 32;

export const pick = <T>(random: Random, choices: readonly T[]): T => choices[random.below(choices.length)];
export const logUniform = (random: Random, least: number, most: number): number =>
  least * (most / least) ** random.uniform();
const whole = (random: Random, least: number, most: number): number => Math.floor(logUniform(random, least, most + 1));

/** `sizes` are those of the user's own requests. */
export function drawTraffic(random: Random, { start, end }: AddressSpace, sizes: readonly number[]): Traffic {
  const isLong = random.chance(0.1);
  const room = Math.min(end - start, MOST_BYTES);
  const bytes = Math.min(room, random.chance(0.8) ? pick(random, sizes) : pick(random, [4, 8, 32, 64]));
  const isBursty = !isLong && random.chance(0.2);
  return {
    requests: isLong ? LONG_REQUESTS : USUAL_REQUESTS,
    outstanding: isLong ? whole(random, 8, 64) : whole(random, 1, 64),
    gap: isLong || random.chance(0.55) ? 1 : whole(random, 2, random.chance(0.5) ? 30 : 8000),
    burst: isBursty ? whole(random, 1, 500) : Infinity,
    idle: isBursty ? whole(random, 30, 30_000) : 0,
    bytes,
    footprint: random.chance(0.3) ? 1 : logUniform(random, Math.min(1, Math.max(256, 4 * bytes) / room), 1),
    place: pick(random, [0, 1, random.uniform()]),
    streams: pick(random, [1, 1, 1, 2, 3, 4]),
    stride: random.chance(0.5) ? 1 : whole(random, 2, 4096),
    jumps: pick(random, [0, 0, 0, 1, 1, 1, 0.02, 0.3]),
    writes: pick<Traffic["writes"]>(random, [0, 0, 0.3, 1, random.uniform(), "update", "last"]),
    data: pick(random, ["zeros", "small", "random", "random"] as const),
    seed: random.bits(),
  };
}

/** The steps of this traffic at the boundary's `port`th port. */
export function stepsOf(traffic: Traffic, space: AddressSpace, port: number, cycle: number, random: Random): Step[] {
  const { outstanding, gap, burst, idle, bytes, streams, stride, jumps, writes } = traffic;
  const first = Math.ceil(space.start / bytes);
  const room = Math.max(1, Math.floor(Math.min(space.end, space.start + MOST_BYTES) / bytes) - first);
  const places = Math.max(1, Math.round(room * traffic.footprint));
  const base = first + Math.floor((room - places) * traffic.place);
  const cursors = Array.from({ length: streams }, (_, stream) => Math.floor((stream * places) / streams));
  const affordable = Math.max(FEWEST_REQUESTS, Math.floor(MOST_CYCLES / (gap + idle / burst)));
  const steps: Step[] = [];
  for (let index = 0, address = 0; index < Math.min(traffic.requests, affordable); index++) {
    const isUpdate = writes === "update" && index % 2 === 1;
    const stream = (writes === "update" ? index >> 1 : index) % streams;
    if (!isUpdate) {
      cursors[stream] = random.chance(jumps) ? random.below(places) : (cursors[stream] + stride) % places;
      address = bytes * (base + cursors[stream]);
    }
    const isWrite =
      typeof writes === "number" ? random.chance(writes) : writes === "last" ? stream === streams - 1 : isUpdate;
    const data = new Uint8Array(bytes);
    if (isWrite && traffic.data === "random") random.fill(data);
    else if (isWrite && traffic.data === "small") data[0] = index;
    const rests = index > 0 && index % burst === 0;
    steps.push({
      message: isWrite ? write(address, data, index) : read(address, data, index),
      gap: Math.round(gap * cycle),
      awaits: port,
      count: rests ? index : Math.max(0, index + 1 - outstanding),
      delay: rests ? Math.round(idle * cycle) : 0,
    });
  }
  return steps;
}
