import { dataClass } from "../../core/data-class.ts";
import { SimulationError } from "../../core/errors.ts";
import type { Ticks } from "../../core/time.ts";
import type { SignalValue } from "../signal/ports.ts";

/** A whole packet or frame, or with `head` or `tail` false a part of one, such as a flit or a beat of a stream. */
export interface Packet {
  source: number;
  destination: number;
  /** In bytes, of this part alone. */
  size: number;
  /** `size` bytes; absent where only the timing matters. */
  data: Uint8Array | undefined;
  /** The virtual channel on this Link. */
  channel: number;
  head: boolean;
  tail: boolean;
  /** Values beside the data, by name: a stream's `user`, or the fields of a valid/ready port. */
  fields: Record<string, SignalValue> | undefined;

  // The rest has no pins, and so does not pass through RTL.
  /** The sender's own tag. */
  id: number;
  /** From when its latency counts. */
  createdAt: Ticks;
  /** For the network's own use on the way, such as a hop count or an intermediate router. */
  route: number;
  /** Any plain data for the receiver, such as the message of another protocol. It adds nothing to `size`. */
  payload: unknown;
}

/** A whole packet of these bytes, or of that many with no data. */
export function newPacket(contents: Uint8Array | number, source = 0, destination = 0, createdAt: Ticks = 0): Packet {
  const data = typeof contents === "number" ? undefined : contents;
  return {
    source,
    destination,
    size: data?.length ?? (contents as number),
    data,
    channel: 0,
    head: true,
    tail: true,
    fields: undefined,
    id: 0,
    createdAt,
    route: 0,
    payload: undefined,
  };
}

/** Such as "packet of 64 bytes from 2 to 5". */
export function describePacket({ head, tail, size, source, destination }: Packet): string {
  return `${head && tail ? "packet" : "part"} of ${size} bytes from ${source} to ${destination}`;
}

/** Cuts a packet into parts of at most `bytes`. Each has its addresses, tag and fields; the last has its payload. */
export function partsOf(whole: Packet, bytes: number): Packet[] {
  if (!(bytes >= 1)) throw new SimulationError(`a packet cannot be cut into parts of ${bytes} bytes.`);
  const { size, data, fields } = whole;
  if (size <= bytes) return [whole];
  const parts: Packet[] = [];
  for (let start = 0; start < size; start += bytes) {
    const end = Math.min(size, start + bytes);
    const part = newPacket(data?.slice(start, end) ?? end - start, whole.source, whole.destination, whole.createdAt);
    part.channel = whole.channel;
    part.head = whole.head && start === 0;
    part.tail = whole.tail && end === size;
    part.fields = fields && { ...fields };
    part.id = whole.id;
    part.route = whole.route;
    if (end === size) part.payload = whole.payload;
    parts.push(part);
  }
  return parts;
}

/** Whether two parts may belong to one packet. Parts of different flows may be interleaved on a Link. */
export function sameFlow(a: Packet, b: Packet): boolean {
  return a.channel === b.channel && a.source === b.source && a.destination === b.destination;
}

const LARGEST_ASSEMBLED = 2 ** 30;

/** Joins parts into whole packets. It may be kept in a component's state. */
export class PacketAssembler {
  /** The head of each unfinished packet, with `size` counting all its parts so far and `data` as room for them. */
  private readonly open: Packet[] = [];

  /** How many packets have begun and not ended. */
  get unfinished(): number {
    return this.open.length;
  }

  /** Takes a part, and gives the packet if that was its last. A field has its value in the last part that has it. */
  add(part: Packet): Packet | undefined {
    const { open } = this;
    let index = open.length - 1;
    while (index >= 0 && !sameFlow(open[index], part)) index--;
    if (part.head !== index < 0) {
      const cause = part.head ? "begins a packet before the last one has ended" : "continues no packet";
      throw new SimulationError(`a ${describePacket(part)} on channel ${part.channel} ${cause}.`);
    }
    if (part.head) return part.tail ? part : void open.push(part);

    const whole = open[index];
    append(whole, part);
    if (!part.tail) return undefined;
    open.splice(index, 1);
    whole.tail = true;
    if (whole.data !== undefined && whole.data.length > whole.size) whole.data = whole.data.slice(0, whole.size);
    return whole;
  }
}
dataClass("bifocal.PacketAssembler", PacketAssembler);

function append(whole: Packet, part: Packet): void {
  const size = whole.size + part.size;
  if (whole.data !== undefined || part.data !== undefined) {
    if (size > LARGEST_ASSEMBLED)
      throw new SimulationError(`a packet from ${part.source} has passed the limit of 1 GiB, and has no tail yet.`);
    if (whole.data === undefined || whole.data.length < size) {
      const room = new Uint8Array(2 * size);
      room.set(whole.data ?? []);
      whole.data = room;
    }
    whole.data.set(part.data ?? [], whole.size);
  }
  whole.size = size;
  whole.payload ??= part.payload;
  if (part.fields !== undefined) whole.fields = Object.assign(whole.fields ?? {}, part.fields);
}
