// A target whose function is being looked for, and the made-up traffic that it is tried with.
import { Random, SimulationError } from "../../../core/index.ts";
import { type MemoryAccess, type Packet, read, write } from "../../../protocols/index.ts";
import type { Controls } from "../../../runtime/options.ts";
import type { Recording } from "../../observe/recording.ts";
import { emptyLane, type Script, type Step } from "../../replay/script.ts";
import type { Specimen } from "../../replay/specimen.ts";
import { play, type Played } from "../../replay/stage.ts";
import { type AddressSpace, pick } from "../../replay/traffic.ts";
import { transcribe } from "../../replay/transcribe.ts";
import type { TargetFunction } from "../fields.ts";
import type { Maker } from "../makers.ts";
import { sortOf } from "../roles.ts";
import { check } from "./check.ts";

export interface Subject {
  specimen: Specimen;
  identity: Pick<TargetFunction, "version" | "ports">;
  recordings: readonly Recording[];
  controls: Controls;
}

export interface Examined {
  found: TargetFunction;
  findings: string[];
  /** Addresses at which made-up traffic is meaningful. */
  space?: AddressSpace;
  /** The ports whose payloads a supplier has been seen to get right. */
  supplies: number[];
}

const [REQUESTS, PLACES] = [1200, 192];
const [PAGE_BYTES, EVICTING_BYTES] = [2 ** 12, 2 ** 21];
const MOST_SIZES = 8;
const USUAL_SIZES = [1, 2, 4, 8, 16, 64];
const PATIENCE_CYCLES = 100_000;
const MOST_PACKET_CROSSINGS = 6000;

/** The answers to plain reads and writes at memory subordinates, with their ports. */
export function answersIn({ specimen, recordings }: Subject): [port: number, response: MemoryAccess][] {
  const isAsked = specimen.ports.map((port) => sortOf(port) === "memory subordinate");
  return recordings.flatMap(({ crossings }) =>
    crossings.flatMap(({ port, isInward, message }): [number, MemoryAccess][] =>
      isAsked[port] && !isInward && /^(read|write)$/.test((message as MemoryAccess).op)
        ? [[port, message as MemoryAccess]]
        : [],
    ),
  );
}

/** The sizes that the target took, the most frequent first. */
export function sizesIn(subject: Subject): number[] {
  const counts = new Map<number, number>();
  for (const [, { status, data }] of answersIn(subject))
    if (status === "ok") counts.set(data.length, (counts.get(data.length) ?? 0) + 1);
  return [...counts.keys()].sort((a, b) => counts.get(b)! - counts.get(a)! || a - b).slice(0, MOST_SIZES);
}

/** Nothing if the target fails on the script. */
export async function attempt({ specimen, controls }: Subject, script: Script): Promise<Played | undefined> {
  try {
    return await play(specimen, script, controls);
  } catch (error) {
    if (error instanceof SimulationError) return undefined;
    throw error;
  } finally {
    controls.signal?.throwIfAborted();
  }
}

/** How the recordings differ from a function. Debug accesses are not recorded, so a replay, which has none, has the last word. */
export async function differenceInRuns(subject: Subject, maker: Maker): Promise<string | undefined> {
  const { specimen } = subject;
  for (const recording of subject.recordings) {
    const { difference } = check(maker, specimen, recording);
    if (difference === undefined) continue;
    const played = await attempt(subject, { ...transcribe(recording, specimen), loads: [] });
    if (!played?.isWhole || check(maker, specimen, played.recording).difference !== undefined) return difference;
  }
  return undefined;
}

/** Addresses that are used again and again: anywhere, side by side, and a power of two apart, where caches and decoders slip. */
function placesIn({ start, end }: AddressSpace, random: Random): number[] {
  const places = [start, end - 1];
  while (places.length < PLACES) {
    const step = 2 ** random.below(Math.max(1, Math.ceil(Math.log2(end - start))));
    const offset = random.chance(0.2)
      ? Math.floor(random.uniform() * (end - start))
      : pick(random, places) - start + step;
    places.push(start + (offset % (end - start)));
  }
  return places;
}

