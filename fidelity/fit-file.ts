import { z } from "zod";
import { InputError } from "../core/errors.ts";
import { readJson, writeAtomically } from "../core/files.ts";
import { RANGE, STORAGE } from "./memory/storage.ts";
import { TIMING } from "./memory/timing.ts";
import { SOURCE } from "./source.ts";

export const FORMAT = 1;
const LIMIT_BYTES = 4 * 2 ** 20;

/** Signed shares: 0.02 is 2% above the detailed run's figure. */
const ERRORS = z.strictObject({
  runTime: z.number(),
  meanLatency: z.number(),
  p99Latency: z.number(),
  throughput: z.number(),
});

export type Errors = z.infer<typeof ERRORS>;

/** What every kind of fit holds. */
const COMMON = {
  format: z.literal(FORMAT),
  source: SOURCE,
  /** The user's runs that it learnt from. The hash covers every model and parameter around the target. */
  workloads: z.array(z.strictObject({ name: z.string(), hash: z.string(), requests: z.int().min(0) })),
  /** The worst error of each kind, closed-loop, over built-in workloads that it did not learn from. */
  validated: z.strictObject({ workloads: z.int().min(0), worst: ERRORS, worstBaseline: ERRORS }),
};

const FIT = z.discriminatedUnion("kind", [
  z.strictObject({
    kind: z.literal("memory-target"),
    ...COMMON,
    /** The mean latency in the user's runs, which is the constant-latency baseline. */
    baselineNs: z.number().min(0).max(1e12),
    range: RANGE,
    storage: STORAGE,
    timing: TIMING,
  }),
]);

/** The contents of a fit file. */
export type Fit = z.infer<typeof FIT>;

/** Reads a fit. A damaged one gives an InputError that names the line or the field. */
export function readFit(path: string): Fit {
  const content = readJson(path, LIMIT_BYTES);
  const { format, kind } = (content ?? {}) as { format?: unknown; kind?: unknown };
  if (typeof format === "number" && format > FORMAT)
    throw new InputError(`${path} has format ${format}, from a later Bifocal. Upgrade to read it.`);
  if (format === undefined || kind === undefined)
    throw new InputError(`${path} is not a fit: it needs "format" and "kind". Make one with bifocal calibrate.`);
  const { data, error } = FIT.safeParse(content);
  if (data) return data;
  const [{ path: place, message }] = error.issues;
  throw new InputError(`${path} is damaged at ${z.core.toDotPath(place) || "the top"}: ${message}. Calibrate again.`);
}

export function writeFit(path: string, fit: Fit): void {
  // Lists of numbers go on one line. No string can match, because JSON escapes the line ends in strings.
  const text = JSON.stringify(fit, undefined, 2).replace(/\[\n[-+\d.e,\s[\]]*\]/g, (list) =>
    list.replace(/\s+/g, "").replaceAll(",", ", "),
  );
  writeAtomically(path, `${text}\n`);
}
