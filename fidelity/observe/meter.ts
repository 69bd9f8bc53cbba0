// Latency at any boundary.
import { Distribution, Fifo, type Ticks } from "../../core/index.ts";
import type { MemoryAccess, Packet } from "../../protocols/index.ts";
import type { Tap } from "../../runtime/options.ts";
import type { BoundaryPort } from "../targets/targets.ts";
import { isTimedAccess, type Recording } from "./recording.ts";
import type { Tapper } from "./taps.ts";

/** Pairs the responses at one memory port with their requests. Ids need not be unique. */
export class OpenAccesses<Note> {
  private readonly open: { address: number; id: number; op: string; note: Note }[] = [];

  get size(): number {
    return this.open.length;
  }

  add({ address, id, op }: MemoryAccess, note: Note): void {
    this.open.push({ address, id, op, note });
  }

  /** The note of the oldest request that this response may answer. */
  take({ address, id, op }: MemoryAccess): Note | undefined {
    const { open } = this;
    let at = 0;
    while (at < open.length && (open[at].address !== address || open[at].id !== id || open[at].op !== op)) at++;
    if (at === open.length) return undefined;
    const { note } = open[at];
    for (; at + 1 < open.length; at++) open[at] = open[at + 1];
    open.pop();
    return note;
  }
}

export type LatencySink = Pick<Distribution, "add">;

interface PortMeter {
  inward(message: unknown, time: Ticks): void;
  outward(message: unknown, time: Ticks): void;
}

const IGNORED = (): void => {};

/**
 * Times what a target is asked for. A request or kernel lasts until its answer. A packet that leaves is timed from the
 * head of the oldest that came in and has not left, and otherwise, like a signal that rises, from the last input that was
 * no read. A target that only makes requests has those timed.
 */
class BoundaryMeter {
  readonly ports: PortMeter[];
  private readonly entered = new Fifo<Ticks>();
  private promptedAt = 0;

  constructor(
    boundary: readonly BoundaryPort[],
    private readonly latency: LatencySink,
  ) {
    const serves = boundary.some(({ protocol, role }) => role === "subordinate" && protocol !== "signal");
    const asks = boundary.some(({ protocol, role }) => role === "manager" && /^(memory|work)$/.test(protocol));
    const sendsPackets = boundary.some(({ protocol, role }) => role === "manager" && protocol === "packet");
    this.ports = boundary.map(({ protocol, role }) => {
      const isInput = role === "subordinate";
      if (protocol === "packet") return this.packetMeter(isInput, sendsPackets);
      if (protocol === "signal" && (serves || !asks)) return this.signalMeter(isInput);
      if (!/^(memory|work)$/.test(protocol) || (!isInput && serves)) return { inward: IGNORED, outward: IGNORED };
      const [begin, end] = protocol === "memory" ? this.accessMeter() : this.kernelMeter();
      return isInput ? { inward: begin, outward: end } : { inward: end, outward: begin };
    });
  }

  private accessMeter(): PortMeter["inward"][] {
    const open = new OpenAccesses<Ticks>();
    return [
      (request, time) => {
        if (!isTimedAccess(request)) return;
        open.add(request, time);
        if (request.op !== "read") this.promptedAt = time;
      },
      (response, time) => {
        const start = isTimedAccess(response) ? open.take(response) : undefined;
        if (start !== undefined) this.latency.add(time - start);
      },
    ];
  }

  private kernelMeter(): PortMeter["inward"][] {
    let start = 0;
    return [(_, time) => void (this.promptedAt = start = time), (_, time) => this.latency.add(time - start)];
  }

  private packetMeter(isInput: boolean, sendsPackets: boolean): PortMeter {
    const inward = (part: unknown, time: Ticks): void => {
      this.promptedAt = time;
      if ((part as Packet).head && sendsPackets) this.entered.push(time);
    };
    const outward = (part: unknown, time: Ticks): void => {
      if ((part as Packet).tail) this.latency.add(Math.max(0, time - (this.entered.shift() ?? this.promptedAt)));
    };
    return isInput ? { inward, outward: IGNORED } : { inward: IGNORED, outward };
  }

  private signalMeter(isInput: boolean): PortMeter {
    if (isInput) return { inward: (_, time) => void (this.promptedAt = time), outward: IGNORED };
    const outward = (value: unknown, time: Ticks): void => {
      if (value !== 0) this.latency.add(Math.max(0, time - this.promptedAt));
    };
    return { inward: IGNORED, outward };
  }
}

/** The `meter` of a kind that takes any boundary. */
export function boundaryMeter(latency: Distribution): Tapper {
  const meters: BoundaryMeter[] = [];
  return (target, port, index): Tap => {
    const { inward, outward } = (meters[index] ??= new BoundaryMeter(target.boundary, latency)).ports[port];
    return {
      received: IGNORED,
      arrived: (message, time) => void (time !== undefined && inward(message, time)),
      sent: outward,
    };
  };
}

/** Adds the same latencies from a recording. */
export function meterRecording(
  { crossings }: Recording,
  boundary: readonly BoundaryPort[],
  latency: LatencySink,
): void {
  const { ports } = new BoundaryMeter(boundary, latency);
  for (const { time, port, isInward, message } of crossings) {
    if (isInward) ports[port].inward(message, time);
    else ports[port].outward(message, time);
  }
}

export function latenciesIn(
  recording: Recording,
  boundary: readonly BoundaryPort[],
  latency = new Distribution(),
): Distribution {
  meterRecording(recording, boundary, latency);
  return latency;
}
