import type { Graph } from "../../../../core/graph.ts";
import { Distribution, type Ticks } from "../../../../core/index.ts";
import { MinHeap } from "../../../../core/heap.ts";
import { featureOf } from "../../../../protocols/memory/access.ts";
import type { MemoryAccess } from "../../../../protocols/index.ts";
import type { ExtensionSpec, Tap } from "../../../../runtime/options.ts";
import { inProcess } from "../../../observe/taps.ts";
import type { Place } from "../../../function/find/survey.ts";
import { type Check, type Checker, storageChecker } from "../../../function/checker.ts";

/** One answered request, as its target saw it. */
export interface Transaction {
  address: number;
  bytes: number;
  isWrite: boolean;
  arrival: Ticks;
  answer: Ticks;
}

/** The requests at one port, in the order of their arrival. */
export interface Trace {
  /** The least time from an answer to the arrival of a request that it caused. */
  turnaround: Ticks;
  transactions: Transaction[];
}

/** What the taps of one worker saw. */
export class Observation {
  readonly latency = new Distribution();
  readonly traces: Trace[] = [];
  /** How many requests were answered, by size. */
  readonly sizes = new Map<number, number>();
  firstAddress = Infinity;
  lastAddress = 0;
  inFlight = 0;
  /** A sample of the accesses that were refused, and of the reads that found something where nothing was written. */
  readonly refused: Place[] = [];
  readonly preloaded: Place[] = [];

  /** With `timesRefusals`, a refused access counts like any other, as it does where a twin says which are. */
  constructor(readonly timesRefusals = false) {}
}

const TRACED_PORTS = 4;
const CHECKED_PORTS = 64;
const LONGEST_TRACE = 200_000;
const SAMPLED_PLACES = 64;

interface Open extends Transaction {
  id: number;
  check: Check | undefined;
}

export class MemoryTap implements Tap {
  private readonly open: Open[] = [];
  /** The times of answers that were sent ahead, with a delay. */
  private readonly leaving = new MinHeap<undefined>();
  private leavingCount = 0;

  constructor(
    private readonly seen: Observation,
    private readonly learns: boolean,
    private readonly checker: Checker | undefined,
    private readonly trace: Trace | undefined,
  ) {}

  received(message: unknown, arrival: Ticks): void {
    const request = message as MemoryAccess;
    const check = this.checker?.(request);
    if (request.debug) return;
    const { id, address, op, data } = request;
    const open = { address, bytes: data.length, isWrite: op !== "read", arrival, answer: Infinity, id, check };
    this.open.push(open);
    if (!this.learns) return;
    for (; this.leaving.leastKey <= arrival; this.leavingCount--) this.leaving.pop();
    this.seen.inFlight = Math.max(this.seen.inFlight, this.open.length + this.leavingCount);
    if (this.trace && this.trace.transactions.length < LONGEST_TRACE) this.trace.transactions.push(open);
  }

  sent(message: unknown, answer: Ticks): void {
    const response = message as MemoryAccess;
    const { id, address, op } = response;
    const isWrite = op !== "read";
    const open = this.close((each) => each.address === address && each.id === id && each.isWrite === isWrite);
    if (open !== undefined) return this.finish(open, response, answer);

    // The port turned this request into plain ones for the model: one, or a read and then a write.
    const isErrand = (each: Open): boolean => each.address === address && each.id < 0;
    const feature = (op as string) === "snoop" ? undefined : featureOf(op);
    if (feature === undefined || feature === "leases" || op === "releaseClean" || response.status === "refused") return;
    const first = this.close(isErrand);
    if (feature === "atomics" && op !== "loadReserved" && op !== "storeConditional") this.close(isErrand);
    if (first !== undefined) this.finish(first, response, answer);
  }

  private close(isAnswered: (open: Open) => boolean): Open | undefined {
    const { open } = this;
    const index = open.findIndex(isAnswered);
    if (index < 0) return undefined;
    const closed = open[index];
    for (let at = index + 1; at < open.length; at++) open[at - 1] = open[at];
    open.pop();
    return closed;
  }

  private finish(open: Open, response: MemoryAccess, answer: Ticks): void {
    this.seen.latency.add(answer - open.arrival);
    if (this.learns) this.learn(open, response, answer);
  }

  private learn(open: Open, response: MemoryAccess, answer: Ticks): void {
    const { seen } = this;
    const { address, bytes, check } = open;
    open.check = undefined;
    if (check?.(response) && seen.preloaded.length < SAMPLED_PLACES) seen.preloaded.push({ address, bytes });
    this.leaving.push(answer, undefined);
    this.leavingCount++;
    if (response.status === "unmapped" || response.status === "failed") {
      if (seen.refused.length < SAMPLED_PLACES) seen.refused.push({ address, bytes });
      if (!seen.timesRefusals) return;
    }
    open.answer = answer;
    seen.sizes.set(bytes, (seen.sizes.get(bytes) ?? 0) + 1);
    seen.firstAddress = Math.min(seen.firstAddress, address);
    seen.lastAddress = Math.max(seen.lastAddress, address + bytes - 1);
  }
}

/** Makes the checker for a port, if any. */
export type Checking = () => Checker | undefined;

/** The tap at the port of the `index`th target. The first few are traced, and more have their answers checked. */
export function learningTap(seen: Observation, index: number, linkTicks: Ticks, checking: Checking): Tap {
  const trace = index < TRACED_PORTS ? { turnaround: 2 * linkTicks, transactions: [] } : undefined;
  if (trace) seen.traces.push(trace);
  return new MemoryTap(seen, true, index < CHECKED_PORTS ? checking() : undefined, trace);
}

/** Taps one memory subordinate port, in a run with one worker. It collects `seen`. */
export function tapExtension(
  port: number,
  seen = new Observation(),
  checking: Checking = storageChecker,
): ExtensionSpec {
  let graph: Graph;
  return inProcess({
    edit: (built) => void (graph = built),
    attach(id, _, tap) {
      if (id === graph.ownerOf(port)) tap(port, learningTap(seen, 0, graph.linkOf(port).latency, checking));
    },
    collect: () => seen,
  });
}
