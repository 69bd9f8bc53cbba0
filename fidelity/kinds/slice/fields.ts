import { z } from "zod";
import { FUNCTION } from "../../function/function.ts";

const SUPPLY = {
  function: FUNCTION,
  /** The ports, by their places among the function's, whose payloads the function supplies. */
  supplies: z.array(z.int().min(0)),
};

const isSound = ({ function: found, supplies }: Supply): boolean =>
  supplies.every((port) => port < found.ports.length) && (found.is !== "none" || supplies.length === 0);
const UNSOUND = "it supplies a port that its function lacks";

export type Supply = z.infer<z.ZodObject<typeof SUPPLY>>;

export const FIELDS = z
  .strictObject({
    ...SUPPLY,
    /** In a group: the functions of single members. */
    members: z.array(z.strictObject(SUPPLY).refine(isSound, UNSOUND)),
    /** Whether the data of writes and packets that leave the target is dropped, though nothing supplies it. */
    timingOnly: z.boolean(),
    /** The mean latency in the user's runs, which is the constant-latency baseline. */
    baselineNs: z.number().min(0).max(1e12),
  })
  .refine(isSound, UNSOUND);

export type SliceFields = z.infer<typeof FIELDS>;
