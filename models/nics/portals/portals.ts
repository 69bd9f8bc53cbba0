import { SimulationError, unknownName } from "../../../core/index.ts";
import { newPacket, type Packet } from "../../../protocols/index.ts";
import { mustKnow } from "../../apps/arguments.ts";
import type { Call, Communicator } from "../../apps/index.ts";
import { ATOMIC_OPS, type AtomicName, ELEMENT_TYPES, type ElementType, type Update } from "./atomics.ts";
import {
  ANSWER_ID,
  type Command,
  type CounterValue,
  type HostAccess,
  type MatchEntry,
  type Operation,
  type OperationKind,
  type PortalsEvent,
  type Region,
  type Trigger,
} from "./messages.ts";

type Bits = number | bigint;

interface Triggered {
  /** Leaves the call on the NIC until the counter's successes and failures together reach the threshold. */
  when?: Trigger;
}

interface Common extends Triggered, Partial<Region> {
  portal?: number;
  matchBits?: Bits;
  /** Counts each use of an entry, or an operation's acknowledgement or reply. */
  counter?: number;
  /** Reports the same as events, which carry `id`. */
  events?: boolean;
  id?: number;
}

export interface EntryOptions extends Common {
  /** Puts it on the overflow list, which takes what the priority list does not. */
  overflow?: boolean;
  ignoreBits?: Bits;
  /** The one rank that it takes from; by default any. */
  source?: number;
  useOnce?: boolean;
  /** Messages follow each other in the buffer, whatever their `remoteOffset`, until under `minFree` bytes are left. */
  manageLocal?: boolean;
  minFree?: number;
  /** If false, a message that does not fit does not match. */
  truncate?: boolean;
  countBytes?: boolean;
  /** Also counts the unexpected messages that it takes when it is appended. */
  countOverflow?: boolean;
}

export interface OperationOptions extends Common {
  remoteOffset?: number;
  /** 64 bits for the target's event. */
  header?: Bits;
  /** Counts when the bytes have left, and may be overwritten. */
  sent?: number;
}

export interface AtomicOptions extends OperationOptions {
  op?: AtomicName;
  type?: ElementType;
  /** For compareSwap. */
  expected?: Bits;
}

export interface FetchAtomicOptions extends AtomicOptions {
  /** The buffer, and the place in it, for the old values; by default where the operands are. */
  into?: number;
  intoOffset?: number;
}

const COMMON = ["when", "buffer", "offset", "length", "portal", "matchBits", "counter", "events", "id"];
const FLAGS = ["overflow", "useOnce", "manageLocal", "truncate", "countBytes", "countOverflow"];
const PUT = [...COMMON, "remoteOffset", "header", "sent"];
const ATOMIC = [...PUT, "op", "type", "expected"];
const OPTIONS = {
  append: [...COMMON, ...FLAGS, "ignoreBits", "source", "minFree"],
  put: PUT,
  get: PUT,
  atomic: ATOMIC,
  fetchAtomic: [...ATOMIC, "into", "intoOffset"],
  read: ["offset", "length"],
  command: ["when"],
};
const LARGEST_BUFFER = 2 ** 30;

function whole<T extends number | undefined>(what: string, value: T): T {
  if (value === undefined || (Number.isSafeInteger(value) && value >= 0)) return value;
  throw new SimulationError(`a Portals ${what} is a whole number of 0 or more, not ${String(value)}.`);
}

function needed(what: string, value: number): number {
  if (value === undefined) throw new SimulationError(`a Portals call lacks its ${what}.`);
  return whole(what, value);
}

/** −1 is all ones. */
function bitsOf(what: string, bits: Bits | undefined): bigint {
  if (bits === undefined) return 0n;
  const isExact = typeof bits === "bigint" ? bits >= -(2n ** 63n) && bits < 2n ** 64n : Number.isSafeInteger(bits);
  if (isExact) return BigInt.asUintN(64, BigInt(bits));
  throw new SimulationError(`${what} must be a whole number below 2^53 or a bigint of 64 bits, not ${String(bits)}.`);
}

