import { basename } from "node:path";
import { InputError, requireKnown } from "../../../../core/errors.ts";
import { MinHeap } from "../../../../core/heap.ts";
import { errorsOf } from "../../../fit/accuracy.ts";
import { checkFitPath, type Errors, type Fit, FORMAT, writeFit } from "../../../fit/format.ts";
import { digestOf } from "../../../fit/source.ts";
import { Episode } from "../fitting/episode.ts";
import { findingsOf } from "../findings.ts";
import memoryTarget, { baselineOf, type MemoryFields } from "../kind.ts";
import { starterOf } from "../fitting/machines.ts";
import type { Range } from "../../../function/storage.ts";
import { findCycleTicks, quantile } from "../fitting/structure.ts";
import type { Trace, Transaction } from "../measuring/tap.ts";
import { type AnyTiming, constantTiming } from "../timing/timing.ts";
import { learnFromLog } from "./learn.ts";
import { type Log, type LogFormat, readLog } from "./read.ts";

export interface LogOptions extends LogFormat {
  /** The fit file to write. Without it, nothing is written. */
  out?: string;
  /** Is told what is being done. */
  onStep?(step: string): void;
}

const OPTIONS = ["out", "onStep", "clock", "unit", "bytes", "columns", "radix", "decimal"];
/** The log is cut into blocks, and one in this many is kept from the fit. */
const HELD_OUT_EVERY = 4;
const [SHORTEST_BLOCK, LONGEST_BLOCK] = [100, 300];
const LEAST_REQUESTS = HELD_OUT_EVERY * SHORTEST_BLOCK;
const MOST_EPISODES = 24;
/** Replays take time in proportion to this, and no memory holds so many. */
const MOST_IN_FLIGHT = 4096;
const CLOCK_EVIDENCE = 4000;

/** Finds the clock unless it is given, and moves the log so that answers lie on its edges. */
function alignToClock({ transactions, cycleTicks: given }: Log): number {
  const byAnswer = new Map(transactions.slice(0, CLOCK_EVIDENCE).map((each) => [each.answer, each]));
  const distinct = [...byAnswer.values()].sort((a, b) => a.answer - b.answer);
  let cycleTicks = given ?? findCycleTicks(distinct);
  const { answer } = transactions[0];
  const offset = Math.round(answer - cycleTicks * Math.floor((answer + 1) / cycleTicks));
  const shift = Math.abs(offset) <= 1 ? 0 : Math.round(cycleTicks - offset);
  // Requests at a steady pace put answers on a grid too, but one so coarse that no latency is a few of its steps.
  if (given === undefined && cycleTicks > quantile(transactions.map((each) => each.answer - each.arrival)) + 1)
    cycleTicks = 1;
  for (const each of cycleTicks === 1 ? [] : transactions) {
    each.arrival += shift;
    each.answer += shift;
  }
  return cycleTicks;
}

function rangeOf({ transactions, hasAddresses }: Log): Range {
  const open = new MinHeap<undefined>();
  let [count, inFlight, writes] = [0, 1, 0];
  let [first, last, least, most] = [Infinity, 0, Infinity, 0];
  for (const { address, bytes, isWrite, arrival, answer } of transactions) {
    for (; open.leastKey <= arrival; count--) open.pop();
    open.push(answer, undefined);
    inFlight = Math.max(inFlight, ++count);
    writes += Number(isWrite);
    [first, last] = [Math.min(first, address), Math.max(last, address + bytes - 1)];
    [least, most] = [Math.min(least, bytes), Math.max(most, bytes)];
  }
  let block = 1;
  while (Math.floor(first / block) < Math.floor(last / block)) block *= 2;
  const start = first - (first % block);
  return {
    addresses: hasAddresses ? [start, start + block - 1] : [0, 2 ** 53 - 1],
    bytes: [least, most],
    inFlight,
    ...(writes % transactions.length === 0 && { only: writes === 0 ? "read" : "write" }),
  };
}

type Block = [from: number, to: number];

function figuresOf(blocks: Block[], arrivals: ArrayLike<number>, latencies: Float64Array): Errors {
  const own = blocks.flatMap(([from, to]) => [...latencies.subarray(from, to)]);
  const runTime = blocks.reduce((sum, [from, to]) => sum + arrivals[to - 1] + latencies[to - 1] - arrivals[from], 0);
  const meanLatency = own.reduce((sum, latency) => sum + latency, 0) / own.length;
  return { runTime, meanLatency, p99Latency: quantile(own, 0.99), throughput: own.length / runTime };
}

