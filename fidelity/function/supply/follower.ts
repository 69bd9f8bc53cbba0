// Supplies payloads from a behaviour that has outputs of its own. It gets the slice's inputs, and its outputs wait to be used.
import {
  describeAccess,
  describePacket,
  hex,
  type MemoryAccess,
  type Packet,
  type Work,
} from "../../../protocols/index.ts";
import { copyOf } from "../../observe/recording.ts";
import type { BoundaryPort } from "../../targets/targets.ts";
import {
  type Behaviour,
  Disagreement,
  type Emit,
  overlaps,
  sortOf,
  type Supplier,
  type SupplierHome,
} from "../roles.ts";
import { fillResponse, isAnswerTo, removeAt } from "./answers.ts";
import { TwinSide } from "./memory-sides.ts";
import type { Side } from "./side.ts";
import { type Stream, Streams } from "./streams.ts";

const MOST_REPLIES = 2 ** 22;

/** A request that the slice has not answered. The behaviour knows it by `tag`. */
interface Open extends Pick<MemoryAccess, "address" | "id" | "op" | "debug"> {
  port: number;
  bytes: number;
  tag: number;
  /** The accesses that the behaviour made on getting it. */
  made: [port: number, access: MemoryAccess][];
  answer: MemoryAccess | undefined;
}

interface State {
  open: Open[];
  tags: number;
  /** By port. */
  sides: (Side | undefined)[];
  streams: Streams;
  /** By port: how often a signal has become 1, its value and the slice's; or the answers to kernels. */
  signals: { rises: number; value: unknown; real: unknown }[];
  hasWarned: boolean;
  kernels: Work[][];
}

export interface Following {
  boundary: readonly BoundaryPort[];
  /** The ports whose payloads it is asked for. Outputs at the others are not kept. */
  supplied: readonly number[];
  newSide(): Side;
  behaviourFor(emit: Emit): Behaviour;
  /** Whether the behaviour only passes accesses on, so that the slice's refusals are the ones that count. */
  passes: boolean;
  caches?: boolean;
}

export class Follower implements Supplier {
  private own: State;
  private readonly behaviour: Behaviour;
  private readonly sorts: string[];
  /** What the behaviour is still to be told, since it cannot be while it emits. */
  private readonly replies: [port: number, message: unknown][] = [];
  private newest: Open | undefined = undefined;

  constructor(
    private readonly following: Following,
    private readonly home: SupplierHome,
  ) {
    const { boundary } = following;
    this.sorts = boundary.map(sortOf);
    this.behaviour = following.behaviourFor((port, message) => this.emitted(port, message));
    this.own = {
      open: [],
      tags: 0,
      sides: this.sorts.map((sort) => (sort === "memory manager" ? following.newSide() : undefined)),
      streams: new Streams(),
      signals: boundary.map(() => ({ rises: 0, value: 0, real: 0 })),
      hasWarned: false,
      kernels: boundary.map(() => []),
    };
  }

  get state(): [State, unknown] {
    return [this.own, this.behaviour.state];
  }

  set state(saved: [State, unknown]) {
    [this.own, this.behaviour.state] = saved;
  }

  start(): void {
    this.behaviour.start?.();
    this.reply();
  }

  arrived(port: number, message: unknown): void {
    const access = message as MemoryAccess;
    const side = this.own.sides[port];
    const isPrompt = typeof message !== "object" || (access.op !== "read" && (message as Packet).head !== false);
    if (side === undefined && isPrompt) for (const each of this.own.sides) each?.prompted();
    if (side === undefined && this.sorts[port] === "memory subordinate") this.begin(port, access);
    else if (side === undefined) this.behaviour.take(port, copyOf(this.following.boundary[port].protocol, message));
    else if (access.op === "read") this.answering(port, (answered) => side.fetched(access, answered));
    else if (access.status !== "ok" && !this.following.passes)
      throw new Disagreement(`its ${describeAccess(access)} was "${access.status}", which a twin cannot be told`);
    this.reply();
  }

