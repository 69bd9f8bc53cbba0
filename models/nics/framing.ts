import { dataClass, InputError, param, SimulationError } from "../../core/index.ts";
import { describePacket, newPacket, type Packet, PacketAssembler, type PacketOutput } from "../../protocols/index.ts";
import { ETHERNET_BROADCAST } from "../networks/ethernet/frames.ts";

const HEADER_BYTES = 16;
/** The first byte of a header, which also names the version of its layout. */
const MARK = 0xb1;
const [ORDERED, HAS_PAYLOAD] = [1, 2];
/** Sequence numbers wrap here, so that two fit in one number. */
const SEQUENCES = 2 ** 26;
const LARGEST_DATA = 2 ** 30;
const REPEATED = "repeats one that came before. Each node must send with its own number as the source.";

export const FRAMING_PARAMS = {
  mtu: param.size(1500, "The largest packet, with its header.", { min: 1, max: 0xffff }),
  headerBytes: param.size(HEADER_BYTES, "What it adds to each packet.", { min: HEADER_BYTES }),
  channels: param.integer(1, "The virtual channels on which it receives.", { min: 1, max: 256 }),
};

export interface Framing {
  readonly mtu: number;
  readonly headerBytes: number;
}

export function checkFraming({ mtu, headerBytes }: Framing): void {
  if (mtu <= headerBytes)
    throw new InputError(`an mtu of ${mtu} leaves no room beside a header of ${headerBytes} bytes.`);
}

/** Where a packet's bytes belong. It travels as the packet's payload, and also in its data if it has any. */
export interface Header {
  readonly nicSequence: number;
  readonly isOrdered: boolean;
  readonly offset: number;
  readonly length: number;
  readonly total: number;
  /** The message's own, in its last packet. */
  readonly payload: unknown;
}

/** The packet of a message that starts at `offset`. A message that fits one packet becomes that packet. */
export function packetAt(
  message: Packet,
  sequence: number,
  isOrdered: boolean,
  offset: number,
  { mtu, headerBytes }: Framing,
): Packet {
  const { size: total, data } = message;
  const length = Math.min(mtu - headerBytes, total - offset);
  const isLast = offset + length === total;
  const payload = isLast ? message.payload : undefined;
  const packet = length === total ? message : newPacket(0, message.source, message.destination, message.createdAt);
  packet.id = message.id;
  packet.size = headerBytes + length;
  packet.channel = packet.route = 0;
  packet.payload = { nicSequence: sequence, isOrdered, offset, length, total, payload } satisfies Header;
  if (isLast) packet.fields = message.fields;
  if (data === undefined) return packet;
  const bytes = (packet.data = new Uint8Array(packet.size));
  bytes[0] = MARK;
  bytes[1] = (isOrdered ? ORDERED : 0) | (payload === undefined ? 0 : HAS_PAYLOAD);
  putNumber(bytes, 2, 2, length);
  putNumber(bytes, 4, 4, sequence);
  putNumber(bytes, 8, 4, offset);
  putNumber(bytes, 12, 4, total);
  bytes.set(length === total ? data : data.subarray(offset, offset + length), headerBytes);
  return packet;
}

/** Little-endian. */
export function putNumber(bytes: Uint8Array, start: number, count: number, value: number): void {
  for (let index = 0; index < count; index++, value = Math.floor(value / 256)) bytes[start + index] = value & 0xff;
}

export function numberAt(bytes: Uint8Array, start: number, count: number): number {
  let value = 0;
  for (let index = count - 1; index >= 0; index--) value = value * 256 + bytes[start + index];
  return value;
}

function refuse(packet: Packet, cause: string): never {
  throw new SimulationError(`a ${describePacket(packet)} ${cause}`);
}

/** For a packet that has come through RTL or from it, which keeps only bytes and may pad them. */
function readHeader(packet: Packet, headerBytes: number): void {
  const { data } = packet;
  if (data === undefined || data.length < headerBytes || data[0] !== MARK)
    refuse(packet, "has no NIC's header. Its sender needs a NIC too, and only messages with data pass through RTL.");
  if (data[1] & HAS_PAYLOAD) refuse(packet, "has lost its payload, which does not pass through RTL. Send it as data.");
  const length = numberAt(data, 2, 2);
  const [sequence, offset, total] = [4, 8, 12].map((start) => numberAt(data, start, 4));
  if (headerBytes + length > data.length || offset + length > total || total > LARGEST_DATA || sequence >= SEQUENCES)
    refuse(packet, `has a bad header: ${length} bytes at ${offset} of message ${sequence}, which has ${total}.`);
  packet.size = headerBytes + length;
  const isOrdered = (data[1] & ORDERED) !== 0;
  packet.payload = { nicSequence: sequence, isOrdered, offset, length, total, payload: undefined } satisfies Header;
}

/** Takes the header's bytes off a whole packet. What is left is a piece, whose payload is its Header. */
export function toPiece(packet: Packet, { headerBytes }: Framing): Packet {
  if ((packet.payload as Header | undefined)?.nicSequence === undefined) readHeader(packet, headerBytes);
  const { length } = packet.payload as Header;
  if (packet.size !== headerBytes + length) refuse(packet, "has a header of another size. Give every NIC the same.");
  packet.data = packet.data?.slice(headerBytes, packet.size);
  packet.size = length;
  return packet;
}

