// How packets lie on the pins of streams and flit ports.
import { InputError } from "../../core/index.ts";
import { describePacket, newPacket, type Packet, type SignalValue } from "../../protocols/index.ts";
import type { AdapterContext, PinGroup } from "../engine/adapter.ts";
import type { Pin } from "../engine/pin.ts";
import { setStrobe } from "./transfers.ts";

const PARTS = ["data", "keep", "strobe", "head", "tail", "source", "destination", "channel"] as const;
const FIELD = "field.";
const ADDRESS_BITS = 53;
/** Fields that a packet's addresses stand in for. */
const ADDRESS_FIELDS: Record<string, "source" | "destination"> = {
  src: "source",
  source: "source",
  dst: "destination",
  dest: "destination",
  destination: "destination",
};

/** The table's pins for the parts of a packet, and for any of its fields as `field.NAME`. */
export type BeatPins = Partial<Record<(typeof PARTS)[number] | `field.${string}`, string>>;

/** The payload of a channel: every part, and each field that the design has. */
export function payloadOf({ pins }: PinGroup, names: BeatPins): Record<string, string> {
  const own = Object.keys(pins).filter((pin) => pin.startsWith(FIELD));
  const listed = Object.entries(names).filter(([, pin]) => pin! in pins);
  return Object.fromEntries([...PARTS.map((part) => [part, ""]), ...listed, ...own.map((pin) => [pin, pin])]);
}

export function beatBytesOf({ pins }: PinGroup, names: BeatPins): number {
  return Math.ceil((pins[names.data ?? ""]?.width ?? 0) / 8);
}

export function checkBeatPins(group: PinGroup, names: BeatPins): void {
  const widthOf = (name = ""): number => group.pins[name]?.width ?? 0;
  for (const name of [names.source, names.destination]) {
    if (widthOf(name) > ADDRESS_BITS)
      throw new InputError(`${name} has ${widthOf(name)} bits, and the limit is ${ADDRESS_BITS}.`);
  }
  for (const name of [names.head, names.tail]) {
    if (widthOf(name) > 1)
      throw new InputError(`${name} has ${widthOf(name)} bits, and a packet's end is marked by one.`);
  }
  for (const name of [names.keep, names.strobe]) {
    // A parameter often turns such a pin off by leaving it one bit wide.
    if (widthOf(name) > 0 && widthOf(name) !== beatBytesOf(group, names)) {
      throw new InputError(
        `${name} has ${widthOf(name)} bits for ${beatBytesOf(group, names)} bytes of ${names.data}. ` +
          `If the design does not use it, list its port in signals: ["PORT"].`,
      );
    }
  }
}

/** Moves packets to and from one beat of a channel. */
export class Beat {
  readonly bytes: number;
  readonly pins: Readonly<Record<(typeof PARTS)[number], Pin>>;
  private readonly fields: { name: string; pin: Pin; address: "source" | "destination" | undefined }[];
  /** Of a whole beat on a Link: that of its data, or if it has none, of its fields. */
  readonly size: number;
  private readonly kept: Uint8Array;

  constructor(
    private readonly context: AdapterContext,
    beat: Readonly<Record<string, Pin>>,
    /** Whether a field that the design lacks is an error. */
    private readonly isStrict: boolean,
  ) {
    this.pins = Object.fromEntries(PARTS.map((part) => [part, beat[part]])) as Beat["pins"];
    this.bytes = Math.ceil(beat.data.width / 8);
    this.kept = new Uint8Array(Math.ceil(this.bytes / 8));
    const names = Object.keys(beat).flatMap((key) => (key.startsWith(FIELD) ? [key.slice(FIELD.length)] : []));
    this.fields = names.map((name) => {
      const pin = beat[FIELD + name];
      return {
        name,
        pin,
        address: Object.hasOwn(ADDRESS_FIELDS, name) && pin.width <= ADDRESS_BITS ? ADDRESS_FIELDS[name] : undefined,
      };
    });
    this.size = this.bytes || Math.ceil(this.fields.reduce((sum, { pin }) => sum + pin.width, 0) / 8);
  }

