import { dataClass, Fifo, InputError, type Ticks, type Timer } from "../../../core/index.ts";
import type { Packet, PacketOutput } from "../../../protocols/index.ts";

/** The destination of a packet for every other node of an Ethernet. */
export const ETHERNET_BROADCAST = 2 ** 48 - 1;

export const ADDRESS_BYTES = 6;
export const HEADER_BYTES = 14;
/** IEEE 802.3: the least frame, the check sequence, the preamble with its delimiter, and the gap between frames. */
const [LEAST_BYTES, CHECK_BYTES, PREAMBLE_BYTES, GAP_BYTES] = [60, 4, 8, 12];
/** IEEE 802's first type for local experiments. */
const ETHER_TYPE = 0x88b5;

export function isGroupAddress(address: number): boolean {
  return Math.floor(address / 2 ** 40) % 2 === 1;
}

export function addressAt(frame: Uint8Array, start: number): number {
  return frame.subarray(start, start + ADDRESS_BYTES).reduce((high, byte) => high * 256 + byte, 0);
}

export function headerOf({ source, destination }: Packet): Uint8Array {
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeUIntBE(destination, 0, ADDRESS_BYTES);
  header.writeUIntBE(source, ADDRESS_BYTES, ADDRESS_BYTES);
  header.writeUInt16BE(ETHER_TYPE, 2 * ADDRESS_BYTES);
  return header;
}

/** Frames that wait for a Link, and leave at its rate with Ethernet's overheads. */
export class Transmitter {
  /** Of the frames that have not begun to leave. */
  bytes = 0;
  private readonly frames = new Fifo<Packet>();
  /** When the gap after the last frame ends; not a whole number of ticks. */
  private freeAt = 0;
  private isDue = false;

  get length(): number {
    return this.frames.length;
  }

  push(frame: Packet): void {
    this.frames.push(frame);
    this.bytes += frame.size;
  }

  /** Says that the timer which `start` set has fired. */
  wake(): void {
    this.isDue = false;
  }

  /** Takes the next frame and gives it to `send`, if the Link is free. Otherwise sets the timer for when it will be. */
  start(
    out: PacketOutput,
    now: Ticks,
    timer: Timer<number>,
    port: number,
    send: (frame: Packet, delay: Ticks) => void,
  ): void {
    while (!this.isDue && this.frames.length > 0 && out.ready) {
      if (this.freeAt >= now + 1) {
        this.isDue = true;
        return timer.after(Math.floor(this.freeAt) - now, port);
      }
      const frame = this.frames.shift()!;
      const ticksPerByte = 1 / out.port.bytesPerTick;
      const length = PREAMBLE_BYTES + Math.max(frame.size, LEAST_BYTES) + CHECK_BYTES;
      const startAt = Math.max(this.freeAt, now);
      this.bytes -= frame.size;
      this.freeAt = startAt + (length + GAP_BYTES) * ticksPerByte;
      frame.channel = 0;
      // The Link itself takes the time of the frame's own bytes.
      send(frame, Math.round(startAt + (length - frame.size) * ticksPerByte) - now);
    }
  }
}
dataClass("bifocal.EthernetTransmitter", Transmitter);

export function mustHaveRate({ port }: PacketOutput): void {
  if (port.connected && port.bytesPerTick === Infinity)
    throw new InputError(`the cable at ${port.name} needs a rate: connect it with { latency, bandwidth }.`);
}
