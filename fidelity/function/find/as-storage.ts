import { InputError, SimulationError } from "../../../core/errors.ts";
import { hex } from "../../../protocols/index.ts";
import type { FunctionOf } from "../fields.ts";
import { makerFor } from "../makers.ts";
import type { Storage } from "../storage.ts";
import { askerAt } from "./prober.ts";
import { answersIn, differenceInRuns, differenceInTraffic, type Examined, sizesIn, type Subject } from "./subject.ts";
import { checkBlank, type Place, type Reach, surveyStorage } from "./survey.ts";

const SAMPLED_PLACES = 256;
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

/** Throws an InputError whose cause says why a target is not storage. */
async function surveyed(subject: Subject, bytes: number): Promise<Storage> {
  const { specimen, controls } = subject;
  const [refused, filled]: Place[][] = [[], []];
  const reach: Reach = { firstAddress: Infinity, lastAddress: 0, refused };
  for (const [, { op, address, data, status }] of answersIn(subject)) {
    if (status !== "ok") refused.push({ address, bytes: data.length });
    else {
      reach.firstAddress = Math.min(reach.firstAddress, address);
      reach.lastAddress = Math.max(reach.lastAddress, address + data.length - 1);
      if (op === "read" && data.some(Boolean)) filled.push({ address, bytes: data.length });
    }
  }
  await checkBlank(askerAt(specimen, controls), sampleOf(filled));
  const all: Storage[] = [];
  for (const port of specimen.ports.keys())
    all.push(await surveyStorage(askerAt(specimen, controls, port), [reach], bytes));
  const odd = all.findIndex((each) => JSON.stringify(each) !== JSON.stringify(all[0]));
  if (odd < 0) {
    // A design may take no read so long.
    await checkBlank(askerAt(specimen, controls), endsOf(all[0])).catch((error: unknown) => {
      if (!(error instanceof SimulationError)) throw error;
    });
    return all[0];
  }
  const cause = `${specimen.ports[0].name} and ${specimen.ports[odd].name} take different addresses`;
  throw new InputError(cause, { cause });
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
  const sizes = sizesIn(subject);
  if (sizes.length === 0) return "it answered no plain read or write";
  let storage: Storage;
  try {
    storage = await surveyed(subject, 2 ** Math.floor(Math.log2(Math.min(...sizes))));
  } catch (error) {
    if (error instanceof InputError && typeof error.cause === "string") return error.cause;
    throw error;
  }
  const found: FunctionOf<"storage"> = { is: "storage", ...identity, storage };
  const maker = makerFor(found, undefined, specimen)!;
  const { start, end, wrapsAt } = storage;
  const difference =
    (await differenceInRuns(subject, maker)) ??
    (await differenceInTraffic(
      subject,
      maker,
      specimen.ports.map(() => ({ start, end })),
    ));
  return (
    difference ?? {
      found,
      findings: [findingOf(storage, specimen.ports.length)],
      space: { start, end: Math.min(end, start + (wrapsAt ?? Infinity)) },
      supplies: [...specimen.ports.keys()],
    }
  );
}
