// A tiled processor: at each router of a mesh, a core with its L1 and a slice of the shared L2 with its directory.
import { system } from "bifocal";
import { Cache, flitNetwork, memoryOverNetwork, mesh, PatternCore, SimpleMemory } from "bifocal/models";

export default system({ side: 4, pattern: "gups", requests: 2000, range: "1MiB" }, (sys, { side, ...workload }) => {
  const tiles = sys.copies("tile", side * side, (tile) => {
    const cpu = tile.add("cpu", PatternCore, { ...workload, outstanding: 8 });
    const l1 = tile.add("l1", Cache, { size: "32KiB" });
    const l2 = tile.add("l2", Cache, { size: "256KiB", latency: "5ns", directory: true });
    tile.connect(cpu.mem, l1.cpu, "500ps");
    tile.connect(l2.mem, tile.add("ram", SimpleMemory).mem, "2ns");
    return { l1, l2 };
  });
  const network = sys.group("noc", flitNetwork, mesh([side, side], { nodesPerRouter: 2 }), { clock: "2GHz" });
  const fabric = sys.group("fabric", memoryOverNetwork, network, {
    managers: [...tiles].map((_, tile) => 2 * tile),
    subordinates: [...tiles].map((_, tile) => 2 * tile + 1),
  });
  [...tiles].forEach(({ l1, l2 }, tile) => {
    sys.connect(l1.mem, fabric.cpu[tile], "500ps");
    sys.connect(fabric.mem[tile], l2.cpu, "500ps");
  });
});