  leaving(port: number, message: unknown, real?: Uint8Array): void {
    const { own } = this;
    const sort = this.sorts[port];
    if (sort === "memory subordinate") return this.finish(port, message as MemoryAccess);
    if (sort === "memory manager") return this.request(port, message as MemoryAccess, real);
    if (sort === "signal manager") return this.signal(port, message);
    if (sort !== "packet manager") return this.kernel(port, message as Work);
    const part = message as Packet;
    if (!this.following.supplied.includes(port)) return;
    if (part.data === undefined) this.fields(port, part);
    else
      this.demand(
        () => own.streams.fill(port, part, port),
        () => `a ${describePacket(part)}`,
      );
  }

  /** A packet without data says all that it has to in its fields, which a slice keeps. The twin's must be the same. */
  private fields(port: number, part: Packet): void {
    const { streams } = this.own;
    if (!part.tail) return;
    let own: Stream | undefined;
    this.demand(
      () => (own = streams.takeWhole(port)) !== undefined,
      () => `a ${describePacket(part)}`,
    );
    for (const [name, value] of Object.entries(part.fields ?? {})) {
      const wanted = own!.fields?.[name] ?? 0;
      if (BigInt(wanted) !== BigInt(value))
        throw new Disagreement(`a packet had ${value} as ${name}, which should be ${wanted}`);
    }
  }

  private begin(port: number, request: MemoryAccess): void {
    const { own } = this;
    const { address, id, op, debug, data } = request;
    const bytes = data.length;
    const races = (other: Open): boolean =>
      other.port !== port &&
      (other.op === "write" || op === "write") &&
      overlaps(other.address, other.bytes, address, bytes);
    if (own.open.some(races)) this.home.raced();
    this.newest = { port, address, id, op, debug, bytes, tag: own.tags++, made: [], answer: undefined };
    own.open.push(this.newest);
    this.behaviour.take(port, Object.assign(copyOf("memory", request) as MemoryAccess, { id: this.newest.tag }));
    this.newest = undefined;
  }

  private finish(port: number, response: MemoryAccess): void {
    const { open } = this.own;
    const { passes, supplied } = this.following;
    const entry = open.find((each) => each.port === port && isAnswerTo(each, response));
    if (entry === undefined) throw new Disagreement(`it answered a ${describeAccess(response)} that nothing asked for`);
    try {
      if (!supplied.includes(port) || (passes && response.status !== "ok")) return;
      this.demand(
        () => entry.answer !== undefined,
        () => `the answer to a ${describeAccess(response)}`,
        passes ? (read) => entry.made.some(([, access]) => access === read) : undefined,
      );
      fillResponse(response, entry.answer!);
      if (!passes && response.op === "read") this.warnIfAhead(response);
    } finally {
      removeAt(open, open.indexOf(entry));
    }
  }

  private warnIfAhead(response: MemoryAccess): void {
    const { own } = this;
    const hasWrites = (side: Side | undefined): boolean => side instanceof TwinSide && side.hasWrites;
    if (own.hasWarned || !(own.signals.some(({ value, real }) => value !== real) || own.sides.some(hasWrites))) return;
    own.hasWarned = true;
    this.home.warn(
      `its twin answered a ${describeAccess(response)} while it was ahead of the design, so a poll may have ended too soon. ` +
        "Calibrate on a run like this one.",
    );
  }

  private request(port: number, request: MemoryAccess, real: Uint8Array | undefined): void {
    const side = this.own.sides[port]!;
    const { op, address, data, enables } = request;
    if (op === "read") return side.fetching(request);
    if (op !== "write")
      throw new Disagreement(`it sent a ${describeAccess(request)}, and only reads and writes are followed`);
    const wanted = enables ? new Uint8Array(enables) : new Uint8Array(data.length).fill(1);
    let left = enables ? enables.reduce((sum, byte) => sum + Number(byte !== 0), 0) : data.length;
    this.demand(
      () => (left = side.fill(request, wanted, left)) === 0,
      () => `the byte at ${hex(address + wanted.findIndex(Boolean))} of a ${describeAccess(request)}`,
    );
    if (real && this.following.caches) this.takeUnsettled(port, request, real);
    side.wrote(request);
  }

