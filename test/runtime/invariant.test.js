import { run } from "bifocal";
import fc from "fast-check";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { folderWith, inRoot, resultsText } from "../support/command.js";
import { startMpi } from "../support/mpi.js";

const SYSTEM = inRoot("test/runtime/fixtures/random-graph.ts");
const PARTITIONERS = [
  "default",
  "single",
  "linear",
  "round-robin",
  "manual",
  inRoot("test/runtime/fixtures/by-name.ts"),
];
const CASES = Number(process.env.BIFOCAL_INVARIANT_CASES ?? 6);

const cases = fc.sample(
  fc.record({
    shape: fc.nat(),
    size: fc.integer({ min: 5, max: 30 }),
    seed: fc.nat(),
    checkpointNs: fc.integer({ min: 0, max: 200 }),
  }),
  { seed: 7, numRuns: CASES, unbiased: true },
);
cases[0].size = 2;

/** Each way runs with checkpoints, and the next restores one of them. */
const WAYS = [
  [{ threads: 2 }, { threads: 5 }, { ranks: 2 }],
  [{ threads: 5 }, { mpi: 2 }, { threads: 2 }],
  [{ ranks: 3 }, {}, { threads: 2 }],
  [{ mpi: 3 }, { threads: 2 }, {}],
  [{ ranks: 2, threads: 2 }, { mpi: 2, threads: 2 }, {}],
  [{}, { threads: 5 }, { ranks: 3 }],
];

async function runOn({ mpi, ...options }) {
  if (!mpi) {
    let output = "";
    await run(SYSTEM, { ...options, onOutput: (text) => (output += text) });
    return output;
  }
  const { set = {}, ...flags } = options;
  const args = Object.entries(flags).flatMap(([name, value]) => [
    `--${name.replace(/[A-Z]/g, "-$&").toLowerCase()}`,
    String(value),
  ]);
  const settings = Object.entries(set).flatMap((pair) => ["--set", pair.join("=")]);
  const { status, stdout, stderr } = await startMpi(mpi, ["run", SYSTEM, ...settings, ...args]).ended;
  if (status !== 0) throw new Error(stderr);
  return stdout.match(/^\[.*\n/gm)?.join("") ?? "";
}

cases.forEach(({ shape, size, seed, checkpointNs }, index) =>
  t.test(`graph ${shape} of ${size} components`, async (t) => {
    const folder = folderWith(t);
    const common = { set: { shape, size }, seed, sampleEvery: "45ns" };
    const plain = join(folder, "plain");
    const output = await runOn({ ...common, out: plain });
    const expected = resultsText(plain);
    t.not(JSON.parse(expected).stats["part0.history"], 0);

    const [first, ...restoring] = WAYS[index % WAYS.length];
    const partitionAt = (turn) => PARTITIONERS[(index + turn) % PARTITIONERS.length];
    let out = join(folder, "first");
    const checkpoints = { checkpointAt: `${checkpointNs}ns`, checkpointEvery: "77ns" };
    t.equal(
      await runOn({ ...common, ...first, ...checkpoints, partition: partitionAt(0), out }),
      output,
      "the same output",
    );
    t.equal(resultsText(out), expected, `${JSON.stringify(first)}, ${partitionAt(0)}`);
    t.equal(...[out, plain].map((each) => readFileSync(join(each, "series.jsonl"), "utf8")), "the same samples");

    for (const [turn, way] of restoring.entries()) {
      const restore = join(out, "checkpoints", readdirSync(join(out, "checkpoints"))[0]);
      out = join(folder, `restored${turn}`);
      await runOn({ ...way, restore, checkpointEvery: "31ns", partition: partitionAt(turn + 2), out });
      t.equal(resultsText(out), expected, `restored on ${JSON.stringify(way)}, ${partitionAt(turn + 2)}`);
    }
  }),
);

t.test("every checkpoint of many graphs restores to the same result", async (t) => {
  const folder = folderWith(t);
  for (let shape = 0; shape < 12; shape++) {
    const out = join(folder, String(shape));
    const { stats, endTime } = await run(SYSTEM, { set: { shape, size: 6, steps: 60 }, onOutput() {} });
    const { info } = await run(SYSTEM, {
      set: { shape, size: 6, steps: 60 },
      out,
      checkpointEvery: "23ns",
      onOutput() {},
    });
    const restored = await Promise.all(info.checkpoints.map((restore) => run(SYSTEM, { restore, onOutput() {} })));
    t.ok(restored.length > 4);
    t.strictSame(
      restored.map((each) => [each.endTime, each.stats]),
      restored.map(() => [endTime, stats]),
    );
  }
});

t.test("nine ranks, which meet through rank 0, give the same result", async (t) => {
  const set = { size: 9, steps: 30 };
  const [alone, together] = [await run(SYSTEM, { set }), await run(SYSTEM, { set, ranks: 9, partition: "linear" })];
  t.strictSame(together.stats, alone.stats);
});
