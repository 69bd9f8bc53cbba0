import { z } from "zod";
import { AddressMap } from "../address-map.ts";
import { bits, count, cycleNs, LONGEST, MOST_BANK_BITS, MOST_CHANNEL_BITS, residuals } from "../fields.ts";

const cycles = z.int().min(0).max(LONGEST);
const groups = z.array(bits);

/** The timing of a controller that buffers writes; docs/memory-surrogate.md explains each field. Times are in cycles. */
export const CONTROLLER_TIMING = z
  .strictObject({
    structure: z.literal("controller"),
    cycleNs,

    columnBits: bits,
    bankBits: groups,
    groupBits: groups,
    rankBits: groups,
    channelBits: groups.max(MOST_CHANNEL_BITS),

    burstBytes: count,
    readLatency: cycles,
    writeLatency: cycles,

    intake: count,
    merging: z.enum(["none", "address", "burst"]),
    readQueue: count,
    writeBuffer: count,
    idleDrainAbove: z.int().min(0).max(1e6),
    bankQueue: count,
    order: z.enum(["rotation", "oldest", "arrival"]),
    hitStreak: count,
    pages: z.enum(["open", "closed", "open-adaptive", "closed-adaptive"]),
    dualCommands: z.boolean(),

    rowOpen: cycles,
    writeRowOpen: cycles,
    rowClose: cycles,
    rowHold: cycles,
    readRecovery: cycles,
    writeRecovery: cycles,
    closeInterval: cycles,
    openInGroup: cycles,
    openInRank: cycles,
    fourOpens: cycles,

    readInGroup: cycles,
    readInRank: cycles,
    readAcross: cycles,
    writeInGroup: cycles,
    writeInRank: cycles,
    writeAcross: cycles,
    readToWrite: cycles,
    writeToReadInGroup: cycles,
    writeToReadInRank: cycles,
    writeToReadAcross: cycles,

    refresh: z
      .strictObject({
        scope: z.enum(["channel", "rank", "bank"]),
        interval: z.number().min(1).max(LONGEST),
        phase: cycles,
        length: cycles,
      })
      .nullable(),
    residuals,
  })
  .refine(
    ({ bankBits, groupBits, rankBits }) => bankBits.length + groupBits.length + rankBits.length <= MOST_BANK_BITS,
    `a channel has at most ${2 ** MOST_BANK_BITS} banks`,
  );

export type ControllerTiming = z.infer<typeof CONTROLLER_TIMING>;

/** A timing, and what follows from it. Banks are numbered by rank, then group, then bank. */
export class Rules {
  readonly map: AddressMap;
  /** A bank's number, shifted right by these, is that of its group and of its rank. */
  readonly groupShift: number;
  readonly rankShift: number;
  /** How many banks one refresh covers, and how many refreshes go round a channel. */
  readonly refreshSpan: number;
  readonly refreshTurns: number;

  constructor(readonly timing: ControllerTiming) {
    const { columnBits, bankBits, groupBits, rankBits, channelBits, refresh } = timing;
    // A map takes the highest bit first.
    this.map = new AddressMap({
      columnBits,
      bankBits: [...bankBits, ...groupBits, ...rankBits].reverse(),
      channelBits: channelBits.toReversed(),
    });
    this.groupShift = bankBits.length;
    this.rankShift = bankBits.length + groupBits.length;
    this.refreshSpan = refresh?.scope === "bank" ? 1 : refresh?.scope === "rank" ? 1 << this.rankShift : this.map.banks;
    this.refreshTurns = (this.map.banks / this.refreshSpan) | 0;
  }
}

/** Where a search starts: one bank, common depths of queue, and the proportions of a usual DRAM. `burst` is the bus's time for one. */
export function usualController(
  cycleNs: number,
  readLatency: number,
  writeLatency: number,
  rowOpen: number,
  rowClose: number,
  burst: number,
): ControllerTiming {
  return {
    structure: "controller",
    cycleNs,
    ...{ columnBits: [], bankBits: [], groupBits: [], rankBits: [], channelBits: [] },
    ...{ burstBytes: 64, readLatency, writeLatency, intake: 1, merging: "burst" },
    ...{ readQueue: 16, writeBuffer: 16, idleDrainAbove: 0, bankQueue: 16 },
    ...{ order: "rotation", hitStreak: 16, pages: "open", dualCommands: false },
    ...{ rowOpen, writeRowOpen: rowOpen, rowClose, rowHold: 2 * rowOpen },
    ...{ readRecovery: burst, writeRecovery: readLatency + rowClose, closeInterval: 0 },
    ...{ openInGroup: burst, openInRank: burst, fourOpens: 0 },
    ...{ readInGroup: burst, readInRank: burst, readAcross: burst },
    ...{ writeInGroup: burst, writeInRank: burst, writeAcross: burst, readToWrite: 2 * burst },
    ...{ writeToReadInGroup: readLatency, writeToReadInRank: readLatency, writeToReadAcross: burst },
    refresh: null,
    residuals: [],
  };
}
