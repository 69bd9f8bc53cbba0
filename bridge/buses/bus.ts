import type { AdapterKind, PinGroup } from "../engine/adapter.ts";

/** The design's side of a bus. A stream's sender is its manager. */
export type BusRole = "manager" | "subordinate";

export interface PinRow {
  /** The side that drives it. */
  readonly from: BusRole;
  /** How designs spell it, in lower case and without "_"; by default, as the table names it. */
  readonly spellings?: readonly string[];
}

/** A kind of bus: a table of pins, by which it is found, and an adapter for each role that a design can take. */
export interface BusKind {
  /** As `rtl inspect` prints it. */
  readonly kind: string;
  /** The port's name where the pins have no prefix. */
  readonly defaultName: string;
  readonly pins: Readonly<Record<string, PinRow>>;
  /** A design has the bus if it has every pin of one of these lists. Each list starts with a pin of one bit. */
  readonly requires: readonly (readonly string[])[];
  /** The pins that carry data. The widest gives the bus's data width. */
  readonly data: readonly string[];
  /** It also takes, as `field.NAME`, whatever else its manager drives under the same prefix. They are its data. */
  readonly hasFields?: boolean;
  readonly adapters: Partial<Record<BusRole, AdapterKind<never>>>;
}

/** A bus of a design. */
export interface Bus extends PinGroup {
  readonly kind: BusKind;
  readonly role: BusRole;
  readonly dataWidth: number;
}

/** Rows of a table: pins that one side drives, each with one spelling. */
export function drivenBy(from: BusRole, names: readonly string[]): Record<string, PinRow> {
  return Object.fromEntries(names.map((name) => [name, { from }]));
}
