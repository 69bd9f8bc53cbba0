// What a few requests at a time show of a controller that buffers writes: the roles of address bits, and first timings.
import { MOST_BANK_BITS, MOST_CHANNEL_BITS } from "../../timing/fields.ts";
import { bitsOf } from "../../measuring/sweep.ts";
import type { Timing } from "../../timing/timing.ts";
import { type ControllerTiming, Rules, usualController } from "../../timing/controller/timing.ts";
import type { Prober } from "./volleys.ts";

const USUAL_BURST_BYTES = 64;
const DEEPEST_BUFFER = 256;
/** A refresh this many rounds after the first gives the exact period. */
const ROUNDS_APART = 16;
/** A spread of less than this many cycles for each read is no more than the commands of other banks' refreshes. */
const LEAST_SPREAD = 0.05;

/** The least whole number from `low` to `high` that passes a test which all above it pass too; else `high`. */
async function bisect(low: number, high: number, passes: (value: number) => Promise<boolean>): Promise<number> {
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (await passes(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

interface Roles {
  burstBytes: number | undefined;
  columnBits: number[];
  rowBits: number[];
  /** Each gives one bit of a bank's number, the channel's included. */
  hashes: number[][];
}

interface Refresh {
  start: number;
  period: number;
  length: number;
  apart: number[][];
}

class Survey {
  private readonly gaps = new Map<string, number>();

  constructor(
    private readonly prober: Prober,
    /** The latency of a read that finds its bank closed. */
    readonly empty: number,
  ) {}

  /** The cycles between the answers to two reads, a cycle apart, whose addresses differ in these bits. */
  async gapOf(...bits: number[]): Promise<number> {
    const { prober, gaps } = this;
    if (!gaps.has(String(bits))) {
      const [first, second] = await prober.latencies(prober.shot(0, []), prober.shot(1, bits));
      gaps.set(String(bits), second + 1 - first);
    }
    return gaps.get(String(bits))!;
  }

  /** The latency of a read, well after one whose address differs in these bits. */
  async latencyAfter(...bits: number[]): Promise<number> {
    const { prober } = this;
    return (await prober.latencies(prober.shot(0, []), prober.shot(4 * this.empty, bits)))[1];
  }

  async conflicts(...bits: number[]): Promise<boolean> {
    return (await this.gapOf(...bits)) > this.empty / 2;
  }

  async roles(): Promise<Roles | undefined> {
    const { space } = this.prober;
    const bits = bitsOf(space, Math.min(...space.sizes));
    const columnBits = [...Array(bits[0] ?? 0).keys()];
    const [rowBits, hashes]: [number[], number[][]] = [[], []];
    let burstBytes = (await this.gapOf()) === 0 ? 2 ** columnBits.length : undefined;
    for (const bit of bits) {
      if (2 ** bit === burstBytes && (await this.gapOf(bit)) === 0) burstBytes *= 2;
      else if (await this.conflicts(bit)) rowBits.push(bit);
    }
    const row = rowBits.at(-1);
    if (row === undefined) return undefined;
    for (const bit of bits.filter((each) => !rowBits.includes(each))) {
      if (2 ** bit < (burstBytes ?? 0) || (await this.conflicts(bit, row))) {
        columnBits.push(bit);
        continue;
      }
      let hash: number[] | undefined;
      for (const each of hashes) if (hash === undefined && (await this.conflicts(bit, each[0], row))) hash = each;
      if (hash) hash.push(bit);
      else hashes.push([bit]);
    }
    return { burstBytes, columnBits, rowBits, hashes };
  }

  /** When the base address is first refreshed and for how long, and which bits lead to banks with another turn. */
  async refresh(
    stall: NonNullable<Timing["stall"]>,
    rowOpen: number,
    hashes: number[][],
  ): Promise<Refresh | undefined> {
    const { prober, empty } = this;
    const delayAt = async (cycle: number, ...bits: number[]): Promise<number> =>
      (await prober.latencies(prober.shot(cycle - prober.origin, bits)))[0] - empty;
    const rough = stall.phase + (stall.phase < prober.origin + 4 * empty ? stall.period : 0);
    const middle = Math.round(rough + stall.length / 2);
    const left = await delayAt(middle);
    if (!(left > 0)) return undefined;
    const earliest = Math.max(prober.origin, Math.round(rough - stall.length / 2 - 2 * empty));
    const start = (await bisect(earliest, middle, async (cycle) => (await delayAt(cycle)) > 0)) + 1 + rowOpen;
    const apart: number[][] = [];
    for (const hash of hashes) if ((await delayAt(middle, hash[0])) < left / 2) apart.push(hash);
    const later = middle + Math.round(ROUNDS_APART * stall.period);
    const leftLater = await delayAt(later);
    const period = leftLater > 0 ? (later + leftLater - middle - left) / ROUNDS_APART : stall.period;
    return { start, period, length: Math.max(0, middle + left + 1 - start), apart };
  }

  /** How many writes an idle controller holds back, going by whether they have closed the row that a read then wants. */
  async writesHeld({ rowBits }: Roles, timing: ControllerTiming): Promise<number> {
    const { prober } = this;
    const spare = [...timing.columnBits.filter((bit) => 2 ** bit >= timing.burstBytes), ...rowBits.slice(0, -1)];
    const drains = async (count: number): Promise<boolean> => {
      const flipsOf = (index: number): number[] => spare.filter((_, at) => at < 9 && (index >> at) & 1);
      const writes = Array.from({ length: count }, (_, at) => prober.shot(at, [rowBits.at(-1)!, ...flipsOf(at)], true));
      const latencies = await prober.latencies(...writes, prober.shot(count + 2, []));
      return latencies.at(-1)! > this.empty;
    };
    return (await bisect(1, DEEPEST_BUFFER, drains)) - 1;
  }
}

/** A first timing, and the bits that change only the row; nothing if the target shows no banks with rows. */
export async function surveyController(
  prober: Prober,
  { cycleNs, stall, residuals }: Pick<Timing, "cycleNs" | "stall" | "residuals">,
): Promise<{ timing: ControllerTiming; rowBits: number[] } | undefined> {
  const [empty] = await prober.latencies(prober.shot(0, []));
  const [writeLatency] = await prober.latencies(prober.shot(0, [], true));
  if (!(writeLatency >= 0 && writeLatency <= empty / 4)) return undefined;
  const survey = new Survey(prober, empty);
  const roles = await survey.roles();
  if (roles === undefined) return undefined;
  const { columnBits, rowBits, hashes, burstBytes = USUAL_BURST_BYTES } = roles;

  const [hit, conflict] = [await survey.latencyAfter(), await survey.latencyAfter(rowBits.at(-1)!)];
  const column = columnBits.find((bit) => 2 ** bit >= burstBytes);
  const staysOpen = hit < empty;
  const rowOpen = staysOpen ? empty - hit : Math.floor(0.4 * empty);
  const rowClose = staysOpen ? Math.max(0, conflict - empty) : rowOpen;
  const gaps = new Map<number[], number>();
  for (const hash of hashes) gaps.set(hash, Math.max(0, await survey.gapOf(hash[0])));
  const gapOf = (level: number[][]): number | undefined => gaps.get(level[0]);

  const channelBits = hashes.filter((hash) => gaps.get(hash)! <= 1).slice(0, MOST_CHANNEL_BITS);
  const banks = hashes.filter((hash) => !channelBits.includes(hash)).slice(0, MOST_BANK_BITS);
  const found = stall ? await survey.refresh(stall, rowOpen, banks) : undefined;
  const apart = found?.apart ?? [];
  const scope = apart.length === 0 ? "channel" : apart.length === banks.length && banks.length > 1 ? "bank" : "rank";
  const rankBits = scope === "rank" ? apart : [];
  const inRank = banks.filter((hash) => !rankBits.includes(hash));
  const widest = Math.max(0, ...inRank.map((hash) => gaps.get(hash)!));
  const [bankBits, groupBits] = [true, false].map((is) => inRank.filter((hash) => (gaps.get(hash) === widest) === is));
  const inRow = column === undefined ? widest : Math.max(0, await survey.gapOf(column));
  const inOtherGroup = Math.min(inRow, gapOf(groupBits) ?? inRow);

  const spread = residuals.reduce(
    (sum, [share, cycles], at) => sum + (share - (residuals[at - 1]?.[0] ?? 0)) * Math.abs(cycles),
    0,
  );
  const timing: ControllerTiming = {
    ...usualController(cycleNs, Math.max(0, empty - rowOpen - 1), writeLatency, rowOpen, rowClose, inRow),
    ...{ columnBits, bankBits, groupBits, rankBits, channelBits, burstBytes },
    residuals: spread < LEAST_SPREAD ? [] : residuals,
    intake: 2 ** channelBits.length,
    merging: roles.burstBytes === undefined ? "none" : "burst",
    pages: staysOpen ? "open" : column === undefined ? "closed" : "closed-adaptive",
    rowHold: Math.max(0, (await survey.gapOf(rowBits.at(-1)!)) - rowClose),
    ...{ openInGroup: widest, openInRank: gapOf(groupBits) ?? widest },
    ...{ readInRank: inOtherGroup, readAcross: gapOf(rankBits) ?? inOtherGroup },
    ...{ writeInRank: inOtherGroup, writeAcross: inOtherGroup },
  };
  timing.idleDrainAbove = await survey.writesHeld(roles, timing);
  if (found) {
    timing.refresh = { scope, interval: found.period, phase: found.start, length: found.length };
    const { map, refreshTurns } = new Rules(timing);
    const interval = Math.max(1, found.period / refreshTurns);
    const first = found.start - interval * Math.floor((map.bankOf(prober.base) * refreshTurns) / map.banks);
    timing.refresh = { ...timing.refresh, interval, phase: Math.round(first < 0 ? first + found.period : first) };
  }
  return { timing, rowBits };
}
