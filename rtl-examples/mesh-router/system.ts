import { system } from "bifocal";
import { PacketSink, PacketSource } from "bifocal/models";
import { mesh } from "./design.ts";

const SETTINGS = { side: 4, vcs: 2, vcDepth: 8, anyVc: false, packets: 200, packetFlits: 4, interval: "0ns" };
const FLIT_BYTES = 8;

// Each node sends to the one opposite it, so every packet crosses the middle of the mesh. The sinks check every byte.
export default system(SETTINGS, (sys, { side, vcs, vcDepth, anyVc, packets, packetFlits, interval }) => {
  const nodes = mesh(sys, side, side, { vcs, vcDepth, anyVc, flitBytes: FLIT_BYTES });
  const common = { count: packets, channels: vcs };
  nodes.forEach((node, address) => {
    const traffic = { destination: nodes.length - 1 - address, size: packetFlits * FLIT_BYTES, interval };
    sys.connect(sys.add(`source${address}`, PacketSource, { ...common, ...traffic, address }).out, node.in, "1ns");
    sys.connect(node.out, sys.add(`sink${address}`, PacketSink, { ...common, address, verify: true }).in, "1ns");
  });
});
