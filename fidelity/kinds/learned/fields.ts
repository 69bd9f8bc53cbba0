import { z } from "zod";
import { FUNCTION } from "../../function/function.ts";
import { RANGE } from "./range.ts";
import { LONGEST, TIMING } from "./timing/schema.ts";

export const FIELDS = z.strictObject({
  function: FUNCTION,
  /** The cycle that it was measured with, and whether all its times were seen to follow a change of that. */
  cycleNs: z.number().min(1e-6).max(LONGEST),
  followsClock: z.boolean(),
  /** The mean latency in the user's runs, in cycles, which is the constant-latency baseline. */
  baseline: z.number().min(0).max(LONGEST),
  range: RANGE,
  timing: TIMING,
});

export type LearnedFields = z.infer<typeof FIELDS>;
