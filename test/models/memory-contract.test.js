import { Bus, Cache, Crossbar, Scratchpad, SimpleMemory } from "bifocal/models";
import { memoryContract } from "bifocal/protocols";
import { join } from "node:path";
import t from "tap";
import { folderWith, inRoot } from "../support/command.js";
import { keepsInvariant } from "../support/invariant.js";
import { keepsContract } from "../support/contract.js";
import { plainMemory } from "../support/memory.js";

for (const params of [{}, { credits: 1, latency: "0ns" }, { credits: 3, bandwidth: "1GB/s" }]) {
  t.test(`SimpleMemory ${JSON.stringify(params)}`, (t) =>
    keepsContract(
      t,
      memoryContract((sys) => sys.add("ram", SimpleMemory, params).mem),
    ),
  );
}

t.test("SimpleMemory at the top of the address space", (t) =>
  keepsContract(
    t,
    memoryContract((sys) => sys.add("ram", SimpleMemory).mem, { base: 2 ** 53 - 2 ** 14 }),
  ),
);

const HIERARCHIES = [
  [{}],
  [{ size: 64, ways: 1, lineSize: 16, mshrs: 1 }],
  [
    { size: 192, ways: 2, lineSize: 32, mshrs: 3 },
    { size: 512, ways: 2, lineSize: 64, mshrs: 2, latency: "3ns" },
  ],
  [
    { size: 128, ways: 2, writeQueue: 1, prefetcher: "stride", replacement: "random" },
    { size: 256, ways: 2, prefetcher: "tagged", replacement: "rrip", interval: "1ns" },
    { size: 384, ways: 3, mshrs: 2, directory: true },
  ],
  [{ size: 256, ways: 2, prefetcher: "next-line", uncached: [{ base: 64, size: 128 }] }],
];
for (const levels of HIERARCHIES) {
  const subject = (sys) =>
    levels.reduceRight(
      (below, params, level) => {
        const cache = sys.add(`l${level + 1}`, Cache, params);
        sys.connect(cache.mem, below, { latency: "1ns", bandwidth: "16GB/s" });
        return cache.cpu;
      },
      sys.add("ram", SimpleMemory, { credits: 4, latency: "10ns" }).mem,
    );
  t.test(`Cache ${JSON.stringify(levels)}`, (t) => keepsContract(t, memoryContract(subject)));
}

for (const lends of [false, true]) {
  t.test(`storage that knows only reads and writes, lends: ${lends}`, (t) =>
    keepsContract(
      t,
      memoryContract((sys) => sys.add("ram", plainMemory({ lends })).mem),
    ),
  );
}

const MAPS = [
  [Bus, { map: [{ size: 5000 }, { size: "16KiB", count: 2 }] }, 3],
  [Bus, { map: [{ count: 3, interleave: 16 }], bandwidth: "3GB/s", credits: 2 }, 3],
  [Crossbar, { map: [{ count: 2, interleave: "4KiB", absolute: true }], bandwidth: "8GB/s" }, 2],
];
for (const [Model, params, count] of MAPS) {
  const subject = (sys) => {
    const bus = sys.add("bus", Model, params);
    for (let index = 0; index < count; index++) {
      const ram = index === 1 ? sys.add("ram1", plainMemory({ lends: true })) : sys.add(`ram${index}`, SimpleMemory);
      sys.connect(bus.mem[index], ram.mem, "1ns");
    }
    return bus.cpu[0];
  };
  t.test(`${Model.name} ${JSON.stringify(params)}`, (t) => keepsContract(t, memoryContract(subject)));
}

t.test("Scratchpad", (t) =>
  keepsContract(
    t,
    memoryContract((sys) => sys.add("pad", Scratchpad).cpu),
  ),
);

for (const trial of ["atomics", "debug accesses during", "a lease"]) {
  t.test(`the trial of ${trial} keeps the invariant`, async (t) => {
    const source = `
      import { Bus, Scratchpad } from "bifocal/models";
      import { memoryContract } from "bifocal/protocols";
      import { caches, plainMemory } from ${JSON.stringify(inRoot("test/support/memory.js"))};
      export default memoryContract((sys) => {
        const bus = sys.add("bus", Bus, { map: [{ size: 4160 }, {}], bandwidth: "64GB/s" });
        sys.connect(bus.mem[0], sys.add("ram", plainMemory({ lends: true })).mem, "1ns");
        sys.connect(bus.mem[1], sys.add("pad", Scratchpad).cpu, "1ns");
        return caches(sys, [{ size: 256, ways: 2, uncached: [{ size: 64 }] }], bus.cpu[0]);
      }, { requests: 100 }).find(({ name }) => name.startsWith("${trial}")).system;`;
    await keepsInvariant(t, join(folderWith(t, { "system.ts": source }), "system.ts"));
  });
}
