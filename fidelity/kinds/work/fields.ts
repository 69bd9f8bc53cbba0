import { z } from "zod";
import { InputError } from "../../../core/errors.ts";
import { formatSeconds } from "../../../core/units.ts";
import { CURVE, type Curve } from "./curve.ts";
import { curveWithColdCalls, groupsOf, meanOf, residualOf, type Sample, sumOf, varianceWithin } from "./learn.ts";

const KERNEL = z.strictObject({
  name: z.string().min(1),
  calls: z.int().min(1),
  /** How much its time moved on all targets together, from step to step or run to run, as a share; 0 if by little. */
  drift: z.number().min(0),
  ...CURVE.shape,
});

/** A work fit's own fields. */
export const FIELDS = z.strictObject({
  /** The mean time of all calls, which is the constant-latency baseline. */
  baselineNs: z.number().min(0).max(1e18),
  /** The most targets that worked in one of the user's runs. */
  nodes: z.int().min(1).optional(),
  kernels: z
    .array(KERNEL)
    .min(1)
    .refine((kernels) => new Set(kernels.map(({ name }) => name)).size === kernels.length, "a name is there twice"),
});

export type KernelFit = z.infer<typeof KERNEL>;
export type WorkFields = z.infer<typeof FIELDS>;

/** A call, and which of the user's runs made it. */
export interface Observed extends Sample {
  kernel: string;
  run: number;
}

const LEAST_CALLS = 20;
const LEAST_CALLS_OF_KERNEL = 4;
/** The standard error allowed in a kernel's mean time at one size. */
const MOST_ERROR = 0.05;
const LEAST_DRIFT = 0.05;
/** The variance between steps must be this many times that within them. */
const DRIFT_RATIO = 4;

export const share = (part: number): string => `${Number((100 * part).toPrecision(2))}%`;

function tooLittle(cause: string, need: string): InputError {
  return new InputError(`${cause}, which is too little data: ${need}. Run more steps or more nodes.`);
}

/** Calls at the same step of the same run move together only if something other than their size sets their time. */
function driftOf({ points }: Curve, calls: readonly Observed[]): number {
  const warm = calls.filter(({ call }) => call > 0);
  const steps = [...groupsOf(warm, ({ run, call }) => `${run} ${call}`).values()].map((step) =>
    step.map((sample) => residualOf(points, sample)),
  );
  const within = varianceWithin(steps);
  const between = sumOf(steps, (step) => step.length * meanOf(step, Number) ** 2) / (steps.length - 1);
  const drift = Math.sqrt(((between - within) * steps.length) / warm.length);
  return steps.length > 1 && between > DRIFT_RATIO * within && drift > LEAST_DRIFT ? drift : 0;
}

function kernelOf(name: string, calls: readonly Observed[]): KernelFit {
  if (calls.length < LEAST_CALLS_OF_KERNEL)
    throw tooLittle(`it ran ${name} ${calls.length} times`, `each kernel needs ${LEAST_CALLS_OF_KERNEL} calls`);
  const curve = curveWithColdCalls(calls);
  const { points } = curve;
  if (calls.length === points.length)
    throw tooLittle(`it ran ${name} once at each size`, "a variance needs several calls of like size");
  const deviation = Math.sqrt(meanOf(points, (point) => point.deviation ** 2));
  const needed = points.length * Math.ceil((deviation / MOST_ERROR) ** 2);
  if (calls.length < needed) {
    throw tooLittle(
      `the time of ${name} varies by ${share(deviation)}, and it ran ${calls.length} times`,
      `to know its means within ${share(MOST_ERROR)} takes about ${needed} calls`,
    );
  }
  return { name, calls: calls.length, drift: driftOf(curve, calls), ...curve };
}

/** Throws an InputError where there is too little data. */
export function fieldsOf(calls: readonly Observed[]): WorkFields {
  if (calls.length < LEAST_CALLS) throw tooLittle(`it ran ${calls.length} kernels`, `a fit needs ${LEAST_CALLS}`);
  const kernels = [...groupsOf(calls, ({ kernel }) => kernel)].map(([name, own]) => kernelOf(name, own));
  const rounded = (key: string, value: unknown): unknown =>
    typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(key === "size" ? 12 : 7)) : value;
  return JSON.parse(JSON.stringify({ baselineNs: meanOf(calls, ({ ns }) => ns), kernels }, rounded)) as WorkFields;
}

export function sizesOf({ sizes: [least, most] }: Curve): string {
  return least === most ? `size ${least}` : `sizes ${least} to ${most}`;
}

export function deviationOf({ points }: Curve): number {
  return Math.max(...points.map(({ deviation }) => deviation));
}

export function describeDrift({ name, drift }: KernelFit): string {
  return (
    `the time of ${name} moved by ${share(drift)} on all nodes together, so it depends on more than its size. ` +
    "A fit takes that for chance; a live swap follows it: try --swap GLOB=live"
  );
}

export function findingsOf({ kernels }: WorkFields): string[] {
  return kernels.map((kernel) => {
    const { name, calls, points, drift } = kernel;
    const times = new Set([points[0], points.at(-1)!].map(({ meanNs }) => formatSeconds(meanNs * 1e-9, 3)));
    return (
      `Kernel ${name}: ${[...times].join(" to ")} at ${sizesOf(kernel)}, varying by up to ` +
      `${share(deviationOf(kernel))}, from ${calls} calls.${drift > 0 ? ` But ${describeDrift(kernel)}.` : ""}`
    );
  });
}
