import { InputError, model, param, stat, timer } from "../../core/index.ts";
import { newPacket, packet, type Packet, partsOf } from "../../protocols/index.ts";
import { packetOf, parseList, pattern } from "./contents.ts";

function parseAddresses(given: number | readonly number[]): number[] {
  const list = [given].flat().map(Number);
  if (list.length > 0 && list.every((address) => Number.isSafeInteger(address) && address >= 0)) return list;
  throw new InputError("give an address of 0 or more, or an array of them.");
}

export class PacketSource extends model({
  help: "Sends packets: those of a list, or ones with a pattern that PacketSink can check.",
  params: {
    count: param.integer(1000, "How many packets it makes up, if it has no list."),
    size: param.size(64, "The size of each; with `largest`, the least."),
    largest: param.size(undefined, "If given, sizes are drawn evenly from `size` up to this.").optional(),
    data: param.boolean(true, "Whether those packets carry bytes."),
    list: param
      .custom(
        "text | packets",
        undefined,
        "If given, the packets: text, bytes or { data, destination, fields }.",
        parseList,
      )
      .optional(),
    address: param.integer(0, "The source of every packet."),
    destination: param.custom("address | addresses", 0, "The destination, or several to draw from.", parseAddresses),
    partBytes: param
      .size(undefined, "If given, packets are sent in parts of this size, as flits are.", { min: 1 })
      .optional(),
    channels: param.integer(1, "Packets take turns on this many virtual channels.", { min: 1 }),
    start: param.time("0ns", "When the first packet is made."),
    interval: param.time("0ns", "The least time between packets. With 0 only credits hold it back."),
  },
  check({ size, largest }) {
    if (largest !== undefined && largest < size) throw new InputError(`largest is ${largest}, which is below size.`);
  },
  ports: { out: packet.output("The packets.") },
  stats: { packets: stat.counter("Packets sent."), bytes: stat.counter("Their sizes.", "bytes") },
  timers: { due: timer("The next packet may be made.") },
  state: () => ({ made: 0, isDue: false }),
  workload: true,
}) {
  override setup(): void {
    this.timers.due.after(this.params.start);
  }

  onDue(): void {
    this.state.isDue = true;
    this.onOutCredit();
  }

  onOutCredit(): void {
    const { params, state, stats } = this;
    const { out } = this.ports;
    const count = params.list?.length ?? params.count;
    // A channel that the input lacks is left for the port to refuse.
    const mayGo = (channel: number): boolean => out.credits(channel) > 0 || channel >= out.channels;
    while (state.isDue && state.made < count && mayGo(state.made % params.channels)) {
      const whole = this.next();
      stats.packets.add();
      stats.bytes.add(whole.size);
      for (const part of partsOf(whole, params.partBytes ?? Infinity)) out.send(part);
      if (++state.made === count || params.interval === 0) continue;
      state.isDue = false;
      this.timers.due.after(params.interval);
    }
    if (!state.isDue || state.made < count || out.waitingFor() !== undefined) return;
    state.isDue = false;
    this.done();
  }

  override waitingFor(): string | undefined {
    return this.state.isDue ? `credits from ${this.ports.out.port.peerName}` : undefined;
  }

  private next(): Packet {
    const { params, state, random } = this;
    const destination = params.destination[random.below(params.destination.length)];
    const size = params.size + random.below((params.largest ?? params.size) - params.size + 1);
    const made = params.list
      ? packetOf(params.list[state.made], params.address, destination)
      : newPacket(params.data ? pattern(size, random) : size, params.address, destination);
    made.id = state.made;
    made.channel = state.made % params.channels;
    made.createdAt = this.now;
    return made;
  }
}
