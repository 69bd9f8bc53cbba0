import { Fifo, InputError, model, param, stat, timer } from "../../core/index.ts";
import { memory, type MemoryAccess, type MemoryStatus, Reservations, type Snoop } from "../../protocols/index.ts";
import { AddressMap, type Region } from "../interconnects/address-map.ts";
import { Lines, NO_LINE } from "./lines.ts";
import { PREFETCHERS } from "./prefetchers.ts";
import { REPLACEMENTS } from "./replacement.ts";

export type Outcome = Exclude<MemoryStatus, "pending">;

/** A request that the cache is working on, line by line. */
export interface Job {
  request: MemoryAccess;
  /** The first line that has not been looked up. */
  nextLine: number;
  /** Its lines that are not yet done. */
  linesLeft: number;
  /** When its latest lookup ends. */
  readyAt: number;
  status: Outcome;
}

export function jobOf(request: MemoryAccess, nextLine: number, linesLeft: number, readyAt = 0): Job {
  return { request, nextLine, linesLeft, readyAt, status: "ok" };
}

/** One thing to be done to one line. */
export interface Task {
  kind: "request" | "snoop" | "prefetch" | "evict";
  job: Job | undefined;
  snoop: Snoop | undefined;
  readyAt: number;
  /** Whether the caches above have been snooped for it. */
  hasSnooped: boolean;
}

/** The tasks that wait for one line, in order. */
export interface Transaction {
  readonly number: number;
  slot: number;
  tasks: Task[];
  /** The usual miss, a request of one line with nothing else waiting, is kept here and needs no task. */
  lone: MemoryAccess | undefined;
  hasMshr: boolean;
  /** A fetch or a write-back is unanswered. */
  waitsBelow: boolean;
  /** Snoops to the caches above that are unanswered. */
  answersDue: number;
  /** Once the run has ended: whether the line can still be read, or was on its way from a cache above. */
  afterRun: "readable" | "lost" | undefined;
}

const MOST_LINES = 2 ** 27;

export const CacheModel = model({
  help: "A non-blocking, write-back, write-allocate cache. It keeps coherent (MESI) if a directory lies below it.",
  params: {
    size: param.size("32KiB", "Capacity.", { min: 1, max: 2 ** 31 }),
    ways: param.integer(8, "Associativity.", { min: 1 }),
    lineSize: param.size(64, "The bytes in a line.", { min: 1, max: 1 << 24 }),
    latency: param.time("1ns", "The time for a lookup: before a hit is answered or a miss goes on."),
    interval: param.time("0ns", "The least time from the start of one lookup to the start of the next."),
    mshrs: param.integer(16, "How many lines may be missing at once. A miss beyond that blocks later requests.", {
      min: 1,
    }),
    writeQueue: param.integer(16, "How many evicted lines may be on their way down. One more blocks later requests.", {
      min: 1,
      max: 1 << 16,
    }),
    credits: param.integer(0, "How many requests it holds at once; 0 means 256, and 16 more for each MSHR."),
    replacement: param.policy("lru", REPLACEMENTS, "Which line leaves a set."),
    prefetcher: param.policy("none", PREFETCHERS, "Which lines are fetched before they are asked for."),
    prefetchDegree: param.integer(1, "How many lines a prefetcher runs ahead.", { min: 1, max: 1024 }),
    directory: param.boolean(false, "Keep the caches above coherent. It then holds every line that they do."),
    coherent: param.boolean(true, "If false, ignore a directory below, and do not warn that a shared memory has none."),
    reservationHold: param.time("50ns", "How long snoops wait after a reserved load, so that its store can succeed."),
    uncached: param.custom<readonly Pick<Region, "base" | "size">[], AddressMap, []>(
      "regions",
      [],
      "A list of { base, size } that is passed on untouched, for devices.",
      (regions, context) => new AddressMap(regions, context),
    ),
    slices: param.integer(1, "If it sees only a share of the addresses: how many caches they are spread over.", {
      min: 1,
    }),
    interleave: param
      .size(undefined, "The bytes that go to each slice in turn; a line by default.", { min: 1 })
      .optional(),
  },
  ports: {
    cpu: memory.subordinate("Towards the core.", {
      serves: ["atomics", "leases", "coherence"],
      credits: ({ credits, mshrs }: { credits: number; mshrs: number }) => credits || 256 + 16 * mshrs,
    }),
    mem: memory.manager("Towards memory."),
  },
  stats: {
    hits: stat.counter("Line lookups that found the line."),
    misses: stat.counter("Line lookups that found the line neither present nor on its way."),
    mshrHits: stat.counter("Line lookups that joined a fetch already under way."),
    upgrades: stat.counter("Line lookups that found a shared copy, and had to ask for the right to write it."),
    writeMisses: stat.counter("The misses that were for writes or atomics, write-backs from above included."),
    writebacks: stat.counter("Dirty lines written back."),
    evictions: stat.counter("Lines, clean or dirty, that were put out."),
    blocked: stat.counter("Requests that had to wait for an MSHR, a way or the write queue, or behind one that did."),
    prefetches: stat.counter("Lines that the prefetcher fetched."),
    usefulPrefetches: stat.counter("Prefetched lines that a request then used."),
    snoopsSent: stat.counter("Downgrades and invalidations sent to caches above."),
    downgrades: stat.counter("Lines that a snoop made shared."),
    invalidations: stat.counter("Lines that a snoop took away."),
  },
  timers: { holdEnds: timer("Snoops no longer wait for a conditional store.") },
  state: ({ size, ways, lineSize, writeQueue, prefetcher }) => ({
    lines: new Lines(size / lineSize / ways, ways, lineSize, writeQueue),
    uses: 0,
    /** When the next lookup may start. */
    freeAt: 0,
    /** By number, from 1. */
    transactions: [undefined] as (Transaction | undefined)[],
    idleTransactions: [] as Transaction[],
    mshrsInUse: 0,
    blocked: new Fifo<Job>(),
    /** Answered fetches and write-backs, to be sent again. */
    spare: [] as MemoryAccess[],
    /** The pieces of jobs that have been passed on, by id, each with the count of lines that it stands for. */
    passed: new Map<number, { job: Job; lineCount: number }>(),
    lastPassedId: 0,
    reservations: new Reservations(),
    hold: { line: NO_LINE, until: 0, snoops: [] as Snoop[] },
    prefetcher: prefetcher.state?.(),
  }),
  check({ size, ways, lineSize, writeQueue, interleave = lineSize, uncached, replacement, prefetcher }) {
    if (size % (ways * lineSize) !== 0)
      throw new InputError(
        `a size of ${size} bytes is not a whole number of sets of ${ways} ways of ${lineSize} bytes.`,
      );
    if (size / lineSize > MOST_LINES)
      throw new InputError(`a cache has at most ${MOST_LINES} lines. Make them longer.`);
    if (writeQueue * lineSize > 2 ** 30)
      throw new InputError("the write queue may hold at most 1GiB. Make it shorter.");
    if (interleave % lineSize !== 0)
      throw new InputError(`an interleave of ${interleave} bytes would cut lines of ${lineSize}.`);
    if (!uncached.isAlignedTo(lineSize))
      throw new InputError(`uncached regions must start and end at multiples of the line size, ${lineSize}.`);
    if (typeof replacement.insert !== "function" || typeof replacement.touch !== "function")
      throw new InputError("a replacement policy needs the methods insert and touch.");
    if (typeof prefetcher.observe !== "function") throw new InputError("a prefetcher needs the method observe.");
  },
  weight: 2,
});
