import { run } from "bifocal";
import { readFit, validate } from "bifocal/fidelity";
import { memoryContract } from "bifocal/protocols";
import t from "tap";
import { importFile } from "#dist/runtime/load";
import { inRoot } from "../../support/command.js";
import { keepsContract } from "../../support/contract.js";
import { keepsInvariant } from "../../support/invariant.js";
import { edited, learnt } from "./support.js";

const MEMORIES = inRoot("test/fidelity/learned/memories.ts");
const target = "node*.ram";
const { fit, swap } = await learnt(t, MEMORIES, target, { memory: "cache", w: ["cal1", "cal2"], requests: 1000 });

const always = (cycles, perBeat = 0) => [{ is: 0, not: 0, cycles, perBeat }];
const ONE_SET = { shift: 0, sets: 1, fold: 0 };
const constraint = (given) => ({
  ...{ holds: "take", after: "take", among: { is: 0, not: 0 }, index: ONE_SET, op: "any", servers: 1, mode: "plain" },
  ...{ earlier: [], later: [], ...given },
});
const PLAIN = {
  features: [],
  entry: [],
  service: always(50),
  constraints: [],
  window: 0,
  overlap: null,
  pause: null,
  noise: [],
};
const timed = (timing) => `${target}=${edited(t, fit, (copy) => Object.assign(copy.timing, PLAIN, timing))}`;

/** Every part of a timing model at work. */
const busy = timed({
  features: [
    ...fit.timing.features,
    { kind: "threshold", of: "flips", atLeast: 32 },
    { kind: "count", sees: "writes", modulus: 7, phase: 2, width: 1 },
  ],
  service: [
    ...always(9.5, 1),
    ...[2, 4, 8, 16].slice(0, fit.timing.features.length + 2).map((is) => ({ is, not: 0, cycles: is, perBeat: 0 })),
  ],
  constraints: [
    constraint({ earlier: always(3), index: { shift: 6, sets: 3, fold: 9 } }),
    constraint({ after: "answer", servers: 5, op: "same" }),
    constraint({ mode: "accrues", earlier: always(4), later: always(-100) }),
  ],
  ...{
    window: 3,
    ties: "turns",
    overlap: 1,
    noise: [0, 0, 7],
    pause: { period: 500, phase: 40, length: 30, defers: true },
  },
});

t.test("it finds a cache's geometry, and holds on workloads that it has not seen", async (t) => {
  const geometry = { kind: "table", shift: 5, index: { sets: 32 }, ways: 4, policy: "lru" };
  t.match(fit.timing.features, [geometry, geometry]);
  t.match(fit.findings.join(" "), /evicts a written block from a 32 × 4 LRU table of the 32-byte blocks/);
  const { passed, worstBaseline } = await validate(MEMORIES, {
    swap,
    set: { w: ["hot", "triad", "spmv"], requests: 3000 },
  });
  t.ok(passed);
  t.ok(Math.abs(worstBaseline.runTime) > 0.5, "where a constant latency is far off");
});

