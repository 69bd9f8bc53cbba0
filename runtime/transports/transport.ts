import { SimulationError } from "../../core/errors.ts";

/** Another worker has died or cannot be reached, so that no more meetings are possible. */
export class WorkerLost extends SimulationError {}

/** Who may send to whom in one exchange: neighbours in the partition, or everyone to worker 0. */
export type Pattern = "neighbours" | "gather";

/** How workers meet. All must make the same calls in the same order. */
export interface Transport {
  readonly name: string;
  readonly worker: number;
  readonly workers: number;

  /** Such as "rank 1, thread 0". */
  nameOf(worker: number): string;

  /** Says which workers each worker shares Links with. Until then nobody has neighbours. */
  connect(neighbours: readonly (readonly number[])[]): void;

  /**
   * Sends a batch to each worker in `outgoing`, and returns the batches sent here, in any order; they are valid until the
   * next exchange. Each entry of `status` becomes the least that any worker gave. Returns a promise only if it must wait.
   */
  exchange(
    status: Float64Array,
    outgoing: ReadonlyMap<number, Uint8Array>,
    pattern: Pattern,
  ): Uint8Array[] | Promise<Uint8Array[]>;
}

/** The length of every `status`. */
export const STATUS_LENGTH = 20;

export const ALONE: Transport = {
  name: "none",
  worker: 0,
  workers: 1,
  nameOf: () => "the only worker",
  connect: () => {},
  exchange: () => [],
};
