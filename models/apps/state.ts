import type { Counter, Decision, Distribution, Fifo, Quorum, Random, RunContext, Ticks } from "../../core/index.ts";
import type { Packet, PacketAssembler } from "../../protocols/index.ts";

/** As a source or a tag: any. As a sequence number: none. */
export const ANY = -1;

/** What a receive gives. */
export interface Message<T = unknown> {
  readonly value: T;
  /** The sender's rank. */
  readonly source: number;
  readonly tag: number;
  readonly bytes: number;
}

/**
 * The payload of a packet between ranks. `eager` carries a message, and `offer`, `accept` and `data` are the three steps
 * of a rendezvous. `reply` answers a one-sided call.
 */
export interface Envelope {
  readonly mpi: "eager" | "offer" | "accept" | "data" | "put" | "get" | "atomic" | "reply";
  /** The sender's node, and its rank in the communicator. */
  readonly node: number;
  readonly source: number;
  readonly context: number;
  /** In a collective, which of the communicator's it is. In a one-sided call, the address. */
  readonly tag: number;
  /** The collective, in words, or the atomic operation. */
  readonly call: string | undefined;
  readonly bytes: number;
  readonly value: unknown;
  /** Its place among the messages between the two nodes that must stay in order, or ANY. */
  sequence: number;
  /** The requests that it concerns at its sender and its receiver, or 0. */
  sender: number;
  receiver: number;
}

/** The payload of each packet of a message that takes several. The last has the envelope. */
export interface Fragment {
  readonly mpi: "fragment";
  readonly node: number;
  readonly serial: number;
  readonly count: number;
  readonly envelope: Envelope | undefined;
}

export interface Request {
  readonly kind: "send" | "recv" | "get" | "atomic";
  /** 0 until something has to find it. */
  id: number;
  readonly context: number;
  /** The other end's rank. */
  readonly peer: number;
  readonly tag: number;
  readonly call: string | undefined;
  /** For a receive, the most that it takes. */
  readonly bytes: number;
  isDone: boolean;
  /** A rendezvous's value until it is accepted; then what the call gives. */
  value: unknown;
  /** The send that must also be done before an exchange is. */
  partner: Request | undefined;
}

export type Comparison = "==" | "!=" | "<" | "<=" | ">" | ">=";

/** What a program is blocked on. */
export type Wait =
  | Request
  | { kind: "all"; requests: Request[]; doneCount: number }
  | { kind: "any"; requests: (Request | undefined)[] }
  /** `since` is there while it computes: the time from which that is not yet in `computeTime`. */
  | { kind: "pause"; until: Ticks; since?: Ticks }
  | { kind: "work"; kernel: string; size: number; since: Ticks; isDone: boolean; result: number | undefined }
  | { kind: "packet"; id: number | undefined }
  | { kind: "quiet" }
  | { kind: "word"; context: number; address: number; comparison: Comparison; operand: number }
  | { kind: "end"; result: number | undefined };

/** A message that has packets still to leave. */
export interface Outgoing {
  readonly to: number;
  readonly envelope: Envelope;
  readonly request: Request | undefined;
  readonly bytes: number;
  readonly serial: number;
  sent: number;
  /** If it is serialised: the bytes that have not left. */
  rest: Uint8Array | undefined;
}

/** What few ranks need, and so is made on first use. */
export interface Extras {
  outbox?: Fifo<Outgoing>;
  assembler?: PacketAssembler;
  /** By source and serial number: messages of which only some packets have come. */
  partial?: Map<string, { count: number; envelope: Envelope | undefined }>;
  /** The same for serialised messages: their bytes, by packet. */
  pieces?: Map<string, Map<number, Uint8Array>>;
  /** By source and sequence number: messages that overtook an earlier one. */
  early?: Map<string, Envelope>;
  packets?: Packet[];
  /** How many collectives each communicator but the world has begun. */
  collectives?: Map<number, number>;
  /** The symmetric memory of each context. */
  heaps?: Map<number, Float64Array>;
  unacknowledgedPuts?: number;
  random?: Random;
}

/** All of a rank but its generator. Lists and maps are dropped when empty, since a run may have a million ranks. */
export interface RankState {
  /** Undefined while the program runs, and when it has ended. */
  blocked: Wait | undefined;
  /** Until when overheads keep the processor busy. The program runs ahead to that time, and what it sends is delayed. */
  busyUntil: Ticks;
  /** The last number given to a request or a long message. */
  serial: number;
  /** How many collectives the world has begun. */
  collectives: number;
  requests: Map<number, Request> | undefined;
  /** Non-blocking receives without a message, and messages without a receive; the oldest first. */
  posted: Request[] | undefined;
  unexpected: Envelope[] | undefined;
  /** The next sequence number to node n, under 2n, and from it, under 2n + 1. A list holds keys and numbers in turn. */
  sequences: number[] | Map<number, number> | undefined;
  /** For each call a hash of its arguments, then its result. Kept only where the program may have to be replayed. */
  log: unknown[] | undefined;
  extras: Extras | undefined;
}

export function newRankState(): RankState {
  return {
    blocked: undefined,
    busyUntil: 0,
    serial: 0,
    collectives: 0,
    requests: undefined,
    posted: undefined,
    unexpected: undefined,
    sequences: undefined,
    log: undefined,
    extras: undefined,
  };
}

export function extrasOf(state: RankState): Extras {
  return (state.extras ??= {});
}

/** The component on which a program runs. */
export interface Host {
  readonly name: string;
  readonly now: Ticks;
  readonly run: RunContext;
  readonly params: {
    readonly ranks: number;
    readonly overhead: Ticks;
    readonly headerBytes: number;
    readonly packetBytes: number;
    readonly eagerLimit: number;
    readonly unitTime: Ticks;
    readonly heap: number;
  };
  readonly stats: {
    readonly messages: Counter;
    readonly bytes: Counter;
    readonly computeTime: Counter;
    readonly recorded: Distribution;
  };
  /** Whether messages travel as bytes. */
  readonly serialises: boolean;
  /** Whether a packet could leave now. When one can again, the host calls the process's `drain`. */
  readonly canTransmit: boolean;
  transmit(packet: Packet, delay: Ticks): void;
  /** Has the process's `advance` called after `delay`. */
  wakeAfter(delay: Ticks): void;
  /** Returns false if it has nothing to run kernels on. */
  startWork(kernel: string, size: number, delay: Ticks): boolean;
  ended(result: number | undefined): void;
  log(line: string): void;
  request(decision: Decision, quorum?: Quorum): void;
}

/** What the layers below a program need of its process. */
export interface Site {
  readonly host: Host;
  readonly node: number;
  readonly state: RankState;
}

/** Where a communicator's calls come from. */
export interface Member {
  readonly rank: number;
  readonly context: number;
  nodeOf(rank: number): number;
}

/** How long until the processor is free. */
export function lagOf({ host, state }: Site): Ticks {
  return state.busyUntil > host.now ? state.busyUntil - host.now : 0;
}

/** Takes the processor's time for sending or receiving one message. */
export function chargeOverhead(site: Site): void {
  const { host, state } = site;
  if (host.params.overhead !== 0) state.busyUntil = host.now + lagOf(site) + host.params.overhead;
}
