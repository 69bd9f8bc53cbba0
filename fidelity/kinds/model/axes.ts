// The values that one tuned parameter may take, as a coordinate of the optimiser's points.
import type { Random, Timebase } from "../../../core/index.ts";
import { formatSeconds, parseBandwidth, parseNumber, parseSize } from "../../../core/units.ts";
import type { Unknown } from "../../fit/moves.ts";

export type Value = string | number | boolean;

export interface Axis {
  readonly name: string;
  readonly start: number;
  /** Coordinates from all over the range. */
  readonly far: readonly number[];
  near(at: number): number[];
  /** For a choice, a count or a size: the others, or the next powers of two. No slope leads to those. */
  leaps(at: number): number[];
  draw(random: Random): number;
  /** The nearest coordinate that stands for a value, with at most so many significant digits. */
  snap(at: number, digits?: number): number;
  unknownAt(at: number): Unknown;
  /** The share by which a value must do better to be believed: more if it is far from the start, or an odd count or size. */
  oddityAt(at: number): number;
  /** As a system would write it. */
  valueAt(at: number): Value;
}

export function choiceAxis(name: string, choices: readonly Value[], first: number): Axis {
  return {
    name,
    start: Math.max(0, first),
    far: [...choices.keys()],
    near: () => [],
    leaps: (at) => [...choices.keys()].filter((each) => each !== at),
    draw: (random) => random.below(choices.length),
    snap: (at) => at,
    unknownAt: (at) => ({ least: at, most: at, stride: 1 }),
    oddityAt: () => 0,
    valueAt: (at) => choices[at],
  };
}

/** A sort of parameter that has an order. */
export interface Quantity {
  read(given: Value): number;
  write(amount: number): Value;
  isWhole: boolean;
  /** By default a range reaches this factor above and below the parameter's default. */
  reach: number;
  /** What stands in for a default that is missing or zero. */
  usual: number;
}

function withPrefix(amount: number, step: number, prefixes: readonly string[], isExact: boolean): string {
  const power = prefixes.findLastIndex((_, at) => amount >= step ** at && (!isExact || amount % step ** at === 0));
  return `${Number((amount / step ** Math.max(0, power)).toPrecision(12))}${prefixes[Math.max(0, power)]}`;
}

/** By what a parameter takes. `usualTicks` is the target's mean latency. */
export function quantitiesFor(timebase: Timebase, usualTicks: number): Record<string, Quantity | undefined> {
  const count = { read: parseNumber, write: Number, isWhole: true, reach: 32, usual: 4 };
  const rate = { isWhole: false, reach: 32 };
  return {
    integer: count,
    number: { ...count, isWhole: false, usual: 0.25 },
    size: {
      ...{ read: parseSize, isWhole: true, reach: 64, usual: 2 ** 20 },
      write: (bytes) =>
        bytes % 1024 === 0 && bytes > 0 ? withPrefix(bytes, 1024, ["B", "KiB", "MiB", "GiB", "TiB"], true) : bytes,
    },
    time: {
      ...{ isWhole: true, reach: 32, usual: Math.max(1, usualTicks) },
      read: (given) => timebase.ticks(given as string),
      write: (ticks) => formatSeconds(timebase.seconds(ticks), 12),
    },
    frequency: {
      ...{ ...rate, usual: 1e9 },
      read: (given) => timebase.ticksPerSecond / timebase.period(String(given)).ticks,
      write: (hertz) => withPrefix(hertz, 1000, ["Hz", "kHz", "MHz", "GHz", "THz"], false),
    },
    bandwidth: {
      ...{ ...rate, usual: 1e10, read: parseBandwidth },
      write: (bytes) => withPrefix(bytes, 1000, ["B/s", "kB/s", "MB/s", "GB/s", "TB/s"], false),
    },
  };
}

