import { z } from "zod";
import { SOURCE } from "../../fit/source.ts";

/** The most requests of one direction that a surrogate has open. */
export const MOST_OPEN = 1024;
/** The most addresses that it remembers, to go back to. */
export const LONGEST_LAG = 16_384;

const NANOSECONDS = z.number().min(0).max(1e15);
const ADDRESS = z.int().min(0);
const INDEX = z.int().min(0);

/** At most so many requests may be unanswered, and so many nanoseconds must have passed since that came true. */
const DEPENDENCE = z.tuple([z.number().min(0).max(MOST_OPEN), NANOSECONDS]);

/** When a request goes. */
const WAIT = {
  /** The least time after the request before. */
  gapNs: NANOSECONDS,
  reads: DEPENDENCE.optional(),
  writes: DEPENDENCE.optional(),
};

/** Requests of one sort in one region. */
const STREAM = z.strictObject({
  port: INDEX,
  op: z.enum(["read", "write", "atomic", "release"]),
  bytes: z
    .int()
    .min(1)
    .max(2 ** 24),
  /** Addresses are `from` plus a multiple of `align` below `span`, and the first is `from + start`. */
  from: ADDRESS,
  span: z.int().min(1),
  align: z.int().min(1),
  start: ADDRESS,
  /** Pairs of a step from the stream's last address and its share. The other requests are scattered. */
  steps: z.array(z.tuple([z.int(), z.number().min(0).max(1)])),
  /** A scattered address is that of the request before, modulo this, as an evicted line's is. */
  sameModulo: z.int().min(1).optional(),
  /** This share of scattered writes go to what a read of `bytes` fetched, so many reads ago: evenly spaced quantiles. */
  revisits: z
    .strictObject({
      share: z.number().min(0).max(1),
      bytes: z.int().min(1),
      lags: z.array(INDEX.max(LONGEST_LAG)).min(2),
    })
    .optional(),
  /** How many other addresses the stream scatters to before it returns to one: evenly spaced quantiles. */
  reuse: z.array(INDEX.max(LONGEST_LAG)).min(2).optional(),
  /** How far the region moves for each unit of the number that tells copies apart. */
  moves: z.number().optional(),
});

const STATE = z.strictObject({
  stream: INDEX,
  ...WAIT,
  /** Pairs of a state and how often it follows. The final pair's state is the one that follows the last visit. */
  next: z.array(z.tuple([INDEX, z.int().min(1)])),
  /** Whether they take turns, as in a loop, rather than come at random. */
  isEven: z.boolean().optional(),
});

const PHASE = z
  .strictObject({
    /** The share of requests that wait for the oldest responses, rather than for any. */
    inOrder: z.number().min(0).max(1),
    streams: z.array(STREAM).min(1),
    /** It begins in the first. */
    states: z.array(STATE).min(1),
  })
  .refine(
    ({ streams, states }) =>
      states.every(({ stream, next }) => stream < streams.length && next.every(([to]) => to < states.length)),
    "a state names a stream or a state that the phase lacks",
  )
  .refine(
    ({ streams }) => streams.every(({ start, span, align }) => start < span && span % align === 0),
    "a stream's start must lie in its span, which must be a multiple of its alignment",
  );

const PROGRAM = z.strictObject({
  /** The most reads, and the most writes, that are ever unanswered. */
  open: z.tuple([z.int().min(1).max(MOST_OPEN), z.int().min(1).max(MOST_OPEN)]),
  /** Whether all copies draw the same random numbers, as those of a program with no randomness make the same requests. */
  inStep: z.boolean(),
  phases: z.array(PHASE).min(1),
  /** What follows the last phase: the target is done, or it makes the one write whose data is kept. */
  ending: z.strictObject({
    ...WAIT,
    isDone: z.boolean(),
    write: z
      .strictObject({
        port: INDEX,
        address: ADDRESS,
        data: z.array(z.int().min(0).max(255)).min(1),
        moves: z.number().optional(),
      })
      .optional(),
  }),
});

const COPIES = z.strictObject({
  /** The target that was measured, with its parameters. */
  first: SOURCE,
  /** Hashes of its files and its own functions, and of what the system's ElfLoaders load. */
  programs: z.strictObject({ own: z.string(), loaded: z.array(z.string()) }),
  /** What tells copies apart: the `at`th number in a parameter, or without one in the name. It was `value` in the first. */
  key: z.strictObject({ param: z.string().optional(), at: INDEX, value: z.number() }).optional(),
  /** For each parameter that differs among copies: how far each number in it moves for each unit of the key. */
  slopes: z.record(z.string(), z.array(z.number())),
});

export const FIELDS = z
  .strictObject({
    /** The memory ports, which streams name by their place here. */
    ports: z.array(z.string()).min(1),
    range: z.strictObject({ latencyNs: z.tuple([NANOSECONDS, NANOSECONDS]) }),
    /** The mean time between requests in the user's run, which is the constant-rate baseline. */
    baselineNs: NANOSECONDS,
    /** How many of the target's own requests came back as errors. */
    failures: INDEX.default(0),
    /** What the surrogate is known to leave out, for its runs to say. */
    caveats: z.array(z.string()),
    /** The most targets in one of the user's runs. */
    nodes: z.int().min(1).optional(),
    copies: COPIES,
    program: PROGRAM,
  })
  .refine(
    ({ ports, program: { phases, ending } }) =>
      [...phases.flatMap(({ streams }) => streams), ending.write].every((user) => (user?.port ?? 0) < ports.length),
    "a stream names a port that the fit lacks",
  );

export type InitiatorFields = z.infer<typeof FIELDS>;
export type Program = z.infer<typeof PROGRAM>;
export type Phase = z.infer<typeof PHASE>;
export type State = z.infer<typeof STATE>;
export type Stream = z.infer<typeof STREAM>;
export type Copies = z.infer<typeof COPIES>;
export type Wait = Pick<State, "gapNs" | "reads" | "writes">;
export type Op = Stream["op"];

/** The two directions, which have separate limits. */
export const [READS, WRITES] = [0, 1];

export function directionOf(op: Op): number {
  return op === "write" || op === "release" ? WRITES : READS;
}

export function requestsIn({ states }: Phase): number {
  return states.flatMap(({ next }) => next).reduce((sum, [, count]) => sum + count, 1);
}

/** Whether copies differ in their addresses. */
export function hasMoves({ phases, ending }: Program): boolean {
  return [...phases.flatMap(({ streams }) => streams), ending.write].some((region) => region?.moves !== undefined);
}

/** Few digits keep a fit readable. */
export function rounded(value: number, digits = 4): number {
  return Number(value.toPrecision(digits));
}

export function meanOf(values: readonly number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / Math.max(1, values.length);
}

export function quantileOf(values: readonly number[], share: number): number {
  return Float64Array.from(values).sort()[Math.round(share * (values.length - 1))];
}

/** Each value and how often it comes, the commonest first. */
export function tallied<T>(values: Iterable<T>): [value: T, count: number][] {
  const counts = new Map<T, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1]);
}

/** The indices of the items with each key, in the order of the keys' first use. */
export function grouped<T>(items: readonly T[], keyOf: (item: T, index: number) => string | number): number[][] {
  const groups = new Map<string | number, number[]>();
  items.forEach((item, index) => {
    const key = keyOf(item, index);
    if (groups.get(key)?.push(index) === undefined) groups.set(key, [index]);
  });
  return [...groups.values()];
}
