import { run, system } from "bifocal";
import { checkpointRestart, crossbar, packetNetwork, Rank, WorkDelay } from "bifocal/models";
import t from "tap";
import { folderWith } from "../../support/command.js";

t.test("computeTime is the part of each call that lies in the measured interval", async (t) => {
  function* program(mpi) {
    yield* mpi.pause("1us");
    yield* mpi.compute("x", 10_000);
    yield* mpi.pause("5us");
  }
  for (const linkTicks of [0, 1000]) {
    const alone = system({}, (sys) => {
      const rank = sys.add("rank", Rank, { ranks: 1, program });
      if (linkTicks > 0) sys.connect(rank.work, sys.add("work", WorkDelay).work, "1ns");
    });
    const counted = async (options) => (await run(alone, options)).stats["rank.computeTime"];
    const whole = 10e6 + 2 * linkTicks;
    t.equal(await counted({}), whole);
    t.equal(await counted({ until: "3us" }), 2e6);
    t.equal(await counted({ warmup: "4us" }), whole - 3e6);
    t.equal(await counted({ warmup: "4us", until: "6us" }), 2e6);
    t.equal(await counted({ warmup: "12us" }), 0);
    const out = folderWith(t);
    t.equal(await counted({ out, sampleEvery: "700ns", checkpointAt: "5us" }), whole);
    t.equal(await counted({ restore: out }), whole);
  }
});

t.test("a resilient rank counts what it computed before a failure, and not what it would have", async (t) => {
  function* program(mpi) {
    yield* mpi.compute("x", 100e9);
  }
  const failing = system({}, (sys) => {
    sys.configure({ timebase: "1ns" });
    checkpointRestart(sys, packetNetwork(sys, crossbar(2)), {
      ...{ program, interval: "40s", local: {}, totals: true, rank: { imageBytes: 1 } },
      ...{ failures: { planned: [{ at: "70s", node: 0 }] }, downtime: "10s" },
    });
  });
  const counted = async (options) => {
    const { stats } = await run(failing, options);
    return Object.entries(stats).find(([name]) => name.endsWith("computeTime"))[1];
  };
  const isAbout = (ticks, seconds) => t.ok(Math.abs(ticks / 2e9 - seconds) < 0.01, `${ticks / 2e9} s for ${seconds}`);
  isAbout(await counted({ until: "25s" }), 25);
  isAbout(await counted({ until: "75s" }), 70);
  const whole = await counted({});
  isAbout(whole, 100 + (70 - 40));
  t.equal(await counted({ sampleEvery: "7s", out: folderWith(t) }), whole, "however often it is looked at");
});
