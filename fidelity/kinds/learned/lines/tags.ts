// Which lines a block holds, where its function passes data on and keeps some. That decides which requests go further.
import { z } from "zod";

export const MOST_SET_BITS = 20;
export const MOST_WAYS = 128;

export const LINES = z.strictObject({
  bytes: z
    .int()
    .min(1)
    .max(2 ** 16),
  sets: z
    .int()
    .min(1)
    .max(2 ** MOST_SET_BITS),
  ways: z.int().min(1).max(MOST_WAYS),
  /** The order in which the lines of a set leave. */
  order: z.enum(["lru", "fifo"]),
  /** Whether a write fetches its line, and whether it stays there until the line leaves. */
  writeAllocates: z.boolean(),
  writesBack: z.boolean(),
  /** How many lines may be on their way at once. */
  fetches: z.int().min(1),
});

export type Lines = z.infer<typeof LINES>;

/** By set, for those in use: its lines, of which the first leaves next. Plain data. */
export type Tags<Line> = Map<number, Line[]>;

export function setOf<Line>(tags: Tags<Line>, { sets }: Lines, number: number): Line[] {
  let set = tags.get(number % sets);
  if (set === undefined) tags.set(number % sets, (set = []));
  return set;
}

/** The line of this number if the set holds it, which then counts as used. */
export function use<Line extends { number: number }>(set: Line[], { order }: Lines, number: number): Line | undefined {
  let at = set.length - 1;
  while (at >= 0 && set[at].number !== number) at--;
  if (at < 0) return undefined;
  const line = set[at];
  if (order === "lru") {
    for (; at + 1 < set.length; at++) set[at] = set[at + 1];
    set[at] = line;
  }
  return line;
}
