import { z } from "zod";
import type { MemoryAccess } from "../../protocols/index.ts";

const address = z
  .number()
  .min(0)
  .max(2 ** 53);

/** Where the target is plain storage, and what it does elsewhere. */
export const STORAGE = z
  .strictObject({
    start: address,
    end: address,
    /** Addresses this far apart are one place. */
    wrapsAt: address.min(1).nullable(),
    /** The answer to an access outside; "unknown" if the target neither stored it nor refused it. */
    outside: z.enum(["unmapped", "failed", "unknown"]),
  })
  .refine(({ start, end }) => start < end, "it ends before it starts");

export type Storage = z.infer<typeof STORAGE>;

export const isOutside = ({ start, end }: Storage, { address, data }: MemoryAccess): boolean =>
  address < start || address + data.length > end;

const span = z.tuple([address, address]).refine(([least, most]) => least <= most, "it ends before it starts");

/** The least and the most that the fit saw. */
export const RANGE = z.strictObject({
  addresses: span,
  bytes: span,
  /** The most requests that the target held at once. */
  inFlight: z.int().min(1),
  /** Set if it saw just one operation. */
  only: z.enum(["read", "write"]).optional(),
});

export type Range = z.infer<typeof RANGE>;
