import { model, param, run, system } from "bifocal";
import { calibrate, readFit, validate } from "bifocal/fidelity";
import { Bus, Cache, PatternCore, ScriptCore, SimpleMemory } from "bifocal/models";
import { memory, read, write } from "bifocal/protocols";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { folderWith, inRoot } from "../../support/command.js";
import { keepsInvariant } from "../../support/invariant.js";

t.setTimeout(600_000);

const CORES = inRoot("test/fidelity/initiator/cores.ts");
const folder = folderWith(t);
let fits = 0;

async function fitted(source, set, target = "core*") {
  const out = join(folder, `fit${fits++}.json`);
  await calibrate(source, { target, kind: "memory-initiator", set, out });
  return out;
}

const swapped = (fit, set, more) => run(CORES, { swap: `core*=${fit}`, set, ...more });
const near = (t, found, expected, what) =>
  t.ok(Math.abs(found / expected - 1) < 0.02, `${what}: ${found} is near ${expected}`);
const others = ({ info }) => info.warnings.filter((warning) => !/timing-only|more nodes than it saw/.test(warning));

const GUPS = { pattern: "gups", cache: true, requests: 2000 };
const gups = await fitted(CORES, GUPS);

t.test("it learns dependence, parallelism and gaps, and so keeps Little's law at other latencies", async (t) => {
  for (const [set, latencyNs, expectedNs] of [
    [{ pattern: "chase" }, 194, 1000 * 200],
    [{ outstanding: 4 }, 194, (1000 * 200) / 4],
    [{ outstanding: 8, gap: 39, writeShare: 1 }, 14, 1000 * 20],
    [{ outstanding: 8, gap: 39, writeShare: 1 }, 394, (1000 * 400) / 8],
  ]) {
    const { endTime } = await swapped(await fitted(CORES, set), { ...set, latency: `${latencyNs}ns` });
    near(t, endTime / 1000, expectedNs, JSON.stringify(set));
  }
});

t.test("a fit of one core holds for many that contend, where a constant rate does not", async (t) => {
  const set = { ...GUPS, cores: 4, bandwidth: "8GB/s" };
  const { passed, worstBaseline, workloads } = await validate(CORES, { swap: `core*=${gups}`, set });
  t.ok(passed);
  t.ok(worstBaseline.meanLatency > 0.15);
  t.match(workloads[0].warnings, [/timing-only: it runs no program; its writes change no memory/]);
  t.ok(readFit(gups).validated.workloads >= 1 + 2, "its own run, and two memories that it never saw");
});

t.test("a fit does not grow with its program", async (t) => {
  t.ok(statSync(await fitted(CORES, { requests: 8000, writeShare: 0.3 })).size < 12_000);
});

t.test("its writes leave alone what a real core keeps in the same memory", async (t) => {
  const set = { writeShare: 0.5, requests: 3000 };
  const { stats } = await swapped(await fitted(CORES, set), { ...set, cores: 3, spacing: 0 }, { keep: "core0" });
  t.equal(stats["core0.cpu.reads"] + stats["core0.cpu.writes"], 3000, "it checked every read");
  t.ok(stats["ram.writes"] > 4000);
});

t.test("a cache passes on a blank write of a whole line, without fetching it", async (t) => {
  class Writer extends model({ help: "Writes nothing.", ports: { mem: memory.manager("Out.") }, workload: true }) {
    setup = () => this.ports.mem.send(write(64, new Uint8Array(64), 0, new Uint8Array(64)));
    onMem() {
      this.done();
    }
  }
  const { stats } = await run(
    system({}, (sys) => {
      const cache = sys.add("cache", Cache);
      sys.connect(sys.add("writer", Writer).mem, cache.cpu, "1ns");
      sys.connect(cache.mem, sys.add("ram", SimpleMemory).mem, "1ns");
    }),
  );
  t.same([stats["cache.misses"], stats["ram.reads"], stats["ram.writes"]], [1, 0, 1]);
});

/** Reads a shared table and its own slab by turns, one at a time. */
class Worker extends model({
  help: "A core with a number.",
  params: { rank: param.integer(0, "Which it is.") },
  ports: { mem: memory.manager("Out.") },
  state: () => ({ sent: 0 }),
  workload: true,
}) {
  setup() {
    const step = this.state.sent++;
    const base = step % 2 === 0 ? 0 : (1 + this.params.rank) * 2 ** 20;
    if (step === 600) this.done();
    else this.ports.mem.send(read(base + 8 * step, 8));
  }
  onMem() {
    this.setup();
  }
}

