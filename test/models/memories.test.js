import { join } from "node:path";
import { model, run, system, timer } from "bifocal";
import {
  bufferOnBoard,
  nonVolatileMemory,
  pagedMemory,
  SimpleDram,
  SimpleMemory,
  TraceCore,
  vaultedStack,
} from "bifocal/models";
import { debug, memory, read, write } from "bifocal/protocols";
import t from "tap";
import { folderWith, inRoot } from "../support/command.js";
import { keepsInvariant } from "../support/invariant.js";

const NS = 1000;

/** Replays [nanosecond, "R" or "W", address] as 64-byte accesses, over a Link whose round trip is 2 ps. */
function replay(t, records, build, options, outstanding = 256) {
  const trace = join(folderWith(t, { trace: records.map((record) => `${record.join(" ")} 64`).join("\n") }), "trace");
  return run(
    system({}, (sys) => {
      const cpu = sys.add("cpu", TraceCore, { trace, clock: "1GHz", translation: "none", issueWidth: 4, outstanding });
      sys.connect(cpu.mem, sys.group("m", build, options).mem, "1ps");
    }),
  );
}

const sequence = (length, op, stride = 64) => Array.from({ length }, (_, index) => [0, op, index * stride]);
const fixed = (latency, size) => (group) => group.add("ram", SimpleMemory, { latency, size });
const near = (t, found, wanted, share) => t.ok(Math.abs(found / wanted - 1) < share, `${found} is about ${wanted}`);

t.test("SimpleDram", async (t) => {
  const dram = (group, params) =>
    group.add("dram", SimpleDram, { tCAS: "10ns", tRCD: "20ns", tRP: "40ns", banks: 2, rowSize: 128, ...params });
  const end = async (addresses, params) => {
    const records = addresses.map((address) => [0, "R", address]);
    return ((await replay(t, records, dram, params)).endTime - 2) / NS;
  };
  t.equal(await end([0]), 30, "a closed bank takes tRCD + tCAS");
  t.equal(await end([0, 64]), 30, "banks work at once");
  t.equal(await end([0, 128]), 30 + 10, "a row hit takes tCAS");
  t.equal(await end([0, 256]), 30 + 70, "a conflict takes all three");
  t.equal(await end([0, 128], { pagePolicy: "closed" }), 30 + 40 + 30);
});

t.test("serial links add their latency, and limit bandwidth", async (t) => {
  const options = { link: { latency: "10ns", bandwidth: "4GB/s" }, latency: "3ns", memory: fixed("20ns") };
  const lone = await replay(t, sequence(1, "R"), bufferOnBoard, options);
  const [onChip, sending] = [4 * 0.5, (8 + 72) / 4];
  t.equal(lone.endTime - 2, (2 * (10 + 3) + 20 + onChip + sending) * NS);
  const stream = await replay(t, sequence(2048, "R"), vaultedStack, {
    ...options,
    memory: undefined,
    links: 2,
    vaults: 8,
  });
  near(t, stream.endTime, ((2048 * 72) / (2 * 4)) * NS, 0.03);
  for (let vault = 0; vault < 8; vault++) t.equal(stream.stats[`m.vault${vault}.reads`], 256);
});

t.test("non-volatile memory writes more slowly than it reads", async (t) => {
  const options = { readLatency: "200ns", writeLatency: "2us", banks: 2, rowSize: 64, writeBuffer: 1 };
  const reads = await replay(t, sequence(1000, "R"), nonVolatileMemory, options);
  near(t, reads.endTime, (1000 / 2) * 200 * NS, 0.05);
  const writes = await replay(t, sequence(1000, "W"), nonVolatileMemory, options);
  near(t, writes.endTime, (writes.stats["m.controller.writeCommands"] / 2) * 2000 * NS, 0.02);
  t.equal(writes.stats["m.controller.refreshes"], 0);
});

const TIERS = { fast: fixed("10ns"), slow: fixed("100ns"), fastSize: "12KiB", threshold: 1, epoch: "0ns" };

