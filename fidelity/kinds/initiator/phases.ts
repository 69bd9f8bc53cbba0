// Cuts a program where the mix of its requests changes.
import { type Demand, sortOf } from "./demands.ts";
import { costOf, type Split, splitBestFirst, xLogX } from "./splitting.ts";

const MOST_PHASES = 16;
const SHORTEST_PHASE = 16;
/** A request is local if it lies within this many bytes of one of the last few of its sort. */
const [NEAR_BYTES, RECENT] = [128, 4];
/** What a phase must gain, in nats, for each symbol that it has. */
const SYMBOL_COST = 3;
/** A gap of this share of the whole, and of so many mean gaps, begins a phase, so that it keeps its place. */
const [PAUSE_SHARE, PAUSE_GAPS] = [0.01, 50];

type Stretch = [start: number, end: number];

function symbolsOf(demands: readonly Demand[]): Int32Array {
  const numbers = new Map<string, number>();
  const recent = new Map<string, number[]>();
  const scaleOf = (value: number): number => Math.round(Math.log2(1 + value));
  return Int32Array.from(demands, (demand) => {
    const { address, gapNs, reads, writes } = demand;
    const sort = sortOf(demand);
    const before = recent.get(sort) ?? [];
    const isLocal = before.length === 0 || before.some((earlier) => Math.abs(earlier - address) <= NEAR_BYTES);
    recent.set(sort, [address, ...before.slice(0, RECENT - 1)]);
    const symbol = `${sort} ${isLocal} ${scaleOf(gapNs)} ${reads && scaleOf(reads[0])} ${writes && scaleOf(writes[0])}`;
    if (!numbers.has(symbol)) numbers.set(symbol, numbers.size);
    return numbers.get(symbol)!;
  });
}

function bestCut(symbols: Int32Array, [start, end]: Stretch): Split<Stretch> | undefined {
  const after = new Map<number, number>();
  for (const symbol of symbols.subarray(start, end)) after.set(symbol, (after.get(symbol) ?? 0) + 1);
  const before = new Map<number, number>();
  const whole = costOf(after.values());
  let sums = xLogX(end - start) - whole;
  let [least, at, symbolsAfter] = [whole - 2 * Math.log(end - start), 0, after.size];
  const needed = least;
  for (let cut = start + 1; cut <= end - SHORTEST_PHASE; cut++) {
    const symbol = symbols[cut - 1];
    const [left, right] = [before.get(symbol) ?? 0, after.get(symbol)!];
    sums += xLogX(left + 1) - xLogX(left) + xLogX(right - 1) - xLogX(right);
    before.set(symbol, left + 1);
    after.set(symbol, right - 1);
    if (right === 1) symbolsAfter--;
    const cost = xLogX(cut - start) + xLogX(end - cut) - sums + SYMBOL_COST * Math.min(before.size, symbolsAfter);
    if (cost < least && cut - start >= SHORTEST_PHASE) [least, at] = [cost, cut];
  }
  if (at === 0) return undefined;
  return {
    gain: needed - least,
    halves: [
      [start, at],
      [at, end],
    ],
  };
}

export function phasesOf(demands: readonly Demand[]): Stretch[] {
  const symbols = symbolsOf(demands);
  const total = demands.reduce((sum, { gapNs }) => sum + gapNs, 0);
  const longest = total * Math.max(PAUSE_SHARE, PAUSE_GAPS / demands.length);
  const pauses = demands.flatMap(({ gapNs }, index) => (gapNs > longest && index > 0 ? index : []));
  const cuts = [0, ...(pauses.length <= MOST_PHASES / 2 ? pauses : []), demands.length];
  const stretches = cuts.slice(1).map((end, at): Stretch => [cuts[at], end]);
  return splitBestFirst(stretches, MOST_PHASES, (stretch) => bestCut(symbols, stretch));
}
