import { z } from "zod";
import type { Timebase } from "../../../core/index.ts";

const NANOSECONDS = z.number().min(0).max(1e12);
const BYTES = z.int().min(0).max(Number.MAX_SAFE_INTEGER);
const FACTOR = z.number().min(0).max(1000);
export const MOST_ROOM = 2 ** 28;

/** What a packet alone in the network shows. */
const IDLE = z.strictObject({
  /** Of the routers' clock; 0 if they have none. */
  cycleNs: NANOSECONDS,
  /** 0 if packets stay whole. */
  flitBytes: BYTES,
  /** Whether a packet keeps its virtual channel, so that a blocked one holds up no other. */
  keepsChannels: z.boolean(),
  /** By model: a router's delay. */
  routerNs: z.record(z.string(), NANOSECONDS),
  /** Pairs of a size and what it adds to the routers' and Links' delays. */
  tailNs: z
    .array(z.tuple([BYTES, NANOSECONDS]))
    .min(2)
    .max(64)
    .refine((points) => points.every(([bytes], at) => at === 0 || bytes > points[at - 1][0]), "the sizes must rise"),
  /** The most that a link carries. */
  bytesPerNs: z.number().min(1e-12).max(1e12),
});

/** What happens when packets meet. All of it holds for one hop, and so for a network of any size. */
const LOADED = z.strictObject({
  /** A packet takes a link for `stretch` times its length, and `gapNs` more. */
  stretch: FACTOR.min(1),
  gapNs: NANOSECONDS,
  /** The pause between two packets that a node sends on one channel. */
  repeatNs: NANOSECONDS,
  /** What that pause grows by, of the time for which the first packet waited, up to its own length. */
  drag: FACTOR.default(0),
  /** How far ahead a link may be booked, as by an output buffer. */
  aheadNs: NANOSECONDS,
  /** The buffer beyond a link, for each class of channel, and the most of it that one packet takes. */
  roomBytes: BYTES.min(1).max(MOST_ROOM),
  mostBytes: BYTES.min(1).max(MOST_ROOM),
  /** What two packets lose, of the time for which they would leave one input together. */
  conflict: FACTOR,
  /** A packet that has waited x times, each for its own length, arrives spread · x / (1 + fade · x) lengths late. */
  spread: FACTOR,
  fade: FACTOR,
  /** A node with one channel takes a packet at a time: the pause between two, and `spread` for that case. */
  handoverNs: NANOSECONDS.default(0),
  narrowSpread: FACTOR.default(0),
});

export const FIELDS = z.strictObject({
  /** The mean latency in the user's runs, which is the constant-latency baseline. */
  baselineNs: NANOSECONDS,
  range: z.strictObject({
    bytes: z.tuple([BYTES, BYTES]),
    /** The share of its time for which a link may be busy or blocked, apart from bursts of `burstNs`. */
    load: z.number().min(0.01).max(1),
    burstNs: NANOSECONDS,
  }),
  idle: IDLE,
  loaded: LOADED,
});

export type FabricFields = z.infer<typeof FIELDS>;
export type Idle = FabricFields["idle"];
export type Loaded = FabricFields["loaded"];

/** Rounding errors must not move a time to another step. */
const SLACK = 1e-6;

/** A fit in steps: the routers' cycles, or ticks if they have no clock. */
export class Timing {
  readonly stepTicks: number;
  readonly flitBytes: number;
  readonly keepsChannels: boolean;
  readonly stretch: number;
  readonly gap: number;
  readonly repeat: number;
  readonly drag: number;
  readonly ahead: number;
  readonly roomBytes: number;
  readonly mostBytes: number;
  readonly conflict: number;
  readonly spread: number;
  readonly fade: number;
  readonly handover: number;
  readonly narrowSpread: number;
  readonly bytesPerStep: number;
  readonly leastBytes: number;
  readonly greatestBytes: number;
  readonly load: number;
  readonly burst: number;
  private readonly routers: Map<string, number>;
  private readonly sizes: number[];
  private readonly tails: number[];

  constructor({ idle, loaded, range }: Omit<FabricFields, "baselineNs">, timebase: Timebase) {
    const ticksPerNs = timebase.ticksPerSecond / 1e9;
    const ticks = Math.max(1, idle.cycleNs * ticksPerNs);
    this.stepTicks = Math.abs(ticks - Math.round(ticks)) < SLACK ? Math.round(ticks) : ticks;
    const steps = (nanoseconds: number): number => (nanoseconds * ticksPerNs) / this.stepTicks;
    this.flitBytes = idle.flitBytes;
    this.keepsChannels = idle.keepsChannels;
    this.stretch = loaded.stretch;
    this.gap = steps(loaded.gapNs);
    this.repeat = steps(loaded.repeatNs);
    this.drag = loaded.drag;
    this.ahead = steps(loaded.aheadNs);
    this.roomBytes = loaded.roomBytes;
    this.mostBytes = loaded.mostBytes;
    this.conflict = loaded.conflict;
    this.spread = loaded.spread;
    this.fade = loaded.fade;
    this.handover = steps(loaded.handoverNs);
    this.narrowSpread = loaded.narrowSpread;
    this.bytesPerStep = idle.flitBytes || idle.bytesPerNs / steps(1);
    [this.leastBytes, this.greatestBytes] = range.bytes;
    this.load = range.load;
    this.burst = steps(range.burstNs);
    this.routers = new Map(Object.entries(idle.routerNs).map(([name, delay]) => [name, Math.round(steps(delay))]));
    this.sizes = idle.tailNs.map(([bytes]) => bytes);
    this.tails = idle.tailNs.map(([, delay]) => steps(delay));
  }

  /** The first step at or after a time, which is also how many steps a Link of that latency takes. */
  stepFrom(time: number): number {
    const step = Math.ceil(time / this.stepTicks - SLACK);
    return this.timeOf(step) < time ? step + 1 : step;
  }

  timeOf(step: number): number {
    return Math.floor(step * this.stepTicks + SLACK);
  }

  /** A model that the fit has not seen makes it stale, and the run says so. */
  routerSteps(model: string): number {
    return this.routers.get(model) ?? Math.max(0, ...this.routers.values());
  }

  /** A size in whole flits. */
  padded(bytes: number): number {
    const { flitBytes } = this;
    return flitBytes === 0 ? bytes : bytes <= flitBytes ? flitBytes : Math.ceil(bytes / flitBytes) * flitBytes;
  }

  /** For a padded size; along the nearest line where it lies outside the measured ones. */
  tailOf(bytes: number): number {
    const { sizes, tails } = this;
    let at = 1;
    while (at < sizes.length - 1 && sizes[at] < bytes) at++;
    return tails[at] + ((bytes - sizes[at]) * (tails[at] - tails[at - 1])) / (sizes[at] - sizes[at - 1]);
  }
}
