/** A request, as timing sees it. Times are in cycles. Plain data, since one may wait across a checkpoint. */
export interface Job<Tag = unknown> {
  tag: Tag;
  address: number;
  bytes: number;
  /** 0 for a read, and 1 for all else. */
  op: number;
  /** What `summaryOf` makes of its data, if a feature asks. */
  data: number;
  arrival: number;
  /** Infinity until it is taken. */
  answer: number;
}

export function jobOf<Tag>(tag: Tag, address: number, bytes: number, op: number, data: number): Job<Tag> {
  return { tag, address, bytes, op, data, arrival: 0.5, answer: Infinity };
}

const ONES = Uint8Array.from({ length: 256 }, (_, byte) => byte.toString(2).replaceAll("0", "").length);
/** Shares are in 64ths, rounded up, so that 0 means none at all. */
const PARTS = 64;

/** Where each measure is in a summary, which has the first byte in its low bits. */
export const SUMMARY = { ones: 8, flips: 15, width: 22, mask: 127 };

/** Packs the share of bits that are set, the share that differ from `old`, and the share of bytes up to the last nonzero one. */
export function summaryOf(data: Uint8Array, old: Uint8Array = data): number {
  let [ones, flips, width] = [0, 0, 0];
  for (let at = 0; at < data.length; at++) {
    ones += ONES[data[at]];
    flips += ONES[data[at] ^ old[at]];
    if (data[at] !== 0) width = at + 1;
  }
  const perByte = PARTS / data.length;
  return (
    data[0] |
    (Math.ceil((ones * perByte) / 8) << SUMMARY.ones) |
    (Math.ceil((flips * perByte) / 8) << SUMMARY.flips) |
    (Math.min(PARTS, Math.ceil(width * perByte)) << SUMMARY.width)
  );
}
