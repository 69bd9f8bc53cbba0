import { z } from "zod";
import { FUNCTION } from "../../function/function.ts";
import { LINES } from "./lines/tags.ts";
import { RANGE } from "./range.ts";
import { RELAY } from "./relay/schema.ts";
import { LONGEST, TIMING } from "./timing/schema.ts";

export const FIELDS = z
  .strictObject({
    function: FUNCTION,
    /** The cycle that it was measured with, and whether all its times were seen to follow a change of that. */
    cycleNs: z.number().min(1e-6).max(LONGEST),
    followsClock: z.boolean(),
    /** The mean latency in the user's runs, in cycles, which is the constant-latency baseline. */
    baseline: z.number().min(0).max(LONGEST),
    range: RANGE,
    /** For a target with one port, a memory subordinate; and for any other. */
    timing: TIMING.optional(),
    relay: RELAY.optional(),
    /** For a pass-through that holds data. */
    lines: LINES.optional(),
  })
  .refine(
    ({ function: found, lines }) => (lines !== undefined) === ("caches" in found && found.caches),
    "it needs lines if, and only if, its function holds data",
  )
  .refine(({ function: { is, ports }, timing, relay }) => {
    if (relay === undefined) return timing !== undefined && ports.length === 1 && is !== "none";
    return (
      timing === undefined && relay.ports.length === ports.length && (is === "none") === (relay.yield !== undefined)
    );
  }, "it needs either a timing or a relay, for the ports and the function that it has");

export type LearnedFields = z.infer<typeof FIELDS>;
