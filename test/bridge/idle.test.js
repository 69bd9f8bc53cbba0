import * as fs from "node:fs";
import { join } from "node:path";
import t from "tap";
import { model, run, system } from "bifocal";
import { rtl } from "bifocal/bridge";
import { memory } from "bifocal/protocols";
import { readDesign } from "#dist/bridge/design";
import { modelOf } from "#dist/bridge/engine/component";
import { folderWith, inRoot, resultsText } from "../support/command.js";
import { keepsInvariant } from "../support/invariant.js";
import { runPins } from "./pins.js";

const OPTIONS = { top: "sleeper", sources: ["fixtures/sleeper.sv"], clocks: ["a_clk", "b_clk"] };
const Sleeper = rtl(OPTIONS);
const WithText = rtl({ ...OPTIONS, params: { HAS_TEXT: 1 } });
const [IDLE, COUNTER, TIME, RANDOM, PRINTING, MEMORY, STRING, SETTLES, SAMPLING, FATAL, REWRITING] = Array(11).keys();

/** Runs with and without skipping, asserts that nothing differs, and says whether the design slept. */
async function compare(t, steps, clocks = { b_clk: "3GHz" }, until = "400us") {
  const bench = { params: { clocks }, steps, outputs: ["event_count", "sampled"] };
  const Design = steps[0][2] === STRING ? WithText : Sleeper;
  const on = await runPins(Design, bench, { until });
  const off = await runPins(Design, bench, { until, idleSkipping: false });
  t.same([on.changes, on.output, on.result.stats], [off.changes, off.output, off.result.stats]);
  return { ...on, hasSlept: on.result.info.events < off.result.info.events };
}

t.test("an idle design sleeps, wakes in time and counts its cycles", async (t) => {
  const steps = [
    [100_000.2, "mode", SETTLES],
    [200_000, "mode", COUNTER],
    [204_096, "mode", IDLE],
  ];
  const { hasSlept, changes, result } = await compare(t, steps);
  t.ok(hasSlept);
  t.same(changes, [
    [100_001, "event_count", 777],
    [204_095, "event_count", 778],
  ]);
  t.equal(result.stats["dut.cycles"], 400_000);
  const long = await runPins(Sleeper, { params: { clocks: { a_clk: "3GHz", b_clk: "7ns" } } }, { until: "1000s" });
  t.equal(long.result.stats["dut.cycles"], 3e12);
});

for (const [name, mode] of Object.entries({ COUNTER, TIME, RANDOM, PRINTING, MEMORY, STRING })) {
  t.test(`a design that is not idle is never skipped: ${name}`, async (t) => {
    const { hasSlept, changes, output } = await compare(t, [[1, "mode", mode]], {}, "100us");
    t.notOk(hasSlept);
    t.ok(changes.length + output.length > 15, "it did something");
  });
}

t.test("state that is written, or kept on the heap, may be idle all the same", async (t) => {
  t.ok((await compare(t, [[1, "mode", REWRITING]])).hasSlept);
  t.ok(
    (
      await compare(t, [
        [1, "mode", STRING],
        [500, "mode", IDLE],
      ])
    ).hasSlept,
  );
});

t.test("a design that samples a clock of nearly the same frequency is not idle", async (t) => {
  const { hasSlept, changes } = await compare(t, [[1, "mode", SAMPLING]], { a_clk: "10ns", b_clk: "10.001ns" });
  t.same([hasSlept, changes.length], [false, 7], "they drift by half a cycle every 50 us");
});

t.test("alarms ring at their cycle", async (t) => {
  const rung = [];
  const adapter = {
    port: () => memory.subordinate("Unused.", { optional: true }),
    create: (context) => ({
      start: () => context.wakeAt(1e6),
      edge: () => (rung.push(context.cycle - 1), context.wakeAt(1000 * (context.cycle - 1))),
    }),
  };
  const buses = [{ group: { name: "all", clock: 1, pins: {} }, adapter }];
  const Alarmed = modelOf({ ...readDesign(OPTIONS), buses, looseInputs: [] });
  await runPins(Alarmed, { params: { clocks: { b_clk: "3GHz" } } }, { until: "1000s" });
  t.same(rung, [1e6, 1e9, 1e12]);
});

