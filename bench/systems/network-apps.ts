// A message-passing rank at each node of a mesh of flit routers, or of a three-dimensional torus of packet routers.
import { system } from "bifocal";
import { flitNetwork, mesh, motif, packetNetwork, Rank, torus } from "bifocal/models";

export default system(
  { routers: "flit", side: 4, motif: "halo2d", bytes: 64, iterations: 4, far: "" },
  (sys, { routers, side, bytes, iterations, far, ...settings }) => {
    const isOnChip = routers === "flit";
    // With `far`, only the links between routers of consecutive numbers are short.
    const links = far === "" ? {} : { link: (a: number, b: number) => (Math.abs(a - b) === 1 ? "10ns" : far) };
    const network = isOnChip
      ? sys.group("network", flitNetwork, mesh([side, side]), { totals: true })
      : sys.group("network", packetNetwork, torus([side, side, side]), { totals: true, ...links });
    const { nodes } = network;
    const program = motif(settings.motif, { iterations, bytes, size: isOnChip ? 20 : 200 });
    const costs = isOnChip ? { overhead: "4ns", headerBytes: 16, packetBytes: 112 } : { overhead: "20ns" };
    const ranks = sys.copies("node", nodes, (node) => node.add("rank", Rank, { program, ranks: nodes, ...costs }), {
      totals: true,
    });
    for (let node = 0; node < nodes; node++) network.attach(node, ranks.at(node));
  },
);
