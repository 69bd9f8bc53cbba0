import { InputError, model, param, SimulationError, stat } from "../../core/index.ts";
import { describePacket, hex, packet, type Packet, PacketAssembler } from "../../protocols/index.ts";
import { takeText } from "../programs/terminal.ts";
import { flawIn, parseList } from "./contents.ts";

export class PacketSink extends model({
  help: "Takes packets, whole or in parts, and counts, checks or prints them.",
  params: {
    count: param.integer(undefined, "If given, the run goes on until this many packets have come.").optional(),
    list: param
      .custom(
        "text | packets",
        undefined,
        "If given, the packets that must come, in order, as for PacketSource.",
        parseList,
      )
      .optional(),
    text: param.text(undefined, "If given, the text that must come, however it is cut into packets.").optional(),
    verify: param.boolean(false, "Each packet must carry PacketSource's pattern."),
    address: param.integer(undefined, "If given, each packet must have this destination.").optional(),
    print: param.boolean(false, "Prints the bytes as text, like a terminal."),
    channels: param.integer(1, "Virtual channels.", { min: 1, max: 256 }),
    credits: param.integer(0, "How many messages it holds on each channel; 0 is enough for one a nanosecond."),
    interval: param.time("0ns", "The time that it takes over each message before it returns the credit."),
  },
  check({ count, list, text }) {
    if ([count, list, text].filter((given) => given !== undefined).length > 1)
      throw new InputError("give only one of count, list and text.");
  },
  ports: { in: packet.input("The packets.", { channels: "channels", credits: "credits", holds: true }) },
  stats: {
    packets: stat.counter("Whole packets that have come."),
    bytes: stat.counter("Their sizes.", "bytes"),
    latency: stat.distribution("From a packet's making, or its leaving RTL, to its last part's arrival.", "ticks"),
  },
  state: ({ count, list, text }) => {
    const due = text === undefined ? undefined : new TextEncoder().encode(text);
    const wanted = count ?? list?.length ?? due?.length ?? Infinity;
    /** `taken` and `wanted` count bytes for a text, and otherwise packets. */
    return { assembler: new PacketAssembler(), freeAt: 0, due, wanted, taken: 0, unprinted: [] as number[] };
  },
  workload: ({ count, list, text }) => (count ?? list ?? text) !== undefined,
}) {
  override setup(): void {
    if (this.state.wanted === 0) this.done();
  }

  onIn(part: Packet): void {
    const { params, state, stats, now } = this;
    state.freeAt = Math.max(now, state.freeAt) + params.interval;
    this.ports.in.release(part.channel, part.size, state.freeAt - now);
    if (params.print && part.data) this.print(takeText(state.unprinted, [...part.data]));
    const whole = state.assembler.add(part);
    if (whole === undefined) return;
    stats.packets.add();
    stats.bytes.add(whole.size);
    stats.latency.add(now - whole.createdAt);
    const flaw = this.flawOf(whole);
    if (flaw !== undefined) throw new SimulationError(`a ${describePacket(whole)} came, ${flaw}.`);
    const wasWaiting = state.taken < state.wanted;
    state.taken += state.due ? whole.size : 1;
    if (wasWaiting && state.taken >= state.wanted) this.done();
  }

  override waitingFor(): string | undefined {
    const { wanted, taken, due } = this.state;
    return wanted > taken && wanted < Infinity
      ? `${wanted - taken} more of ${wanted} ${due ? "bytes" : "packets"}`
      : undefined;
  }

  private flawOf({ data, size, destination, fields }: Packet): string | undefined {
    const { address, verify, list } = this.params;
    const { due, taken, wanted } = this.state;
    if (address !== undefined && destination !== address) return `and this is ${address}`;
    if (verify && data === undefined) return "with no data to check";
    if (verify && flawIn(data!) >= 0)
      return `and from byte ${flawIn(data!)} on it lacks the pattern of a packet of that size`;
    if (due === undefined && list === undefined) return undefined;
    if (taken + (due ? size : 1) > wanted) return "which is more than was expected";

    const listed = list?.[taken];
    const bytes = due?.subarray(taken, taken + size) ?? listed!.data;
    if (bytes !== undefined && bytes.length !== data?.length)
      return `where ${bytes.length} bytes of data were expected`;
    const index = bytes?.findIndex((byte, at) => byte !== data![at]) ?? -1;
    if (index >= 0) return `with ${hex(data![index])} as byte ${index}, where ${hex(bytes![index])} was expected`;
    if ((listed?.destination ?? destination) !== destination) return `where one to ${listed!.destination} was expected`;
    for (const [name, value] of Object.entries(listed?.fields ?? {})) {
      if (String(fields?.[name]) !== String(value))
        return `with ${fields?.[name] ?? "nothing"} as ${name}, where ${value} was expected`;
    }
    return undefined;
  }
}
