import { run, system } from "bifocal";
import { Bus, Cache, Crossbar, SimpleMemory } from "bifocal/models";
import t from "tap";
import { Oracle, Shuffler, stressCore } from "../support/coherence.js";
import { plainMemory } from "../support/memory.js";

t.setTimeout(600_000);

const CORES = 8;
const TINY = { size: 512, ways: 2, mshrs: 2, writeQueue: 2 };

/** Adds a component in front of a port, and returns its own subordinate port. */
function over(sys, below, name, Model, params) {
  const part = sys.add(name, Model, params);
  sys.connect(part.mem, below, "1ns");
  return part.cpu;
}

function fanOut(sys, below, name, managers, params) {
  const bus = sys.add(name, Bus, { managers, ...params });
  sys.connect(bus.mem[0], below, "1ns");
  return bus.cpu;
}

const ram = (sys, name = "ram") => sys.add(name, SimpleMemory, { latency: "10ns", credits: 4 }).mem;

function sharedL2(sys, L1 = Cache, L2 = Cache, directory = true) {
  const l2 = over(sys, ram(sys), "l2", L2, { size: "2KiB", ways: 4, latency: "2ns", directory });
  return fanOut(sys, l2, "bus", CORES).map((port, core) => over(sys, port, `l1-${core}`, L1, TINY));
}

/** Each returns a port for every core. */
const MACHINES = {
  "a shared L2": sharedL2,

  "private L2s and a sliced L3, over a network that reorders": (sys) => {
    const map = [{ count: 2, interleave: 128, absolute: true }];
    const crossbar = sys.add("crossbar", Crossbar, { managers: CORES, map, bandwidth: "32GB/s" });
    fanOut(sys, ram(sys), "back", 2).forEach((port, slice) => {
      const params = { size: "1KiB", ways: 4, directory: true, slices: 2, interleave: 128, prefetcher: "next-line" };
      sys.connect(
        crossbar.mem[slice],
        over(sys, port, `l3-${slice}`, Cache, { ...params, replacement: "rrip" }),
        "1ns",
      );
    });
    return crossbar.cpu.map((port, core) => {
      const network = over(sys, port, `network${core}`, Shuffler);
      const l2 = over(sys, network, `l2-${core}`, Cache, { ...TINY, prefetcher: "tagged", replacement: "random" });
      return over(sys, over(sys, l2, `wire${core}`, Shuffler), `l1-${core}`, Cache, { ...TINY, size: 256 });
    });
  },

  "two clusters, one core of each without a cache": (sys) => {
    const memory = sys.add("ram", plainMemory({ lends: true })).mem;
    const l3 = over(sys, memory, "l3", Cache, { size: "2KiB", ways: 2, directory: true, mshrs: 3, writeQueue: 1 });
    return fanOut(sys, l3, "top", 2, { credits: 2 }).flatMap((port, cluster) => {
      const l2 = over(sys, over(sys, port, `network${cluster}`, Shuffler), `l2-${cluster}`, Cache, {
        size: "1KiB",
        ways: 2,
      });
      return fanOut(sys, l2, `bus${cluster}`, CORES / 2, { bandwidth: "16GB/s" }).map((below, core) =>
        core === 0
          ? below
          : over(sys, below, `l1-${cluster}-${core}`, Cache, { size: 128, ways: 1, mshrs: 1, writeQueue: 1 }),
      );
    });
  },

  "no caches, and storage that knows only reads and writes": (sys) =>
    fanOut(sys, over(sys, sys.add("ram", plainMemory({ lends: true })).mem, "network", Shuffler), "bus", CORES),
};

async function stress(machine, workload, seed = 1) {
  const oracle = new Oracle();
  const Core = stressCore(oracle, workload);
  const result = await run(
    system({}, (sys) =>
      machine(sys).forEach((port, core) => sys.connect(sys.add(`core${core}`, Core).mem, port, "500ps")),
    ),
    { seed, onOutput: () => {} },
  );
  return { oracle, ...result };
}

t.test("8 cores read nothing stale in a million operations", async (t) => {
  const { oracle, stats, info } = await stress(sharedL2, { operations: 1_000_000 / CORES });
  t.equal(oracle.operations, 1_000_000);
  t.ok(oracle.reads > 600_000 && oracle.increments > 15_000, "reads and increments were judged");
  for (const name of ["hits", "upgrades", "downgrades", "invalidations", "writebacks"])
    t.ok(stats[`l1-0.${name}`] > 1000, `${name} happened`);
  t.ok(stats["l2.evictions"] > 1000, "the directory recalled lines");
  t.same(info.warnings, []);
});

const seeds = Number(process.env.BIFOCAL_COHERENCE_SEEDS ?? 1);
for (const [name, machine] of Object.entries(MACHINES)) {
  t.test(name, async (t) => {
    for (let seed = 1; seed <= seeds; seed++) {
      for (const workload of [{ lines: 4, debugs: 0.1 }, { debugs: 0.1 }, { debugs: 0.02, leases: 0.02 }]) {
        const { oracle } = await stress(machine, { operations: 600, ...workload }, seed);
        t.equal(oracle.operations, 600 * CORES, JSON.stringify(workload));
      }
    }
  });
}

t.test("planted bugs are found", async (t) => {
  const workload = { operations: 20_000 };

  class KeepsInvalidatedLines extends Cache {
    onMemSnoop(snoop) {
      const isDue = snoop.kind === "invalidate" && !snoop.exclusive && this.random.chance(0.01);
      if (isDue) this.ports.mem.answer(snoop);
      else super.onMemSnoop(snoop);
    }
  }
  await t.rejects(
    stress((sys) => sharedL2(sys, KeepsInvalidatedLines), workload),
    /stale read/,
  );

  class DropsDirtyAnswers extends Cache {
    onCpuAnswer(answer) {
      super.onCpuAnswer(this.random.chance(0.001) ? { ...answer, data: undefined } : answer);
    }
  }
  await t.rejects(
    stress((sys) => sharedL2(sys, Cache, DropsDirtyAnswers), workload),
    /stale read/,
  );

  await t.rejects(
    stress((sys) => sharedL2(sys, Cache, Cache, false), workload),
    /stale read/,
    "as is a missing directory",
  );
});
