// The simplest structure: banks that share nothing, each serving its requests in order. An answer is timed on arrival.
import { z } from "zod";
import { AddressMap } from "./address-map.ts";
import { bits, count, cycleNs, LONGEST, MOST_BANK_BITS, residuals } from "./fields.ts";

const cycles = z.number().min(0).max(LONGEST);

/** docs/memory-surrogate.md explains each field. Times are in cycles. */
export const BANKS_TIMING = z.strictObject({
  structure: z.literal("banks"),
  cycleNs,
  columnBits: bits,
  bankBits: z.array(bits).max(MOST_BANK_BITS),
  stripeBytes: count.nullable(),
  readLatency: cycles,
  writeLatency: cycles,
  readBankBusy: cycles,
  writeBankBusy: cycles,
  rowOpen: cycles,
  rowClose: cycles,
  residuals,
});

export type BanksTiming = z.infer<typeof BANKS_TIMING>;

const CLOSED = -1;

/** Its state is plain data: for each bank, the open row and the cycle from which it is free. */
export class FreeBanks {
  readonly map: AddressMap;

  constructor(private readonly timing: BanksTiming) {
    this.map = new AddressMap({ ...timing, channelBits: [] });
  }

  start(): Float64Array {
    return new Float64Array(2 * this.map.banks).fill(CLOSED);
  }

  presetRow(state: Float64Array, address: number): void {
    state[2 * this.map.bankOf(address)] = this.map.rowOf(address);
  }

  /** The cycle in which a request's last stripe is done. */
  answerTo(state: Float64Array, address: number, bytes: number, isWrite: boolean, cycle: number): number {
    const { timing, map } = this;
    const { stripeBytes } = timing;
    let last = cycle;
    for (let start = address; start < address + bytes;) {
      const at = 2 * map.bankOf(start);
      const row = map.rowOf(start);
      let time = state[at + 1] > cycle ? state[at + 1] : cycle;
      if (state[at] !== row) time += state[at] === CLOSED ? timing.rowOpen : timing.rowClose + timing.rowOpen;
      state[at] = row;
      state[at + 1] = time + (isWrite ? timing.writeBankBusy : timing.readBankBusy);
      if (time > last) last = time;
      start = stripeBytes === null ? Infinity : (Math.floor(start / stripeBytes) + 1) * stripeBytes;
    }
    return last + (isWrite ? timing.writeLatency : timing.readLatency);
  }
}
