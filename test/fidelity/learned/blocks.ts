// Blocks with several ports, written in TypeScript so that they need no build.
import { Fifo, model, param, system } from "bifocal";
import { Bus, PacketSink, PacketSource, PatternCore, SimpleMemory } from "bifocal/models";
import { newPacket, type Packet, packet } from "bifocal/protocols";

export class Stage extends model({
  help: "Holds four packets, and sends each on after 20 cycles and one for every 8 bytes.",
  params: {
    digests: param.boolean(false, "Send 32 other bytes in each one's place."),
    clock: param.frequency("1GHz", "Its clock."),
  },
  ports: { in: packet.input("Packets.", { credits: 4, holds: true }), out: packet.output("What it makes of them.") },
  state: () => ({ waiting: new Fifo<Packet>(), freeAt: 0 }),
}) {
  onIn(part: Packet): void {
    this.state.waiting.push(part);
    this.onOutReady();
  }

  onOutReady(): void {
    const { params, ports, state, now } = this;
    while (state.waiting.length > 0 && ports.out.ready) {
      const part = state.waiting.shift()!;
      state.freeAt = Math.max(state.freeAt, params.clock.cycleFrom(now)) + part.size / 8;
      ports.in.release(0, part.size, Math.max(0, params.clock.timeOf(Math.ceil(state.freeAt) - 1) - now));
      const made = params.digests ? newPacket(new Uint8Array(32).fill(1)) : part;
      if (part.tail || !params.digests) ports.out.send(made, params.clock.timeOf(Math.ceil(state.freeAt) + 20) - now);
    }
  }
}

const SETTINGS = { block: "stage", count: 200, size: 64, interval: "0ns", outstanding: 4, clock: "1GHz" };

export default system(SETTINGS, (sys, { block, count, size, interval, outstanding, clock }) => {
  if (block === "stage" || block === "digest") {
    const stage = sys.add("block", Stage, { digests: block === "digest", clock });
    sys.connect(sys.add("source", PacketSource, { count, size, interval }).out, stage.in, "1ns");
    return sys.connect(stage.out, sys.add("sink", PacketSink, { count, verify: block === "stage" }).in, "1ns");
  }
  const traffic = { pattern: "random", range: "32KiB", writeShare: 0.4, requests: count, outstanding, verify: true };
  const core = (index: number) => sys.add(`cpu${index}`, PatternCore, { ...traffic, base: index * 32_768 }).mem;
  const ram = sys.add("ram", SimpleMemory, { latency: "20ns", size: "64KiB" });
  const bus = sys.add("block", Bus, { managers: 2, latency: "3ns", bandwidth: "4GB/s" });
  for (const index of [0, 1]) sys.connect(core(index), bus.cpu[index], "1ns");
  sys.connect(bus.mem[0], ram.mem, "1ns");
});