const DIGITS = 4;
/** About how many values from all over a range are tried, and the near ones as changes of the logarithm. */
const FAR_VALUES = 12;
const NEAR_STEPS = [Math.LN2, 0.25, 0.08, 0.02, 0.005];
const STRIDE = 0.08;
/** For each factor of e from the start, and for a count or size that is no power of two. */
const ODDITY = { distance: 0.08, count: 0.3 };
/** Whole numbers up to this are counts, of which each value matters. Sizes above it keep a few binary digits. */
const SMALL = 1024;

/**
 * The coordinate is a logarithm, so that steps are shares of the value. `isAllowed` asks the model's own checks, which is how
 * a parameter that must be a power of two comes to take only those.
 */
export function quantityAxis(
  name: string,
  quantity: Quantity,
  [low, high]: [number, number],
  first: number,
  isAllowed: (value: Value) => boolean,
): Axis {
  const { isWhole, write, read } = quantity;
  // A range that reaches zero is nearly linear around it.
  const offset = low > 0 ? 0 : Math.max((high - low) / 1000, isWhole ? 1 : 0) - low;
  const coordinateOf = (amount: number): number => Math.log(Math.min(high, Math.max(low, amount)) + offset);
  const [least, most] = [low, high].map(coordinateOf);
  const powers = Array.from({ length: 53 }, (_, bit) => 2 ** bit).filter((each) => each >= low && each <= high);
  const allowed = isWhole ? powers.filter((each) => isAllowed(write(each))) : [];
  const isBinary = allowed.length > 1 && !allowed.slice(0, -1).some((each) => each > 1 && isAllowed(write(1.5 * each)));

  function amountAt(at: number, digits = DIGITS): number {
    const exact = Math.exp(at) - offset;
    if (isBinary)
      return allowed.reduce((best, each) =>
        Math.abs(coordinateOf(each) - at) < Math.abs(coordinateOf(best) - at) ? each : best,
      );
    const unit = 2 ** Math.floor(Math.log2(exact) + 1 - digits);
    const isBytes = read === parseSize && exact > SMALL;
    const rounded = isBytes ? Math.round(exact / unit) * unit : Number(exact.toPrecision(digits));
    const amount = isWhole ? Math.round(rounded) : Math.abs(rounded) < 1e-9 * offset ? 0 : rounded;
    return Math.min(high, Math.max(low, amount)) + 0;
  }
  const snap = (at: number, digits?: number): number => coordinateOf(amountAt(at, digits));
  const spread = Array.from({ length: FAR_VALUES }, (_, step) =>
    snap(least + ((most - least) * step) / (FAR_VALUES - 1), 2),
  );
  // Hardware's counts and sizes are mostly powers of two, even where they need not be.
  const isCount = isWhole && (read === parseSize || read === parseNumber) && allowed.length > 3;
  const start = snap(coordinateOf(first));
  const stepOf = (at: number): number => (isWhole ? Math.log(amountAt(at) + offset + 1) - at : 0);
  return {
    name,
    start,
    far: [...new Set(isCount || isBinary ? [snap(least), ...allowed.map(coordinateOf), snap(most)] : spread)],
    near(at) {
      const next = isWhole && amountAt(at) < SMALL ? [-1, 1].map((step) => coordinateOf(amountAt(at) + step)) : [];
      return [...NEAR_STEPS.flatMap((step) => [at - step, at + step]), ...next].map((each) => snap(each));
    },
    leaps(at) {
      const others = isCount || isBinary ? allowed.map(coordinateOf) : [];
      return [others.findLast((each) => each < at), others.find((each) => each > at)].filter(
        (each) => each !== undefined,
      );
    },
    draw: (random) => snap(least + (most - least) * random.uniform(), 2),
    snap,
    unknownAt: (at) =>
      isBinary ? { least: at, most: at, stride: 1 } : { least, most, stride: Math.max(STRIDE, stepOf(at)) },
    oddityAt: (at) =>
      ODDITY.distance * Math.abs(at - start) + (isCount && Math.log2(amountAt(at)) % 1 > 0 ? ODDITY.count : 0),
    valueAt: (at) => write(amountAt(at)),
  };
}