/** Broadcasts are numbered apart from what their source sends to this node alone. */
function flowOf({ source, destination }: Packet): number {
  return destination === ETHERNET_BROADCAST ? -1 - source : source;
}

/** The same for all pieces of one message. */
export function keyOf(piece: Packet): string {
  const { nicSequence: sequence, isOrdered } = piece.payload as Header;
  return `${flowOf(piece)} ${isOrdered ? sequence : -1 - sequence}`;
}

/** Numbers the messages that leave, and puts those that come together and in order. What it seldom needs, it makes late. */
export class Framer {
  /** By peer: the next sequence number to it, plus SEQUENCES times the next from it. */
  private peers: Map<number, number> | undefined = undefined;
  private unordered = 0;
  private assembler: PacketAssembler | undefined = undefined;
  /** Messages that lack pieces, or that have overtaken another. */
  private open: Map<string, { message: Packet; missing: number }> | undefined = undefined;

  nextSequence(destination: number, isOrdered: boolean): number {
    if (!isOrdered) return (this.unordered = (this.unordered + 1) % SEQUENCES);
    const peers = (this.peers ??= new Map<number, number>());
    const both = peers.get(destination) ?? 0;
    const sequence = both % SEQUENCES;
    peers.set(destination, both - sequence + ((sequence + 1) % SEQUENCES));
    return sequence;
  }

  /** Joins the flits or beats that come from a network into packets. */
  join(part: Packet): Packet | undefined {
    if (part.head && part.tail && this.assembler === undefined) return part;
    return (this.assembler ??= new PacketAssembler()).add(part);
  }

  /** Takes a piece, and gives its message if that is now whole and due. Then `after` gives those that waited for it. */
  add(piece: Packet): Packet | undefined {
    const { nicSequence: sequence, isOrdered, offset, total, payload } = piece.payload as Header;
    const lead = isOrdered ? (sequence - this.dueFrom(flowOf(piece)) + SEQUENCES) % SEQUENCES : 0;
    if (lead >= SEQUENCES / 2) refuse(piece, REPEATED);
    piece.channel = 0;
    if (lead === 0 && piece.size === total) {
      piece.payload = payload;
      return isOrdered ? this.pass(piece) : piece;
    }
    const key = keyOf(piece);
    const open = (this.open ??= new Map<string, { message: Packet; missing: number }>());
    let entry = open.get(key);
    if (entry === undefined) {
      const contents = piece.data === undefined ? total : new Uint8Array(total);
      entry = { message: newPacket(contents, piece.source, piece.destination, piece.createdAt), missing: total };
      entry.message.id = piece.id;
      open.set(key, entry);
    } else if (entry.missing < Math.max(piece.size, 1) || entry.message.size !== total) refuse(piece, REPEATED);
    const { message } = entry;
    if (piece.data !== undefined) message.data?.set(piece.data, offset);
    if (payload !== undefined) message.payload = payload;
    if (piece.fields !== undefined) message.fields = Object.assign(message.fields ?? {}, piece.fields);
    if ((entry.missing -= piece.size) > 0 || lead > 0) return undefined;
    open.delete(key);
    return isOrdered ? this.pass(message) : message;
  }

  /** The next message of a flow, if it is whole. `flow` is that of a message which `add` has just given. */
  after(flow: number): Packet | undefined {
    if (!this.open?.size) return undefined;
    const key = `${flow} ${this.dueFrom(flow)}`;
    const entry = this.open.get(key);
    if (entry?.missing !== 0) return undefined;
    this.open.delete(key);
    return this.pass(entry.message);
  }

  waitingFor(): string | undefined {
    for (const { message, missing } of this.open?.values() ?? []) {
      const what = missing > 0 ? `${missing} more bytes of a message` : "an earlier message";
      return `${what} from node ${message.source} (a NIC does not send again what a network drops)`;
    }
    return undefined;
  }

  private dueFrom(flow: number): number {
    return Math.floor((this.peers?.get(flow) ?? 0) / SEQUENCES);
  }

  private pass(message: Packet): Packet {
    const peers = (this.peers ??= new Map<number, number>());
    const flow = flowOf(message);
    peers.set(flow, ((peers.get(flow) ?? 0) + SEQUENCES) % (SEQUENCES * SEQUENCES));
    return message;
  }
}
dataClass("bifocal.NicFramer", Framer);

/** Gives `receiver` each message that this piece completes or lets through. */
export function reassemble(framer: Framer, piece: Packet, receiver: { arrived(message: Packet): void }): void {
  const flow = flowOf(piece);
  for (let message = framer.add(piece); message !== undefined; message = framer.after(flow)) receiver.arrived(message);
}

/** Sends all the packets of a message, each once its bytes have come at `bytesPerTick`, from `delay` on. */
export function sendWhole(
  framer: Framer,
  out: PacketOutput,
  message: Packet,
  isOrdered: boolean,
  framing: Framing,
  delay: number,
  bytesPerTick: number,
): void {
  const { size } = message;
  const sequence = framer.nextSequence(message.destination, isOrdered);
  let offset = 0;
  do {
    const packet = packetAt(message, sequence, isOrdered, offset, framing);
    offset += packet.size - framing.headerBytes;
    out.send(packet, Math.round(delay + offset / bytesPerTick));
  } while (offset < size);
}
