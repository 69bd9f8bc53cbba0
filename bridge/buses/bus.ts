import { InputError } from "../../core/index.ts";
import { titleOf, type AdapterKind, type PinGroup } from "../engine/adapter.ts";

/** The design's side of a bus. A stream's sender is its manager. */
export type BusRole = "manager" | "subordinate";

export interface PinRow {
  /** The side that drives it. */
  readonly from: BusRole;
  /** How designs spell it, in lower case and without "_"; by default, as the table names it. */
  readonly spellings?: readonly string[];
  /** In place of spellings, for a bus of one wire: matches the port's name in lower case, which then names the bus. */
  readonly wholeName?: RegExp;
  /** Designs use this name for other things too, so it is no sign of an incomplete bus. */
  readonly isCommon?: boolean;
  /** Though it is required, a bus whose kind an override gives may go without it. */
  readonly mayLack?: boolean;
  /** If a bus lacks this pin, a port under its prefix that matches this, in lower case and without "_", raises a doubt. */
  readonly lookalike?: RegExp;
}

/** A value that the option `buses` may give a bus. */
export interface Setting {
  /** Such as "a whole number, 1 or more". */
  readonly takes: string;
  accepts(value: unknown): boolean;
}

export const wholeNumber = (least: number, most: number): Setting => ({
  takes: `a whole number from ${least} to ${most}`,
  accepts: (value) => Number.isInteger(value) && (value as number) >= least && (value as number) <= most,
});

export const oneOf = (...values: readonly unknown[]): Setting => ({
  takes: values.map((value) => JSON.stringify(value)).join(" or "),
  accepts: (value) => values.includes(value),
});

export interface Reach {
  /** The size of the address space. */
  bytes: number;
  reads: boolean;
  writes: boolean;
  /** It can write part of a beat. */
  hasStrobes: boolean;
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
  /** Its own settings in the option `buses`. */
  readonly settings?: Readonly<Record<string, Setting>>;
  /** For `rtl inspect`: what cannot be told from the pins, if anything, with the setting that tells it. */
  note?(bus: Bus): string | undefined;
  /** For `rtl check`: what a memory bus's pins are able to ask for. */
  reach?(bus: PinGroup): Reach;
  /** The data width of a bus that has no pins for data. */
  dataWidth?(bus: Pick<PinGroup, "settings">): number;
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

/** What designs call byte strobes. */
export const STROBE_LIKE = /^[pw]{0,2}(stro?be?s?|be|ben|byteen(able)?|bytesel|mask|sel)$/;

export function withAdapter(bus: Bus): { group: PinGroup; adapter: AdapterKind } {
  const adapter = bus.kind.adapters[bus.role] as AdapterKind | undefined;
  if (adapter === undefined)
    throw new InputError(`there is no adapter for ${titleOf(bus)}, a ${bus.role} of ${bus.kind.kind}.`);
  // Whether a bus is used is up to each instance, as at the edges of a mesh.
  const port: AdapterKind["port"] = (group, options) => {
    try {
      return adapter.port(group, { ...options, optional: true });
    } catch (error) {
      if (error instanceof InputError) error.message += ` With buses: { ${bus.name}: false } its pins are signals.`;
      throw error;
    }
  };
  return { group: bus, adapter: { port, create: (context) => adapter.create(context) } };
}

const identities = new Map<BusKind, number>();

/** A number that tells a kind from every other in this thread. */
export function identityOf(kind: BusKind): number {
  if (!identities.has(kind)) identities.set(kind, identities.size);
  return identities.get(kind)!;
}
