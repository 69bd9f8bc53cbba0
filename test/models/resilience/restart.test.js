import t from "tap";
import { run, system } from "bifocal";
import { checkpointRestart, motif, WorkDelay } from "bifocal/models";
import { folderWith, inRoot } from "../../support/command.js";
import { keepsInvariant } from "../../support/invariant.js";
import { expectedOfEverything } from "../apps/fixtures/programs.js";
import { ether, range } from "../apps/support.js";
import { near } from "../networks/support.js";

const FAILING = inRoot("test/models/resilience/fixtures/failing.js");
const SECOND = 1e9;
const resultsOf = ({ stats }, ranks) => range(ranks, (rank) => stats[`process${rank}.rank.result`]);

/** Two ranks that compute for `seconds`. A checkpoint of each is 1 GB. */
async function job(seconds, options) {
  const described = system({}, (sys) => {
    sys.configure({ timebase: "1ns" });
    const program = motif("allreduce", { size: (seconds * SECOND) / 10, iterations: 10 });
    checkpointRestart(sys, ether()(sys, 2), { program, ranks: 2, rank: { imageBytes: 1e9 }, link: "1ns", ...options });
  });
  const { stats, endTime } = await run(described);
  const inSeconds = (ticks) => Math.round(ticks / 1e6) / 1e3;
  const times = ["useful", "lost", "checkpoint", "restart"].map((name) => inSeconds(stats[`coordinator.${name}Time`]));
  return { stats, times, seconds: inSeconds(endTime) };
}

t.test("failures cost what they should", async (t) => {
  const local = { writeBandwidth: "0.5GB/s", readBandwidth: "1GB/s" };
  const shared = { writeBandwidth: "0.25GB/s", readBandwidth: "0.5GB/s" };
  const costs = async (planned, more) => {
    const { times, seconds } = await job(35, {
      interval: "10s",
      downtime: "3s",
      local,
      failures: { planned },
      ...more,
    });
    t.equal(seconds, times[0] + times[1] + times[2] + times[3]);
    return times;
  };
  t.same(await costs([]), [35, 0, 6, 0], "three checkpoints of 2 s");
  t.same(await costs([], { ranksPerNode: 2 }), [35, 0, 12, 0], "ranks queue for their node's NVRAM");
  t.same(await costs([{ at: "4s" }]), [35, 4, 6, 3], "before the first checkpoint, nothing is read");
  t.same(await costs([{ at: "17s" }]), [35, 5, 6, 4]);
  t.same(await costs([{ at: "23s" }]), [35, 10, 7, 4], "a checkpoint that is cut short does not count");
  t.same(await costs([{ at: "17s" }, { at: "20.5s" }]), [35, 5, 6, 7.5], "a restart may fail too");
  t.same(await costs([{ at: "17s", isLoss: true }]), [35, 15, 8, 3], "with its NVRAM, a node loses everything");
  const both = { shared, sharedEvery: 2 };
  t.same(await costs([{ at: "43s" }], both), [35, 1, 12, 4]);
  t.same(await costs([{ at: "43s", isLoss: true }], both), [35, 11, 2 + 8 + 2 + 8, 7], "or all since the shared one");
  const compute = (group, port) => group.connect(port, group.add("cpu", WorkDelay).work, "1ns");
  t.same(await costs([{ at: "17s" }], { compute }), [35, 5, 6, 4], "a kernel goes on from where its checkpoint was");
});

t.test("efficiency follows Daly's formula, and peaks where he says", async (t) => {
  const [life, cost, restart, work] = [10, 1, 1.5, 12_000];
  const daly = (interval) => interval / (life * Math.exp(restart / life) * Math.expm1((interval + cost) / life));
  const best = Math.sqrt(2 * cost * life) * (1 + Math.sqrt(cost / (2 * life)) / 3 + cost / (18 * life)) - cost;
  const measured = [];
  for (const interval of [best / 4, best / 2, best, best * 2, best * 4]) {
    const { stats, seconds } = await job(work, {
      interval: `${interval}s`,
      downtime: "1s",
      local: { writeBandwidth: "1GB/s", readBandwidth: "2GB/s" },
      failures: { mtbf: `${2 * life}s` },
    });
    measured.push(work / seconds);
    near(t, work / seconds / daly(interval), 1, 0.05, `at ${interval.toFixed(2)} s`);
    near(t, stats["coordinator.efficiency"], work / seconds, 1e-6, "the statistic");
  }
  t.equal(Math.max(...measured), measured[2]);
  const [below, at, above] = measured.slice(1);
  near(t, 2 ** ((below - above) / (2 * (below - 2 * at + above))), 1, 0.15, "a parabola's peak, over Daly's");
});

t.test("answers are right however failures fall", async (t) => {
  let failures = 0;
  for (const seed of range(8)) {
    const result = await run(FAILING, { seed, set: { hasCores: seed % 2 === 0, mtbf: "25us" } });
    failures += result.stats["coordinator.failures"];
    t.same(resultsOf(result, 6), expectedOfEverything(6));
    t.same(result.info.warnings, []);
  }
  t.ok(failures > 50, `${failures} failures`);
});

t.test("the invariant holds", async (t) => {
  const plain = await keepsInvariant(t, FAILING);
  t.ok(plain.stats["coordinator.lostTime"] > 0);
  const { info } = await run(FAILING, { out: folderWith(t), checkpointEvery: "9.7us" });
  for (const restore of info.checkpoints) t.same((await run(FAILING, { restore })).stats, plain.stats);
});

t.test("checkpoints do not hide a program's deadlock", async (t) => {
  const described = system({}, (sys) =>
    checkpointRestart(sys, ether()(sys, 2), {
      *program(mpi) {
        yield* mpi.recv(1 - mpi.rank);
      },
      ranks: 2,
      rank: { imageBytes: 8 },
      interval: "10us",
      local: {},
      failures: { mtbf: "50us" },
    }),
  );
  await t.rejects(run(described), /process1.rank waits for recv\(from rank 0, tag 0\)/);
});

t.test("the example runs with each kind of storage", async (t) => {
  for (const storage of ["local", "shared", "both"]) {
    const set = { cores: 700, ranksPerNode: 2, nodeMtbfYears: 0.001, sharedGigabytesPerSecond: 10, storage };
    const { stats } = await run(inRoot("examples/resilience.ts"), { set });
    t.ok(stats["coordinator.failures"] > 0);
    near(t, stats["coordinator.usefulTime"] / SECOND, 4 * 3600, 0.01, storage);
  }
});

t.test("bad options are refused", async (t) => {
  const interval = "1s";
  await t.rejects(job(1, { interval }), /checkpoints need storage/);
  await t.rejects(job(1, { interval, local: {}, sharedEvery: 2 }), /needs shared storage/);
  await t.rejects(job(1, { interval, local: {}, intervall: 2 }), /Did you mean "interval"/);
  await t.rejects(job(1, { interval: "0", local: {} }), /more than 0/);
  await t.rejects(job(1, { interval, local: {}, failures: { shape: 2 } }), /needs distribution/);
  await t.rejects(job(1, { interval, local: {}, failures: { planned: [{ at: "1s", node: 2 }] } }), /0 to 1/);
});
