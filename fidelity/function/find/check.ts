// Holds a function against what a target really sent.
import { isDeepStrictEqual } from "node:util";
import type { RunContext, Ticks } from "../../../core/index.ts";
import { applyUpdate, describeAccess, describePacket, featureOf, hex } from "../../../protocols/index.ts";
import type { MemoryAccess, Packet } from "../../../protocols/index.ts";
import { OpenAccesses } from "../../observe/meter.ts";
import { copyOf, type Crossing, type Recording } from "../../observe/recording.ts";
import type { Specimen } from "../../replay/specimen.ts";
import type { Maker } from "../makers.ts";
import { Disagreement, sortOf, type Supplier, type SupplierHome } from "../roles.ts";

export interface Verdict {
  /** Where and how the target first differed, as in "at ram.s after 12ns, the read …". */
  difference: string | undefined;
  /** Whether polls got the function's answer only in the end. */
  hasEarlyAnswers: boolean;
}

const accessOf = ({ message }: Crossing): MemoryAccess => message as MemoryAccess;

/** The reads and writes that an atomic amounts to, as it was answered. */
function plainOf(request: MemoryAccess, response: MemoryAccess): MemoryAccess[] {
  const { op, data } = request;
  if (op === "storeConditional") return response.status === "refused" ? [] : [{ ...response, op: "write", data }];
  const fetch: MemoryAccess = { ...response, op: "read" };
  if (op === "loadReserved" || response.status !== "ok") return [fetch];
  const result = new Uint8Array(response.data);
  applyUpdate(op, new Uint8Array(data), result, 0);
  return [fetch, { ...response, op: "write", data: result }];
}

/** With atomics as reads and writes, up to the first lease or coherent request, after which data moves unrecorded. */
function plainCrossings({ crossings }: Recording, { ports }: Specimen): Crossing[] {
  const open = ports.map(() => new OpenAccesses<Crossing[]>());
  const all: Crossing[][] = [];
  for (const crossing of crossings) {
    const { port, isInward } = crossing;
    const access = accessOf(crossing);
    const feature = ports[port].protocol === "memory" ? featureOf(access.op) : undefined;
    if (feature !== undefined && feature !== "atomics") break;
    const own = [crossing];
    all.push(own);
    if (feature === undefined) continue;
    if (isInward === (ports[port].role === "subordinate")) open[port].add(access, own);
    else {
      const asked = open[port].take(access)!;
      const plain = plainOf(accessOf(asked[0]), access);
      asked.splice(0, 1, ...plain.map((each) => ({ ...asked[0], message: { ...each, status: "pending" } })));
      own.splice(0, 1, ...plain.map((message) => ({ ...crossing, message })));
    }
  }
  const flat = all.flat();
  const unanswered = flat.findIndex((each) => ports[each.port].protocol === "memory" && featureOf(accessOf(each).op));
  return unanswered < 0 ? flat : flat.slice(0, unanswered);
}

/** The data of a read on its way out, and of a write's answer, means nothing. */
function carriesData(protocol: string, message: unknown): boolean {
  const { op, status } = message as MemoryAccess;
  return protocol !== "memory" || status === (op === "read" ? "ok" : "pending");
}

/** How the payloads of two like messages differ, if they do. */
export function differenceIn(protocol: string, real: unknown, own: unknown): string | undefined {
  if (protocol === "signal" || !carriesData(protocol, real)) return undefined;
  if (protocol === "work")
    return isDeepStrictEqual(real, own) ? undefined : `it gave ${JSON.stringify(real)}, not ${JSON.stringify(own)}`;
  const [found, wanted] = [real, own].map((message) => (message as Packet).data);
  const access = real as MemoryAccess;
  if (found === undefined || Buffer.compare(found, wanted!) === 0) return undefined;
  const at = found.findIndex((byte, index) => byte !== wanted![index] && access.enables?.[index] !== 0);
  if (at < 0) return undefined;
  const [subject, place] =
    protocol === "memory"
      ? [describeAccess(access), hex(access.address + at)]
      : [describePacket(real as Packet), `byte ${at}`];
  return `the ${subject} had ${hex(found[at])} at ${place}, which should be ${hex(wanted![at])}`;
}

/** Throws a Disagreement unless the supplier gives an output the data that it had. */
function checkOutput(supplier: Supplier, port: number, protocol: string, real: unknown): void {
  const own = copyOf(protocol, real);
  const { data } = (typeof own === "object" ? own : {}) as Partial<Packet>;
  if (carriesData(protocol, real)) data?.fill(0);
  supplier.leaving(port, own, (real as Partial<Packet>).data);
  const difference = differenceIn(protocol, real, own);
  if (difference !== undefined) throw new Disagreement(difference);
}

/** Whether the next request at a port reads the same address again. */
function isPolled(crossings: readonly Crossing[], index: number, { isCut }: Recording): boolean {
  const { port } = crossings[index];
  const { op, address } = accessOf(crossings[index]);
  for (let at = index + 1; at < crossings.length && op === "read"; at++) {
    if (crossings[at].port === port && crossings[at].isInward)
      return accessOf(crossings[at]).op === "read" && accessOf(crossings[at]).address === address;
  }
  return isCut;
}

/**
 * Follows a recording up to its first race. With `allowsPolls` the function may be early with a value that the target's user
 * polls for, as a twin is that takes no time.
 */
export function check(maker: Maker, specimen: Specimen, recording: Recording, allowsPolls = false): Verdict {
  const { ports, timebase, name } = specimen;
  const verdict: Verdict = { difference: undefined, hasEarlyAnswers: false };
  let hasRaced = false;
  const run: RunContext = { timebase, seed: 1, decisionDelay: 1, checkpointing: false, out: undefined, extras: {} };
  const home: SupplierHome = { name, run, warn() {}, print() {}, raced: () => void (hasRaced = true) };
  const supplier = maker.supplier(home, [...ports.keys()]);
  const differs = (port: number, time: Ticks, action: () => void): string | undefined => {
    try {
      return void action();
    } catch (error) {
      if (!(error instanceof Disagreement)) throw error;
      return `at ${ports[port].name} after ${timebase.format(time)}, ${error.message}`;
    }
  };
  supplier.start?.();
  for (const { port, message } of recording.loads) {
    supplier.arrived(port, message);
    if (ports[port].protocol === "memory")
      differs(port, 0, () => supplier.leaving(port, { ...(message as object), status: "ok" }));
  }
  const crossings = plainCrossings(recording, specimen);
  for (let index = 0; index < crossings.length && !hasRaced && verdict.difference === undefined; index++) {
    const { port, time, isInward, message } = crossings[index];
    if (isInward && sortOf(ports[port]) === "packet manager") continue;
    const difference = differs(port, time, () =>
      isInward ? supplier.arrived(port, message) : checkOutput(supplier, port, ports[port].protocol, message),
    );
    if (difference === undefined) continue;
    const isPoll = allowsPolls && sortOf(ports[port]) === "memory subordinate" && isPolled(crossings, index, recording);
    if (isPoll) verdict.hasEarlyAnswers = true;
    else verdict.difference = difference;
  }
  return verdict;
}
