import { run } from "bifocal";
import { calibrate, validate } from "bifocal/fidelity";
import { Dram } from "bifocal/models";
import { memoryContract } from "bifocal/protocols";
import fc from "fast-check";
import { join } from "node:path";
import t from "tap";
import { usualController } from "#dist/fidelity/kinds/memory/timing/controller/timing";
import { paceOf } from "#dist/fidelity/kinds/memory/timing/pace";
import { folderWith, inRoot } from "../support/command.js";
import { keepsInvariant } from "../support/invariant.js";
import { fitWith, saved } from "./support.js";

const [COLUMN, BANK, GROUP, RANK, ROW] = [0x40, 0x100, 0x200, 0x400, 0x800];
/** A read takes 10 cycles from its command and a write 1; a row opens in 5 and closes in 7; a burst takes 4. */
const TIMING = {
  ...usualController(1, 10, 1, 5, 7, 4),
  ...{ columnBits: [0, 1, 2, 3, 4, 5, 6, 7], bankBits: [[8]], groupBits: [[9]], rankBits: [[10]] },
  ...{ rowHold: 0, openInGroup: 0, openInRank: 0, readInGroup: 6, readAcross: 5, idleDrainAbove: 1 },
};

/** When each of the requests, [cycle, address, isWrite, bytes], is answered. It is advanced only when it asks to be. */
function answersOf(changes, requests) {
  const pace = paceOf({ ...TIMING, ...changes });
  const state = pace.start();
  const answers = [];
  let [now, due] = [0, Infinity];
  const sink = { answered: (index, cycle) => (answers[index] = cycle < now ? NaN : cycle) };
  const runTo = (cycle) => {
    while (due < cycle) due = pace.advance(state, (now = due) + 1, sink);
  };
  requests.forEach(([cycle, address, isWrite = false, bytes = 8], index) => {
    runTo(cycle);
    due = Math.min(due, pace.arrive(state, index, address, bytes, isWrite, (now = cycle), sink));
  });
  runTo(Infinity);
  return answers;
}

const read = (cycle, address) => [cycle, address];
const write = (cycle, address) => [cycle, address, true];

t.test("a controller's timing follows from the fields", async (t) => {
  const lone = [read(0, 0), read(100, COLUMN), read(200, ROW)];
  t.same(answersOf({}, lone), [1 + 5 + 10, 111, 201 + 7 + 5 + 10], "an empty bank, a hit and a conflict");
  t.same(
    [BANK, GROUP, RANK].map((address) => answersOf({}, [read(0, 0), read(0, address)])[1]),
    [16 + 6, 16 + 4, 16 + 5],
    "reads are spaced by how much they share",
  );
  t.same(answersOf({}, [[0, 0, false, 128]]), [16 + 6], "a request of two bursts");
  t.same(answersOf({}, [read(0, 0), read(3, 8)]), [16, 16], "reads of one burst merge");
  t.same(answersOf({ merging: "address" }, [read(0, 0), read(3, 8)]), [16, 22], "unless they must start alike");
  t.same(answersOf({}, [write(0, ROW), read(50, ROW), read(60, 0)]), [1, 51, 76], "a write is held, and read back");
  t.equal(answersOf({}, [write(0, ROW), write(1, ROW + COLUMN), read(60, 0)])[2], 61 + 22, "a second one drains both");

  const refresh = { scope: "rank", interval: 100, phase: 100, length: 40 };
  t.same(answersOf({ refresh }, [read(110, 0), read(110, RANK)]), [140 + 15, 112 + 15], "ranks take turns to refresh");
  t.same(
    answersOf({ refresh }, [read(1e12 + 10, 0), read(1e12 + 10, RANK)]),
    [1e12 + 26, 1e12 + 55],
    "after a long rest too",
  );
});

t.test("whatever the fit, every request is answered, and never in the past", async (t) => {
  const delays = Object.keys(TIMING).filter((name) =>
    /row|Row|Recovery|In[GR]|Across|Opens|Interval|ToWrite/.test(name),
  );
  const counts = ["intake", "readQueue", "writeBuffer", "bankQueue", "hitStreak", "idleDrainAbove"];
  const timing = fc.record({
    ...Object.fromEntries([...delays, "writeLatency"].map((name) => [name, fc.nat(12)])),
    ...Object.fromEntries(counts.map((name) => [name, fc.integer({ min: 1, max: 4 })])),
    channelBits: fc.constantFrom([], [[6]]),
    merging: fc.constantFrom("none", "address", "burst"),
    order: fc.constantFrom("rotation", "oldest", "arrival"),
    pages: fc.constantFrom("open", "closed", "open-adaptive", "closed-adaptive"),
    dualCommands: fc.boolean(),
    refresh: fc.record({
      scope: fc.constantFrom("channel", "rank", "bank"),
      ...{ interval: fc.integer({ min: 1, max: 60 }), phase: fc.nat(12), length: fc.nat(50) },
    }),
  });
  const request = fc.tuple(fc.nat(80), fc.nat(4095), fc.boolean(), fc.integer({ min: 1, max: 130 }));
  const property = fc.property(timing, fc.array(request, { maxLength: 30, size: "max" }), (changes, list) => {
    list.sort((a, b) => a[0] - b[0]);
    const answers = answersOf(changes, list);
    return list.every(([cycle], index) => answers[index] >= cycle);
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 400 }));
});

t.test("its surrogate keeps the memory contract", async (t) => {
  const fit = saved(t, { ...fitWith(), timing: TIMING });
  for (const { name, system } of memoryContract((sys) => sys.add("ram", Dram).mem, { requests: 200 }))
    t.equal((await run(system, { swap: `ram=${fit}` })).status, "done", name);
});

t.test("a command-level DRAM's table is found through its port", async (t) => {
  const system = inRoot("test/fidelity/fixtures/dram.ts");
  const out = join(folderWith(t), "dram.json");
  const { timing } = await calibrate(system, { target: "node0.ram", kind: "memory-target", out });
  t.hasStrict(timing, { groupBits: [[6]], channelBits: [[12]], rankBits: [[13]], bankBits: [[14]] });
  t.hasStrict(timing, { readLatency: 14 + 4, rowOpen: 13, rowClose: 12, rowHold: 33, writeRecovery: 11 + 4 + 15 });
  t.hasStrict(timing, { writeBuffer: 20, idleDrainAbove: 5, bankQueue: 6, hitStreak: 7 });
  t.same(timing.refresh, { scope: "rank", interval: 2500, phase: 2500, length: 300 });

  const swap = `node*.ram=${out}`;
  const { passed, worstBaseline } = await validate(system, {
    swap,
    set: { pattern: ["gups", "triad"], outstanding: [2, 32], requests: 3000 },
    tolerance: "0.1%",
  });
  t.ok(passed);
  t.ok(Math.abs(worstBaseline.runTime) > 0.15, "where a constant latency is far off");
  await keepsInvariant(t, system, { swap, set: { nodes: 2, outstanding: 16, requests: 600 } });
});
