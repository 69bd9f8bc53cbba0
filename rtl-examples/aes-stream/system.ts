import { system } from "bifocal";
import { PacketSink, PacketSource } from "bifocal/models";
import { aesStream, encrypted, keyPin } from "./design.ts";

const KEY = Uint8Array.from({ length: 32 }, (_, index) => 7 * index + 1);

// Packets are encrypted at line rate. With `verify`, the sink checks every byte against Node's cipher.
export default system({ lanes: 4, packets: 200, size: 1500, verify: true }, (sys, { lanes, packets, size, verify }) => {
  const plain = Array.from({ length: verify ? packets : 0 }, (_, number) =>
    Uint8Array.from({ length: size }, (_, index) => index * index + number),
  );
  const list = plain.map((data, number) => encrypted(KEY, number, data));
  const source = sys.add("source", PacketSource, verify ? { list: plain } : { count: packets, size });
  const cipher = sys.add("cipher", aesStream(lanes), { clock: "250MHz", ties: { key: keyPin(KEY) } });
  const sink = sys.add("sink", PacketSink, verify ? { list } : { count: packets });
  sys.connect(source.out, cipher.s_axis, "4ns");
  sys.connect(cipher.m_axis, sink.in, "4ns");
});
