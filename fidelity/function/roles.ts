// The two ways in which a surrogate uses a function. A port is its place in the target's boundary.
import type { Component } from "../../core/index.ts";
import type { BoundaryPort } from "../targets/targets.ts";

/** The component that a function works in. */
export type Home = Pick<Component, "name" | "run" | "warn" | "print">;

/** Takes an output. It must not call the behaviour back before it returns. */
export type Emit = (port: number, message: unknown) => void;

/**
 * Says which outputs follow from each input, in zero time. Messages are those that a model's handlers get and send: requests,
 * responses with their `status` set, parts of packets, values of signals, and `Work`. A response is its request's object.
 */
export interface Behaviour {
  /** Plain data, for `saveOpaque`. Assign it in `restoreOpaque`. */
  state: unknown;
  /** Call it in the first init round. It may emit what the target does of its own accord. */
  start?(): void;
  /** The message then belongs to the behaviour. */
  take(port: number, message: unknown): void;
  /** Works on for longer than after an input, since an output is overdue. Says whether any came. */
  strive?(): boolean;
}

/** Fills in the payloads of messages that something else, such as a slice, has decided to send. */
export interface Supplier {
  /** Plain data, likewise. */
  state: unknown;
  start?(): void;
  /** Sees a message on its way in. It does not change or keep it. */
  arrived(port: number, message: unknown): void;
  /**
   * Fills in a message on its way out; a response has its `status`. Throws a `Disagreement` if it cannot. A check gives the
   * `real` data, from which it takes only the bytes that may rightly be either of two values.
   */
  leaving(port: number, message: unknown, real?: Uint8Array): void;
}

export interface SupplierHome extends Home {
  /** Accesses to the same bytes are in flight at two ports, so the order in which they take effect is not known. */
  raced(): void;
}

/** The function does not account for a message. Whoever catches it names the target and the port. */
export class Disagreement extends Error {}

/** Such as "memory subordinate". */
export const sortOf = ({ protocol, role }: Pick<BoundaryPort, "protocol" | "role">): string => `${protocol} ${role}`;

export function portsOfSort(boundary: readonly BoundaryPort[], sort: string): number[] {
  return boundary.flatMap((each, port) => (sortOf(each) === sort ? port : []));
}

export const overlaps = (a: number, aBytes: number, b: number, bBytes: number): boolean =>
  a < b + bBytes && b < a + aBytes;
