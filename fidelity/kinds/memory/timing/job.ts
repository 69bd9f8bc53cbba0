import type { AddressMap } from "./address-map.ts";
import type { Timing } from "./timing.ts";

/** The commands that a job may need: to close another row, to open its own, and to move its data. */
export const PRECHARGE = 0;
export const ACTIVATE = 1;
export const TRANSFER = 2;

/** A request on its way through a Queue. */
export interface Job<Cargo = unknown> {
  /** Undefined once it has been answered. */
  cargo: Cargo | undefined;
  address: number;
  bytes: number;
  isWrite: boolean;
  bank: number;
  row: number;
  beats: number;
  /** Its place in Slots, or -1. */
  slot: number;
  /** Jobs with one tag keep their order; -1 is none. `ahead` counts the older ones in the window. */
  tag: number;
  ahead: number;
  /** When it may take its next step. In what `Queue.step` returns, when it is answered. */
  time: number;
  /** Its next command, and when its bank allows that. */
  command: number;
  commandAt: number;
}

export function jobOf<Cargo>(
  { beatBytes }: Timing,
  map: AddressMap,
  cargo: Cargo,
  address: number,
  bytes: number,
  isWrite: boolean,
  time: number,
): Job<Cargo> {
  return {
    cargo,
    address,
    bytes,
    isWrite,
    bank: map.bankOf(address),
    row: map.rowOf(address),
    beats: (Math.ceil((address + bytes) / beatBytes) - Math.floor(address / beatBytes)) | 0,
    slot: -1,
    tag: -1,
    ahead: 0,
    time,
    command: TRANSFER,
    commandAt: Infinity,
  };
}
