import { run, sweep } from "bifocal";
import { calibrate, validate } from "bifocal/fidelity";
import { SimpleDram } from "bifocal/models";
import { memoryContract } from "bifocal/protocols";
import { parse } from "csv-parse/sync";
import fc from "fast-check";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { ratioOf, studentT } from "#dist/fidelity/swap/switches/sampling";
import { withMargin } from "#dist/tools/summaries/estimate";
import { bifocal, folderWith, inRoot } from "../support/command.js";
import { keepsInvariant } from "../support/invariant.js";
import { fitWith, MEMORIES, saved } from "./support.js";

/** Ten nanoseconds slower than the fixture's memory. */
const slow = saved(t, fitWith({ readLatency: 60, writeLatency: 60 }));
const swapped = (when, set = {}, more = {}) => run(MEMORIES, { set, swap: `node*.ram=${slow}${when}`, ...more });
const served = ({ stats }, name = "node0.ram") =>
  ["detailed", "surrogate"].map((side) => stats[`${name}-switch.${side}Requests`]);

t.test("a program computes the same answer when its memory goes from RTL to a surrogate and back", async (t) => {
  const PROGRAM = inRoot("test/fidelity/fixtures/program.ts");
  let state = 1;
  const values = Array.from({ length: 600 }, () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) >>> 8);
  const answer = `${values.sort((a, b) => a - b).reduce((hash, value) => (Math.imul(hash, 31) + value) >>> 0, 0)}\n`;
  const fit = join(folderWith(t), "ram.json");
  await calibrate(PROGRAM, { target: "ram", kind: "memory-target", out: fit });
  const outcome = async (options) => {
    let printed = "";
    const result = await run(PROGRAM, { ...options, onOutput: (text) => (printed += text) });
    t.equal(printed, answer, JSON.stringify(options));
    return result;
  };
  const plain = await outcome({});
  for (const options of [
    { swap: `ram=${fit}@20us..60us` },
    { swap: `ram=${fit}@..10us,30us..50us,70us..` },
    { swap: `ram=${fit}@outside-region` },
    { swap: `ram=${fit}`, sampling: "2us/10us" },
  ]) {
    const result = await outcome(options);
    t.ok(served(result, "ram").every((count) => count > 20) && result.stats["ram-switch.bytesHandedOver"] > 600);
    t.ok(Math.abs(result.endTime / plain.endTime - 1) < 0.02, "the hand-over takes no time");
  }
  const options = { swap: `ram=${fit}@20us..60us,90us..` };
  const { endTime, stats } = await keepsInvariant(t, PROGRAM, options);
  t.match(await outcome({ ...options, idleSkipping: false }), { endTime, stats });
});

t.test("the sides change at exactly the times given, and the switch adds no time", async (t) => {
  const set = { outstanding: 1 };
  const plain = await run(MEMORIES, { set });
  const never = await swapped("@1s", set);
  t.equal(never.endTime, plain.endTime);
  t.match(never.info.warnings, [/no request went to the surrogate of node\*.ram/]);
  const each = plain.endTime / 1000;
  const [detailed, surrogate] = served(await swapped("@10us", set));
  t.same([detailed, surrogate], [Math.ceil(10e6 / each), 1000 - detailed]);
  const early = await swapped("@..10us", set, { swapWarmup: "3.8us" });
  t.equal(served(early)[1], 100, "requests of 62 ns each, until the warm-up begins");
  const loaded = { outstanding: 200, credits: 8, bandwidth: "2GB/s" };
  t.equal((await swapped("@1s", loaded)).endTime, (await run(MEMORIES, { set: loaded })).endTime);
});

