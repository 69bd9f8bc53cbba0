import { z } from "zod";
import type { Scheduler } from "../../../../../models/memories/dram/banks.ts";
import {
  type ChannelDesign,
  type Constraints,
  refreshSpanOf,
  type Spacing,
} from "../../../../../models/memories/dram/design.ts";
import { PAGE_POLICIES, type PagePolicy, SCHEDULERS } from "../../../../../models/memories/dram/policies.ts";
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

const SCHEDULER_NAMES = { rotation: "fr-fcfs", oldest: "fr-fcfs-oldest", arrival: "fcfs" };

function constraintsOf(t: ControllerTiming): Constraints {
  const spacing = (inGroup: number, inRank: number, across: number): Spacing => ({ inGroup, inRank, across });
  return {
    rowCycle: 0,
    activateToPrecharge: t.rowHold,
    activateToRead: t.rowOpen,
    activateToWrite: t.writeRowOpen,
    prechargeToActivate: t.rowClose,
    readToPrecharge: t.readRecovery,
    writeToPrecharge: t.writeRecovery,
    refreshToActivate: t.refresh?.length ?? 0,
    activateToActivate: spacing(t.openInGroup, t.openInRank, 0),
    readToRead: spacing(t.readInGroup, t.readInRank, t.readAcross),
    readToWrite: spacing(t.readToWrite, t.readToWrite, t.readToWrite),
    writeToRead: spacing(t.writeToReadInGroup, t.writeToReadInRank, t.writeToReadAcross),
    writeToWrite: spacing(t.writeInGroup, t.writeInRank, t.writeAcross),
    prechargeToPrecharge: t.closeInterval,
    fourActivateWindow: t.fourOpens,
  };
}

/** A timing, and what follows from it for Dram's engine. Banks are numbered by rank, then group, then bank. */
export class Rules {
  readonly map: AddressMap;
  readonly design: ChannelDesign;
  readonly scheduler: Scheduler;
  readonly pagePolicy: PagePolicy;
  /** How many refreshes go round a channel. */
  readonly refreshTurns: number;

  constructor(readonly timing: ControllerTiming) {
    const { columnBits, bankBits, groupBits, rankBits, channelBits } = timing;
    // A map takes the highest bit first.
    this.map = new AddressMap({
      columnBits,
      bankBits: [...bankBits, ...groupBits, ...rankBits].reverse(),
      channelBits: channelBits.toReversed(),
    });
    const { readQueue, writeBuffer, bankQueue, idleDrainAbove } = timing;
    this.design = {
      readQueue,
      writeBuffer,
      bankQueue,
      idleDrainAbove,
      rowHitCap: timing.hitStreak,
      dualCommandBus: timing.dualCommands,
      counts: { rank: 1 << rankBits.length, bank_group: 1 << groupBits.length, bank: 1 << bankBits.length },
      refresh: timing.refresh?.scope ?? "none",
      timing: constraintsOf(timing),
    };
    this.scheduler = SCHEDULERS[SCHEDULER_NAMES[timing.order]];
    this.pagePolicy = PAGE_POLICIES[timing.pages];
    this.refreshTurns = this.map.banks / refreshSpanOf(this.design);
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