  /** Ends the run if the pins cannot hold what the packet has. */
  check(packet: Packet): void {
    const { pins, fields } = this;
    if (this.bytes === 0 && packet.data?.length)
      this.refuse(packet, `has data, and the port has only ${this.fieldList()}`);
    this.checkFit(packet, "source", packet.source, pins.source);
    this.checkFit(packet, "destination", packet.destination, pins.destination);
    for (const { name, pin, address } of fields) this.checkFit(packet, name, this.valueOf(packet, name, address), pin);
    if (packet.fields === undefined || !this.isStrict) return;
    for (const [name, value] of Object.entries(packet.fields)) {
      if (Number(value) !== 0 && !fields.some((field) => field.name === name))
        this.refuse(packet, `has the field ${name}, and the port has ${this.fieldList()}`);
    }
  }

  /** Sets the beat to the packet's bytes from `offset`. Gives the offset of the next beat, which is `size` after the last. */
  put(packet: Packet, offset: number): number {
    const { pins, bytes } = this;
    const { size, data } = packet;
    const next = bytes === 0 ? size : Math.min(size, offset + bytes);
    const count = bytes === 0 ? 0 : next - offset;
    if ((count < bytes || data === undefined) && !pins.data.isBlank) pins.data.set(0);
    if (data !== undefined) pins.data.setBytes(0, count, data, offset);
    setStrobe(pins.keep, 0, count, undefined, 0);
    setStrobe(pins.strobe, 0, count, undefined, 0);
    pins.head.set(packet.head && offset === 0 ? 1 : 0);
    pins.tail.set(packet.tail && next === size ? 1 : 0);
    pins.source.set(packet.source);
    pins.destination.set(packet.destination);
    pins.channel.set(packet.channel);
    for (const { name, pin, address } of this.fields) pin.setBig(this.valueOf(packet, name, address));
    return next;
  }

  /** The beat as a part of a packet, less the bytes that are not kept. `head` is the pin's, if there is one. */
  take(): Packet {
    const { pins, bytes, fields } = this;
    const part = newPacket(
      bytes > 0 ? this.keptBytes() : this.size,
      pins.source.get(),
      pins.destination.get(),
      this.context.time,
    );
    part.channel = pins.channel.get();
    part.head = pins.head.isHigh;
    part.tail = pins.tail.isHigh || pins.tail.width === 0;
    if (fields.length === 0) return part;
    part.fields = {};
    for (const { name, pin, address } of fields) {
      part.fields[name] = pin.getBig();
      if (address !== undefined) part[address] = pin.get();
    }
    return part;
  }

  private keptBytes(): Uint8Array {
    const { pins, bytes, kept } = this;
    const data = new Uint8Array(bytes);
    if (!pins.data.isBlank) pins.data.getBytes(0, bytes, data, 0);
    if (pins.keep.isAllOnes) return data;
    pins.keep.getBytes(0, kept.length, kept, 0);
    let count = 0;
    for (let lane = 0; lane < bytes; lane++) if ((kept[lane >> 3] >> (lane & 7)) & 1) data[count++] = data[lane];
    return count === bytes ? data : data.slice(0, count);
  }

  private valueOf(packet: Packet, name: string, address: "source" | "destination" | undefined): SignalValue {
    const { fields } = packet;
    if (fields !== undefined && Object.hasOwn(fields, name)) return fields[name];
    return address === undefined ? 0 : packet[address];
  }

  private checkFit(packet: Packet, name: string, value: SignalValue, { width }: Pin): void {
    if (width === 0 || value === 0) return;
    const isWhole = typeof value === "bigint" || Number.isSafeInteger(value);
    if (!isWhole || value < 0 || value >= 2 ** width)
      this.refuse(packet, `has ${String(value)} as ${name}, which does not fit ${width} unsigned bits`);
  }

  private fieldList(): string {
    return this.fields.length === 0 ? "no fields" : `the fields ${this.fields.map(({ name }) => name).join(", ")}`;
  }

  private refuse(packet: Packet, cause: string): never {
    return this.context.fail(`a ${describePacket(packet)} ${cause}`);
  }
}
