// What the timing engine (channel.ts, banks.ts and timing.ts) needs to know. A DRAM part has all of it, and so has a fitted
// controller, whose constraints were measured and come from no datasheet.
import { type DramPart, spacingsOf } from "./part.ts";

/** The least cycles from a command to one for a bank of the same group, of another group of its rank, and of another rank. */
export interface Spacing {
  readonly inGroup: number;
  readonly inRank: number;
  readonly across: number;
}

/** The least cycles from one command to another. Plain numbers hold within a bank, but for the last two, which hold within a rank. */
export interface Constraints {
  readonly rowCycle: number;
  readonly activateToPrecharge: number;
  readonly activateToRead: number;
  readonly activateToWrite: number;
  readonly prechargeToActivate: number;
  readonly readToPrecharge: number;
  readonly writeToPrecharge: number;
  readonly refreshToActivate: number;
  readonly activateToActivate: Spacing;
  readonly readToRead: Spacing;
  readonly readToWrite: Spacing;
  readonly writeToRead: Spacing;
  readonly writeToWrite: Spacing;
  readonly prechargeToPrecharge: number;
  readonly fourActivateWindow: number;
}

type Queues = "readQueue" | "writeBuffer" | "bankQueue" | "rowHitCap" | "idleDrainAbove";

export interface ChannelDesign extends Pick<DramPart, Queues | "dualCommandBus"> {
  readonly counts: Pick<DramPart["counts"], "rank" | "bank_group" | "bank">;
  /** What one refresh command covers. */
  readonly refresh: DramPart["refresh"] | "channel";
  readonly timing: DramPart["timing"] | Constraints;
}

export function banksIn({ counts }: ChannelDesign): number {
  return counts.rank * counts.bank_group * counts.bank;
}

/** How many banks one refresh command covers. */
export function refreshSpanOf(design: ChannelDesign): number {
  const { refresh, counts } = design;
  return refresh === "bank" ? 1 : refresh === "channel" ? banksIn(design) : counts.bank_group * counts.bank;
}

export function constraintsOf({ timing: t, refresh }: ChannelDesign): Constraints {
  if ("rowCycle" in t) return t;
  const gaps = spacingsOf(t);
  // What a datasheet demands between groups holds within one too.
  const spacing = (inGroup: number, inRank: number, across: number): Spacing => ({
    inGroup: Math.max(inGroup, inRank),
    inRank,
    across,
  });
  const [column, turn] = [Math.max(t.burst, t.tCCD_S), gaps.read_to_write_any_rank];
  return {
    rowCycle: t.tRC,
    activateToPrecharge: t.tRAS,
    activateToRead: t.tRCDRD - t.AL,
    activateToWrite: t.tRCDWR - t.AL,
    prechargeToActivate: t.tRP,
    readToPrecharge: gaps.read_to_precharge,
    writeToPrecharge: gaps.write_to_precharge,
    refreshToActivate: refresh === "bank" ? t.tRFCpb : t.tRFC,
    activateToActivate: spacing(t.tRRD_L, t.tRRD_S, 0),
    readToRead: spacing(t.tCCD_L, column, gaps.read_to_read_other_rank),
    readToWrite: spacing(turn, turn, turn),
    writeToRead: spacing(gaps.write_to_read_same_group, gaps.write_to_read_other_group, gaps.write_to_read_other_rank),
    writeToWrite: spacing(t.tCCD_L, column, gaps.write_to_write_other_rank),
    prechargeToPrecharge: t.tPPD,
    fourActivateWindow: t.tFAW,
  };
}
