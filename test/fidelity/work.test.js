import { run } from "bifocal";
import { calibrate, readFit, validate } from "bifocal/fidelity";
import { WorkDelay } from "bifocal/models";
import { workContract } from "bifocal/protocols";
import fc from "fast-check";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { meanAt } from "#dist/fidelity/kinds/work/curve";
import { curvesOf } from "#dist/fidelity/kinds/work/learn";
import { folderWith, inRoot } from "../support/command.js";
import { keepsInvariant } from "../support/invariant.js";
import { runKernels } from "../support/work.js";

const SYSTEM = inRoot("test/fidelity/fixtures/work.ts");
const TARGET = "node*.compute";
const folder = folderWith(t);
let fits = 0;

async function fitted(set) {
  const out = join(folder, `${fits++}.json`);
  return { fit: await calibrate(SYSTEM, { target: TARGET, kind: "work", set, out }), out, swap: `${TARGET}=${out}` };
}

const target = (sys) => sys.add("target", WorkDelay).work;
const timesOf = async ({ out }, calls) => (await runKernels(target, calls, { swap: `target=${out}` })).times;
const warningsOf = async ({ swap }, set) => (await run(SYSTEM, { swap, set })).info.warnings.join("\n");
const near = (t, found, expected, share, message = "") =>
  t.ok(Math.abs(found / expected - 1) <= share, `${message} ${found} is within ${share} of ${expected}`);

const square = await fitted({ size: [10, 30, 100] });
const noisy = await fitted({ kernel: "noisy", size: [1000, 2000], iterations: 200 });

t.test("a power law is exact between the sizes measured and past them, and a line is close", async (t) => {
  t.same(
    await timesOf(
      square,
      [5, 17, 55, 400].map((size) => ["square", size]),
    ),
    [25, 289, 3025, 160_000],
  );
  t.match(square.fit, { kind: "work", validated: { worst: { runTime: 0, p99Latency: 0 } } });
  const sizes = [5, 11, 23, 50];
  const times = await timesOf(
    await fitted({ kernel: "affine", size: [4, 8, 16, 32, 64] }),
    sizes.map((size) => ["affine", size]),
  );
  sizes.forEach((size, at) => near(t, times[at], 300 + 20 * size, 0.01));
});

t.test("the curve passes through its points, and stays between them", async (t) => {
  const lists = fc.uniqueArray(fc.tuple(fc.nat(20), fc.nat(1000)), { minLength: 2, selector: ([power]) => power });
  const property = fc.property(lists, fc.double({ min: 0, max: 1, noNaN: true }), (pairs, along) => {
    const samples = pairs.map(([power, ns]) => ({ size: 2 ** power - 1, ns, call: 1 })).sort((a, b) => a.size - b.size);
    const [{ points }] = curvesOf([samples]);
    return samples.slice(1).every((to, at) => {
      const from = samples[at];
      const mean = meanAt(points, from.size + along * (to.size - from.size));
      const isBetween = mean >= Math.min(from.ns, to.ns) - 1e-6 && mean <= Math.max(from.ns, to.ns) + 1e-6;
      return isBetween && meanAt(points, to.size) === to.ns;
    });
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 300 }));
});

t.test("a node's first call is as slow as first calls were", async (t) => {
  t.same(await timesOf(await fitted({ kernel: "cold" }), Array(3).fill(["cold", 10])), [6000, 1000, 1000]);
});

t.test("a node's start is paid by whichever kernel comes first, though another did in the calibration", async (t) => {
  const fit = await fitted({ first: "boots", kernel: "cold" });
  t.same(await timesOf(fit, Array(2).fill(["cold", 10])), [6000, 1000]);
  t.same(
    await timesOf(fit, [
      ["boots", 10],
      ["cold", 10],
    ]),
    [800, 1000],
  );
});

t.test("the variance is kept, so a barrier waits for stragglers", async (t) => {
  near(t, noisy.fit.kernels[0].points[0].deviation, Math.sqrt(1 / 12), 0.05, "a uniform spread's deviation:");
  const [nodes, iterations] = [32, 30];
  const set = { kernel: "noisy", size: 1500, nodes, iterations };
  const { endTime } = await run(SYSTEM, { swap: noisy.swap, set });
  // The greatest of n draws from 0.5 to 1.5 has the mean 0.5 + n / (n + 1); the mean alone would be a third short.
  near(t, endTime / 1000, iterations * 150_000 * (0.5 + nodes / (nodes + 1)), 0.03);
});

t.test("it stands in for a core with its cache, on programs and sizes that it never saw", async (t) => {
  const { fit, swap } = await fitted({ kernel: "scan", size: [32, 64, 128, 192, 384, 768], nodes: 2 });
  t.ok(fit.validated.workloads >= 6 + 5, "its own runs, and a trial between each two sizes");
  const set = { kernel: "scan", size: [48, 600], pattern: ["halo2d", "sweep3d"], iterations: 2 };
  const { worst, worstBaseline, passed } = await validate(SYSTEM, { swap, set });
  t.ok(passed, JSON.stringify(worst));
  t.ok(Math.abs(worstBaseline.runTime) > 0.15);
});