t.test("a change of sides neither adds bandwidth nor stalls a memory with no queue", async (t) => {
  // The fixture's own timing: 50 ns, and a byte in 0.25 ns.
  const exact = join(folderWith(t), "exact.json");
  await calibrate(MEMORIES, { target: "node*.ram", kind: "memory-target", out: exact });
  const spans = ["5us..12us", "20us..27us", "35us..42us"];
  const gain = async (set) => {
    const [plain, mixed] = [
      await run(MEMORIES, { set }),
      await run(MEMORIES, { set, swap: `node*.ram=${exact}@${spans}` }),
    ];
    t.ok(served(mixed).every((count) => count > 100));
    return plain.endTime - mixed.endTime;
  };
  for (const accessSize of [64, 256]) {
    const lone = 52_000 + 250 * accessSize;
    const ticks = await gain({ outstanding: 64, accessSize, requests: 4000 });
    t.ok(Math.abs(ticks) <= 2 * spans.length * lone, `${ticks} ticks, where a queue holds ${64 * 250 * accessSize}`);
  }
  t.equal(await gain({ outstanding: 8, requests: 8000 }), 0);

  const set = { outstanding: 64, accessSize: 64, requests: 5000 };
  const sampled = await run(MEMORIES, { set, swap: `node*.ram=${exact}`, sampling: "3us/10us", swapWarmup: "2us" });
  const [{ value, margin }] = sampled.info.estimates;
  t.ok(Math.abs(value - 5000 * 16e-9) <= margin, `${value} ± ${margin}`);
});

t.test("no write is lost, however short the turns and however loaded the memory", async (t) => {
  const gaps = fc.array(fc.integer({ min: 1, max: 400 }), { minLength: 2, maxLength: 60 });
  const property = fc.asyncProperty(gaps, fc.constantFrom(1, 16, 200), async (lengths, outstanding) => {
    let time = 0;
    const spans = lengths.map((gap) => `${(time += gap)}ns..${(time += 401 - gap)}ns`);
    const set = { outstanding, memory: "banked", range: "1KiB", requests: 1500 };
    // The core checks every read.
    return served(await swapped(`@${spans}`, set, { swapWarmup: "0ns" })).reduce((a, b) => a + b) === 1500;
  });
  await t.resolves(fc.assert(property, { seed: 7, numRuns: 30 }));
});

t.test("a switch keeps the memory contract", async (t) => {
  for (const { name, system } of memoryContract((sys) => sys.add("ram", SimpleDram).mem, { requests: 300 })) {
    const { status } = await run(system, { swap: `ram=${slow}`, sampling: "70ns/200ns", swapWarmup: "10ns" });
    t.equal(status, "done", name);
  }
});

t.test("sampling estimates the detailed run, with an interval that covers it", async (t) => {
  t.same(
    [4, 10, 30].map((freedom) => studentT(freedom).toFixed(2)),
    ["2.78", "2.23", "2.04"],
  );
  const [mean, margin] = ratioOf([1, 2, 3, 4, 5].map((value) => [value, 1]));
  t.same([mean, margin.toFixed(2)], [3, ((2.776 * Math.sqrt(2.5)) / Math.sqrt(5)).toFixed(2)]);

  const set = { memory: "banked", requests: 4000, nodes: 2 };
  const covered = [0, 0];
  for (let seed = 1; seed <= 10; seed++) {
    const { endTime, stats } = await run(MEMORIES, { set, seed });
    const latency = (stats["node0.cpu.latency"].mean + stats["node1.cpu.latency"].mean) / 2 - 2000;
    const sampled = await swapped("", set, { seed, sampling: "1us/5us", swapWarmup: "300ns" });
    sampled.info.estimates.forEach(({ value, margin }, index) => {
      const truth = [endTime, latency][index] * 1e-12;
      covered[index] += Math.abs(value - truth) <= margin && margin < 0.05 * truth;
    });
    if (seed === 1) t.ok(Math.abs(sampled.endTime / endTime - 1) > 0.05, "the run itself is further off");
  }
  t.ok(covered[0] >= 8 && covered[1] >= 8, `covered in ${covered} of 10 runs`);
  t.match((await swapped("", {}, { sampling: "2us/10us" })).info.warnings, [/fewer than 5 samples/]);
  const brief = (await swapped("", {}, { sampling: "80ns/500ns", swapWarmup: "100ns" })).info;
  t.ok(brief.estimates === undefined && /over half a sample/.test(brief.warnings));
  t.match((await swapped("", {}, { sampling: "200ns/500ns", swapWarmup: "10ns" })).info.warnings, [/than the warm-up/]);
  await keepsInvariant(t, MEMORIES, { set: { nodes: 3 }, swap: `node*.ram=${slow}`, sampling: "1us/3us" });
  const args = ["run", MEMORIES, "--swap", `*.ram=${slow}`, "--sampling", "1us/3us", "--set", "requests=5000"];
  t.match(bifocal(args, { cwd: folderWith(t) }).stdout, /In full detail, run time.*± .*95% confidence, \d+ samples/);
});

