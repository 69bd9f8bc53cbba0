// The sorts of change that a search may make to a timing of any structure.
import { tidy } from "./structure.ts";

/** The traffic that shows a knob's effect: a few reads, many reads, writes, reads among writes, or all of them. */
export type Needs = "reads" | "queues" | "writes" | "both" | "all";

export interface Knob<T> {
  needs: Needs;
  /** The changes to try: small ones, or if `far` is set, ones from all over its range. */
  changes(timing: T, far: boolean): Partial<T>[];
}

export type Numeric<T> = { [K in keyof T]-?: T[K] extends number ? K : never }[keyof T];

const FAR_STEPS = [0, 1, 3, 6, 10, 16, 24, 36, 54, 80, 120, 180, 256];
export const COUNTS = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64];

/** Makes knobs. `unit` is the usual step in cycles, and `longest` the most that any delay is likely to be. */
export class Turns<T> {
  constructor(
    private readonly unit: number,
    private readonly longest: number,
  ) {}

  /** Sets one field, or several to one value. */
  delay(needs: Needs, name: Numeric<T>, ...tied: Numeric<T>[]): Knob<T> {
    return {
      needs,
      changes: (timing, far) =>
        this.valuesNear(timing[name] as number, far).map(
          (value) => Object.fromEntries([name, ...tied].map((each) => [each, value])) as Partial<T>,
        ),
    };
  }

  /** Moves time from other fields to one. */
  trade(needs: Needs, name: Numeric<T>, ...others: Numeric<T>[]): Knob<T> {
    return this.linked(needs, name, others, -1);
  }

  /** Moves several fields by one amount. */
  shift(needs: Needs, name: Numeric<T>, ...others: Numeric<T>[]): Knob<T> {
    return this.linked(needs, name, others, 1);
  }

  rate(needs: Needs, name: Numeric<T>): Knob<T> {
    return {
      needs,
      changes(timing, far) {
        const value = timing[name] as number;
        const factors = far ? [0, 0.25, 0.5, 0.75, 1.5, 2] : [0.9, 0.97, 0.99, 1.01, 1.03, 1.1];
        const values = [
          Math.floor(value),
          Math.ceil(value),
          ...factors.map((factor) => Number((value * factor).toPrecision(4))),
        ];
        return [...new Set(far ? [1, ...values] : values)]
          .filter((each) => each !== value)
          .map((each) => ({ [name]: each }) as Partial<T>);
      },
    };
  }

  /** Far changes are to each of `all`, with each of `extra`. */
  count(needs: Needs, name: Numeric<T>, all: readonly number[], extra: Partial<T>[] = [{}]): Knob<T> {
    return {
      needs,
      changes(timing, far) {
        const old = timing[name] as number;
        return (far ? all : [old - 1, old + 1])
          .filter((value) => value >= all[0] && value !== old && (far || value <= 2 * COUNTS.at(-1)!))
          .flatMap((value) => (far ? extra : [{}]).map((more) => ({ [name]: value, ...more }) as Partial<T>));
      },
    };
  }

  choice(needs: Needs, changes: (timing: T) => Partial<T>[]): Knob<T> {
    return { needs, changes: (timing) => changes(timing) };
  }

  farOnly(needs: Needs, changes: (timing: T) => Partial<T>[]): Knob<T> {
    return { needs, changes: (timing, far) => (far ? changes(timing) : []) };
  }

  private linked(needs: Needs, name: Numeric<T>, others: Numeric<T>[], sign: number): Knob<T> {
    return {
      needs,
      changes: (timing, far) =>
        this.valuesNear(timing[name] as number, far)
          .map((value) => [
            [name, value],
            ...others.map((other) => [
              other,
              tidy((timing[other] as number) + sign * (value - (timing[name] as number))),
            ]),
          ])
          .filter((entries) => entries.every(([, value]) => (value as number) >= 0))
          .map(Object.fromEntries),
    };
  }

  private valuesNear(value: number, far: boolean): number[] {
    const { unit, longest } = this;
    const fine = unit > 1 ? [value * 0.98, value * 1.02].map(Math.round) : [];
    const steps = [-1, 1, -2, 2, ...(value > 12 * unit ? [-4, 4] : [])];
    const values = far ? FAR_STEPS.map((step) => step * unit) : [...steps.map((step) => value + step * unit), ...fine];
    return values.filter((each) => each >= 0 && each !== value && (!far || each <= longest)).map(tidy);
  }
}
