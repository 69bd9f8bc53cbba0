// A core, two caches and a memory.
import { system } from "bifocal";
import { Cache, PatternCore, SimpleMemory } from "bifocal/models";

export default system({ pattern: "gups", requests: 1_000_000, range: "64MiB" }, (sys, settings) => {
  const cpu = sys.add("cpu", PatternCore, settings);
  const l1 = sys.add("l1", Cache, { size: "32KiB" });
  const l2 = sys.add("l2", Cache, { size: "1MiB", ways: 16, latency: "5ns" });
  const ram = sys.add("ram", SimpleMemory, { latency: "50ns" });
  sys.connect(cpu.mem, l1.cpu, "500ps");
  sys.connect(l1.mem, l2.cpu, "1ns");
  sys.connect(l2.mem, ram.mem, "2ns");
});
