import { run, system } from "bifocal";
import { validate } from "bifocal/fidelity";
import { Rank, WorkDelay } from "bifocal/models";
import { join } from "node:path";
import t from "tap";
import { Random } from "#dist/core/random";
import { phasesOf } from "#dist/fidelity/kinds/work/live/phases";
import { folderWith, inRoot, resultsText } from "../support/command.js";
import { keepsInvariant } from "../support/invariant.js";

const SYSTEM = inRoot("test/fidelity/fixtures/work.ts");
const LIVE = { swap: "node*.compute=live", keep: "node{0..3}" };
const PHASED = { kernel: "phased", size: 200, iterations: 60, pattern: "halo2d" };

t.test("phases are found where the time changes, and not in noise", async (t) => {
  const random = new Random(1);
  const startsOf = (nodes, levelAt, noise) => {
    const samples = Array.from({ length: 90 * nodes }, (_, index) => {
      const call = Math.floor(index / nodes);
      return { call, size: 10, ns: levelAt(call) * (1 + noise * (2 * random.uniform() - 1)) };
    });
    return phasesOf(samples).map(({ from }) => from);
  };
  for (const nodes of [1, 4]) {
    t.same(
      startsOf(nodes, (call) => [100, 130, 90][Math.floor(call / 30)], 0.03),
      [0, 30, 60],
    );
    t.same(
      startsOf(nodes, () => 100, 0.3),
      [0],
    );
    t.same(
      startsOf(nodes, () => 0, 0),
      [0],
    );
  }
});

t.test("4 nodes of 64 steer the rest through three phases, where a frozen fit is lost", async (t) => {
  const { worst, worstBaseline } = await validate(SYSTEM, { ...LIVE, set: { ...PHASED, nodes: 64 } });
  t.ok(Math.abs(worst.runTime) < 0.03 && Math.abs(worst.meanLatency) < 0.03, JSON.stringify(worst));
  // Frozen, the last phase takes 300 for 100, and the kept nodes still set the pace of the second.
  t.ok(
    Math.abs(worstBaseline.runTime - (300 + 500 + 300) / (300 + 500 + 100) + 1) < 0.03,
    JSON.stringify(worstBaseline),
  );
});

t.test("nodes that lag behind the kept ones get the phase of their own step", async (t) => {
  const set = { ...PHASED, pattern: "sweep3d", iterations: 2, nodes: 36 };
  const { worst } = await validate(SYSTEM, { ...LIVE, keep: "node{0,5,30,35}", set });
  t.ok(Math.abs(worst.runTime) < 0.03 && Math.abs(worst.meanLatency) < 0.03, JSON.stringify(worst));
});

t.test("a kept node keeps its timing and results, and the rest wait for the first measurement", async (t) => {
  const set = { size: 50, nodes: 9, iterations: 3 };
  const { stats } = await run(SYSTEM, { ...LIVE, set });
  t.equal(stats["node0.rank.computeTime"], 3 * (2500 + 10) * 1000);
  // The first time is reported at the end of the third epoch, and heard at the end of the fourth.
  t.equal(stats["node8.rank.computeTime"], (4000 + 5 + 2 * (2500 + 10)) * 1000);
  const quick = await run(SYSTEM, { ...LIVE, swap: `${LIVE.swap}:100ns`, set });
  t.equal(quick.stats["node8.rank.computeTime"], (2700 + 5 + 2 * (2500 + 10)) * 1000);
});

t.test("the invariant holds on threads, on ranks and across a checkpoint", async (t) => {
  const options = { ...LIVE, set: { ...PHASED, nodes: 12, size: 20, iterations: 44 } };
  await keepsInvariant(t, SYSTEM, options);
  const [one, two] = ["one", "two"].map((name) => join(folderWith(t), name));
  await run(SYSTEM, { ...options, out: one });
  await run(SYSTEM, { ...options, out: two, ranks: 2 });
  t.equal(resultsText(two), resultsText(one), "the same on two ranks");
});

t.test("the run says what it could not follow", async (t) => {
  const warningsOf = async (set) => (await run(SYSTEM, { ...LIVE, set })).info.warnings.join("\n");
  t.match(
    await warningsOf({ size: 300, nodes: 8 }),
    /^the live surrogates are timing-only.*\n.*like the kept ones. Only \d of 8 were measured[^\n]*$/,
  );
  t.match(
    await warningsOf({ ...PHASED, nodes: 8, pattern: "allreduce" }),
    /1.7% of the 240 kernels .* a phase that had ended/,
  );
  t.match(await warningsOf({ nodes: 8 }), /spent \d+% of their time waiting for measurements/);
  await t.rejects(
    run(SYSTEM, { ...LIVE, keep: "node3", set: { pattern: "sweep3d" } }),
    /a kept node to run square, so that it can time square at size 10/,
  );
});

t.test("the run says if nodes are unlike the kept ones, in their parts or in their calls", async (t) => {
  const warningsOf = async (perUnitOf, program) => {
    const pair = system({}, (sys) => {
      for (const node of [0, 1]) {
        const rank = sys.add(`rank${node}`, Rank, { program, node, ranks: 2 });
        sys.connect(rank.work, sys.add(`compute${node}`, WorkDelay, perUnitOf(node)).work, "1ns");
      }
    });
    return (await run(pair, { swap: "compute*=live", keep: "compute0" })).info.warnings.join("\n");
  };
  const callsOf = (sizesOf) =>
    function* (mpi) {
      for (const size of sizesOf(mpi.rank)) yield* mpi.compute("any", size);
    };
  const sized = callsOf((rank) => [1000 + 1000 * rank]);
  t.match(await warningsOf(() => ({}), sized), /100% of the 1 kernels .* outside the range of sizes/);
  t.match(
    await warningsOf((node) => ({ unitTime: `${node + 1}ns` }), sized),
    /times compute1 like compute0, but its parameter unitTime is 2ns/,
  );
  const uneven = callsOf((rank) => [...Array(4 + 8 * rank).fill(1000), ...Array(4).fill(9000)]);
  t.match(await warningsOf(() => ({ overhead: "5us" }), uneven), /ran 16 kernels on average, and a kept node 8/);
});