function triggerOf({ when }: Triggered): Trigger | undefined {
  return when && { counter: needed("counter", when.counter), threshold: needed("threshold", when.threshold) };
}

function regionOf({ buffer, offset = 0, length }: Partial<Region>): Region {
  return { buffer: whole("buffer", buffer), offset: whole("offset", offset), length: whole("length", length) };
}

function bytesOf(view: ArrayBufferView): Uint8Array {
  if (!ArrayBuffer.isView(view)) throw new SimulationError("give a buffer's contents as a typed array.");
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength).slice();
}

function updateOf({ op = "sum", type = "float64", expected }: AtomicOptions): Update {
  if (!Object.hasOwn(ATOMIC_OPS, op)) throw unknownName("atomic operation", op, Object.keys(ATOMIC_OPS));
  if (!Object.hasOwn(ELEMENT_TYPES, type)) throw unknownName("element type", type, Object.keys(ELEMENT_TYPES));
  if (type.startsWith("float") && ["and", "or", "xor"].includes(op))
    throw new SimulationError(`"${op}" needs an integer type, such as { type: "uint32" }.`);
  if ((op === "compareSwap") !== (expected !== undefined))
    throw new SimulationError('"expected" goes with compareSwap, and only with it.');
  if (expected === undefined) return { op, type, expected };
  const element = new (ELEMENT_TYPES[type] as Float64ArrayConstructor)(1);
  element[0] = type.endsWith("int64") ? (bitsOf("expected", expected) as never) : Number(expected);
  return { op, type, expected: bytesOf(element) };
}

function* payloadOf<T>(answer: Call<Packet>): Call<T> {
  return (yield* answer).payload as T;
}

/**
 * The Portals calls of a rank that is attached through a PortalsNic. The program numbers its own buffers and counters,
 * so this object keeps nothing. Only `read`, `wait` and `event` block.
 */
export class Portals {
  constructor(private readonly mpi: Communicator) {}

  /** Makes a buffer of host memory with these contents, or with so many zeros. */
  allocate(buffer: number, contents: ArrayBufferView | number): void {
    const given = typeof contents === "number" ? whole("size", contents) : bytesOf(contents);
    if (typeof given === "number" && given > LARGEST_BUFFER)
      throw new SimulationError("a buffer has at most 1 GiB. Without a buffer, a length may be anything.");
    this.post({ portals: "allocate", buffer: needed("buffer", buffer), contents: given });
  }

  write(buffer: number, contents: ArrayBufferView, offset = 0): void {
    const data = bytesOf(contents);
    const region = regionOf({ buffer: needed("buffer", buffer), offset, length: data.length });
    this.post({ portals: "write", region, data });
  }

  /** Gives a copy, so `new Float64Array(bytes.buffer)` reads it as numbers. */
  read(buffer: number, options: { offset?: number; length?: number } = {}): Call<Uint8Array> {
    mustKnow("read", options, OPTIONS.read);
    return this.ask({ portals: "read", region: regionOf({ ...options, buffer: needed("buffer", buffer) }) });
  }

  /** Adds a match entry to the end of a list. */
  append(options: EntryOptions): void {
    mustKnow("append", options, OPTIONS.append);
    const { overflow = false, useOnce = false, manageLocal = false, minFree = 0, truncate = true } = options;
    const { countBytes = false, countOverflow = false, events = false, source } = options;
    if (minFree > 0 && !manageLocal) throw new SimulationError("minFree needs manageLocal.");
    const entry: MatchEntry = {
      ...regionOf(options),
      ...{ overflow, useOnce, manageLocal, truncate, countBytes, countOverflow, events },
      id: whole("id", options.id),
      portal: whole("portal", options.portal ?? 0),
      matchBits: bitsOf("matchBits", options.matchBits),
      ignoreBits: bitsOf("ignoreBits", options.ignoreBits),
      source: source === undefined ? undefined : this.nodeOf(source),
      minFree: whole("minFree", minFree),
      counter: whole("counter", options.counter),
    };
    this.post({ portals: "append", entry, when: triggerOf(options) });
  }

