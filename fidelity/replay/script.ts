// A workload for a target on its own: what its surroundings send, and how they answer. It is closed-loop, since each input
// waits for the outputs that it followed.
import type { Ticks } from "../../core/index.ts";
import type { MemoryStatus } from "../../protocols/index.ts";
import type { Crossing } from "../observe/recording.ts";

/** One message into the target. Both conditions must hold before it is sent. */
export interface Step {
  message: unknown;
  /** The least time since the lane's last step was sent, or since time 0. */
  gap: Ticks;
  /** The boundary port whose outputs it waits for, how many of those must have come (0 for none), and how long before. */
  awaits: number;
  count: number;
  delay: Ticks;
  /** For a read that polls: it is repeated, `period` after each answer, until the bits of `mask` have `value`. */
  poll?: { mask: Uint8Array; value: Uint8Array; period: Ticks; most: number };
  /** What others wrote to the memories around the target, between this step and the next that is no read. */
  patches?: Patch[];
  /** When it reached the target, if it comes from a recording. */
  recordedAt?: Ticks;
}

export interface Patch {
  port: number;
  address: number;
  data: Uint8Array;
}

/** How the surroundings take one of the target's requests, kernels or packets. */
export interface Reaction {
  /** From its arrival to its answer or credit. */
  hold: Ticks;
  /** The least time since the last answer or credit. */
  spacing: Ticks;
}

/** All that happens at one boundary port. */
export interface Lane {
  /** At a subordinate. */
  steps: Step[];
  /** At a manager: for reads, and for all else. Each list is used in order, and then again. */
  reactions: [reads: Reaction[], others: Reaction[]];
  /** The addresses at which a memory refused an access. */
  refusals: Map<number, MemoryStatus>;
  /** How many outputs the run waits for: packets' tails, or changes of a signal. */
  expected: number;
}

export interface Script {
  lanes: Lane[];
  /** Sent before time 0. */
  loads: Crossing[];
  /** What the memories around the target hold at first. */
  contents: Patch[];
  /** The replay is given up once nothing has crossed for this long. */
  patience: Ticks;
}

export function emptyLane(): Lane {
  return { steps: [], reactions: [[], []], refusals: new Map(), expected: 0 };
}
