import { readFit } from "bifocal/fidelity";
import { Cache, SimpleMemory } from "bifocal/models";
import { memoryContract } from "bifocal/protocols";
import t from "tap";
import { keepsContract } from "../../support/contract.js";
import { folderWith } from "../../support/command.js";
import { keepsInvariant } from "../../support/invariant.js";
import { edited, holds, learnt } from "./support.js";

const CACHE = { size: "2KiB", ways: 4, lineSize: 32, mshrs: 3 };
const SYSTEM = `${folderWith(t, {
  "system.ts": `
    import { system } from "bifocal";
    import { Cache, PatternCore, SimpleMemory } from "bifocal/models";
    export default system({ pattern: "random", range: "4KiB", outstanding: 2, latency: "30ns" }, (sys, { latency, ...traffic }) => {
      const cpu = sys.add("cpu", PatternCore, { ...traffic, requests: 1000, writeShare: 0.3, verify: true });
      const cache = sys.add("cache", Cache, ${JSON.stringify(CACHE)});
      sys.connect(cpu.mem, cache.cpu, "1ns");
      sys.connect(cache.mem, sys.add("ram", SimpleMemory, { latency }).mem, "1ns");
    });`,
})}/system.ts`;

t.test("a cache by itself has its geometry found, and holds real data", async (t) => {
  const { fit, swap } = await learnt(t, SYSTEM, "cache", {});
  t.same(fit.lines, { bytes: 32, sets: 16, ways: 4, order: "lru", writeAllocates: true, writesBack: true, fetches: 3 });
  await holds(t, SYSTEM, swap, { pattern: ["gups", "stream"], range: ["1KiB", "64KiB"], latency: "90ns" });
  await keepsInvariant(t, SYSTEM, { swap, set: { outstanding: 16 } });

  const subject = (sys) => {
    const cache = sys.add("cache", Cache, CACHE);
    sys.connect(cache.mem, sys.add("ram", SimpleMemory).mem, "1ns");
    return cache.cpu;
  };
  for (const lines of [{}, { writesBack: false }, { writeAllocates: false, order: "fifo" }, { ways: 1, sets: 2 }]) {
    const path = edited(t, fit, (copy) => Object.assign(copy.lines, lines));
    await keepsContract(t, memoryContract(subject, { requests: 300 }), { swap: `cache=${path}` });
  }
  t.throws(() => readFit(edited(t, fit, (copy) => delete copy.lines)), /needs lines/);
});