t.test("migration policies", async (t) => {
  const counts = async (pages, options, op = "R") => {
    const records = pages.map((page, index) => [1000 * index, op, 4096 * page]);
    const { stats } = await replay(t, records, pagedMemory, { ...TIERS, ...options });
    return ["slowAccesses", "promotions", "writebacks"].map((name) => stats[`m.migrator.${name}`]);
  };
  // The reference string of Silberschatz's textbook, which with three frames has 12 faults under LRU and 15 under FIFO.
  const pages = [7, 0, 1, 2, 0, 3, 0, 4, 2, 3, 0, 3, 2, 1, 2, 0, 1, 7, 0, 1];
  t.same(await counts(pages, { policy: "lru" }), [12, 12, 0]);
  t.same(await counts(pages, { policy: "fifo" }), [15, 15, 0]);
  t.same(await counts(pages, { policy: "first-come" }), [
    3 + pages.filter((page) => page > 1 && page < 7).length,
    3,
    0,
  ]);
  const one = { fastSize: "4KiB" };
  t.same(await counts([1, 1, 2, 2, 2, 2], { ...one, policy: "frequency" }), [4, 2, 0], "2 moves in on its third use");
  t.same(await counts([1, 1, 2, 3], one, "W"), [3, 3, 1], "only a page written in fast memory is copied back");
  t.same(await counts([1, 1, 1, 1], { threshold: 3 }), [3, 1, 0]);
  t.same(await counts([1, 1, 1, 1], { threshold: 2, epoch: "1us" }), [4, 0, 0], "counts fade");
  const policy = { renews: false, promotes: (page) => page.number % 2 === 0 };
  t.same(await counts([1, 2, 1, 2], { policy }), [3, 1, 0], "a user's policy");
});

t.test("a debug write during a migration is not lost", async (t) => {
  const seen = [];
  class Loader extends model({
    help: "Writes a byte while its page is being copied.",
    ports: { mem: memory.manager("To memory.") },
    timers: { act: timer("An access is due.") },
    workload: true,
  }) {
    setup() {
      this.ports.mem.send(read(0, 1));
      this.timers.act.after(50 * NS, debug(write(0, Uint8Array.of(7))));
      this.timers.act.after(1000 * NS, read(0, 1));
    }

    onAct(access) {
      this.ports.mem.send(access);
    }

    onMem({ op, data }) {
      if (op === "read" && seen.push(data[0]) === 2) this.done();
    }
  }
  const { stats } = await run(
    system({}, (sys) => sys.connect(sys.add("loader", Loader).mem, sys.group("m", pagedMemory, TIERS).mem, "1ns")),
  );
  t.same(seen, [0, 7]);
  t.equal(stats["m.migrator.fastAccesses"], 1);
});

t.test("bad options and sizes are named", async (t) => {
  for (const [build, options, message] of [
    [vaultedStack, { vault: 8 }, /unknown vaultedStack option "vault". Did you mean "vaults"/],
    [vaultedStack, { vaults: 6 }, /6 vaults cannot be shared evenly among 4 links/],
    [bufferOnBoard, { buffers: 0 }, /option buffers: 0 is below/],
    [nonVolatileMemory, { rowSize: 100 }, /whole rows of 100 bytes/],
    [pagedMemory, { fastSize: 5000 }, /not a whole number of pages/],
    [pagedMemory, { ...TIERS, fast: fixed("1ns", "4KiB") }, /Is the fast memory smaller than fastSize/],
  ])
    await t.rejects(replay(t, sequence(2, "R", 4096), build, options), message);
});

const NESTED = `
import { system } from "bifocal";
import { pagedMemory, PatternCore, SimpleDram, vaultedStack } from "bifocal/models";

export default system({}, (sys) => {
  const workload = { pattern: "random", requests: 1500, range: "32KiB", writeShare: 0.4, verify: true };
  const memory = sys.group("memory", pagedMemory, {
    fast: (group) => vaultedStack(group, { links: 2, vaults: 4 }),
    slow: (group) => group.add("dram", SimpleDram),
    fastSize: "8KiB",
    pageSize: 512,
    threshold: 2,
  });
  sys.connect(sys.add("cpu", PatternCore, workload).mem, memory.mem, "2ns");
});`;

t.test("memories inside a memory keep the invariant", async (t) => {
  const { stats } = await keepsInvariant(t, join(folderWith(t, { "nested.ts": NESTED }), "nested.ts"));
  t.ok(stats["memory.migrator.writebacks"] > 10);
});

t.test("the example runs each of its memories, and checks their data", async (t) => {
  for (const memory of ["banked", "ddr4", "buffered", "stack", "nvm", "paged"]) {
    const { stats } = await run(inRoot("examples/memories.ts"), { set: { memory, requests: 500, range: "16KiB" } });
    t.equal(stats["cpu.reads"] + stats["cpu.writes"], 500);
  }
});
