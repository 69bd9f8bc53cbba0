import { InputError, type Random } from "../../core/index.ts";
import { newPacket, type Packet, type SignalValue } from "../../protocols/index.ts";

/** A packet in a list: its text or bytes, or these with more. */
export type ListedPacket =
  | string
  | Uint8Array
  | readonly number[]
  | {
      data?: string | Uint8Array | readonly number[];
      destination?: number;
      fields?: Readonly<Record<string, SignalValue>>;
    };

export interface Contents {
  data: Uint8Array | undefined;
  destination: number | undefined;
  fields: Record<string, SignalValue> | undefined;
}

function bytesOf(data: unknown): Uint8Array {
  if (typeof data === "string") return new TextEncoder().encode(data);
  const isByte = (value: number): boolean => value === (value & 0xff);
  if (data instanceof Uint8Array || (Array.isArray(data) && data.every(isByte))) return Uint8Array.from(data);
  throw new InputError("a packet's data is a string, a Uint8Array or an array of bytes.");
}

export function parseList(list: string | readonly ListedPacket[]): Contents[] {
  const items: unknown = typeof list === "string" ? [list] : list;
  if (!Array.isArray(items)) throw new InputError("give a string, or an array of packets.");
  return items.map((item: ListedPacket) => {
    if (typeof item !== "object" || item === null || item instanceof Uint8Array || Array.isArray(item))
      return { data: bytesOf(item), destination: undefined, fields: undefined };
    const { data, destination, fields, ...rest } = item as Extract<ListedPacket, { data?: unknown }>;
    const [stray] = Object.keys(rest);
    if (stray !== undefined)
      throw new InputError(
        `a packet has data, destination and fields, and no "${stray}". Is it { fields: { ${stray} } }?`,
      );
    return { data: data === undefined ? undefined : bytesOf(data), destination, fields: fields && { ...fields } };
  });
}

export function packetOf({ data, destination, fields }: Contents, source: number, otherwise: number): Packet {
  const made = newPacket(data?.slice() ?? 0, source, destination ?? otherwise);
  made.fields = fields && { ...fields };
  return made;
}

/** The first bytes of a pattern are random, and with its length they fix the rest. */
const SEED_BYTES = 2;

function patternByte(data: Uint8Array, index: number): number {
  const mixed = Math.imul((data[0] << 24) ^ (data[1] << 16) ^ Math.imul(data.length, 0x9e3779b1) ^ index, 0x85ebca6b);
  return Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35) >>> 24;
}

/** Bytes that can be checked without knowing who sent them, even after RTL has dropped all else. */
export function pattern(size: number, random: Random): Uint8Array {
  const data = new Uint8Array(size);
  for (let index = 0; index < size; index++)
    data[index] = index < SEED_BYTES ? random.bits() : patternByte(data, index);
  return data;
}

/** The first byte that does not fit the pattern; -1 if all do. */
export function flawIn(data: Uint8Array): number {
  for (let index = SEED_BYTES; index < data.length; index++) if (data[index] !== patternByte(data, index)) return index;
  return -1;
}
