// How far a fit's experiments went, and how often a run goes further.
import { z } from "zod";
import { hex } from "../../../protocols/index.ts";

const amount = z
  .number()
  .min(0)
  .max(2 ** 53);
const span = z.tuple([amount, amount]).refine(([least, most]) => least <= most, "it ends before it starts");

/** Times are in cycles. */
export const RANGE = z.strictObject({
  addresses: span,
  bytes: span,
  /** The longest latency, the longest time between two requests, and the longest workload. */
  latency: amount,
  gap: amount,
  duration: amount,
  /** Half the highest rate that was kept up, in requests a cycle, and the most requests that ever came beyond that rate. */
  rate: amount,
  surplus: amount,
});

export type Range = z.infer<typeof RANGE>;

export const EXCESSES = ["address", "size", "load", "gap", "rate", "duration"] as const;

/** No experiment lasts as long as real runs do, so a run may go this many times further before it is outside. */
const MARGINS = { latency: 2, gap: 10, surplus: 10, duration: 1000 };

/** One instance's requests. Plain data. */
export interface Usage {
  requests: number;
  lastArrival: number;
  surplus: number;
  /** For each of `EXCESSES`. */
  outside: number[] | undefined;
}

export const newUsage = (): Usage => ({ requests: 0, lastArrival: 0, surplus: 0, outside: undefined });

/** Counts a request, and says whether it is inside the range. */
export function noteUse(
  usage: Usage,
  range: Range,
  address: number,
  bytes: number,
  arrival: number,
  latency: number,
): boolean {
  const gap = usage.requests++ === 0 ? 0 : Math.max(0, arrival - usage.lastArrival);
  usage.lastArrival = Math.max(arrival, usage.lastArrival);
  usage.surplus = Math.max(0, usage.surplus - gap * range.rate) + 1;
  let excess: (typeof EXCESSES)[number];
  if (address < range.addresses[0] || address > range.addresses[1]) excess = "address";
  else if (bytes < range.bytes[0] || bytes > range.bytes[1]) excess = "size";
  else if (latency > MARGINS.latency * range.latency) excess = "load";
  else if (gap > MARGINS.gap * range.gap) excess = "gap";
  else if (usage.surplus > MARGINS.surplus * range.surplus) excess = "rate";
  else if (arrival > MARGINS.duration * range.duration) excess = "duration";
  else return true;
  (usage.outside ??= EXCESSES.map(() => 0))[EXCESSES.indexOf(excess)]++;
  return false;
}

/** One request of an experiment. */
export interface Use {
  address: number;
  bytes: number;
  arrival: number;
  latency: number;
}

/** `reach` has addresses that count as tried. */
export function rangeOf(workloads: readonly (readonly Use[])[], reach?: [number, number]): Range {
  const range: Range = {
    addresses: reach ?? [2 ** 53, 0],
    bytes: [2 ** 53, 0],
    latency: 0,
    gap: 0,
    duration: 0,
    rate: 0,
    surplus: 0,
  };
  const longest = workloads.reduce((best, each) => (each.length > best.length ? each : best));
  range.rate = Number((longest.length / 2 / (longest.at(-1)!.arrival - longest[0].arrival + 1)).toPrecision(3));
  for (const uses of workloads) {
    let surplus = 0;
    uses.forEach(({ address, bytes, arrival, latency }, at) => {
      const gap = at === 0 ? 0 : arrival - uses[at - 1].arrival;
      surplus = Math.max(0, surplus - gap * range.rate) + 1;
      range.addresses = [Math.min(range.addresses[0], address), Math.max(range.addresses[1], address)];
      range.bytes = [Math.min(range.bytes[0], bytes), Math.max(range.bytes[1], bytes)];
      range.latency = Math.max(range.latency, Math.ceil(latency));
      range.gap = Math.max(range.gap, Math.ceil(gap));
      range.duration = Math.max(range.duration, Math.ceil(arrival + latency));
      range.surplus = Math.max(range.surplus, Math.ceil(surplus));
    });
  }
  return range;
}

/** Given the requests in all, and then those outside for each reason. */
export function excessWarnings(range: Range, name: string, [requests, ...counts]: readonly number[]): string[] {
  const outside = counts.reduce((sum, count) => sum + count, 0);
  if (outside === 0) return [];
  const reasons = {
    address: `with addresses outside ${range.addresses.map(hex).join(" to ")}`,
    size: `with sizes outside ${range.bytes.join(" to ")} bytes`,
    load: `that waited more than ${MARGINS.latency * range.latency} cycles`,
    gap: `after a gap of more than ${MARGINS.gap * range.gap} cycles`,
    rate: `in a long stretch of more than ${range.rate} a cycle`,
    duration: `after cycle ${MARGINS.duration * range.duration}`,
  };
  const found = EXCESSES.flatMap((excess, at) => (counts[at] ? `${counts[at]} ${reasons[excess]}` : []));
  const share = Number(((100 * outside) / requests).toPrecision(3));
  return [
    `${share}% of the ${requests} requests to the surrogates of ${name} were outside the fit's range: ${found.join(", ")}. ` +
      "Calibrate on runs like this one, or measure their error with --audit 1.",
  ];
}
