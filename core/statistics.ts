import { dataClass } from "./data-class.ts";
import { Distribution } from "./distribution.ts";

/** A running total. */
export class Counter {
  value = 0;

  add(amount = 1): void {
    this.value += amount;
  }

  reset(): void {
    this.value = 0;
  }
}

/** A level, such as a queue's length. Samples and results show its latest value, and a warm-up leaves it alone. */
export class Gauge {
  value = 0;

  set(value: number): void {
    this.value = value;
  }

  reset(): void {}
}

export type Statistic = Counter | Gauge | Distribution;

dataClass("bifocal.Counter", Counter);
dataClass("bifocal.Gauge", Gauge);
dataClass("bifocal.Distribution", Distribution);

export interface StatDeclaration<S extends Statistic = Statistic> {
  readonly kind: "counter" | "gauge" | "distribution";
  readonly help: string;
  /** Such as "bytes" or "cycles". Summaries show "ticks" as times. */
  readonly unit: string;
  readonly type: new () => S;
}

function declarer<S extends Statistic>(
  kind: StatDeclaration["kind"],
  type: new () => S,
): (help: string, unit?: string) => StatDeclaration<S> {
  return (help, unit = "") => ({ kind, help, unit, type });
}

/** Declares a model's statistics. */
export const stat = {
  counter: declarer("counter", Counter),
  gauge: declarer("gauge", Gauge),
  distribution: declarer("distribution", Distribution),
};