t.test("the estimate of run time does not depend on where in a period the run ends", async (t) => {
  const fast = saved(t, fitWith({ readLatency: 10, writeLatency: 10 }));
  for (const requests of [4000, 4100, 4200, 4300]) {
    const set = { outstanding: 1, requests };
    const { endTime } = await run(MEMORIES, { set });
    const { info } = await run(MEMORIES, { set, swap: `node*.ram=${fast}`, sampling: "3us/8us" });
    const [{ value, margin }] = info.estimates;
    t.ok(Math.abs(value - endTime * 1e-12) <= margin && margin < 0.02 * value, `${value} ± ${margin} for ${endTime}`);
  }
  t.same([withMargin(250.332e-6, 25e-9), withMargin(1e-3, 0)], ["250.332us ± 25ns", "1ms ± 0s"]);
});

t.test("a sampled sweep's table has the estimates", async (t) => {
  const options = { swap: `node*.ram=${slow}`, sampling: "1us/3us", stats: "*.detailedRequests" };
  const { csv } = await sweep(MEMORIES, { ...options, set: { requests: [5000] }, out: folderWith(t) });
  const [row] = parse(readFileSync(csv), { columns: true, cast: true });
  const { estimates } = (await run(MEMORIES, { ...options, set: { requests: 5000 } })).info;
  t.equal(estimates.length, 2);
  for (const { name, value, margin } of estimates)
    t.same([row[`estimate of ${name} (s)`], row[`estimate of ${name}: margin (s)`]], [value, margin]);
});

t.test("validate measures a swap that holds for part of the run", async (t) => {
  const { worst } = await validate(MEMORIES, { swap: `node0.ram=${slow}@..30us`, set: { outstanding: 1 } });
  t.ok(Math.abs(worst.runTime - (29 * (10 / 62)) / 54) < 0.03, `${worst.runTime}`);
});

t.test("bad times are refused", async (t) => {
  const refuses = (promise, message) => t.rejects(promise, { name: "InputError", message });
  await refuses(validate(MEMORIES, { swap: `node0.ram=${slow}@1s` }), /no request reached the surrogate/);
  const twice = await run(MEMORIES, { swap: [`node0.ram=${slow}@..5us`, `node0.ram=${slow}@9us`] });
  t.match(twice.info.warnings, [/does nothing: later swaps match/]);
  const unchecked = saved(t, { ...fitWith(), validated: { ...fitWith().validated, workloads: 0 } });
  t.match((await run(MEMORIES, { swap: `node0.ram=${unchecked}` })).info.warnings, [/was not measured/]);
  await refuses(swapped("@soon"), /after "@" give a time/);
  await refuses(swapped("@5us..2us"), /times must rise/);
  await refuses(swapped("@1us..1.5us"), /longer than the warm-up/);
  await refuses(swapped("", {}, { sampling: "10%" }), /DETAILED\/PERIOD/);
  await refuses(swapped("", {}, { sampling: "2us/2us" }), /a period longer than/);
  await refuses(swapped("@1us", {}, { sampling: "1us/9us" }), /no time of its own/);
  await refuses(swapped("", {}, { swapWarmup: "1us" }), /in the midst of a run/);
  t.match((await swapped("@outside-region")).info.warnings, [/Does the program mark a region/]);
});