t.test("it follows a change of clock, but no other change", async (t) => {
  const { passed, workloads } = await validate(MEMORIES, { swap, set: { clock: "333MHz", requests: 2000 } });
  t.ok(passed);
  t.notMatch(workloads[0].warnings.join(), /stale/);
  const warningsOf = async (set, own) =>
    (await run(MEMORIES, { swap: own, set: { requests: 10, ...set } })).info.warnings.join();
  t.match(await warningsOf({ memory: "rows" }, swap), /stale.*mechanism is rows, and was cache/);
  const fixed = `${target}=${edited(t, fit, (copy) => (copy.followsClock = false))}`;
  t.match(await warningsOf({ clock: "333MHz" }, fixed), /stale: its target's clock has changed/);
  t.notMatch(await warningsOf({}, fixed), /stale/);
});

t.test("constraints give the rates that they state", async (t) => {
  const requests = 4000;
  const nanosecondsEach = async (timing) =>
    (await run(MEMORIES, { swap: timed(timing), set: { w: "long", requests } })).endTime / 1000 / requests;
  const isNear = async (timing, wanted, what) =>
    t.ok(Math.abs((await nanosecondsEach(timing)) / wanted - 1) < 0.01, what);
  await isNear({}, 52 / 16, "16 requests in 50 cycles and two Links");
  await isNear({ constraints: [constraint({ after: "answer", servers: 5 })] }, 10, "five servers");
  await isNear({ constraints: [constraint({ earlier: always(7) })], window: 2 }, 7, "an interval");
  const pause = { period: 100, phase: 0, length: 50, defers: false };
  await isNear({ constraints: [constraint({ earlier: always(10) })], pause }, 20, "a pause of half the time");
  const accrues = constraint({ mode: "accrues", earlier: always(20), later: always(-20_000) });
  await isNear({ constraints: [accrues] }, 15, "a rate that lets the first 1,000 through");
});

t.test("it keeps the memory contract and the invariant", async (t) => {
  const { Odd } = await importFile(MEMORIES);
  const cases = memoryContract((sys) => sys.add("ram", Odd, { mechanism: "cache" }).mem, { requests: 200 });
  await keepsContract(t, cases, { swap: busy.replace(target, "ram") });
  await keepsInvariant(t, MEMORIES, { swap: busy, set: { nodes: 3, w: "triad", requests: 600 }, keep: "node1" });
});

t.test("it takes over in the midst of a run, and is sampled", async (t) => {
  // The core checks every read.
  const set = { w: "hot", requests: 3000 };
  const { endTime } = await run(MEMORIES, { set });
  for (const options of [{ swap: `${swap}@10us..30us` }, { swap, sampling: "2us/8us" }]) {
    const swapped = await run(MEMORIES, { set, ...options });
    t.ok(swapped.stats["node0.ram-surrogate.reads"] > 100 && Math.abs(swapped.endTime / endTime - 1) < 0.1);
  }
});

t.test("a run says how it left the range", async (t) => {
  for (const [range, w, reason] of [
    [{ addresses: [0, 0xbffff] }, "top", /^100% of the 500 requests .* 500 with addresses outside 0x0 to 0xbffff/],
    [{ gap: 100 }, "sparse", /499 after a gap of more than 1000 cycles/],
    [{ rate: 0.001, surplus: 10 }, "long", /in a long stretch of more than 0.001 a cycle/],
    [{ duration: 1 }, "long", /after cycle 1000/],
    [{ latency: 5 }, "top", /that waited more than 10 cycles/],
  ]) {
    const path = edited(t, fit, (copy) => Object.assign(copy.range, range));
    const { info } = await run(MEMORIES, { swap: `${target}=${path}`, set: { w, requests: 500 } });
    t.match(info.warnings.at(-1), reason);
  }
  t.notMatch((await run(MEMORIES, { swap, set: { w: "long", requests: 500 } })).info.warnings.join(), /range/);
});

t.test("a damaged fit is refused with its cause", async (t) => {
  for (const [change, message] of [
    [({ timing }) => (timing.service[0].cycles = "fast"), /at timing\.service\[0\]\.cycles/],
    [({ timing }) => (timing.service[0].cycles = 1e300), /at timing\.service\[0\]\.cycles/],
    [({ timing }) => (timing.service[0].is = 1024), /names a feature that is not listed/],
    [
      ({ timing }) => Object.assign(timing.features[0], { ways: 256, index: { ...ONE_SET, sets: 4096 } }),
      /at most 131072 entries/,
    ],
    [({ timing }) => (timing.constraints = Array(1000).fill(constraint({}))), /at timing\.constraints/],
    [({ timing }) => (timing.pause = { period: 10, phase: 0, length: 10, defers: false }), /longer than its period/],
    [({ timing }) => (timing.beatBytes = 3), /not a power of two/],
    [(copy) => delete copy.timing, /needs either a timing or a relay/],
  ])
    t.throws(() => readFit(edited(t, fit, change)), { name: "InputError", message });
});
