import { dataClass } from "../../core/data-class.ts";
import { Distribution } from "../../core/distribution.ts";
import type { Counter, Gauge, Statistic } from "../../core/statistics.ts";
import type { StatValue } from "../options.ts";

/** Models' types are not checked, so a value may be anything. What is not a number is NaN, which is refused by name. */
function numberIn({ value }: Counter | Gauge): number {
  return typeof value === "number" ? value : NaN;
}

/** One statistic over several components. The order in which they are added, and on which workers, changes no bit of it. */
export class Total {
  /** Non-overlapping parts of the exact sum, smallest first (Shewchuk, 1997). */
  private parts: number[] = [];
  private distribution: Distribution | undefined = undefined;
  private hasNumbers = false;

  add(statistic: Statistic): void {
    if (statistic instanceof Distribution) (this.distribution ??= new Distribution()).merge(statistic);
    else this.hasNumbers = true;
    this.addExactly(statistic instanceof Distribution ? statistic.sum : numberIn(statistic));
  }

  merge(other: Total): void {
    if (other.distribution) (this.distribution ??= new Distribution()).merge(other.distribution);
    this.hasNumbers ||= other.hasNumbers;
    for (const part of other.parts) this.addExactly(part);
  }

  /** Whether it mixes distributions and numbers, and so has no meaning. */
  get isMixed(): boolean {
    return this.hasNumbers && this.distribution !== undefined;
  }

  value(): StatValue {
    if (this.distribution === undefined) return this.rounded();
    this.distribution.sum = this.rounded();
    return this.distribution.summary();
  }

  private addExactly(value: number): void {
    const { parts } = this;
    let kept = 0;
    for (let index = 0; index < parts.length; index++) {
      const part = parts[index];
      const sum = value + part;
      const lost = Math.abs(value) >= Math.abs(part) ? part - (sum - value) : value - (sum - part);
      if (lost !== 0 && Number.isFinite(sum)) parts[kept++] = lost;
      value = sum;
    }
    parts[kept] = value;
    if (parts.length > kept + 1) parts.length = kept + 1;
  }

  /** The double nearest to the exact sum. */
  private rounded(): number {
    const { parts } = this;
    let index = parts.length - 1;
    let sum = parts[index] ?? 0;
    let lost = 0;
    while (index > 0 && lost === 0) {
      const [before, part] = [sum, parts[--index]];
      sum += part;
      lost = part - (sum - before);
    }
    // What was lost may be exactly half a unit, in which case the smaller parts decide the direction.
    const isTipped = index > 0 && Math.sign(lost) === Math.sign(parts[index - 1]);
    return isTipped && sum + 2 * lost - sum === 2 * lost ? sum + 2 * lost : sum;
  }
}
dataClass("bifocal.Total", Total);

export function valueOf(statistic: Statistic): StatValue {
  return statistic instanceof Distribution ? statistic.summary() : numberIn(statistic);
}