  /** A line that leaves a cache while a write to it is unanswered may hold that write or not. */
  private takeUnsettled(port: number, { address, data }: MemoryAccess, real: Uint8Array): void {
    for (const [at, made] of this.own.open.flatMap((entry) => entry.made)) {
      if (at !== port || made.op !== "write") continue;
      const [start, end] = [
        Math.max(0, made.address - address),
        Math.min(data.length, made.address + made.data.length - address),
      ];
      if (start < end) data.set(real.subarray(start, end), start);
    }
  }

  /** A twin is ahead, and may join pulses or skip a counter's values. So only a rise to 1 is looked for. */
  private signal(port: number, value: unknown): void {
    const signal = this.own.signals[port];
    signal.real = value;
    if (value !== 1 || !this.following.supplied.includes(port)) return;
    this.demand(
      () => signal.value === 1 || signal.rises > 0,
      () => "a rise to 1",
    );
    signal.rises = Math.max(0, signal.rises - 1);
  }

  private kernel(port: number, work: Work): void {
    const kernels = this.own.kernels[port];
    this.demand(
      () => kernels.length > 0,
      () => `the kernel ${work.kernel}`,
    );
    Object.assign(work, kernels.shift());
  }

  /** Lets the behaviour catch up until it `has` an output, with the data that the slice last read if it must. */
  private demand(
    has: () => boolean,
    describe: () => string,
    isNeeded: (read: MemoryAccess) => boolean = () => true,
  ): void {
    const { sides } = this.own;
    while (!has()) {
      const relents = (side: Side | undefined, port: number): boolean =>
        side !== undefined && this.answering(port, (answered) => side.relent(answered, isNeeded));
      if (!sides.some(relents) && !this.behaviour.strive?.()) {
        const lacks = sides.find(
          (side): side is TwinSide => side instanceof TwinSide && side.lacks !== undefined,
        )?.lacks;
        const cause = lacks ? `: the twin waits for the byte at ${lacks}, which the target has not read` : "";
        throw new Disagreement(`nothing accounts for ${describe()}${cause}`);
      }
      this.reply();
    }
  }

  private emitted(port: number, message: unknown): void {
    const { own } = this;
    const sort = this.sorts[port];
    const access = message as MemoryAccess;
    if (sort === "memory manager") this.asked(port, access);
    else if (sort === "memory subordinate") {
      const entry = own.open.find(({ tag }) => tag === access.id);
      if (entry) entry.answer = access;
    } else if (sort === "signal manager") {
      own.signals[port].rises += Number(message === 1);
      own.signals[port].value = message;
    } else if (!this.following.supplied.includes(port)) return;
    else if (sort === "packet manager") own.streams.add(port, message as Packet, port);
    else own.kernels[port].push(message as Work);
  }

  /** A write is acknowledged at once: the behaviour may wait for that before it makes the next, which the slice does not. */
  private asked(port: number, request: MemoryAccess): void {
    const side = this.own.sides[port]!;
    this.newest?.made.push([port, request]);
    if (request.op === "read") this.answering(port, (answered) => side.ask(request, answered));
    else if (request.op === "write") {
      this.answering(port, (answered) => side.ask(copyOf("memory", request) as MemoryAccess, answered));
      this.replies.push([port, Object.assign(request, { status: "ok" })]);
    } else throw new Disagreement(`the twin sent a ${describeAccess(request)}, and only reads and writes are followed`);
  }

  /** Says whether `action` answered any of the behaviour's reads. */
  private answering(port: number, action: (answered: MemoryAccess[]) => void): boolean {
    const answered: MemoryAccess[] = [];
    action(answered);
    for (const response of answered) this.replies.push([port, response]);
    return answered.length > 0;
  }

  private reply(): void {
    const { replies } = this;
    for (let next = 0; next < replies.length; next++) {
      if (next === MOST_REPLIES)
        throw new Disagreement(`the twin made ${next} accesses after one input, and does not stop`);
      this.behaviour.take(...replies[next]);
    }
    replies.length = 0;
  }
}
