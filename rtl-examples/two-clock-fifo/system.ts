import { system } from "bifocal";
import { PacketSink, PacketSource } from "bifocal/models";
import { TwoClockFifo } from "./design.ts";

const SETTINGS = {
  writeClock: "250MHz",
  readClock: "156.25MHz",
  packets: 500,
  size: 1,
  largest: 300,
  interval: "400ns",
};

// Packets of any length cross from one clock to another, and the sink checks every byte.
export default system(SETTINGS, (sys, { writeClock, readClock, packets, ...traffic }) => {
  const source = sys.add("source", PacketSource, { count: packets, ...traffic });
  const fifo = sys.add("fifo", TwoClockFifo, { clocks: { s_clk: writeClock, m_clk: readClock } });
  const sink = sys.add("sink", PacketSink, { count: packets, verify: true });
  sys.connect(source.out, fifo.s_axis, "1ns");
  sys.connect(fifo.m_axis, sink.in, "1ns");
});
