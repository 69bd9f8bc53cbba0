// What each request waits for, from three runs: one with instant responses, and one each with reads and writes withheld.
import { grouped, type Wait } from "./fields.ts";
import type { Seen } from "./probe.ts";

/** A request, with what it waits for. */
export type Demand = Pick<Seen, "port" | "op" | "address" | "bytes"> & Wait;

/** How far from its expected place a request is looked for in another run, and how far that place may drift. */
const [REACH, DRIFT] = [8, 64];
/** A request was held up if it went later, by this share of the quiet time, than it does with instant responses. */
const HELD_UP = 0.02;

export function sortOf({ port, op, bytes }: Pick<Seen, "port" | "op" | "bytes">): string {
  return `${port} ${op} ${bytes}`;
}

/**
 * For each request of `base`, the index in `other` of the same one, or failing that of one like it at that point of the
 * program. A core that runs out of order makes its requests in another order when latencies change.
 */
export function align(base: readonly Seen[], other: readonly Seen[]): (number | undefined)[] {
  const theirs = new Map(grouped(other, sortOf).map((indices) => [sortOf(other[indices[0]]), indices]));
  const aligned = new Array<number | undefined>(base.length).fill(undefined);
  for (const ours of grouped(base, sortOf)) {
    const like = theirs.get(sortOf(base[ours[0]]));
    if (like === undefined) continue;
    const pace = like.length / ours.length;
    const slack = pace === 1 ? 0 : DRIFT + Math.abs(like.length - ours.length);
    let expected = 0;
    ours.forEach((index, count) => {
      const drifted = Math.min(count * pace + slack, Math.max(count * pace - slack, expected));
      const near = Math.min(like.length - 1, Math.round(drifted));
      let found: number | undefined;
      for (let tried = 0; tried <= 2 * REACH && found === undefined; tried++) {
        const at = near + (tried % 2 === 0 ? -tried / 2 : (tried + 1) / 2);
        if (other[like[at]]?.address === base[index].address) found = at;
      }
      aligned[index] = like[found ?? near];
      expected = found === undefined ? drifted + pace : found + 1;
    });
  }
  return aligned;
}

function gapAt(requests: readonly Seen[], index: number): number {
  return Math.max(0, requests[index].time - (requests[index - 1]?.time ?? 0));
}

/** In the order of `readsHeld`, which is the order that long latencies give. */
export function demandsOf(instant: Seen[], readsHeld: Seen[], writesHeld: Seen[], quietNs: number): Demand[] {
  const [inInstant, inWritesHeld] = [align(readsHeld, instant), align(readsHeld, writesHeld)];
  return readsHeld.map(({ port, op, address, bytes }, index) => {
    const gapNs = inInstant[index] === undefined ? 0 : gapAt(instant, inInstant[index]);
    const dependenceAt = (held: Seen[], at: number | undefined): Wait["reads"] => {
      if (at === undefined || gapAt(held, at) <= gapNs + HELD_UP * quietNs) return undefined;
      const { open, sinceRelease } = held[at];
      return sinceRelease === undefined ? undefined : [open, sinceRelease];
    };
    const [reads, writes] = [dependenceAt(readsHeld, index), dependenceAt(writesHeld, inWritesHeld[index])];
    return { port, op, address, bytes, gapNs, reads, writes };
  });
}