t.test("it passes the contract, and keeps the invariant", async (t) => {
  for (const { name, system } of workContract(target, { kernels: ["noisy"] }))
    t.equal((await run(system, { swap: `target=${noisy.out}` })).status, "done", name);
  const options = { swap: noisy.swap, keep: "node1", set: { kernel: "noisy", nodes: 6, size: 40 } };
  const { stats } = await keepsInvariant(t, SYSTEM, options);
  t.match(stats, { "node0.compute.kernels": 10, "node0.compute.outsideRange": 10 });
});

t.test("a checkpoint is refused under another fit", async (t) => {
  const out = join(folder, "checkpointed");
  await run(SYSTEM, { swap: square.swap, checkpointAt: "500ns", out });
  await t.rejects(run(SYSTEM, { swap: (await fitted({ size: 11 })).swap, restore: out }), /its parameter timing/);
});

t.test("a run says that it is timing-only, and where it leaves the fit", async (t) => {
  t.match(
    await warningsOf(square, { nodes: 16 }),
    /stands for more nodes than it saw. Only 4 of 16 .* up to 7 of the others/,
  );
  t.match(await warningsOf(square, { size: 20 }), /^the surrogates of \S+ are timing-only[^\n]*$/);
  t.same((await runKernels(target, [["square", 10]], { swap: `target=${square.out}` })).results, [undefined]);
  t.match(
    await warningsOf(square, { size: 101 }),
    /100% of the 40 kernels .* 40 of square, which it saw at sizes 10 to 100\./,
  );
  t.match(await warningsOf(await fitted({ size: [10, 1000] }), { size: 100 }), /but not between 10 and 1000/);
  await t.rejects(
    warningsOf(square, { kernel: "affine" }),
    /cannot time the unknown kernel "affine".*Calibrate on a run/,
  );
  const few = await fitted({ kernel: "noisy", iterations: 15 });
  t.match(
    await warningsOf(few, { kernel: "noisy", nodes: 256, iterations: 1 }),
    /256 surrogates .* saw only 240 calls/,
  );
  const phased = await fitted({ kernel: "phased", iterations: 60 });
  t.match(
    await warningsOf(phased, { kernel: "phased" }),
    /moved by 5\d% on all nodes together.* a live swap follows it/,
  );
  t.equal(noisy.fit.kernels[0].drift, 0);
});

t.test("a fit is stale once a parameter has changed, or a file such as firmware", async (t) => {
  t.match(await warningsOf(square, { scale: 2 }), /stale for node0.compute: its parameter scale is 2/);
  const table = join(folder, "table.bin");
  writeFileSync(table, "one");
  const withFile = await fitted({ table });
  t.notMatch(await warningsOf(withFile, { table }), /stale/);
  writeFileSync(table, "two");
  t.match(await warningsOf(withFile, { table }), /stale .* its parameter table is a file with the hash/);
});

t.test("too little data is refused", async (t) => {
  await t.rejects(
    fitted({ iterations: 4 }),
    /cannot calibrate node0.compute: it ran 16 kernels, which is too little data/,
  );
  await t.rejects(
    fitted({ kernel: "wild" }),
    /the time of wild varies by \d+%, and it ran 40 times.* takes about \d+ calls/,
  );
  await t.rejects(calibrate(SYSTEM, { target: "node*.rank", kind: "work" }), /is not a target of work/);
});

t.test("a target that knows only some sizes is fitted without a check between them", async (t) => {
  const { fit } = await fitted({ kernel: "even", size: [10, 22] });
  t.match(fit, { findings: [/Kernel even/, /not checked there/] });
});

t.test("a damaged fit is refused by its field", async (t) => {
  const damaged = (change) => {
    const fit = JSON.parse(readFileSync(noisy.out, "utf8"));
    change(fit.kernels[0]);
    writeFileSync(join(folder, "damaged.json"), JSON.stringify(fit));
    return () => readFit(join(folder, "damaged.json"));
  };
  t.throws(
    damaged(({ points }) => points.reverse()),
    /at kernels\[0\].points: the sizes must rise/,
  );
  t.throws(
    damaged(({ spread }) => spread.splice(0)),
    /at kernels\[0\].spread: the shares must rise from 0 to 1/,
  );
  t.throws(
    damaged(({ points }) => (points[0].meanNs = -1)),
    /points\[0\].meanNs/,
  );
});

t.test("the stated error covers runs longer than the user's", async (t) => {
  const { ownRuns, worst, hardest } = (await fitted({ kernel: "tires" })).fit.validated;
  t.equal(ownRuns.meanLatency, 0);
  t.equal(worst.p99Latency, -0.5, "from its eleventh call on, it takes twice as long");
  t.match(hardest, /kernels in a random order/);
});
