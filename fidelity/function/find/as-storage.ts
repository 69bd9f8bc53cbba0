import { isDeepStrictEqual } from "node:util";
import { InputError, SimulationError } from "../../../core/errors.ts";
import { hex } from "../../../protocols/index.ts";
import type { FunctionOf } from "../fields.ts";
import { type Maker, makerFor } from "../makers.ts";
import type { Storage } from "../storage.ts";
import { askerAt } from "./prober.ts";
import {
  answersIn,
  differenceInRuns,
  differenceInTraffic,
  differenceOnceEvicted,
  type Examined,
  sizesIn,
  type Subject,
} from "./subject.ts";
import { checkBlank, type Place, type Reach, surveyStorage } from "./survey.ts";

const SAMPLED_PLACES = 256;
/** Less than this, among addresses that do something else, is some of a device's registers. */
const LEAST_BYTES = 1024;
const [PAGE_BYTES, SWEPT_BYTES, LAST_SWEPT_BYTES] = [2 ** 12, 2 ** 20, 2 ** 16];

function sampleOf(places: readonly Place[]): Place[] {
  const step = Math.ceil(places.length / SAMPLED_PLACES);
  return places.filter((_, index) => index % step === 0);
}

/** Where contents are usually preloaded, though the user's runs may not have read them. */
function endsOf({ start, end, wrapsAt }: Storage): Place[] {
  const size = Math.min(end - start, wrapsAt ?? Infinity);
  const places: Place[] = [];
  for (let offset = 0; offset < size; offset += PAGE_BYTES) {
    if (offset === SWEPT_BYTES) offset = Math.max(offset, size - LAST_SWEPT_BYTES);
    places.push({ address: start + offset, bytes: Math.min(PAGE_BYTES, size - offset) });
  }
  return places;
}

/** Where the user's runs went, and a sample of the places at which they read something other than zeros. */
function reachOf(subject: Subject): Reach & { filled: Place[] } {
  const reach = { firstAddress: Infinity, lastAddress: 0, refused: [] as Place[], filled: [] as Place[] };
  for (const [, { op, address, data, status }] of answersIn(subject)) {
    if (status !== "ok") reach.refused.push({ address, bytes: data.length });
    else {
      reach.firstAddress = Math.min(reach.firstAddress, address);
      reach.lastAddress = Math.max(reach.lastAddress, address + data.length - 1);
      if (op === "read" && data.some(Boolean)) reach.filled.push({ address, bytes: data.length });
    }
  }
  return { ...reach, filled: sampleOf(reach.filled) };
}

/** Where single accesses find storage, or why they find none. */
async function surveyed(subject: Subject, reach: ReturnType<typeof reachOf>): Promise<Storage | string> {
  const { specimen, controls } = subject;
  const bytes = 2 ** Math.floor(Math.log2(Math.min(...sizesIn(subject))));
  const all: Storage[] = [];
  try {
    await checkBlank(askerAt(specimen, controls), reach.filled);
    for (const port of specimen.ports.keys())
      all.push(await surveyStorage(askerAt(specimen, controls, port), [reach], bytes));
    await checkBlank(askerAt(specimen, controls), endsOf(all[0]));
  } catch (error) {
    if (error instanceof InputError && typeof error.cause === "string") return error.cause;
    if (!(error instanceof SimulationError)) throw error;
    // The last reads are long, and a design need not take those.
    if (all.length === 0) return "it fails or hangs on a read before anything is written";
  }
  const odd = all.findIndex((each) => !isDeepStrictEqual(each, all[0]));
  if (odd >= 0) return `${specimen.ports[0].name} and ${specimen.ports[odd].name} take different addresses`;
  const { start, end, outside } = all[0];
  const isDevice = outside === "unknown" && end - start < LEAST_BYTES;
  return isDevice ? `only ${end - start} of its bytes read as they were written` : all[0];
}

/** Parts of `storage` that hold all that the user's runs reached, from small to large. */
function partsOf({ start, end }: Storage, { firstAddress, lastAddress }: Reach): Storage[] {
  const parts: Storage[] = [];
  const add = (size: number): void => {
    const [first, last] = [firstAddress, lastAddress].map((address) => address - (address % size));
    parts.push({ start: Math.max(start, first), end: Math.min(end, last + size), wrapsAt: null, outside: "unknown" });
  };
  for (let size = LEAST_BYTES; size < end - start; size *= 2) add(size);
  return parts.filter((part, at) => !isDeepStrictEqual(part, parts[at - 1]));
}

function findingOf({ start, end, wrapsAt, outside }: Storage, ports: number): string {
  const bounds = start === 0 && end === 2 ** 53 ? "at every address" : `from ${hex(start)} to ${hex(end)}`;
  return (
    `It is storage ${bounds}${ports > 1 ? `, the same at its ${ports} ports` : ""}` +
    `${wrapsAt === null ? "" : `, which repeats every ${wrapsAt} bytes`}` +
    `${outside === "unknown" ? "" : `; other addresses are "${outside}"`}.`
  );
}

/** For a target whose ports are all memory subordinates. Says why it is not storage, if it is not. */
export async function asStorage(subject: Subject): Promise<Examined | string> {
  const { specimen, identity } = subject;
  if (sizesIn(subject).length === 0) return "it answered no plain read or write";
  const reach = reachOf(subject);
  const whole = await surveyed(subject, reach);
  if (typeof whole === "string") return whole;
  const functionOf = (storage: Storage): FunctionOf<"storage"> => ({ is: "storage", ...identity, storage });
  const makerOf = (storage: Storage): Maker => makerFor(functionOf(storage), undefined, specimen)!;
  const differenceIn = async (storage: Storage): Promise<string | undefined> =>
    (await differenceInTraffic(
      subject,
      makerOf(storage),
      specimen.ports.map(() => storage),
    )) ?? differenceOnceEvicted(subject, makerOf(storage), storage);

  const failure = await differenceIn(whole);
  let storage = failure === undefined ? whole : undefined;
  // A cache hides from single accesses where the memory behind it ends.
  for (let parts = storage ? [] : partsOf(whole, reach), at = 0; parts.length > 0; at = parts.length >> 1) {
    const holds = (await differenceIn(parts[at])) === undefined;
    if (holds) storage = parts[at];
    parts = holds ? parts.slice(at + 1) : parts.slice(0, at);
  }
  if (storage === undefined) return failure!;
  const { start, end, wrapsAt } = storage;
  return (
    (await differenceInRuns(subject, makerOf(storage))) ?? {
      found: functionOf(storage),
      findings: [findingOf(storage, specimen.ports.length)],
      space: { start, end: Math.min(end, start + (wrapsAt ?? Infinity)) },
      supplies: [...specimen.ports.keys()],
    }
  );
}
