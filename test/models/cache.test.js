import { run, system } from "bifocal";
import { Bus, Cache, PatternCore, SimpleMemory } from "bifocal/models";
import { access, debug, read, write } from "bifocal/protocols";
import fc from "fast-check";
import t from "tap";
import { inRoot } from "../support/command.js";
import { keepsInvariant } from "../support/invariant.js";
import { caches, drive, valueOf, word } from "../support/memory.js";

// Links take 1 ns, a lookup 1 ns and the memory 50 ns.
const HIT = 1 + 1 + 1;
const MISS = HIT + 1 + 50 + 1;

const over = (levels, ram) => (sys) => caches(sys, levels, sys.add("ram", SimpleMemory, ram).mem);
/** Reads of these lines, each after the one before is long done. */
const readsOf = (lines) => lines.map((line, index) => [200 * index, read(64 * line, 8)]);
const range = (count, each = (index) => index) => Array.from({ length: count }, (_, index) => each(index));

function twoCaches(sys, l2 = { latency: "5ns", directory: true }, l1 = {}) {
  const bus = sys.add("bus", Bus, { managers: 2 });
  const shared = sys.add("l2", Cache, l2);
  sys.connect(bus.mem[0], shared.cpu, "1ns");
  sys.connect(shared.mem, sys.add("ram", SimpleMemory).mem, "1ns");
  return ["a", "b"].map((name, index) => {
    const cache = sys.add(name, Cache, l1);
    sys.connect(cache.mem, bus.cpu[index], "1ns");
    return cache.cpu;
  });
}

t.test("hits, misses and joined misses take their times", async (t) => {
  const script = [
    [0, read(0, 8)],
    [10, read(8, 8)],
    [53, read(8, 8)],
    [100, write(16, word(1))],
    [200, read(60, 8)],
  ];
  const { times, stats } = await drive(over([{}]), script);
  t.same(times, [MISS, MISS, 53 + HIT, 100 + HIT, 200 + MISS]);
  t.match(stats, { "l1.hits": 2, "l1.misses": 2, "l1.mshrHits": 2, "ram.reads": 2, "ram.writes": 0 });
});

t.test("each level adds its lookup and its Link", async (t) => {
  const { times } = await drive(
    over([{ size: 64, ways: 1 }, { latency: "4ns" }, { latency: "10ns" }]),
    readsOf([0, 1, 0]),
  );
  t.same([times[0], times[2] - 400], [MISS + 6 + 12, HIT + 6]);
});

t.test("MSHRs, ways, the write queue and the interval limit what overlaps", async (t) => {
  const burst = range(4, (line) => [0, read(64 * line, 8)]);
  const again = 1 + 1 + 50 + 1;
  t.same((await drive(over([{ mshrs: 2 }]), burst)).times, [MISS, MISS, MISS + again, MISS + again]);
  t.same((await drive(over([{ size: 192, ways: 3 }]), burst)).times, [MISS, MISS, MISS, MISS + again]);
  t.same(
    (await drive(over([{ interval: "2ns" }]), burst)).times,
    range(4, (index) => MISS + 2 * index),
  );

  const lines = range(4, (line) => [0, write(64 * line, new Uint8Array(64).fill(1))]);
  const { times, stats } = await drive(over([{ size: 64, ways: 1, writeQueue: 2 }]), lines);
  t.same(times, [HIT, HIT, HIT, again + HIT], "the third eviction waits for the first");
  t.match(stats, { "l1.writebacks": 3, "l1.writeMisses": 4, "l1.blocked": 1, "ram.reads": 0 });
});

t.test("LRU misses are the reuse distances that reach the associativity", async (t) => {
  const property = fc.asyncProperty(
    fc.array(fc.nat(30), { minLength: 1, maxLength: 150, size: "max" }),
    fc.integer({ min: 1, max: 4 }),
    fc.integer({ min: 1, max: 5 }),
    async (lines, sets, ways) => {
      const expected = lines.filter((line, index) => {
        const last = lines.slice(0, index).lastIndexOf(line);
        return (
          last < 0 || new Set(lines.slice(last + 1, index).filter((each) => each % sets === line % sets)).size >= ways
        );
      });
      const { stats } = await drive(over([{ size: 64 * sets * ways, ways }]), readsOf(lines));
      return stats["l1.misses"] === expected.length && stats["l1.hits"] === lines.length - expected.length;
    },
  );
  await t.resolves(fc.assert(property, { seed: 1, numRuns: 30 }));
});

