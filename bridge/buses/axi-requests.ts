// What a design's AXI manager port asks for, and the rules of the specification that it must keep in asking.
import { hex, type MemoryAccess } from "../../protocols/index.ts";
import type { AdapterContext } from "../engine/adapter.ts";
import type { Receiver } from "../engine/channel.ts";
import type { Pin } from "../engine/pin.ts";
import type { Monitor } from "./monitor.ts";
import { ADDRESS_BITS, addressOn, unitOf } from "./transfers.ts";

const [FIXED, INCR, WRAP] = [0, 1, 2];
const PAGE_BYTES = 4096;
const LONGEST_FIXED = 16;
const WRAP_LENGTHS = [2, 4, 8, 16];
const FIELDS = [
  "addr",
  "id",
  "len",
  "size",
  "burst",
  "lock",
  "cache",
  "prot",
  "qos",
  "region",
  "user",
  "atop",
] as const;

type Field = (typeof FIELDS)[number];

/** The part of a burst that is one `memory` access: all of it, or one beat of a FIXED burst. */
export interface Transfer {
  /** Kept while the slot is free, to be used again; undefined while it is away. */
  access: MemoryAccess | undefined;
  isWrite: boolean;
  id: number;
  /** The bytes that its beats cover. A WRAP burst starts at `offset` and goes round. */
  start: number;
  bytes: number;
  beatBytes: number;
  /** Of the next beat, from `start`. */
  offset: number;
  beatsLeft: number;
  endsBurst: boolean;
  isExclusive: boolean;
  /** RRESP or BRESP; -1 until it is answered. */
  resp: number;
}

export const blankTransfer = (): Transfer => ({
  access: undefined,
  isWrite: false,
  id: 0,
  start: 0,
  bytes: 0,
  beatBytes: 0,
  offset: 0,
  beatsLeft: 0,
  endsBurst: true,
  isExclusive: false,
  resp: -1,
});

/** AR or AW. */
export class AddressChannel {
  readonly receiver: Receiver<Field>;
  readonly ready: Pin;
  readonly busBytes: number;
  private readonly highAddress: Pin;
  private readonly addressUnit: number;

  constructor(
    private readonly context: AdapterContext,
    private readonly monitor: Monitor,
    private readonly a: "ar" | "aw",
    data: string,
  ) {
    const payload = Object.fromEntries(FIELDS.map((field) => [field, a + field])) as Record<Field, string>;
    this.receiver = monitor.receiver(`${a}valid`, `${a}ready`, payload);
    this.ready = context.pin(`${a}ready`);
    this.busBytes = context.pin(data).width >> 3;
    this.addressUnit = unitOf(context.group.pins[`${a}addr`]);
    this.highAddress = this.receiver.beat.addr.slice(ADDRESS_BITS, ADDRESS_BITS);
  }

  /** Describes the oldest request in `transfer`. Gives the number of such transfers that it stands for. */
  decode(transfer: Transfer): number {
    const { addr, id, len, size, burst, lock, atop } = this.receiver.beat;
    const address = addressOn(this.context, addr, this.highAddress) * this.addressUnit;
    const beatBytes = size.width > 0 ? 1 << size.get() : this.busBytes;
    const beats = len.get() + 1;
    const type = burst.width > 0 ? burst.get() : INCR;
    const aligned = address - (address & (beatBytes - 1));
    const bytes = type === FIXED ? beatBytes : beats * beatBytes;
    if (type !== INCR || beatBytes > this.busBytes || (aligned & (PAGE_BYTES - 1)) + bytes > PAGE_BYTES)
      this.check(address, type, beats, beatBytes);
    if (atop.width > 0 && atop.get() !== 0)
      this.context.fail("awatop asks for an AXI5 atomic, which the adapter does not carry");

    transfer.isWrite = this.a === "aw";
    transfer.id = id.get();
    transfer.offset = type === WRAP ? aligned & (bytes - 1) : 0;
    transfer.start = aligned - transfer.offset;
    transfer.bytes = bytes;
    transfer.beatBytes = beatBytes;
    transfer.beatsLeft = type === FIXED ? 1 : beats;
    // What a reservation cannot cover gets OKAY, by which a subordinate says that it has no exclusive access.
    transfer.isExclusive = lock.get() === 1 && beats === 1 && beatBytes <= 8;
    transfer.resp = -1;
    return type === FIXED ? beats : 1;
  }

  private check(address: number, type: number, beats: number, beatBytes: number): void {
    const { context, monitor, a } = this;
    if (beatBytes > this.busBytes)
      context.fail(`${a}size asks for beats of ${beatBytes} bytes, on a bus of ${this.busBytes}`);
    if (type > WRAP) context.fail(`${a}burst was 3, which is reserved`);
    if (type === INCR)
      monitor.violation(
        `${a}addr ${hex(address)} starts a burst of ${beats * beatBytes} bytes that crosses a 4 KiB boundary`,
      );
    if (type === FIXED && beats > LONGEST_FIXED)
      monitor.violation(`${a}len asks for a FIXED burst of ${beats} beats, and the limit is ${LONGEST_FIXED}`);
    if (type === WRAP && !WRAP_LENGTHS.includes(beats))
      context.fail(`${a}len asks for a WRAP burst of ${beats} beats, which must have 2, 4, 8 or 16`);
    if (type === WRAP && (address & (beatBytes - 1)) !== 0)
      monitor.violation(
        `${a}addr ${hex(address)} starts a WRAP burst, and is not aligned to its beats of ${beatBytes} bytes`,
      );
  }
}
