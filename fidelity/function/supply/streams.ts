// Packets that wait for the parts that will carry their bytes, which may be cut differently.
import { dataClass, Fifo } from "../../../core/index.ts";
import { copyBytes, describePacket, type Packet } from "../../../protocols/index.ts";
import type { FunctionOf } from "../fields.ts";
import type { PacketRoutes } from "../packets.ts";
import { Disagreement, type Supplier } from "../roles.ts";

/** A packet's bytes, as far as they have come. A number stands for so many without data. */
export interface Stream {
  port: number;
  destination: number;
  parts: Fifo<Uint8Array | number>;
  /** How much of the oldest part has been taken, and how much is left of all. */
  taken: number;
  bytes: number;
  isWhole: boolean;
  /** Those of its latest part. */
  fields?: Packet["fields"];
}

interface Flow {
  port: number;
  channel: number;
  source: number;
  destination: number;
  stream: Stream;
}

function indexOfFlow(flows: readonly Flow[], port: number, { channel, source, destination }: Packet): number {
  return flows.findIndex(
    (flow) =>
      flow.port === port && flow.channel === channel && flow.source === source && flow.destination === destination,
  );
}

/** Keeps track of a packet from its head to its tail. */
function follow(flows: Flow[], index: number, port: number, part: Packet, stream: Stream): void {
  const { channel, source, destination, tail } = part;
  if (index < 0 && !tail) flows.push({ port, channel, source, destination, stream });
  else if (index >= 0 && tail) flows.splice(index, 1);
}

/** Plain data. Packets with the same key leave in the order in which they came. */
export class Streams {
  private readonly waiting = new Map<number | string, Stream[]>();
  private readonly entering: Flow[] = [];
  private readonly leaving: Flow[] = [];

  add(port: number, part: Packet, key: number | string): void {
    const index = indexOfFlow(this.entering, port, part);
    const { destination, size, data, tail } = part;
    const stream = this.entering[index]?.stream ?? {
      port,
      destination,
      parts: new Fifo(),
      taken: 0,
      bytes: 0,
      isWhole: false,
    };
    if (index < 0) (this.waiting.get(key) ?? this.waiting.set(key, []).get(key)!).push(stream);
    follow(this.entering, index, port, part, stream);
    if (size > 0) stream.parts.push(data ? new Uint8Array(data) : size);
    stream.bytes += size;
    stream.isWhole = tail;
    stream.fields = part.fields && { ...part.fields };
  }

  /** The oldest packet with a key, if all of it has come. */
  takeWhole(key: number | string): Stream | undefined {
    const waiting = this.waiting.get(key);
    return waiting?.[0]?.isWhole ? waiting.shift() : undefined;
  }

  /**
   * Fills in a part that leaves, or says that its bytes have not come. `choose` gives the place of its packet among those
   * that wait, or -1.
   */
  fill(port: number, part: Packet, key: number | string, choose: (waiting: Stream[]) => number = () => 0): boolean {
    const index = indexOfFlow(this.leaving, port, part);
    const waiting = this.waiting.get(key) ?? [];
    const place = index < 0 && waiting.length > 0 ? choose(waiting) : -1;
    const stream: Stream | undefined = this.leaving[index]?.stream ?? waiting[place];
    if (stream === undefined || (stream.bytes < part.size && !stream.isWhole)) return false;
    // Pins that cannot mark a short last beat carry zeros after its bytes.
    if (part.tail && stream.bytes > 0 && stream.bytes < part.size) {
      stream.parts.push(part.size - stream.bytes);
      stream.bytes = part.size;
    }
    if (stream.bytes < part.size || (part.tail && stream.bytes > part.size))
      throw new Disagreement(
        `it sent a packet that is ${stream.bytes < part.size ? "longer" : "shorter"} than it should be`,
      );
    if (place >= 0) waiting.splice(place, 1);
    if (place >= 0 && waiting.length === 0) this.waiting.delete(key);
    follow(this.leaving, index, port, part, stream);
    take(stream, part);
    return true;
  }
}
dataClass("bifocal.Streams", Streams);

function take(stream: Stream, { size, data }: Packet): void {
  stream.bytes -= size;
  for (let done = 0, count; done < size; done += count) {
    const oldest = stream.parts.peek()!;
    const length = typeof oldest === "number" ? oldest : oldest.length;
    count = Math.min(size - done, length - stream.taken);
    if (typeof oldest === "number") data?.fill(0, done, done + count);
    else if (data) copyBytes(oldest, stream.taken, data, done, count);
    if ((stream.taken += count) < length) continue;
    stream.parts.shift();
    stream.taken = 0;
  }
}

/** The slice chooses the output, so this needs a route only to tell apart packets whose headers then look alike. */
export class PassingPackets implements Supplier {
  state = new Streams();
  private readonly keepsSource: boolean;
  private readonly keepsDestination: boolean;
  private readonly keepsChannel: boolean;

  constructor(
    { keeps }: FunctionOf<"packet-pass-through">,
    private readonly routes: PacketRoutes,
  ) {
    this.keepsSource = keeps.includes("source");
    this.keepsDestination = keeps.includes("destination");
    this.keepsChannel = keeps.includes("channel");
  }

  arrived(port: number, message: unknown): void {
    this.state.add(port, message as Packet, this.keyOf(message as Packet));
  }

  leaving(port: number, message: unknown): void {
    const part = message as Packet;
    if (!this.state.fill(port, part, this.keyOf(part), (waiting) => this.choose(waiting, port, part)))
      throw new Disagreement(`it sent a ${describePacket(part)} that had not come in`);
  }

  private choose(waiting: readonly Stream[], output: number, part: Packet): number {
    const mayLeave = ({ port, destination }: Stream): boolean => (this.routes(port, destination) ?? output) === output;
    const place = waiting.findIndex(mayLeave);
    const first = waiting[place];
    const isRival = (other: Stream): boolean =>
      (other.port !== first.port || (other.destination !== first.destination && this.isUnrouted(first))) &&
      mayLeave(other);
    if (place >= 0 && waiting.some(isRival))
      throw new Disagreement(`a ${describePacket(part)} that it sent could be one of several that came in`);
    return place;
  }

  private isUnrouted({ port, destination }: Stream): boolean {
    return this.routes(port, destination) === undefined;
  }

  private keyOf(part: Packet): number | string {
    const source = this.keepsSource ? part.source : 0;
    const destination = this.keepsDestination ? part.destination : 0;
    const channel = this.keepsChannel ? part.channel : 0;
    const isSmall = (source | destination) >>> 0 < 2 ** 11 && Math.max(source, destination) < 2 ** 11;
    return isSmall ? (source << 19) | (destination << 8) | channel : `${source} ${destination} ${channel}`;
  }
}
