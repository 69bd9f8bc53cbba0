import { readResults, run, system } from "bifocal";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { folderWith, inRoot, resultsText } from "../support/command.js";
import { finishingAt, scripted } from "../support/scripted.js";

const systemOf = (models, options = {}) =>
  system({}, (sys) => {
    sys.configure(options);
    const parts = Object.entries(models).map(([name, model]) => sys.add(name, model));
    for (let index = 1; index < parts.length; index++) sys.connect(parts[index - 1].b, parts[index].a, "1ns");
  });

/** Counts its cycles, and makes the requests given by cycle. */
const counter = (requests = {}, declaration = {}) =>
  scripted(
    {
      onClock(cycle) {
        this.stats.count.add();
        if (requests[cycle]) this.request(...requests[cycle]);
        return true;
      },
    },
    declaration,
  );

t.test("untimed rounds go on while anything is sent", async (t) => {
  const seen = [];
  const note = (component, text) =>
    seen.push(`${component.name} ${text} ${component.untimed ? "untimed" : component.now}`);
  const relay = scripted({
    init(round) {
      if (round === 0 && this.name === "x") this.ports.b.send("hello");
      if (this.name === "z") note(this, `init ${round}`);
    },
    onA(message) {
      if (this.ports.b.connected) this.ports.b.send(message);
      else note(this, message);
    },
    setup() {
      if (this.name === "z") note(this, "setup");
    },
    complete(round) {
      if (round === 0 && this.name === "y") this.ports.b.send("bye");
    },
    finish() {
      if (this.name === "z") note(this, "finish");
    },
  });
  await run(systemOf({ x: relay, y: relay, z: relay }), { until: "5ns" });
  t.same(seen, [
    "z init 0 untimed",
    "z init 1 untimed",
    "z hello untimed",
    "z init 2 untimed",
    "z setup 0",
    "z bye untimed",
    "z finish 5000",
  ]);
});

t.test("a run ends a decision delay after its last workload, or at --until", async (t) => {
  const parts = systemOf({ early: finishingAt(3000), late: finishingAt(50_000), clock: counter() });
  const outcome = async (options) => {
    const { status, endTime, stats, info } = await run(parts, options);
    return [status, endTime, stats["clock.count"], info.endedBy];
  };
  t.same(await outcome({}), ["done", 50_000, 1050, "workloads"]);
  t.same(await outcome({ until: "20ns" }), ["done", 20_000, 20, "until"]);
  t.same(await outcome({ until: "70ns" }), ["done", 50_000, 70, "workloads"]);
  t.same(await outcome({ warmup: "30ns" }), ["done", 50_000, 1020, "workloads"]);
});

t.test("decisions take effect one delay after any or all have asked", async (t) => {
  const outcome = async (first, second) => {
    const models = {
      first: counter(first, { workload: true }),
      second: counter(second, { workload: true }),
      quitter: finishingAt(1000),
    };
    const { endTime, stats } = await run(systemOf(models, { decisionDelay: "10ns" }), { until: "100ns" });
    return [endTime, stats["first.count"]];
  };
  t.same(await outcome({ 20: ["exit"] }, { 30: ["exit"] }), [20_000, 30]);
  t.same(await outcome({ 20: ["exit", "all"] }, { 30: ["exit", "all"] }), [30_000, 40]);
  t.same(await outcome({ 20: ["exit", "all"] }, {}), [100_000, 100]);
  t.same(await outcome({ 20: ["resetStats"] }, { 25: ["resetStats"] }), [100_000, 65]);
  const vote = ["resetStats", "all"];
  t.same(await outcome({ 5: vote, 6: vote, 7: vote }, { 40: vote, 42: vote }), [100_000, 48]);
});

t.test("a deadlock fails, says who waits for what, and keeps the results as failed", async (t) => {
  const out = folderWith(t);
  const stuck = scripted({ waitingFor: () => "a bus grant" }, { workload: true });
  await t.rejects(run(systemOf({ stuck, mute: scripted({}, { workload: true }) }), { out, until: "1s" }), {
    name: "SimulationError",
    message:
      /nothing is left to happen.\n {2}stuck waits for a bus grant\n {2}mute is a workload that has not called done/,
  });
  t.equal((await readResults(out)).status, "failed");

  const refreshing = scripted({
    setup() {
      this.onIdle();
    },
    onIdle() {
      this.timers.idle.after(1000);
    },
  });
  const options = { deadlockAfter: "5us" };
  await t.rejects(
    run(systemOf({ stuck, clock: counter(), refreshing }, options), {
      out,
      sampleEvery: "1us",
      checkpointEvery: "2us",
    }),
    /no progress|nothing made progress for 5us/,
  );
  t.equal(
    (await run(systemOf({ slow: finishingAt(1e8), refreshing }, options))).endTime,
    1e8,
    "a long delay is progress",
  );
});

t.test("results, samples and the graph are written as documented", async (t) => {
  const out = folderWith(t);
  await run(systemOf({ n10: counter(), n9: counter(), "n1-a": counter() }), {
    out,
    until: "25ns",
    sampleEvery: "10ns",
    stats: "n1*",
  });
  const results = {
    format: 1,
    status: "done",
    timebase: "1ps",
    endTime: 25_000,
    stats: { "n1-a.count": 25, "n10.count": 25 },
  };
  t.equal(JSON.stringify(JSON.parse(resultsText(out))), JSON.stringify(results));
  const sample = (count) => ({ time: 1000 * count, stats: { "n1-a.count": count, "n10.count": count } });
  const lines = readFileSync(join(out, "series.jsonl"), "utf8").trim().split("\n");
  t.same(
    lines.map((line) => JSON.parse(line)),
    [{ format: 1, timebase: "1ps", every: 10_000 }, sample(10), sample(20)],
  );
  t.same(JSON.parse(readFileSync(join(out, "graph.json"), "utf8")).links, [
    [0, "b", 1, "a", 1000, 0],
    [1, "b", 2, "a", 1000, 0],
  ]);

  writeFileSync(
    join(out, "resaved.json"),
    `\ufeff${JSON.stringify(results, null, "\t").replaceAll("\n", "\r\n")}`,
    "utf16le",
  );
  t.same((await readResults(join(out, "resaved.json"))).stats, results.stats);
  writeFileSync(join(out, "resaved.json"), JSON.stringify({ ...results, status: "Partial" }));
  await t.rejects(readResults(join(out, "resaved.json")), /its status, "Partial", is none of done, partial, failed/);
  writeFileSync(join(out, "results.json"), resultsText(out).slice(0, -8));
  await t.rejects(readResults(out), /results.json.*not valid JSON/);
});

t.test("a statistic that is not a number is never written", async (t) => {
  const broken = scripted({
    setup() {
      this.stats.count.add(undefined / 1);
    },
  });
  await t.rejects(run(systemOf({ broken }), { until: "1ns" }), /broken.count is NaN/);
  for (const value of [undefined, null, "3", 3n]) {
    const odd = scripted({
      setup() {
        this.stats.count.value = value;
      },
    });
    await t.rejects(run(systemOf({ odd }), { until: "1ns" }), /odd.count is NaN/);
  }
});

t.test("the torus delivers every message on every hop", async (t) => {
  const { stats } = await run(inRoot("examples/mesh.ts"), { set: { side: 5 }, until: "100ns" });
  t.equal(
    Object.values(stats).reduce((sum, count) => sum + count),
    4 * 25 * 99,
  );
});