t.test("replacement policies", async (t) => {
  const hits = async (replacement, lines, ways = 4) =>
    (await drive(over([{ size: 64 * ways, ways, replacement }]), readsOf(lines))).stats["l1.hits"];
  // RRIP keeps w reused lines through a scan of up to 3 (ways − w) others.
  const scan = (length) => [0, 1, 0, 1, ...range(length, (index) => 10 + index), 0, 1];
  t.same([await hits("lru", scan(6)), await hits("rrip", scan(6)), await hits("rrip", scan(8))], [2, 4, 2]);

  // Three lines in turn through two ways: after a miss the next lookup hits half the time, and after a hit never.
  const loop = range(3000, (index) => index % 3);
  t.equal(await hits("lru", loop, 2), 0);
  t.ok(Math.abs((await hits("random", loop, 2)) - 1000) < 60);

  const fifo = { insert: (use) => use, touch: (mark) => mark };
  const belady = [1, 2, 3, 4, 1, 2, 5, 1, 2, 3, 4, 5];
  t.same([await hits(fifo, belady, 3), await hits(fifo, belady, 4)], [3, 2], "a user's FIFO shows Belady's anomaly");
  await t.rejects(hits({ ...fifo, victim: () => 99 }, belady), /chose 99/);
});

t.test("prefetchers", async (t) => {
  const counts = async (params, lines) => {
    const { stats } = await drive(over([params]), readsOf(lines));
    return ["misses", "prefetches", "usefulPrefetches"].map((name) => stats[`l1.${name}`]);
  };
  t.same(await counts({ prefetcher: "next-line" }, range(24)), [12, 12, 12]);
  t.same(await counts({ prefetcher: "next-line", prefetchDegree: 3 }, range(24)), [6, 18, 18]);
  t.same(await counts({ prefetcher: "tagged" }, range(24)), [1, 24, 23]);
  const twoStreams = range(40, (index) => (index % 2 ? 5000 - 3 * (index >> 1) : 5 * (index >> 1)));
  t.same(await counts({ prefetcher: "stride" }, twoStreams), [6, 36, 34], "each stream takes three lookups to learn");
  t.same(await counts({ prefetcher: "tagged" }, twoStreams), [40, 40, 0]);
  t.same(await counts({ prefetcher: { observe: ({ line }) => [line ^ 1] } }, [5, 4, 8, 9]), [2, 2, 2], "a user's own");
  t.same(await counts({ prefetcher: "tagged", uncached: [{ base: 64, size: 64 }] }, [0]), [1, 0, 0]);
  t.same(await counts({ prefetcher: "tagged", slices: 4 }, [1, 5, 9]), [1, 3, 2], "a slice stays among its own lines");
});

t.test("a slice uses all of its sets", async (t) => {
  const lines = range(16, (index) => 4 * (index % 8));
  t.equal((await drive(over([{ size: 512, ways: 1, slices: 4 }]), readsOf(lines))).stats["l1.misses"], 8);
});

t.test("uncached regions and errors pass through", async (t) => {
  const script = [
    [0, write(64, word(7))],
    [0, read(64, 4)],
    [0, read(4096, 4)],
    [0, read(4100, 4)],
    [0, read(4032, 4)],
  ];
  const { responses, stats } = await drive(
    over([{ uncached: [{ base: 64, size: 64 }], prefetcher: "tagged" }], { size: 4096 }),
    script,
  );
  t.equal(valueOf(responses[1]), 7);
  t.match(stats, { "ram.writes": 1, "ram.bytes": 4 + 4 + 64 });
  t.same(
    responses.slice(2).map(({ status, address }) => `${status} ${address}`),
    ["unmapped 4096", "unmapped 4100", "ok 4032"],
  );
});