/** Random reads and writes of the same places. The ports take turns, so that no accesses race. */
function trafficIn(
  { specimen }: Subject,
  spaces: readonly (AddressSpace | undefined)[],
  sizes: number[],
  outstanding: number,
): Script {
  const { ports, cycle } = specimen;
  const random = new Random(0, `traffic ${sizes.join()}`);
  const asked = spaces.flatMap((space, port) => (space ? port : []));
  const count = Math.ceil(REQUESTS / Math.min(4, asked.length));
  const lanes = ports.map(() => emptyLane());
  asked.forEach((port, turn) => {
    const { start, end } = spaces[port]!;
    const places = placesIn({ start, end }, new Random(0, "places"));
    lanes[port].steps = Array.from({ length: count }, (_, index): Step => {
      const data = new Uint8Array(pick(random, sizes));
      const [first, last] = [Math.ceil(start / data.length), Math.floor(end / data.length) - 1];
      const address = data.length * Math.max(first, Math.min(last, Math.floor(pick(random, places) / data.length)));
      const message = random.chance(0.5) ? read(address, data, index) : write(address, data, index);
      if (message.op === "write") random.fill(data);
      const after =
        index === 0 && turn > 0
          ? { awaits: asked[turn - 1], count }
          : { awaits: port, count: Math.max(0, index + 1 - outstanding) };
      return { message, gap: 0, delay: 0, ...after };
    });
  });
  const reactions = Array.from({ length: 13 }, () => ({ hold: Math.round(random.below(24) * cycle), spacing: 0 }));
  for (const lane of lanes) lane.reactions = [reactions, reactions];
  return { lanes, loads: [], contents: [], patience: Math.ceil(PATIENCE_CYCLES * cycle) };
}

/**
 * How a target differs from a function under made-up traffic in `spaces`, by port. With `isSerial`, as for a device, accesses
 * go one at a time and have only the user's sizes. A design may fail on sizes that it was never meant to get.
 */
export async function differenceInTraffic(
  subject: Subject,
  maker: Maker,
  spaces: readonly (AddressSpace | undefined)[],
  isSerial = false,
): Promise<string | undefined> {
  const fits = (size: number): boolean =>
    spaces.every((space) => !space || Math.ceil(space.start / size) * size + size <= space.end);
  const own = sizesIn(subject).filter(fits);
  for (const sizes of isSerial ? [own] : [own, USUAL_SIZES.filter(fits)]) {
    if (sizes.length === 0) continue;
    const played = await attempt(subject, trafficIn(subject, spaces, sizes, isSerial ? 1 : 4));
    if (!played?.isWhole && sizes === own && !isSerial) return "it fails or hangs under random reads and writes";
    const { difference } = played ? check(maker, subject.specimen, played.recording) : {};
    if (difference !== undefined) return `under random reads and writes, ${difference}`;
  }
  return undefined;
}

/**
 * How a memory differs from storage once its caches have had to give up what was written. After random reads and writes it
 * reads a long stretch, and then the same places again. A design need not take reads so long.
 */
export async function differenceOnceEvicted(
  subject: Subject,
  maker: Maker,
  space: AddressSpace,
): Promise<string | undefined> {
  const sizes = sizesIn(subject).filter((size) => Math.ceil(space.start / size) * size + size <= space.end);
  if (sizes.length === 0) return undefined;
  const script = trafficIn(subject, [space], sizes, 4);
  const { steps } = script.lanes[0];
  const accesses = steps.map(({ message }) => message as MemoryAccess);
  const reads: MemoryAccess[] = [];
  for (let address = space.start; address < Math.min(space.end, space.start + EVICTING_BYTES); address += PAGE_BYTES)
    reads.push(read(address, Math.min(PAGE_BYTES, space.end - address)));
  for (const { op, address, data } of accesses) if (op === "write") reads.push(read(address, data.length));
  for (const message of reads) steps.push({ message, gap: 0, delay: 0, awaits: 0, count: steps.length });
  const played = await attempt(subject, script);
  const { difference } = played ? check(maker, subject.specimen, played.recording) : {};
  return difference && `under random reads and writes, ${difference}`;
}

/** The start of a recording, for a target that has only packet ports, with other bytes in its packets. It is played to its end. */
export function packetScriptOf({ specimen }: Subject, recording: Recording, fills: boolean): Script {
  const script = transcribe({ ...recording, crossings: recording.crossings.slice(0, MOST_PACKET_CROSSINGS) }, specimen);
  const random = new Random(0, "bytes");
  for (const lane of script.lanes) {
    let [open, whole] = [0, 0];
    lane.steps.forEach((step, index) => {
      const part = step.message as Packet;
      open += Number(part.head) - Number(part.tail);
      if (open === 0) whole = index + 1;
      if (!fills) return;
      step.message = { ...part, data: new Uint8Array(part.size) };
      random.fill((step.message as Packet).data!);
    });
    lane.steps.length = whole;
    lane.expected = Infinity;
  }
  return { ...script, patience: Math.min(script.patience, Math.ceil(PATIENCE_CYCLES * specimen.cycle)) };
}
