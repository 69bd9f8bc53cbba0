import { InputError } from "./errors.ts";
import {
  type Decimal,
  formatSeconds,
  isTime,
  parseBandwidth,
  parseFrequency,
  parseTime,
  scaled,
  shown,
} from "./units.ts";

/** A time or a duration, as a whole number of the system's ticks. */
export type Ticks = number;

/**
 * A first value for fields that hold the time; their owner then sets them to 0. V8 would take a field that began as 0 for
 * a 32-bit integer, and compile every model anew when the time outgrew that, after 2 ms.
 */
export const ZERO_AS_DOUBLE = -0;

const GREATEST_ROUNDING = 0.01;

export function timeOverflow(what: string): InputError {
  return new InputError(`${what} passes 2^53 ticks. Choose a coarser timebase: sys.configure({ timebase: "1us" }).`);
}

function fractionOf({ digits, exponent }: Decimal): [bigint, bigint] {
  const [whole, decimals = ""] = digits.split(".");
  const power = exponent - decimals.length;
  const numerator = BigInt(whole + decimals);
  return power >= 0 ? [numerator * 10n ** BigInt(power), 1n] : [numerator, 10n ** BigInt(-power)];
}

/** The length of a tick, and the conversions that depend on it. */
export class Timebase {
  readonly text: string;
  /** A tick is 10 to this power seconds. */
  private readonly exponent: number;

  constructor(text = "1ps") {
    const { amount, factor } = parseTime(text);
    this.exponent = Math.round(Math.log10(scaled(amount, 0)));
    if (factor !== 1 || scaled(amount, -this.exponent) !== 1 || this.exponent < -15 || this.exponent > 0) {
      throw new InputError(`the timebase ${shown(text)} is not a power of ten from 1fs to 1s.`);
    }
    this.text = formatSeconds(10 ** this.exponent);
  }

  get ticksPerSecond(): number {
    return Number(`1e${-this.exponent}`);
  }

  /** Converts a time as people write it, such as "2.5ns". */
  ticks(time: string | number): Ticks {
    const { amount, factor } = parseTime(time);
    const exact = scaled(amount, -this.exponent) * factor;
    const ticks = Math.round(exact);
    if (ticks > Number.MAX_SAFE_INTEGER) throw timeOverflow(shown(time));
    if (Math.abs(ticks - exact) > exact * GREATEST_ROUNDING) {
      throw new InputError(
        `${shown(time)} is ${exact} ticks of ${this.text}, and would round by over 1%. ` +
          `Choose a finer timebase with sys.configure({ timebase }).`,
      );
    }
    return ticks;
  }

  /** Converts a frequency ("3GHz") or a cycle time ("1.25ns"). */
  period(clock: string): Period {
    let seconds: [bigint, bigint];
    if (isTime(clock)) {
      const { amount, factor } = parseTime(clock);
      seconds = fractionOf(amount);
      seconds[0] *= BigInt(factor);
    } else seconds = fractionOf(parseFrequency(clock)).reverse() as [bigint, bigint];
    const numerator = seconds[0] * 10n ** BigInt(-this.exponent);
    if (numerator < seconds[1]) {
      throw new InputError(
        `a cycle of ${shown(clock)} is shorter than a tick of ${this.text}. Choose a finer timebase with sys.configure({ timebase }).`,
      );
    }
    return new Period(numerator, seconds[1]);
  }

  bytesPerTick(bandwidth: string): number {
    return parseBandwidth(bandwidth) / this.ticksPerSecond;
  }

  seconds(ticks: Ticks): number {
    return ticks / this.ticksPerSecond;
  }

  /** For messages: exact by default, such as "12.345ns". */
  format(ticks: Ticks, digits = 15): string {
    return formatSeconds(this.seconds(ticks), digits);
  }
}

/** A clock's period, kept as an exact fraction of ticks so that its edges never drift. Cycle 0 starts at time 0. */
export class Period {
  /** The mean length of a cycle, which need not be whole. */
  readonly ticks: number;
  private readonly whole: number;
  private readonly remainder: number;
  private readonly divisor: number;
  private readonly exact: [bigint, bigint];

  constructor(numerator: bigint, denominator: bigint) {
    let [common, rest] = [numerator, denominator];
    while (rest !== 0n) [common, rest] = [rest, common % rest];
    this.exact = [numerator / common, denominator / common];
    this.whole = Number(numerator / denominator);
    this.divisor = Number(this.exact[1]);
    this.remainder = Number(this.exact[0] % this.exact[1]);
    this.ticks = this.whole + this.remainder / this.divisor;
  }

  /** When `cycle` starts: its exact time, rounded down to a tick. */
  timeOf(cycle: number): Ticks {
    if (this.remainder === 0) return cycle * this.whole;
    const excess = cycle * this.remainder;
    if (excess <= 2 ** 52) return cycle * this.whole + Math.floor(excess / this.divisor);
    return Number((BigInt(cycle) * this.exact[0]) / this.exact[1]);
  }

  /** The first cycle that starts at or after `time`; also the number of cycles that start before it. */
  cycleFrom(time: Ticks): number {
    let cycle = Math.ceil(time / this.ticks);
    while (cycle > 0 && this.timeOf(cycle - 1) >= time) cycle--;
    while (this.timeOf(cycle) < time) cycle++;
    return cycle;
  }

  toJSON(): string {
    return this.exact.join("/");
  }
}