t.test("debug accesses meet fills and write-backs in flight, and leave no trace", async (t) => {
  const subject = over([{ size: 64, ways: 1, latency: "20ns" }]);
  const timed = [
    [0, write(0, word(1))],
    [100, read(64, 4)],
    [300, read(0, 4)],
    [500, read(0, 8)],
  ];
  const plain = await drive(subject, timed);
  // Line 0 is written back from 101 ns to 173 ns, and fetched from 301 ns to 373 ns.
  for (const at of [99, 102, 119, 130, 172, 299, 302, 330, 372]) {
    const debugs = [
      [at, debug(read(0, 4))],
      [at, debug(write(4, word(2)))],
      ["complete", debug(read(4, 4))],
    ];
    const { responses, times, stats } = await drive(subject, [...timed, ...debugs]);
    t.same(
      [responses[3].data, valueOf(responses[4]), valueOf(responses[6])],
      [Uint8Array.of(1, 0, 0, 0, 2, 0, 0, 0), 1, 2],
      `at ${at} ns`,
    );
    t.same([times.slice(0, 4), stats], [plain.times, plain.stats]);
  }
});

t.test("MESI's transitions take their times", async (t) => {
  const { responses, times, stats } = await drive(
    twoCaches,
    [
      [0, read(0, 4)],
      [100, write(0, word(5))],
      [400, read(0, 4)],
    ],
    [
      [200, read(0, 4)],
      [300, write(0, word(6))],
    ],
  );
  const toDirectory = HIT + 2 * 3 + 5;
  const snoop = 2 * 3 + 1;
  t.same(times, [
    toDirectory + 52,
    100 + HIT,
    400 + toDirectory + snoop,
    200 + toDirectory + snoop,
    300 + toDirectory + snoop,
  ]);
  t.same([valueOf(responses[3]), valueOf(responses[2])], [5, 6]);
  t.match(stats, { "a.upgrades": 0, "b.upgrades": 1, "a.downgrades": 1, "a.invalidations": 1, "l2.snoopsSent": 3 });
});

t.test("a reservation holds snoops off for a while, and is lost with the line", async (t) => {
  const outcome = async (storeAt) => {
    const reserving = [
      [0, read(0, 4)],
      [100, access("loadReserved", 0, word(0))],
      [storeAt, access("storeConditional", 0, word(1))],
    ];
    const { responses } = await drive(twoCaches, reserving, [
      [101, access("add", 0, word(10))],
      [400, read(0, 4)],
    ]);
    return [responses[2].status, valueOf(responses[4])];
  };
  t.same(
    [await outcome(149), await outcome(151)],
    [
      ["ok", 11],
      ["refused", 10],
    ],
  );
});

t.test("caches that share memory without a directory say so", async (t) => {
  const warnings = async (l1) => (await drive((sys) => twoCaches(sys, {}, l1), [], [])).info.warnings;
  t.match(JSON.stringify(await warnings({})), /no directory keeps them coherent/);
  t.same(await warnings({ coherent: false }), []);
});

t.test("bad parameters are refused", async (t) => {
  for (const [params, message] of [
    [{ size: 1000 }, /whole number of sets/],
    [{ replacement: "rip" }, /Did you mean "rrip"/],
    [{ replacement: {} }, /insert and touch/],
    [{ uncached: [{ base: 8, size: 64 }] }, /multiples of the line size/],
    [{ slices: 2, interleave: 32 }, /would cut lines/],
  ])
    await t.rejects(drive(over([params]), []), { name: "InputError", message });
  await t.rejects(
    drive((sys) => twoCaches(sys, { directory: true, lineSize: 128 }), [], []),
    { name: "InputError", message: /lines of 64 bytes.*128/ },
  );
});

t.test("random accesses hit as often as the cache holds their range", async (t) => {
  const { stats } = await run(
    system({}, (sys) => {
      const cpu = sys.add("cpu", PatternCore, {
        pattern: "random",
        range: "16KiB",
        requests: 20_000,
        writeShare: 0.3,
        outstanding: 1,
        verify: true,
      });
      sys.connect(cpu.mem, over([{ size: "4KiB" }])(sys), "1ns");
    }),
  );
  t.ok(Math.abs(stats["l1.hits"] / 20_000 - 0.25) < 0.01);
});

t.test("the multicore example keeps the invariant", async (t) => {
  const set = { cores: 3, slices: 2, requests: 300, range: "8KiB", prefetcher: "stride" };
  const { stats } = await keepsInvariant(t, inRoot("examples/multicore.ts"), { set });
  t.ok(stats["tile0.l1.invalidations"] > 0);
});