/** Replays the whole log, each request waiting for as many answers as it did, and scores the blocks that were held out. */
function heldOutErrors(trace: Trace, blocks: Block[], timing: AnyTiming): Errors {
  const { transactions } = trace;
  const cycleTicks = timing.cycleNs * 1e3;
  const whole = new Episode(trace, 0, transactions.length, cycleTicks);
  whole.replay(starterOf(timing));
  const arrivals = transactions.map(({ arrival }) => arrival / cycleTicks);
  return errorsOf(figuresOf(blocks, whole.arrivals, whole.replayed), figuresOf(blocks, arrivals, whole.measured));
}

function check(path: string, transactions: readonly Transaction[], { inFlight }: Range): void {
  if (transactions.every(({ arrival, answer }) => answer === arrival))
    throw new InputError(`every latency in ${path} is zero. Were its times rounded?`);
  if (inFlight > MOST_IN_FLIGHT) {
    throw new InputError(
      `${path} has ${inFlight} requests in flight at once, and the limit is ${MOST_IN_FLIGHT}. Are the units of its times right?`,
    );
  }
}

/**
 * Fits a memory surrogate to a transaction log in CSV, and measures its error on a part that the fit does not see. The
 * fit stands in for any memory target, as plain storage. It throws an InputError if the log is ambiguous or too short.
 */
export async function fitFromLog(path: string, options: LogOptions = {}): Promise<Fit<MemoryFields>> {
  if (typeof path !== "string") throw new InputError("give the path of a transaction log.");
  requireKnown("option", options, OPTIONS);
  checkFitPath(options.out);
  options.onStep?.(`Reading ${path}`);
  const log = await readLog(path, options);
  options.onStep?.(
    `Taking ${log.headings.map(([role, heading]) => `${JSON.stringify(heading)} for ${role}`).join(", ")}`,
  );
  const { transactions } = log;
  const { length } = transactions;
  if (length < LEAST_REQUESTS)
    throw new InputError(
      `${path} has ${length} transactions, which is too little data: a fit needs ${LEAST_REQUESTS}.`,
    );
  const cycleTicks = alignToClock(log);
  const range = rangeOf(log);
  check(path, transactions, range);

  options.onStep?.("Fitting");
  const count = Math.floor(length / Math.min(LONGEST_BLOCK, Math.max(SHORTEST_BLOCK, length / MOST_EPISODES)));
  const blocks = Array.from(
    { length: count },
    (_, at) => [at, at + 1].map((end) => Math.floor((end * length) / count)) as Block,
  );
  const heldOut = blocks.filter((_, at) => at % HELD_OUT_EVERY === HELD_OUT_EVERY - 1);
  const shown = blocks.filter((_, at) => at % HELD_OUT_EVERY !== HELD_OUT_EVERY - 1);
  const trace = { turnaround: 0, transactions };
  const taken = Math.min(MOST_EPISODES, shown.length);
  const episodes = Array.from(
    { length: taken },
    (_, at) => new Episode(trace, ...shown[Math.floor((at * shown.length) / taken)], cycleTicks),
  );
  const seen = shown.flatMap((block) => transactions.slice(...block));
  const meanTicks = seen.reduce((sum, { arrival, answer }) => sum + answer - arrival, 0) / seen.length;
  const fields = memoryTarget.parse({
    baselineNs: baselineOf(meanTicks / 1e12),
    range,
    storage: { start: 0, end: 2 ** 53, wrapsAt: null, outside: "unknown" },
    timing: learnFromLog(seen, episodes, cycleTicks),
  });

  const [worst, worstBaseline] = [fields.timing, constantTiming(1e-3, meanTicks)].map((timing) =>
    heldOutErrors(trace, heldOut, timing),
  );
  const hash = digestOf(
    transactions.map(({ address, bytes, isWrite, arrival, answer }) => `${[address, bytes, isWrite, arrival, answer]}`),
  );
  const held = `The error is that of a replay of ${(length - seen.length).toLocaleString("en")} requests that were held out of the log, and says little of other traffic.`;
  const fit: Fit<MemoryFields> = {
    format: FORMAT,
    kind: memoryTarget.name,
    findings: [...findingsOf(fields), ...log.remarks, held],
    // No timebase marks a source outside any system, which no target can differ from.
    source: { model: "a logged memory", hash, params: {}, given: {}, timebase: "" },
    workloads: [{ name: basename(path), hash, requests: seen.length }],
    validated: { workloads: 1, worst, worstBaseline },
    ...fields,
  };
  if (options.out !== undefined) writeFit(options.out, fit);
  return fit;
}
