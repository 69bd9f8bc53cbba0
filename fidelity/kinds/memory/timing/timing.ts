import { z } from "zod";
import { CONTROLLER_TIMING } from "./controller/timing.ts";
import { bits, count, cycleNs, LONGEST, MOST_BANK_BITS, MOST_CHANNEL_BITS, residuals } from "./fields.ts";
import { BANKS_TIMING } from "./free-banks.ts";

const cycles = z.number().min(0).max(LONGEST);
const offset = z.number().min(-LONGEST).max(LONGEST);

/** The timing of a target that is a queue for each channel; docs/memory-surrogate.md explains each field. Times are in cycles. */
const QUEUE_TIMING = z.strictObject({
  structure: z.literal("queue").optional(),
  cycleNs,

  columnBits: bits,
  bankBits: z.array(bits).max(MOST_BANK_BITS),
  channelBits: z.array(bits).max(MOST_CHANNEL_BITS),

  beatBytes: count,
  readLatency: cycles,
  writeLatency: cycles,
  readLatencyPerBeat: cycles,
  writeLatencyPerBeat: cycles,

  postedWrites: z.boolean().default(false),
  overlapWaits: z.boolean(),
  separateEntries: z.boolean(),
  entryInterval: cycles,
  writeEntryPerBeat: cycles,
  tags: count,
  window: count,
  slotHold: cycles,
  order: z.enum(["arrival", "bank", "hits"]),
  hitStreak: count,
  priority: z.enum(["reads", "writes"]).optional(),
  commandInterval: cycles,

  rowOpen: cycles,
  rowClose: cycles,
  rowHold: cycles,
  openInterval: cycles,
  readRecovery: cycles,
  writeRecovery: cycles,
  readBankBusy: cycles,
  writeBankBusy: cycles,

  duplex: z.boolean(),
  readBusPerBeat: cycles,
  writeBusPerBeat: cycles,
  readBusGap: cycles,
  writeBusGap: cycles,
  readToWrite: cycles,
  writeToRead: cycles,
  pipeline: count,
  pipelineLead: offset,
  pipelineStopsBoth: z.boolean().default(false),

  stall: z.strictObject({ period: cycles.min(1), phase: cycles, length: cycles, closesRows: z.boolean() }).nullable(),
  residuals,
});

/** All that a memory surrogate knows of its target's timing. */
export const TIMING = z.discriminatedUnion("structure", [QUEUE_TIMING, CONTROLLER_TIMING, BANKS_TIMING]);

export type AnyTiming = z.infer<typeof TIMING>;
export type Timing = z.infer<typeof QUEUE_TIMING>;

/** As a count, this means no limit. */
export const UNLIMITED = 1e6;

/** A target that answers after `latency` cycles, whatever else it is doing. */
export function constantTiming(cycleNs: number, latency: number): Timing {
  return {
    cycleNs,
    columnBits: [],
    bankBits: [],
    channelBits: [],
    beatBytes: 1,
    readLatency: latency,
    writeLatency: latency,
    readLatencyPerBeat: 0,
    writeLatencyPerBeat: 0,
    postedWrites: false,
    overlapWaits: false,
    separateEntries: false,
    entryInterval: 0,
    writeEntryPerBeat: 0,
    tags: UNLIMITED,
    window: 1,
    slotHold: 0,
    order: "arrival",
    hitStreak: UNLIMITED,
    commandInterval: 0,
    rowOpen: 0,
    rowClose: 0,
    rowHold: 0,
    openInterval: 0,
    readRecovery: 0,
    writeRecovery: 0,
    readBankBusy: 0,
    writeBankBusy: 0,
    duplex: false,
    readBusPerBeat: 0,
    writeBusPerBeat: 0,
    readBusGap: 0,
    writeBusGap: 0,
    readToWrite: 0,
    writeToRead: 0,
    pipeline: UNLIMITED,
    pipelineLead: 0,
    pipelineStopsBoth: false,
    stall: null,
    residuals: [],
  };
}

/** The residual that `share` of all draws do not exceed. */
export function residualAt(residuals: Timing["residuals"], share: number): number {
  let index = 0;
  while (index < residuals.length - 1 && residuals[index][0] <= share) index++;
  return residuals[index][1];
}

/** Keeps rounding errors from moving a time across an edge. */
const SLACK = 1e-6;

/** The first cycle that starts at or after `time`. */
export function cycleFrom(time: number, cycleTicks: number): number {
  return Math.ceil(time / cycleTicks - SLACK) + 0;
}

export function tickOf(cycle: number, cycleTicks: number): number {
  return Math.floor(cycle * cycleTicks + SLACK);
}
