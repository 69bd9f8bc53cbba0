import { run } from "bifocal";
import { calibrate, readFit, validate } from "bifocal/fidelity";
import { existsSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { bifocal, folderWith, inRoot } from "../support/command.js";
import { fitWith, MEMORIES, saved } from "./support.js";

const cwd = folderWith(t);
const target = "node*.ram";
const kind = "memory-target";
const fitTo = (memory) => calibrate(MEMORIES, { target, kind, set: { memory }, out: join(cwd, `${memory}.json`) });

t.test("the commands fit a latency and a bandwidth, and validate them", async (t) => {
  const made = bifocal(
    [
      "calibrate",
      MEMORIES,
      "--target",
      target,
      "--kind",
      kind,
      "--out",
      "simple.json",
      "--set",
      "pattern=stream,random",
    ],
    { cwd },
  );
  t.match(made.stdout, /Fitted SimpleMemory to 2,000 requests in 2 runs/);
  const { timing, storage, workloads } = readFit(join(cwd, "simple.json"));
  t.same(
    workloads.map(({ name }) => name),
    ["pattern=stream", "pattern=random"],
  );
  t.same(storage, { start: 0, end: 2 ** 20, wrapsAt: null, outside: "unmapped" });
  t.equal(timing.readLatency * timing.cycleNs, 50);
  t.equal((timing.readBusPerBeat * timing.cycleNs) / timing.beatBytes, 0.25, "4 GB/s");

  const sets = ["--set", "pattern=random,gups", "--set", "outstanding=4,64", "--seed", "9"];
  const checked = bifocal(
    ["validate", MEMORIES, "--swap", `${target}=simple.json`, ...sets, "--tolerance", "0.1%", "--json"],
    { cwd },
  );
  t.equal(checked.status, 0, checked.stderr);
  const report = JSON.parse(checked.stdout);
  t.same(
    report.workloads.map(({ seen }) => seen),
    [true, false, false, false],
    "another seed is not another workload",
  );
  t.ok(report.worstBaseline.runTime < -0.3, "a constant latency misses the saturated bus");
});

t.test("validate states the error of a wrong fit, and exits with 1", async (t) => {
  const swap = `${target}=${saved(t, fitWith({ cycleNs: 0.001, readLatency: 60_000, writeLatency: 60_000 }))}`;
  const { workloads, passed } = await validate(MEMORIES, { swap, set: { outstanding: 1 }, tolerance: "25%" });
  t.ok(passed);
  t.match(workloads[0].error, { meanLatency: 0.2, p99Latency: 0.2 });
  t.ok(Math.abs(workloads[0].error.runTime - (62 / 52 - 1)) < 0.005, "two Links dilute it");
  t.equal(workloads[0].baselineError.meanLatency, 0);

  const { status, stdout, stderr } = bifocal(["validate", MEMORIES, "--swap", swap, "--set", "outstanding=1"]);
  t.equal(status, 1);
  t.match(stdout, /outstanding=1 +no .* \+20.0% \(0.0%\).*OVER/);
  t.match(stderr, /over the tolerance of 5%/);
  await t.rejects(validate(MEMORIES, { swap, tolerance: "5" }), /not a percentage/);
  await t.rejects(validate(MEMORIES, { swap, keep: "*" }), /nothing to validate/);
  await t.rejects(validate(MEMORIES, { swap, set: { requests: 0 } }), /no request reached/);
});

t.test("rows and banks are found from the measurements", async (t) => {
  const { timing, validated } = await fitTo("banked");
  // Stripes of 256 bytes go round 4 banks, and 4 stripes of a bank make a row.
  t.match(timing, { structure: "banks", bankBits: [[8], [9]], stripeBytes: 256 });
  t.same(timing.columnBits, [0, 1, 2, 3, 4, 5, 6, 7, 10, 11]);
  t.equal((timing.rowOpen + timing.rowClose) * timing.cycleNs, 24);
  t.ok(
    Object.values(validated.worst).every((error) => Math.abs(error) < 0.05),
    JSON.stringify(validated.worst),
  );
});

t.test("addresses that wrap are noticed, and random latency is drawn from its measured quantiles", async (t) => {
  t.match((await fitTo("jitters")).storage, { start: 0, end: 2 ** 53, wrapsAt: 0x10000 });
  const { stats } = await run(MEMORIES, {
    set: { memory: "jitters", requests: 20_000 },
    swap: `${target}=${cwd}/jitters.json`,
  });
  const { mean, p50, p90 } = stats["node0.cpu.latency"];
  for (const [found, expected] of [
    [mean, 32_000],
    [p50, 22_000],
    [p90, 62_000],
  ])
    // prettier-ignore
    t.ok(Math.abs(found / expected - 1) < 0.03, `${found} is near ${expected}`);
});

t.test("what cannot be fitted is refused, and leaves no file", async (t) => {
  const out = join(cwd, "refused.json");
  const refuses = (options, message) =>
    t.rejects(calibrate(MEMORIES, { target, kind, out, ...options }), { name: "InputError", message });
  await refuses({ set: { memory: "counts", range: "512B" } }, /node0.ram.*not plain storage.*at 0x100/);
  await refuses(
    { set: { memory: "preloaded", pattern: "stream", base: 0x8000, range: "16KiB" } },
    /not plain storage.*0x8000 holds 0x1/,
  );
  await refuses({ set: { requests: 20 } }, /served 20 requests, which is too little data/);
  await refuses({ target: "ram" }, /--target matches nothing/);
  await refuses({ target: "node0.cpu", kind: "memory-target" }, /not a memory target/);
  await refuses({ set: { latency: ["50ns", "70ns"] } }, /latency is 70ns, and was 50ns/);
  await refuses({ set: { patern: "gups" } }, /Did you mean "pattern"/);
  t.notOk(existsSync(out));
});

t.test("a memory that takes one direction first is fitted as such", async (t) => {
  const ARBITER = inRoot("test/fidelity/fixtures/arbiter.ts");
  for (const first of ["read", "write"]) {
    const out = join(cwd, `${first}s-first.json`);
    const { findings } = await calibrate(ARBITER, { target: "ram", kind, set: { first }, out });
    t.equal(findings[0], `Found: reads from 5ns; ${first}s go first.`);
    const set = { first, pattern: ["gups", "triad"], outstanding: [2, 16, 64] };
    t.ok((await validate(ARBITER, { swap: `ram=${out}`, set, tolerance: "1%" })).passed, first);
  }
});

t.test("validate says what its figures cannot show", async (t) => {
  const slow = saved(t, fitWith({ readLatency: 100, writeLatency: 100 }));
  const { workloads } = await validate(MEMORIES, { swap: `${target}=${slow}`, until: "5us" });
  t.match(workloads[0], { passed: false, error: { runTime: 0 }, warnings: [/error in run time says nothing/] });

  const made = await calibrate(MEMORIES, { target, kind });
  const bent = saved(t, { ...made, timing: { ...made.timing, readLatency: 2 * made.timing.readLatency } });
  const { stdout, stderr } = bifocal(["validate", MEMORIES, "--swap", `${target}=${bent}`], { cwd });
  t.match(stderr, /its form does not suit the target/);
  t.notMatch(stdout, /proves little/);
});
