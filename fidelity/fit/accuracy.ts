import { InputError } from "../../core/errors.ts";
import { shown } from "../../core/units.ts";
import type { Errors } from "./format.ts";

export const DEFAULT_TOLERANCE = 0.05;
/** A tail rests on few requests, so it may be this many times as far off. */
export const TAIL_ALLOWANCE = 2;

const MEASURES = ["runTime", "meanLatency", "p99Latency", "throughput"] as const;

function errorsBy(errorOf: (measure: keyof Errors) => number): Errors {
  return Object.fromEntries(MEASURES.map((measure) => [measure, errorOf(measure)])) as Errors;
}

/** How far each figure lies from the detailed run's, to a hundredth of a percent. */
export function errorsOf(figures: Errors, detailed: Errors): Errors {
  return errorsBy((measure) => {
    const error = figures[measure] === detailed[measure] ? 0 : figures[measure] / detailed[measure] - 1;
    return Number.isFinite(error) ? Math.round(error * 1e4) / 1e4 + 0 : 1;
  });
}

/** The error of each kind that lies furthest from zero. */
export function worstOf(all: readonly Errors[]): Errors {
  return errorsBy((measure) =>
    all.reduce((worst, errors) => (Math.abs(errors[measure]) > Math.abs(worst) ? errors[measure] : worst), 0),
  );
}

/** The least tolerance that these errors are within. */
export function sizeOf(errors: Errors): number {
  return Math.max(
    ...MEASURES.map((measure) => Math.abs(errors[measure]) / (measure === "p99Latency" ? TAIL_ALLOWANCE : 1)),
  );
}

export function isWithin(errors: Errors, tolerance: number): boolean {
  return sizeOf(errors) <= tolerance;
}

/** Such as "+2.1%". */
export function percent(error: number): string {
  const text = Math.abs(100 * error).toFixed(1);
  return `${text === "0.0" ? "" : error < 0 ? "-" : "+"}${text}%`;
}

/** Reads "5%", or a share below 1, such as 0.05. */
export function parseTolerance(given: string | number): number {
  const [, digits, sign] = /^(\d+\.?\d*|\.\d+)\s*(%?)$/.exec(String(given).trim()) ?? [];
  if (sign === "%") return Number(digits) / 100;
  if (Number(digits) < 1) return Number(digits);
  throw new InputError(
    `the tolerance ${shown(given)} is not a percentage, such as 5%, or a share below 1, such as 0.05.`,
  );
}
