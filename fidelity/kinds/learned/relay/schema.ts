// The timing of a target with several ports, as it is in a fit. Its function says which outputs follow from each input, and
// this says when. Times are in the target's cycles. A lane is the reads, or all else, of one group of like ports.
import { z } from "zod";
import type { MemoryAccess, Packet, Work } from "../../../../protocols/index.ts";
import { LONGEST } from "../timing/schema.ts";

export const MOST_GROUPS = 16;
export const MOST_WINDOW = 2 ** 16;

const amount = z.number().min(0).max(LONGEST);
const LENGTH = z.strictObject({ cycles: amount, perByte: amount });

/** How many packets and bytes leave a block that has no function, for each that comes. */
const YIELD = z.strictObject({
  packets: z.number().min(0).max(1024),
  bytesPerByte: z.number().min(0).max(1024),
  bytesPerPacket: z
    .number()
    .min(-(2 ** 20))
    .max(2 ** 20),
  hasData: z.boolean(),
});

export const RELAY = z
  .strictObject({
    isClocked: z.boolean(),
    /** For each boundary port: its group, and the size of the parts in which packets leave by it, or 0 for whole ones. */
    ports: z.array(z.strictObject({ group: z.int().min(0).lt(MOST_GROUPS), partBytes: z.int().min(0) })),
    /** If not 0, packets are also taken in parts, of this size. */
    takenBytes: z.int().min(0),
    /** Whether the two lanes of a port are busy separately. */
    isDuplex: z.boolean(),
    /** By lane: how long a message keeps its port busy, coming in and going out. */
    inputs: z.array(LENGTH),
    outputs: z.array(LENGTH),
    /** By lane: how many requests or parts may be inside at once. */
    windows: z.array(z.int().min(1).max(MOST_WINDOW)),
    /** By the lanes of an input and of an output: the time from taking the one to sending the other. */
    paths: z.array(z.array(LENGTH)),
    yield: YIELD.optional(),
  })
  .refine(({ ports, inputs, outputs, windows, paths }) => {
    const lanes = 2 + 2 * ports.reduce((most, { group }) => Math.max(most, group), 0);
    return [inputs, outputs, windows, paths, ...paths].every(({ length }) => length === lanes);
  }, "its lists must have two entries for each group");

export type Relay = z.infer<typeof RELAY>;
export type Length = z.infer<typeof LENGTH>;
export type Yield = z.infer<typeof YIELD>;

/** 0 for a read or its response, and 1 for any other message. */
export function sideOf(protocol: string, message: unknown): number {
  return Number(protocol !== "memory" || (message as MemoryAccess).op !== "read");
}

/** A kernel's size counts as its bytes. */
export function bytesOf(protocol: string, message: unknown): number {
  if (protocol === "memory") return (message as MemoryAccess).data.length;
  return protocol === "signal" ? 0 : (message as Packet | Work).size;
}