/** A memory for each MiB, so that statistics tell where the requests went. */
const slabs = (add) =>
  system({ cores: 1 }, (sys, { cores }) => {
    const bus = sys.add("bus", Bus, { managers: cores, map: [{ size: "8MiB", count: 8 }] });
    bus.mem.forEach((port, index) => sys.connect(port, sys.add(`ram${index}`, SimpleMemory).mem, "1ns"));
    for (let index = 0; index < cores; index++) sys.connect(add(sys, index).mem, bus.cpu[index], "1ns");
  });
const readsOf = ({ stats }) => [0, 1, 2, 3, 4].map((index) => stats[`ram${index}.reads`]);

t.test("each copy's addresses lie where the real one's would", async (t) => {
  const based = slabs((sys, index) => sys.add(`core${index}`, PatternCore, { requests: 600, base: index * 2 ** 21 }));
  const followed = await run(based, { swap: `core*=${await fitted(based)}`, set: { cores: 3 } });
  t.same([readsOf(followed), others(followed)], [[600, 0, 600, 0, 600], []], "by its base, from one core");

  const ranked = slabs((sys, rank) => sys.add(`core${rank}`, Worker, { rank }));
  const learnt = await run(ranked, { swap: `core*=${await fitted(ranked, { cores: 2 })}`, set: { cores: 4 } });
  t.same([readsOf(learnt), others(learnt)], [[1200, 300, 300, 300, 300], []], "region by region, from two");

  const unknown = await run(ranked, { swap: `core*=${await fitted(ranked)}`, set: { cores: 2 } });
  t.match(others(unknown), [/stale for core1: its parameter rank is 1, and was 0.*two or more/]);
});

t.test("runs say when a fit is stale or out of its range", async (t) => {
  t.same(others(await swapped(gups, { ...GUPS, cores: 2 })), []);
  t.match(others(await swapped(gups, { ...GUPS, pattern: "copy" })), [/stale for core0: its parameter cpu.pattern/]);
  t.match(others(await swapped(gups, { ...GUPS, latency: "5us" })), [
    /^100% of the \d+ requests .* took over 1\.\d+us/,
  ]);
});

t.test("it refuses what it cannot fit", async (t) => {
  await t.rejects(fitted(CORES, { requests: 100 }), /made 100 requests, which is too little data/);
  await t.rejects(fitted(CORES, { pattern: ["random", "stream"] }), /unlike it: its parameter pattern is stream/);
  await t.rejects(calibrate(CORES, { target: "core*", until: "10us" }), /time limit ended the run/);
  const uneven = slabs((sys, index) => sys.add(`core${index}`, PatternCore, { requests: 600, outstanding: 1 + index }));
  await t.rejects(fitted(uneven, { cores: 2 }), /core1 takes 0.50 times as long at the same latencies/);
  const polling = system({}, (sys) => {
    const bus = sys.add("bus", Bus, { managers: 2 });
    sys.connect(bus.mem[0], sys.add("ram", SimpleMemory).mem, "1ns");
    sys.connect(sys.add("core", ScriptCore, { steps: [{ poll: 0, until: 1 }] }).mem, bus.cpu[0], "1ns");
    sys.connect(
      sys.add("host", ScriptCore, { steps: [{ wait: "60us" }, { write: 0, value: 1 }] }).mem,
      bus.cpu[1],
      "1ns",
    );
  });
  await t.rejects(fitted(polling), /Its work depends on time/);
});

t.test("a damaged fit is refused with its place", async (t) => {
  const fit = JSON.parse(readFileSync(gups, "utf8"));
  fit.program.phases[0].states[0].next = [[99, 1]];
  writeFileSync(join(folder, "damaged.json"), JSON.stringify(fit));
  t.throws(() => readFit(join(folder, "damaged.json")), /damaged at program.phases\[0\]: a state names/);
});

t.test("it keeps the invariant", async (t) => {
  await keepsInvariant(t, CORES, { swap: `core*=${gups}`, keep: "core0", set: { ...GUPS, cores: 3 } });
});
