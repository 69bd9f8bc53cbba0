// A learned timing model, as it is in a fit. All times are in the target's cycles.
//
// A request arrives, is taken, and is answered. Features sort it into a class, delays depend on the class, and each
// constraint holds back its taking or its answer until some time after an event of an earlier request.
import { z } from "zod";

/** Besides "is a write", which is bit 0 of a class. */
export const MOST_FEATURES = 11;
export const MOST_CONSTRAINTS = 24;
export const MOST_WEIGHTS = 32;
export const MOST_WAYS = 256;
/** Of one feature's table, or one constraint's times. */
export const MOST_ENTRIES = 2 ** 17;
export const LONGEST = 1e12;

const cycles = z.number().min(-LONGEST).max(LONGEST);
const shift = z.int().min(0).max(52);
const upTo = (most: number): z.ZodInt => z.int().min(1).max(most);
const bits = z
  .int()
  .min(0)
  .lt(2 ** (MOST_FEATURES + 1));

/** The classes that have all the bits of `is`, and none of `not`. */
const CONDITION = z.strictObject({ is: bits, not: bits });

/** Picks one of `sets` by the address bits from `shift` up, XORed with those from `fold` up unless that is 0. */
const INDEX = z.strictObject({ shift, sets: upTo(MOST_ENTRIES), fold: shift });

const sees = z.enum(["all", "reads", "writes"]);

const FEATURE = z.discriminatedUnion("kind", [
  z.strictObject({
    kind: z.literal("threshold"),
    of: z.enum(["address", "bytes", "idle", "ones", "flips", "width"]),
    atLeast: z.number(),
  }),
  z.strictObject({ kind: z.literal("bit"), of: z.enum(["address", "data"]), bit: shift }),
  z.strictObject({ kind: z.literal("crossing"), shift }),
  z.strictObject({ kind: z.literal("turn") }),
  z.strictObject({ kind: z.literal("stride"), sees, shift, index: INDEX, repeats: z.int().min(0).max(8) }),
  z.strictObject({
    kind: z.literal("count"),
    sees,
    modulus: upTo(2 ** 30),
    phase: z.int().min(0),
    width: upTo(2 ** 30),
  }),
  z
    .strictObject({
      kind: z.literal("table"),
      sees,
      shift,
      index: INDEX,
      ways: upTo(MOST_WAYS),
      policy: z.enum(["lru", "fifo"]),
      asks: z.enum(["present", "follows", "evicts", "evictsWritten"]),
    })
    .refine(({ index, ways }) => index.sets * ways <= MOST_ENTRIES, `a table has at most ${MOST_ENTRIES} entries`),
]);

/** The sum of the weights whose conditions hold. `perBeat` counts for each beat after the first. */
const DELAY = z.array(CONDITION.extend({ cycles, perBeat: cycles })).max(MOST_WEIGHTS);

const CONSTRAINT = z
  .strictObject({
    /** Which event it holds back, and from which event of the earlier request it counts. */
    holds: z.enum(["take", "answer"]),
    after: z.enum(["take", "answer"]),
    /** Both requests are of these classes, have the same index, and have operations that are so related. */
    among: CONDITION,
    index: INDEX,
    op: z.enum(["any", "same", "other"]),
    /** This many requests may overlap. */
    servers: upTo(1024),
    /** "block" also needs the same address above the index's shift. With "accrues", unused delays add up. */
    mode: z.enum(["plain", "block", "accrues"]),
    /** The delay has a part by the class of the earlier request, and one by that of the later. */
    earlier: DELAY,
    later: DELAY,
  })
  .refine(({ index, servers }) => index.sets * servers <= MOST_ENTRIES, `it keeps at most ${MOST_ENTRIES} times`)
  .refine(({ mode, servers }) => mode === "plain" || servers === 1, 'only the mode "plain" has several servers');

export const TIMING = z
  .strictObject({
    /** Whether a request waits for the next clock edge. */
    isClocked: z.boolean(),
    beatBytes: upTo(2 ** 20).refine((bytes) => (bytes & (bytes - 1)) === 0, "it is not a power of two"),
    /** Nothing is taken before this cycle. */
    startsAt: cycles,
    features: z.array(FEATURE).max(MOST_FEATURES),
    /** From arrival until it can be taken, and from then until its answer. */
    entry: DELAY,
    service: DELAY,
    constraints: z.array(CONSTRAINT).max(MOST_CONSTRAINTS),
    /** Of the oldest `window` reads and writes, the first that can be taken is. With 0, all go in the order of arrival. */
    window: z.int().min(0).max(64),
    ties: z.enum(["oldest", "turns", "reads", "writes"]),
    /** If set, a request that overlaps an open one of the other operation waits this long after its answer, as do all behind it. */
    overlap: cycles.nullable(),
    /** Nothing is taken for `length` cycles in each period. If it `defers`, the pause first waits for what is under way. */
    pause: z
      .strictObject({ period: cycles.min(1), phase: cycles, length: cycles.min(0), defers: z.boolean() })
      .refine(({ period, length }) => length < period, "it is longer than its period")
      .nullable(),
    /** Equally likely additions to the service time, for what no feature explains. */
    noise: z.array(cycles).max(1024),
  })
  .refine(
    (timing): boolean => bitsInUse(timing) < 2 ** (timing.features.length + 1),
    "a condition names a feature that is not listed",
  );

export type Timing = z.infer<typeof TIMING>;
export type Feature = z.infer<typeof FEATURE>;
export type FeatureOf<Kind> = Extract<Feature, { kind: Kind }>;
export type Constraint = z.infer<typeof CONSTRAINT>;
export type Condition = z.infer<typeof CONDITION>;
export type Delay = z.infer<typeof DELAY>;
export type Index = z.infer<typeof INDEX>;

export const ALWAYS: Condition = { is: 0, not: 0 };
export const ONE_SET: Index = { shift: 0, sets: 1, fold: 0 };

export function fixed(length: number, perBeat = 0): Delay {
  return [{ is: 0, not: 0, cycles: length, perBeat }];
}

export function constantTiming(latency: number): Timing {
  return {
    isClocked: false,
    beatBytes: 8,
    startsAt: 0,
    features: [],
    entry: [],
    service: fixed(latency),
    constraints: [],
    window: 0,
    ties: "oldest",
    overlap: null,
    pause: null,
    noise: [],
  };
}

/** The bits of a class that anything asks about. */
export function bitsInUse({
  entry,
  service,
  constraints,
}: {
  entry: Delay;
  service: Delay;
  constraints: Constraint[];
}): number {
  const bitsIn = (delay: Delay): number => delay.reduce((sum, { is, not }) => sum | is | not, 0);
  const each = ({ among, earlier, later }: Constraint): number =>
    among.is | among.not | bitsIn(earlier) | bitsIn(later);
  return constraints.reduce((sum, constraint) => sum | each(constraint), 1 | bitsIn(entry) | bitsIn(service));
}

export const meets = (bitsOfClass: number, { is, not }: Condition): boolean => (bitsOfClass & (is | not)) === is;
