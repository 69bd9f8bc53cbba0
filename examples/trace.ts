// A trace or a live program on split first-level caches and a shared last level, as Valgrind's cachegrind has them:
//   bifocal run examples/trace.ts --set "program=sort -n numbers.txt"
//   bifocal run examples/trace.ts --set trace=run.trace.gz
import { system } from "bifocal";
import { Bus, Cache, SimpleMemory, TraceCore } from "bifocal/models";

export default system(
  { trace: "", program: "", l1: "32KiB", l1Ways: 8, l2: "1MiB", l2Ways: 16, lineSize: 64, outstanding: 1 },
  (sys, { trace, program, l1, l1Ways, l2, l2Ways, lineSize, outstanding }) => {
    const source = { trace: trace || (program ? undefined : "dram.trace"), program: program || undefined };
    const cpu = sys.add("cpu", TraceCore, { ...source, lineSize, outstanding });
    const bus = sys.add("bus", Bus, { managers: 2 });
    const last = sys.add("l2", Cache, { size: l2, ways: l2Ways, lineSize, latency: "5ns" });
    [cpu.fetch, cpu.mem].forEach((port, index) => {
      const cache = sys.add(["l1i", "l1d"][index], Cache, { size: l1, ways: l1Ways, lineSize, coherent: false });
      sys.connect(port, cache.cpu, "250ps");
      sys.connect(cache.mem, bus.cpu[index], "500ps");
    });
    sys.connect(bus.mem[0], last.cpu, "500ps");
    sys.connect(last.mem, sys.add("ram", SimpleMemory).mem, "2ns");
  },
);
