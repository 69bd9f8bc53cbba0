// Workloads that show one thing at a time. With one request in flight, no waiting is mixed into the service times.
import type { Random } from "../../../../core/index.ts";
import { read, write } from "../../../../protocols/index.ts";
import type { Step } from "../../../replay/script.ts";
import { type AddressSpace, logUniform, MOST_BYTES, pick, type Traffic } from "../../../replay/traffic.ts";

export interface Access {
  address: number;
  data: Uint8Array;
  isWrite: boolean;
}

/** Each access waits for the answer to the last, and then for `rest(index)` ticks. */
export function oneByOne(accesses: readonly Access[], rest: (index: number) => number): Step[] {
  return accesses.map(({ address, data, isWrite }, index) => ({
    message: isWrite ? write(address, data, index) : read(address, data.length, index),
    gap: 0,
    awaits: 0,
    count: index,
    delay: Math.round(rest(index)),
  }));
}

function dataOf(bytes: number, sort: number, random: Random): Uint8Array {
  const data = new Uint8Array(bytes);
  if (sort === 1) random.fill(data.subarray(0, 1 + random.below(bytes)));
  else if (sort === 2)
    for (let bit = random.below(8 * bytes); bit >= 0; bit--) data[random.below(bytes)] |= 1 << (bit & 7);
  else if (sort > 2) random.fill(data);
  return data;
}

/** Gives places in `room` places: a working set at some stride, walked in turn or at random, or a few streams. */
function walkOf(room: number, length: number, random: Random): () => number {
  const isPowerOfTwo = random.chance(0.7);
  const wide = logUniform(random, 1, Math.max(1, room / 2));
  const stride = random.chance(0.25) ? 1 : isPowerOfTwo ? 2 ** Math.floor(Math.log2(wide)) : Math.floor(wide);
  const base = random.below(room);
  const sort = random.below(6);
  let step = 0;
  if (sort === 0) {
    const starts = Array.from({ length: pick(random, [1, 1, 2, 3, 4, 6]) }, () => random.below(room));
    const [each, own] = [pick(random, [1, 1, 4]), random.chance(0.7) ? pick(random, [1, 1, 2, 4, 8]) : stride];
    return () => {
      const turn = Math.floor(step++ / each) % starts.length;
      return (starts[turn] = (starts[turn] + own) % room);
    };
  }
  if (sort === 1) {
    const footprint = Math.ceil(logUniform(random, Math.min(room, 16), room));
    return random.chance(0.4) ? () => random.below(room) : () => (base + random.below(footprint)) % room;
  }
  const count = Math.max(2, Math.min(Math.floor(room / stride), Math.floor(logUniform(random, 2, length / 2))));
  const spread = random.chance(0.4) ? Math.ceil(logUniform(random, 1, stride)) : 1;
  const places = Array.from({ length: count }, (_, at) => (sort === 2 ? random.below(room) : base + at * stride));
  return () => (places[sort === 3 ? step++ % count : random.below(count)] + random.below(spread)) % room;
}

/** Short phases, each with its own pattern of addresses, share of writes, size and data. */
export function medley(count: number, space: AddressSpace, sizes: readonly number[], random: Random): Access[] {
  const accesses: Access[] = [];
  const span = Math.min(space.end - space.start, MOST_BYTES);
  while (accesses.length < count) {
    const length = Math.min(
      count - accesses.length,
      Math.floor(logUniform(random, Math.min(30, count / 8), Math.max(30, Math.min(600, count / 4)))) + 1,
    );
    const bytes = Math.min(span, random.chance(0.8) ? pick(random, sizes) : pick(random, [4, 8, 16, 32, 64]));
    const first = Math.ceil(space.start / bytes);
    const next = walkOf(Math.max(1, Math.floor((space.start + span) / bytes) - first), length, random);
    const [writes, sort] = [pick(random, [0, 0, 0.3, 0.5, 1]), random.below(6)];
    for (let made = 0; made < length; made++) {
      const data = dataOf(bytes, sort === 5 ? random.below(4) : sort, random);
      accesses.push({ address: bytes * (first + next()), data, isWrite: random.chance(writes) });
    }
  }
  return accesses;
}

const STEADY = { gap: 1, burst: Infinity, idle: 0, footprint: 1, streams: 1, stride: 1, requests: 300 };

/** Random reads that are sent two at once, and then wait for both answers. */
export const PAIRS: Partial<Traffic> = { ...STEADY, outstanding: 2, burst: 2, jumps: 1, writes: 0, requests: 1200 };

/** Changes to drawn traffic that put it under plain, steady load, where each limit on throughput shows by itself. */
export function loads(): Partial<Traffic>[] {
  const usual = [2, 8, 64].flatMap((outstanding) =>
    [0, 1].flatMap((jumps) => [0, 1, 0.4].map((writes) => ({ ...STEADY, outstanding, jumps, writes }))),
  );
  const large = [0, 1, 0.4].map((writes) => ({
    ...STEADY,
    outstanding: 12,
    jumps: 0,
    writes,
    bytes: 64,
    requests: 200,
  }));
  const narrow = [0, 1].map((jumps) => ({ ...STEADY, outstanding: 12, jumps, writes: 0.4, footprint: 0 }));
  return [...large, ...narrow, ...usual];
}
