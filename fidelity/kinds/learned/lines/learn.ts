// Finds the table of lines that best predicts which of a block's requests go further.
import { isDeepStrictEqual } from "node:util";
import { InputError, Random } from "../../../../core/index.ts";
import { type MemoryAccess, read, write } from "../../../../protocols/index.ts";
import type { Examined } from "../../../function/function.ts";
import { portsOfSort } from "../../../function/roles.ts";
import type { Recording } from "../../../observe/recording.ts";
import { emptyLane, type Lane, type Step } from "../../../replay/script.ts";
import { play } from "../../../replay/stage.ts";
import type { AddressSpace } from "../../../replay/traffic.ts";
import type { Calibration } from "../../../surrogate.ts";
import { type Lines, MOST_SET_BITS, setOf, type Tags, use } from "./tags.ts";

const WAYS = [1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 64, 128];
/** At each stride, requests go to so many lines in turn, and to each about `VISITS` times. */
const GROUPS = [3, 6, 12, 24, 48, 160];
const VISITS = 3;
/** After each answer, for whatever the block still sends. */
const REST_CYCLES = 40;
/** So many lines are asked for at once, from a memory this slow. */
const [FLOOD, SLOW_CYCLES] = [256, 2000];
const PATIENCE_CYCLES = 1e6;

/** One lone request, and what left the block before the next came. */
interface Visit {
  number: number;
  isWrite: boolean;
  fetched: boolean;
  wrote: boolean;
}

/** Lone requests to small groups of lines, which lie a power of two apart and so meet in few sets. */
function stepsIn({ start, end }: AddressSpace, port: number, bytes: number, size: number, rest: number): Step[] {
  const random = new Random(0, "lines");
  const [first, steps] = [Math.ceil(start / bytes), [] as Step[]];
  const room = Math.floor(end / bytes) - first;
  for (let stride = 1; stride <= 2 ** MOST_SET_BITS; stride *= 2) {
    for (const group of GROUPS.filter((count) => count * stride <= room)) {
      const base = first + random.below(Math.min(room - group * stride + 1, 2 ** MOST_SET_BITS));
      for (let visit = 0; visit < VISITS * group; visit++) {
        const address = bytes * (base + stride * random.below(group));
        const message = random.chance(0.3) ? write(address, new Uint8Array(size)) : read(address, size);
        steps.push({ message, gap: 0, awaits: port, count: steps.length, delay: rest });
      }
    }
  }
  return steps;
}

function visitsIn({ crossings }: Recording, input: number, bytes: number): Visit[] {
  const visits: Visit[] = [];
  for (const { port, isInward, message } of crossings) {
    const { op, address } = message as MemoryAccess;
    const last = visits.at(-1);
    if (port === input && isInward)
      visits.push({ number: Math.floor(address / bytes), isWrite: op === "write", fetched: false, wrote: false });
    else if (port !== input && !isInward && last) last[op === "read" ? "fetched" : "wrote"] = true;
  }
  return visits;
}

/** The most reads that the block had open at once. */
function fetchesIn({ crossings }: Recording, input: number): number {
  let [open, most] = [0, 1];
  for (const { port, isInward, message } of crossings)
    if (port !== input && (message as MemoryAccess).op === "read") most = Math.max(most, (open += isInward ? -1 : 1));
  return most;
}

/** How many visits a table predicts wrongly. It gives up at `most`. */
function missesOf(lines: Lines, visits: readonly Visit[], most: number): number {
  const tags: Tags<{ number: number; isDirty: boolean }> = new Map();
  let wrong = 0;
  for (const { number, isWrite, fetched, wrote } of visits) {
    const set = setOf(tags, lines, number);
    let line = use(set, lines, number);
    const fetches = line === undefined && (!isWrite || lines.writeAllocates);
    const evicts = fetches && set.length === lines.ways && set.shift()!.isDirty;
    if (fetches) set.push((line = { number, isDirty: false }));
    if (line && isWrite && lines.writesBack) line.isDirty = true;
    const writes = evicts || (isWrite && !(line && lines.writesBack));
    if ((fetches !== fetched || writes !== wrote) && ++wrong >= most) break;
  }
  return wrong;
}

