import { z } from "zod";
import { writeAtomically } from "../../core/files.ts";
import { jsonKind, requireReplaceable } from "../../core/replacing.ts";
import { SOURCE } from "./source.ts";

export const FORMAT = 1;

/** Signed shares: 0.02 is 2% above the detailed run's figure. */
export const ERRORS = z.strictObject({
  runTime: z.number(),
  meanLatency: z.number(),
  p99Latency: z.number(),
  throughput: z.number(),
});

export type Errors = z.infer<typeof ERRORS>;

/** What every kind of fit holds. */
export const COMMON = z.object({
  format: z.literal(FORMAT),
  kind: z.string(),
  /** What was found, in sentences. */
  findings: z.array(z.string()).default([]),
  source: SOURCE,
  /** The user's runs that it learnt from. The hash covers every model and parameter around the target. */
  workloads: z.array(
    z.strictObject({
      name: z.string(),
      hash: z.string(),
      requests: z.int().min(0),
      settings: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])).optional(),
    }),
  ),
  /** The worst error of each kind, closed-loop, over the user's runs and a search for disagreement. */
  validated: z.strictObject({
    workloads: z.int().min(0),
    worst: ERRORS,
    worstBaseline: ERRORS,
    /** Over the user's runs alone. */
    ownRuns: ERRORS.optional(),
    /** The workload on which it was furthest off, in words. */
    hardest: z.string().optional(),
    /** What the calibration allowed, as a share. */
    tolerance: z.number().min(0).optional(),
  }),
  /** How long the target takes under load to reach a steady pace, if that shows. Sampling's warm-up should be no shorter. */
  settlingNs: z.number().min(0).max(1e12).optional(),
  /** Set where the kind's constant latency did better than the rest of the fit, and stands in for the targets. */
  isConstant: z.literal(true).optional(),
});

/** The contents of a fit file. `Fields` are those of its kind. */
export type Fit<Fields = unknown> = z.infer<typeof COMMON> & Fields;

/** Refuses a path at which a fit would replace something else. Ask before the work, which may be long. */
export function checkFitPath(path: string | undefined): void {
  if (path !== undefined) requireReplaceable(path, jsonKind("a fit", "kind"));
}

export function writeFit(path: string, fit: Fit): void {
  checkFitPath(path);
  // Lists of numbers go on one line. No string can match, because JSON escapes the line ends in strings.
  const text = JSON.stringify(fit, undefined, 2).replace(/\[\n[-+\d.e,\s[\]]*\]/g, (list) =>
    list.replace(/\s+/g, "").replaceAll(",", ", "),
  );
  writeAtomically(path, `${text}\n`);
}
