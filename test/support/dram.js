import { join } from "node:path";
import { run } from "bifocal";
import { folderWith, inRoot } from "./command.js";

/** DRAMsim3's DDR4_8Gb_x8_2400.ini. */
export const DDR4 = {
  clock_period_ns: 0.83,
  // prettier-ignore
  geometry: {
    channels: 1, ranks: 2, bank_groups_per_rank: 4, banks_per_group: 4, rows_per_bank: 65536, columns_per_row: 1024,
    device_bits: 8, bus_bits: 64, burst_length: 8,
  },
  // prettier-ignore
  address_bits_low_high: {
    byte: [0, 5], column_burst: [6, 12], bank_group: [13, 14], bank: [15, 16], rank: [17, 17], row: [18, 33],
  },
  // prettier-ignore
  timing_cycles: {
    AL: 0, CL: 17, CWL: 12, tRCD: 17, tRP: 17, tRAS: 39, tRTP: 9, tWR: 18, tCCD_S: 4, tCCD_L: 6, tRRD_S: 4, tRRD_L: 6,
    tWTR_S: 3, tWTR_L: 9, tFAW: 26, tRFC: 420, tREFI: 9360, tRTRS: 1, tRC: 56, burst: 4,
  },
};

/**
 * A DRAMsim3 trace. "random" is Marsaglia's xorshift32; "hot" uses it on 2,000 addresses, and "runs" to start runs of
 * about eight. With "2r1w", every third request is a write.
 */
export function traceText(pattern, mix, gap, requests, burstBytes = 64) {
  let state = 2463534242;
  let index = 0;
  return Array.from({ length: requests }, (_, place) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    const random = state >>> 4;
    index = { stream: place, random, hot: 37 * (random % 2000), runs: state & 7 ? index + 1 : random }[pattern];
    const op = mix === "2r1w" && place % 3 === 2 ? "WRITE" : "READ";
    return `0x${(burstBytes * index).toString(16)} ${op} ${place * gap}\n`;
  }).join("");
}

/** Runs examples/dram.ts on a table or a part's name. The result gains `out`, its output folder. */
export async function replay(t, part, trace, { set, ...options } = {}) {
  const folder = folderWith(t, { "part.json": JSON.stringify(part, undefined, 1), trace });
  const files = { part: typeof part === "string" ? part : join(folder, "part.json"), trace: join(folder, "trace") };
  const out = set?.logCommands ? join(folder, "out") : undefined;
  return { ...(await run(inRoot("examples/dram.ts"), { set: { ...files, ...set }, out, ...options })), out };
}
