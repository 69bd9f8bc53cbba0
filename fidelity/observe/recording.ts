// What crosses a target's boundary in a run, as it is on the Links.
import type { Ticks } from "../../core/index.ts";
import type { MemoryAccess, Packet } from "../../protocols/index.ts";
import type { Tap } from "../../runtime/options.ts";
import type { BoundaryPort } from "../targets/targets.ts";

export interface Crossing {
  /** When it reached the target's port, or left it. */
  time: Ticks;
  /** The port's place in the boundary. */
  port: number;
  isInward: boolean;
  /** A copy. At a packet output, an inward number is a grant of credits. */
  message: unknown;
}

/** Plain data. */
export interface Recording {
  /** In the order of their times. Debug accesses, snoops and the ports' own notices are left out. */
  crossings: Crossing[];
  /** What came in before time 0: debug writes, such as a loader's, and the first values of signals. */
  loads: Crossing[];
  /** When the run ended, or the recording became full. */
  endTime: Ticks;
  isCut: boolean;
}

/** A recording stops at this size, counting `CROSSING_BYTES` and the data of each crossing. */
const LIMIT_BYTES = 128 * 2 ** 20;
const CROSSING_BYTES = 256;
const NOT_ACCESSES = new Set(["snoop", "offers", "echo"]);

/** Whether a message at a memory port is a request or response that takes part in timing. */
export function isTimedAccess(message: unknown): message is MemoryAccess {
  if (typeof message !== "object") return false;
  const { op, debug } = message as MemoryAccess;
  return !debug && (op === "read" || op === "write" || !NOT_ACCESSES.has(op));
}

/** A copy that shares nothing which the receiver may change. */
export function copyOf(protocol: string, message: unknown): unknown {
  if (typeof message !== "object") return message;
  if (protocol === "memory") {
    const { data, enables } = message as MemoryAccess;
    return { ...message, data: new Uint8Array(data), enables: enables && new Uint8Array(enables) };
  }
  if (protocol !== "packet") return { ...message };
  const { data, fields, payload } = message as Packet;
  const copy = { data: data && new Uint8Array(data), fields: fields && { ...fields } };
  return { ...message, ...copy, payload: payload === undefined ? payload : structuredClone(payload) };
}

/** Makes the recording of one target. */
export class Recorder {
  private readonly crossings: Crossing[] = [];
  private readonly loads: Crossing[] = [];
  private bytes = 0;
  private stoppedAt = Infinity;

  /** `admits` is asked at the first timed crossing, and may decline the recording. */
  constructor(
    private readonly boundary: readonly BoundaryPort[],
    private readonly admits: () => boolean = () => true,
  ) {}

  tapAt(port: number): Tap {
    const { protocol, role } = this.boundary[port];
    const isKept = (message: unknown): boolean => protocol !== "memory" || isTimedAccess(message);
    const isLoad = (message: unknown): boolean =>
      role === "subordinate" && (protocol === "signal" || (message as MemoryAccess).op === "write");
    return {
      received() {},
      arrived: (message, time) => {
        if (time !== undefined) return void (isKept(message) && this.add(this.crossings, time, port, true, message));
        if (this.crossings.length === 0 && isLoad(message)) this.add(this.loads, 0, port, true, message);
      },
      sent: (message, time) => void (isKept(message) && this.add(this.crossings, time, port, false, message)),
    };
  }

  finish(runEnd: Ticks = Infinity): Recording {
    const endTime = Math.min(runEnd, this.stoppedAt);
    // Messages are sent ahead of their times, and so were noted out of order.
    const crossings = this.crossings.filter(({ time }) => time <= endTime).sort((a, b) => a.time - b.time);
    return { crossings, loads: this.loads, endTime, isCut: this.stoppedAt < runEnd };
  }

  private add(list: Crossing[], time: Ticks, port: number, isInward: boolean, message: unknown): void {
    if (time > this.stoppedAt) return;
    if (list === this.crossings && list.length === 0 && !this.admits()) {
      this.loads.length = 0;
      this.stoppedAt = -1;
      return;
    }
    list.push({ time, port, isInward, message: copyOf(this.boundary[port].protocol, message) });
    this.bytes += CROSSING_BYTES + ((message as Partial<Packet>).data?.length ?? 0);
    // Only an arrival's time is the present.
    if (this.bytes > LIMIT_BYTES && isInward) this.stoppedAt = time;
  }
}
