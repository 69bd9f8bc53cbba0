// One workload on each kind of memory: bifocal run examples/memories.ts --set memory=stack
import { type Scope, system, unknownName } from "bifocal";
import {
  bufferOnBoard,
  Dram,
  type MemoryGroup,
  nonVolatileMemory,
  pagedMemory,
  PatternCore,
  SimpleDram,
  vaultedStack,
} from "bifocal/models";

const MEMORIES: Record<string, (group: Scope) => MemoryGroup> = {
  banked: (group) => group.add("dram", SimpleDram),
  ddr4: (group) => group.add("dram", Dram, { part: "DDR4-2400" }),
  buffered: (group) => bufferOnBoard(group, { buffers: 2 }),
  stack: (group) => vaultedStack(group, { vaults: 16 }),
  nvm: (group) => nonVolatileMemory(group, { readLatency: "100ns", writeLatency: "400ns" }),
  paged: (group) =>
    pagedMemory(group, { fast: "HBM2", slow: nonVolatileMemory, fastSize: "512KiB", policy: "frequency" }),
};

export default system(
  { memory: "paged", pattern: "random", requests: 100_000, range: "1MiB", writeShare: 0.3 },
  (sys, { memory, ...workload }) => {
    if (!Object.hasOwn(MEMORIES, memory)) throw unknownName("memory", memory, Object.keys(MEMORIES));
    const cpu = sys.add("cpu", PatternCore, { ...workload, accessSize: 64, outstanding: 32, verify: true });
    sys.connect(cpu.mem, sys.group("memory", MEMORIES[memory]).mem, "2ns");
  },
);