t.test("sleep neither hides a deadlock nor makes one", async (t) => {
  class Stuck extends model({ help: "Never finishes.", workload: true }) {}
  const stuck = system({}, (sys) => {
    sys.configure({ deadlockAfter: "200us" });
    sys.add("stuck", Stuck);
    sys.add("dut", Sleeper);
  });
  for (const idleSkipping of [true, false]) {
    await t.rejects(run(stuck, { idleSkipping }), { message: /deadlock at 0.*nothing made progress for 200us/ });
    t.match(await run(stuck, { idleSkipping, until: "150us" }), { status: "done", stats: { "dut.cycles": 150_000 } });
  }
});

t.test("waveforms have every edge of their window, and the moment of a failure", async (t) => {
  const out = folderWith(t);
  const failing = runPins(Sleeper, { steps: [[1e9, "mode", FATAL]] }, { until: "2s", out, waves: "dut@0.99999999s.." });
  await t.rejects(failing, { name: "SimulationError", message: /^dut at 1s: .*sleeper.sv:\d+/ });
  const times = fs.readFileSync(join(out, "waves/dut.vcd"), "utf8").match(/(?<=^#)\d+/gm);
  t.same(
    times.map(Number),
    Array.from({ length: 21 }, (_, index) => 1e12 - 10_000 + 500 * index),
  );
  t.match(JSON.parse(resultsText(out)), { status: "failed", stats: { "dut.cycles": 1e9 + 1 } });
});

t.test("a window that the run misses is warned of", async (t) => {
  const options = { until: "10ns", out: folderWith(t), waves: "dut@1us..2us" };
  const { result } = await runPins(Sleeper, { steps: [[1, "mode", IDLE]] }, options);
  t.ok(result.info.warnings.includes("--waves dut@1us..2us has no edges: the run ended at 10ns."));
});

t.test("sleepers keep the invariant, a thousand at once", async (t) => {
  const file = inRoot("test/bridge/fixtures/sparse-system.ts");
  const { stats, info, endTime } = await keepsInvariant(t, file, { set: { nodes: 3 } });
  const awake = await run(file, { set: { nodes: 3 }, idleSkipping: false });
  t.same([stats, endTime], [awake.stats, awake.endTime]);
  t.ok(info.events < awake.info.events);
  const many = (await run(file, { set: { nodes: 1000, requests: 10 } })).stats;
  const served = Array.from(
    { length: 1000 },
    (_, node) => many[`node${node}.cpu.reads`] + many[`node${node}.cpu.writes`],
  );
  t.same(new Set(served), new Set([10]));
});

/** At their default sizes these take minutes to compile. */
const SMALLER = {
  "aes-stream": { lanes: 1 },
  "fir-filter": { lanes: 2, taps: 8 },
  "matrix-unit": { size: 4 },
  "stream-dma": { filter: true, lanes: 2, taps: 8 },
};

for (const name of fs.readdirSync(inRoot("rtl-examples"))) {
  const file = inRoot(`rtl-examples/${name}/system.ts`);
  if (!fs.existsSync(file)) continue;
  t.test(`skipping changes nothing in the example ${name}`, async (t) => {
    const outcomeOf = async (idleSkipping) => {
      const [out, printed] = [folderWith(t), []];
      await run(file, {
        out,
        set: SMALLER[name],
        idleSkipping,
        until: "300us",
        onOutput: (text) => printed.push(text),
      });
      return [resultsText(out), printed.join("")];
    };
    t.same(await outcomeOf(true), await outcomeOf(false));
  });
}