function* tablesOf(bytes: number, fetches: number): Generator<Lines> {
  for (const writesBack of [true, false])
    for (const writeAllocates of [true, false])
      for (const order of ["lru", "fifo"] as const)
        for (const ways of WAYS)
          for (let sets = 1; sets <= 2 ** MOST_SET_BITS; sets *= 2)
            yield { bytes, sets, ways, order, writeAllocates, writesBack, fetches };
}

/** The most frequent size among the block's own reads, and the least among the requests that it got. */
function sizesIn(recordings: readonly Recording[]): { bytes: number; size: number } {
  const counts = new Map<number, number>();
  let size = Infinity;
  for (const { isInward, message } of recordings.flatMap(({ crossings }) => crossings)) {
    const { op, status, data } = message as MemoryAccess;
    if (op !== "read" && op !== "write" && !isInward && status === "pending")
      throw new InputError(
        `it sends ${op} requests, and a learned surrogate keeps no caches coherent. Keep it detailed.`,
      );
    if (status !== "pending") continue;
    if (isInward) size = Math.min(size, data.length);
    else if (op === "read") counts.set(data.length, (counts.get(data.length) ?? 0) + 1);
  }
  const [bytes = size] = [...counts.keys()].sort((a, b) => counts.get(b)! - counts.get(a)!);
  return { bytes, size: Math.min(size, bytes) };
}

/** Nothing for a target that holds no data. */
export async function learnLines(
  { specimen, controls, recordings, step }: Calibration,
  { found, space }: Examined,
): Promise<{ lines: Lines; finding: string } | undefined> {
  if (found.is !== "memory-pass-through" || !found.caches) return undefined;
  const [input, ...others] = portsOfSort(specimen.ports, "memory subordinate");
  if (space === undefined || others.some((port) => !isDeepStrictEqual(found.routes[port], found.routes[input])))
    throw new InputError(
      "it holds data for ports that reach different addresses. Use a slice, or calibrate each cache.",
    );
  const { bytes, size } = sizesIn((await recordings()).flat());
  step("Finding out which requests it passes on");
  const { ports, cycle } = specimen;
  const recordingOf = async (steps: Step[], hold: number): Promise<Recording> => {
    const reactions = [{ hold: Math.round(hold * cycle), spacing: 0 }];
    const lanes = ports.map((_, port): Lane => {
      return { ...emptyLane(), steps: port === input ? steps : [], reactions: [reactions, reactions] };
    });
    const script = { lanes, loads: [], contents: [], patience: Math.round(PATIENCE_CYCLES * cycle) };
    return (await play(specimen, script, controls)).recording;
  };
  const lone = stepsIn(space, input, bytes, size, Math.round(REST_CYCLES * cycle));
  const visits = visitsIn(await recordingOf(lone, 0), input, bytes);
  if (visits.length === 0) throw new InputError("it holds data of too few addresses to learn which.");

  const flood = Array.from({ length: Math.min(FLOOD, Math.floor((space.end - space.start) / bytes) - 1) }, (_, at) => {
    const message = read(bytes * (Math.ceil(space.start / bytes) + at), size);
    return { message, gap: 0, awaits: input, count: 0, delay: 0 };
  });
  const fetches = fetchesIn(await recordingOf(flood, SLOW_CYCLES), input);

  let best = { wrong: Infinity, lines: undefined as Lines | undefined };
  for (const lines of tablesOf(bytes, fetches)) {
    const wrong = missesOf(lines, visits, best.wrong);
    if (wrong < best.wrong) best = { wrong, lines };
  }
  const { sets, ways, order, writesBack } = best.lines!;
  const finding =
    `A ${sets} × ${ways} ${order.toUpperCase()} table of ${bytes}-byte lines, written ${writesBack ? "back" : "through"}, ` +
    `predicts what it passes on for ${Math.floor(100 * (1 - best.wrong / visits.length))}% of lone requests.`;
  return { lines: best.lines!, finding };
}
