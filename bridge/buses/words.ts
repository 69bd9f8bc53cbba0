// Buses that move one word for each request, and answer in order: APB, Wishbone, and many a core's own.
import type { AdapterContext, PinGroup } from "../engine/adapter.ts";
import type { Pin } from "../engine/pin.ts";
import { checkDataPins, unitOf } from "./transfers.ts";

export const WORD_PINS = [
  "valid",
  "cycle",
  "enable",
  "address",
  "write",
  "writeData",
  "strobe",
  "ready",
  "error",
  "retry",
  "stall",
  "readData",
] as const;
export type WordPin = (typeof WORD_PINS)[number];

/** What sets one such bus apart from another. */
export interface WordDialect {
  /** The table's name for each pin. Without `write`, a request with any strobe high is a write. */
  names: Partial<Record<WordPin, string>>;
  /** A request is valid for a cycle before `enable` rises, as on APB. */
  hasSetup?: boolean;
  /**
   * As on Wishbone: `error` and `retry` stand in place of `ready`, which is low between requests; strobes count in reads
   * too; and a manager may give up a request.
   */
  isWishbone?: boolean;
  /** A request lasts until `stall` is low, and its answer comes later. */
  isPipelined?: boolean;
  /** The address counts words, not bytes. */
  countsWords?: boolean;
  /** What the run must say if the port is used, because it was assumed. */
  assumption?: string;
}

export type WordDialectOf = (group: Pick<PinGroup, "name" | "pins" | "settings">) => WordDialect;

export function checkWordPins({ pins }: PinGroup, { names }: WordDialect): void {
  checkDataPins(pins, [names.writeData ?? "", names.readData ?? ""], names.strobe ?? "");
}

/** What a count on the address pins stands for, in bytes. */
export function addressUnitOf({ pins }: Pick<PinGroup, "pins">, { names, countsWords }: WordDialect): number {
  const [address, readData, writeData] = [names.address, names.readData, names.writeData].map(
    (name = "") => pins[name],
  );
  return countsWords || !address ? Math.max(readData?.width ?? 0, writeData?.width ?? 0) >> 3 : unitOf(address);
}

/** The pins of one such bus. */
export class WordPins {
  readonly at: Readonly<Record<WordPin, Pin>>;
  readonly bytes: number;
  /** What a count on the address pins stands for. */
  readonly addressUnit: number;

  constructor(context: AdapterContext, dialect: WordDialect) {
    const { names } = dialect;
    this.at = Object.fromEntries(WORD_PINS.map((pin) => [pin, context.pin(names[pin] ?? "")])) as WordPins["at"];
    this.bytes = Math.max(this.at.writeData.width, this.at.readData.width) >> 3;
    this.addressUnit = addressUnitOf(context.group, dialect);
  }
}
