// A DRAM part: as users write it (a table), and as the controller uses it.

export const REQUIRED_TIMINGS = ["CL", "CWL", "tRP", "tRAS", "tRTP", "tWR", "tFAW"] as const;
/** Each may be given plain, or in the two forms that follow it. */
export const SPLIT_TIMINGS = {
  tRCD: ["tRCDRD", "tRCDWR"],
  tCCD: ["tCCD_S", "tCCD_L"],
  tRRD: ["tRRD_S", "tRRD_L"],
  tWTR: ["tWTR_S", "tWTR_L"],
} as const;
type OtherTiming = "AL" | "tRC" | "tRTRS" | "tPPD" | "burst" | "tREFI" | "tRFC" | "tRFCpb";
export const CURRENTS = ["IDD0", "IDD2N", "IDD3N", "IDD4R", "IDD4W", "IDD5AB"] as const;
export const ADDRESS_FIELDS = ["column_burst", "bank_group", "bank", "rank", "channel", "row"] as const;

type Split = typeof SPLIT_TIMINGS;
export type Timing = (typeof REQUIRED_TIMINGS | Split[keyof Split])[number] | OtherTiming;
export type AddressField = (typeof ADDRESS_FIELDS)[number];
/** Volts, and milliamperes for one device. */
export type Supply = Readonly<Record<"VDD" | (typeof CURRENTS)[number], number>>;

/** A part as a JSON file or an object gives it; docs/memories.md explains each entry. */
export interface DramTable {
  format?: 1;
  part?: string;
  /** A built-in part, which supplies whatever is left out. */
  based_on?: string;
  clock_period_ns?: number;
  geometry?: {
    channels?: number;
    ranks?: number;
    bank_groups_per_rank?: number;
    banks_per_group?: number;
    rows_per_bank?: number;
    columns_per_row?: number;
    device_bits?: number;
    bus_bits?: number;
    burst_length?: number;
  };
  /** From the lowest bits up. */
  address_order?: readonly AddressField[];
  address_bits_low_high?: Partial<Record<AddressField | "byte", readonly [number, number]>>;
  timing_cycles?: Partial<Record<Timing | keyof Split, number>>;
  controller?: {
    page_policy?: string;
    read_queue_entries?: number;
    write_buffer_entries?: number;
    command_queue_entries_per_bank?: number;
    row_hit_cap?: number;
    idle_write_drain_above?: number;
    refresh?: string;
    dual_command_bus?: boolean;
  };
  power?: Supply;
}

/** A table that has been checked, with all that it left out filled in. */
export interface DramPart {
  readonly name: string;
  readonly clockNanoseconds: number;
  /** What one read or write command moves. */
  readonly burstBytes: number;
  readonly capacityBytes: number;
  /** How many there are of each within the next larger: banks in a group, groups in a rank, and so on. */
  readonly counts: Readonly<Record<AddressField, number>>;
  /** How many bursts lie between one value of each field and the next. */
  readonly strides: Readonly<Record<AddressField, number>>;
  readonly devicesPerRank: number;
  readonly timing: Readonly<Record<Timing, number>>;
  readonly pagePolicy: string;
  readonly readQueue: number;
  readonly writeBuffer: number;
  readonly bankQueue: number;
  readonly rowHitCap: number;
  readonly idleDrainAbove: number;
  readonly refresh: "rank" | "bank" | "none";
  /** Cycles from one refresh command to the next on a channel. */
  readonly refreshInterval: number;
  readonly dualCommandBus: boolean;
  readonly supply: Supply | undefined;
  /** What was odd about the table, but not wrong. */
  readonly warnings: readonly string[];
}

export function banksPerRank({ counts }: Pick<DramPart, "counts">): number {
  return counts.bank_group * counts.bank;
}

/** The least cycles between two commands, for the pairs that take more than one timing. */
export function spacingsOf(t: DramPart["timing"]): Readonly<Record<Spacing, number>> {
  const writeEnd = t.AL + t.CWL + t.burst;
  return {
    read_to_write_any_rank: t.CL + t.burst + t.tRTRS - t.CWL,
    read_to_read_other_rank: t.burst + t.tRTRS,
    write_to_write_other_rank: t.burst,
    write_to_read_same_group: writeEnd + t.tWTR_L,
    write_to_read_other_group: writeEnd + t.tWTR_S,
    write_to_read_other_rank: t.CWL + t.burst + t.tRTRS - t.CL,
    read_to_precharge: t.AL + t.tRTP,
    write_to_precharge: writeEnd + t.tWR,
  };
}

type Spacing =
  | `read_to_${"write_any_rank" | "read_other_rank" | "precharge"}`
  | `write_to_${"write_other_rank" | "read_same_group" | "read_other_group" | "read_other_rank" | "precharge"}`;