  /** Removes the entries with this id. */
  unlink(id: number, options: Triggered = {}): void {
    mustKnow("unlink", options, OPTIONS.command);
    this.post({ portals: "unlink", id: needed("id", id), when: triggerOf(options) });
  }

  put(to: number, options: OperationOptions = {}): void {
    this.start("put", to, options);
  }

  get(from: number, options: OperationOptions = {}): void {
    this.start("get", from, options);
  }

  /** Combines each element with the target's. */
  atomic(at: number, options: AtomicOptions): void {
    this.start("atomic", at, options);
  }

  fetchAtomic(at: number, options: FetchAtomicOptions): void {
    this.start("fetchAtomic", at, options);
  }

  increment(counter: number, amount = 1, options: Triggered = {}): void {
    this.change("increment", counter, amount, options);
  }

  /** Sets a counter's successes, and clears its failures. */
  set(counter: number, value: number, options: Triggered = {}): void {
    this.change("set", counter, value, options);
  }

  /** Waits until a counter has so many successes, or any failure. */
  wait(counter: number, threshold: number): Call<CounterValue> {
    return this.ask({ portals: "wait", until: triggerOf({ when: { counter, threshold } })! });
  }

  /** Waits for the oldest event that has not been taken. */
  event(): Call<PortalsEvent> {
    return this.ask({ portals: "event" });
  }

  private start(kind: OperationKind, rank: number, options: FetchAtomicOptions): void {
    mustKnow(kind, options, OPTIONS[kind]);
    const { buffer, offset, length } = regionOf(options);
    const { into = buffer, intoOffset = options.into === undefined ? offset : 0 } = options;
    const fetches = (kind === "get" || kind === "fetchAtomic") && into !== undefined;
    const operation: Operation = {
      kind,
      buffer,
      offset,
      length,
      id: whole("id", options.id),
      portal: whole("portal", options.portal ?? 0),
      matchBits: bitsOf("matchBits", options.matchBits),
      counter: whole("counter", options.counter),
      events: options.events ?? false,
      from: this.nodeOf(this.mpi.rank),
      to: this.nodeOf(rank),
      remoteOffset: whole("remoteOffset", options.remoteOffset ?? 0),
      header: bitsOf("header", options.header),
      update: kind === "put" || kind === "get" ? undefined : updateOf(options),
      into: fetches ? { buffer: whole("buffer", into), offset: whole("offset", intoOffset) } : undefined,
      sent: whole("counter", options.sent),
    };
    this.post({ portals: "start", operation, when: triggerOf(options) });
  }

  private change(portals: "increment" | "set", counter: number, value: number, options: Triggered): void {
    mustKnow(portals, options, OPTIONS.command);
    const when = triggerOf(options);
    this.post({ portals, counter: needed("counter", counter), value: needed("value", value), when });
  }

  private nodeOf(rank: number): number {
    const { mpi } = this;
    if (Number.isInteger(rank) && rank >= 0 && rank < mpi.size) return mpi.nodeOf(rank);
    throw new SimulationError(`there is no rank ${String(rank)}: they are numbered 0 to ${mpi.size - 1}.`);
  }

  private post(payload: Command | HostAccess): void {
    const node = this.mpi.nodeOf(this.mpi.rank);
    const packet = newPacket(0, node, node);
    packet.payload = payload;
    this.mpi.sendPacket(packet);
  }

  /** The rank's own call is made at once, so that it notices a missing `yield*`. */
  private ask<T>(access: HostAccess): Call<T> {
    this.post(access);
    return payloadOf<T>(this.mpi.recvPacket(ANSWER_ID));
  }
}
