// Cores that update one table: private L1 and L2 caches, and a sliced, shared L3 whose directory keeps them coherent.
import { system } from "bifocal";
import { Cache, Crossbar, PatternCore, SimpleMemory } from "bifocal/models";

export default system(
  { cores: 8, slices: 4, pattern: "gups", requests: 20_000, range: "1MiB", prefetcher: "none" },
  (sys, { cores, slices, prefetcher, ...workload }) => {
    const tiles = sys.copies("tile", cores, (tile) => {
      const cpu = tile.add("cpu", PatternCore, { ...workload, outstanding: 8 });
      const l1 = tile.add("l1", Cache, { size: "32KiB" });
      const l2 = tile.add("l2", Cache, { size: "256KiB", latency: "4ns", prefetcher });
      tile.connect(cpu.mem, l1.cpu, "500ps");
      tile.connect(l1.mem, l2.cpu, "1ns");
      return l2.mem;
    });
    const crossbar = sys.add("crossbar", Crossbar, {
      managers: cores,
      map: [{ count: slices, interleave: 64 }],
      bandwidth: "64GB/s",
    });
    for (let core = 0; core < cores; core++) sys.connect(tiles.at(core), crossbar.cpu[core], "1ns");

    for (let slice = 0; slice < slices; slice++) {
      const l3 = sys.add(`l3-${slice}`, Cache, {
        size: "1MiB",
        ways: 16,
        latency: "10ns",
        mshrs: 32,
        replacement: "rrip",
        directory: true,
      });
      const ram = sys.add(`ram${slice}`, SimpleMemory, { latency: "50ns", bandwidth: "25.6GB/s" });
      sys.connect(crossbar.mem[slice], l3.cpu, "1ns");
      sys.connect(l3.mem, ram.mem, "2ns");
    }
  },
);
