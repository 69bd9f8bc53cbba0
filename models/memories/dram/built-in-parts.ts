// Timings follow the JEDEC speed bins. Currents, and all of LPDDR4-2400, HBM2 and HMC, are from DRAMsim3's part files.
import type { DramTable } from "./part.ts";

// prettier-ignore
export const BUILT_IN_PARTS: Readonly<Record<string, DramTable>> = {
  "DDR3-1600": {
    part: "DDR3L-1600 11-11-11, 8 Gb x8",
    clock_period_ns: 1.25,
    geometry: {
      channels: 1, ranks: 2, bank_groups_per_rank: 1, banks_per_group: 8, rows_per_bank: 65536, columns_per_row: 2048,
      device_bits: 8, bus_bits: 64, burst_length: 8,
    },
    timing_cycles: {
      CL: 11, CWL: 8, tRCD: 11, tRP: 11, tRAS: 28, tRTP: 6, tWR: 12, tCCD: 4, tRRD: 6, tWTR: 6, tFAW: 32,
      tRFC: 280, tREFI: 6240, tRTRS: 1,
    },
    power: { VDD: 1.35, IDD0: 67, IDD2N: 36, IDD3N: 51, IDD4R: 125, IDD4W: 125, IDD5AB: 245 },
  },
  "DDR4-2400": {
    part: "DDR4-2400 17-17-17, 8 Gb x8",
    clock_period_ns: 0.833,
    geometry: {
      channels: 1, ranks: 2, bank_groups_per_rank: 4, banks_per_group: 4, rows_per_bank: 65536, columns_per_row: 1024,
      device_bits: 8, bus_bits: 64, burst_length: 8,
    },
    timing_cycles: {
      CL: 17, CWL: 12, tRCD: 17, tRP: 17, tRAS: 39, tRTP: 9, tWR: 18, tCCD_S: 4, tCCD_L: 6, tRRD_S: 4, tRRD_L: 6,
      tWTR_S: 3, tWTR_L: 9, tFAW: 26, tRFC: 420, tREFI: 9360, tRTRS: 1,
    },
    power: { VDD: 1.2, IDD0: 48, IDD2N: 34, IDD3N: 43, IDD4R: 135, IDD4W: 123, IDD5AB: 250 },
  },
  "DDR4-3200": {
    part: "DDR4-3200 22-22-22, 8 Gb x8",
    clock_period_ns: 0.625,
    geometry: {
      channels: 1, ranks: 2, bank_groups_per_rank: 4, banks_per_group: 4, rows_per_bank: 65536, columns_per_row: 1024,
      device_bits: 8, bus_bits: 64, burst_length: 8,
    },
    timing_cycles: {
      CL: 22, CWL: 16, tRCD: 22, tRP: 22, tRAS: 52, tRTP: 12, tWR: 24, tCCD_S: 4, tCCD_L: 8, tRRD_S: 4, tRRD_L: 8,
      tWTR_S: 4, tWTR_L: 12, tFAW: 34, tRFC: 560, tREFI: 12480, tRTRS: 1,
    },
    power: { VDD: 1.2, IDD0: 57, IDD2N: 37, IDD3N: 52, IDD4R: 168, IDD4W: 150, IDD5AB: 250 },
  },
  "LPDDR4-2400": {
    part: "LPDDR4-2400, 8 Gb x16, four devices in step",
    clock_period_ns: 0.833,
    geometry: {
      channels: 1, ranks: 2, bank_groups_per_rank: 2, banks_per_group: 4, rows_per_bank: 65536, columns_per_row: 1024,
      device_bits: 16, bus_bits: 64, burst_length: 16,
    },
    timing_cycles: {
      CL: 17, CWL: 14, tRCD: 15, tRP: 15, tRAS: 32, tRTP: 12, tWR: 30, tCCD_S: 4, tCCD_L: 6, tRRD: 8, tWTR_S: 8,
      tWTR_L: 16, tFAW: 32, tPPD: 2, tRFC: 392, tREFI: 8660, tRTRS: 1,
    },
    power: { VDD: 1.2, IDD0: 80, IDD2N: 34, IDD3N: 47, IDD4R: 243, IDD4W: 228, IDD5AB: 280 },
  },
  // Ramulator's LPDDR4_2400 and LPDDR4_8Gb_x16. It counts each command as one cycle, and adds to the latencies for that.
  "LPDDR4-2400-RAMULATOR": {
    part: "LPDDR4-2400, 8 Gb, two x16 channels",
    clock_period_ns: 0.833,
    geometry: {
      channels: 2, ranks: 1, bank_groups_per_rank: 1, banks_per_group: 8, rows_per_bank: 32768, columns_per_row: 1024,
      device_bits: 16, bus_bits: 16, burst_length: 16,
    },
    address_order: ["channel", "column_burst", "rank", "bank", "row"],
    timing_cycles: {
      CL: 25, CWL: 14, tRCD: 22, tRP: 20, tRAS: 51, tRC: 71, tRTP: 11, tWR: 21, tCCD: 8, tRRD: 12, tWTR: 12, tFAW: 48,
      tPPD: 4, tRFC: 216, tRFCpb: 108, tREFI: 4685, tRTRS: 3,
    },
  },
  "LPDDR4-3200": {
    part: "LPDDR4-3200, 16 Gb, two x16 channels",
    clock_period_ns: 0.625,
    geometry: {
      channels: 2, ranks: 1, bank_groups_per_rank: 1, banks_per_group: 8, rows_per_bank: 65536, columns_per_row: 1024,
      device_bits: 16, bus_bits: 16, burst_length: 16,
    },
    address_order: ["channel", "column_burst", "bank", "rank", "row"],
    // Write data starts a cycle after WL = 14, and tRTRS covers the strobe's delay and the write preamble.
    timing_cycles: {
      CL: 28, CWL: 15, tRCD: 29, tRP: 29, tRAS: 68, tRTP: 12, tWR: 29, tCCD: 8, tRRD: 16, tWTR: 16, tFAW: 64, tPPD: 4,
      tRFC: 448, tRFCpb: 224, tREFI: 6246, tRTRS: 9,
    },
  },
  "HBM2-2000": {
    part: "HBM2 at 2 Gb/s a pin, four 16 Gb dies, eight 128-bit channels",
    clock_period_ns: 1,
    geometry: {
      channels: 8, ranks: 1, bank_groups_per_rank: 4, banks_per_group: 4, rows_per_bank: 32768, columns_per_row: 128,
      device_bits: 128, bus_bits: 128, burst_length: 4,
    },
    address_order: ["column_burst", "channel", "bank", "bank_group", "rank", "row"],
    timing_cycles: {
      CL: 14, CWL: 4, tRCD: 14, tRP: 14, tRAS: 34, tRTP: 5, tWR: 16, tCCD_S: 1, tCCD_L: 2, tRRD_S: 4, tRRD_L: 6,
      tWTR_S: 6, tWTR_L: 8, tFAW: 30, tRFC: 260, tRFCpb: 160, tREFI: 3900, tRTRS: 2,
    },
    controller: { dual_command_bus: true },
    power: { VDD: 1.2, IDD0: 65, IDD2N: 40, IDD3N: 55, IDD4R: 390, IDD4W: 500, IDD5AB: 250 },
  },
  "HMC-2500": {
    part: "One 128 MiB vault of a Hybrid Memory Cube",
    clock_period_ns: 0.8,
    geometry: {
      channels: 1, ranks: 1, bank_groups_per_rank: 1, banks_per_group: 8, rows_per_bank: 65536, columns_per_row: 64,
      device_bits: 32, bus_bits: 32, burst_length: 16,
    },
    timing_cycles: {
      CL: 17, CWL: 17, tRCD: 17, tRP: 17, tRAS: 34, tRTP: 8, tWR: 17, tCCD: 6, tRRD: 4, tWTR: 3, tFAW: 27,
      tRFC: 420, tREFI: 9364, tRTRS: 0,
    },
    controller: { page_policy: "closed-adaptive" },
    power: { VDD: 1.2, IDD0: 25, IDD2N: 19, IDD3N: 21, IDD4R: 64, IDD4W: 61, IDD5AB: 150 },
  },
};

/** What whoever chooses a part should know. */
export const CAVEATS: Readonly<Record<string, string>> = {
  "LPDDR4-2400":
    "the part LPDDR4-2400 follows DRAMsim3's table, which is much faster than Ramulator's at the same rate (tRCD 15 " +
    "against 22, tREFI 8,660 against 4,685). LPDDR4-2400-RAMULATOR follows Ramulator's.",
};
