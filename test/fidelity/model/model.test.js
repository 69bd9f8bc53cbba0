import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { run } from "bifocal";
import { calibrate, readFit } from "bifocal/fidelity";
import t from "tap";
import { folderWith, inRoot } from "../../support/command.js";
import { keepsInvariant } from "../../support/invariant.js";

const MODELS = inRoot("test/fidelity/model/models.ts");
const target = "node*.target";
const tuned = (model, tune, set = {}, out) => calibrate(MODELS, { target, model, tune, set, out });

t.test("it finds a time, a frequency, a count and a choice of a hidden model", async (t) => {
  const out = join(folderWith(t), "fit.json");
  const set = { target: "banked", pattern: ["random", "stream"], outstanding: [1, 8] };
  const fit = await tuned(`${MODELS}:Banked`, ["latency,clock", "banks=1..16,interleave"], set, out);
  t.equal(fit.findings[0], 'Tuned Banked: { latency: "37ns", clock: "400MHz", banks: 4, interleave: "page" }');
  t.same(fit.validated.worst, { runTime: 0, meanLatency: 0, p99Latency: 0, throughput: 0 });

  const options = { set: { target: "banked", nodes: 3, pattern: "gups" }, swap: `${target}=${out}` };
  t.equal((await run(MODELS, options)).endTime, (await run(MODELS, { set: options.set })).endTime);
  await keepsInvariant(t, MODELS, options);
});

t.test("it finds a cache's size and latency, on replays where the system is large", async (t) => {
  const steps = [];
  const options = { target, model: "cache", tune: "size,latency", onStep: (step) => steps.push(step) };
  const { params, data } = await calibrate(MODELS, { ...options, set: { target: "cache", nodes: 6 } });
  t.same(params, { size: "2KiB", latency: "7ns" });
  t.equal(data, "same");
  t.match(steps.join(), /on replays/);
});

t.test("a model with other names for its ports takes fixed values, and a memory's contents in mid-run", async (t) => {
  const folder = folderWith(t);
  const [file, out] = [join(folder, "models.ts"), join(folder, "fit.json")];
  writeFileSync(file, readFileSync(MODELS));
  const { params, findings } = await tuned(`${file}:Banked`, "latency,colour,clock=4GHz", { outstanding: 1 }, out);
  t.same(params, { clock: "4GHz", latency: "40ns", colour: 1 }, "42 ns, less 8 cycles");
  t.match(findings[1], /colour made no difference/);
  t.equal(readFit(out).model.file, "models.ts");

  const { info } = await run(MODELS, { swap: `${target}=${out}@2us..` });
  t.match(info.warnings, [/was off by up to/], "as the search loads its one bank");
  t.match(info.carriedOver, [/the bytes written/]);
  appendFileSync(file, "// edited\n");
  t.match((await run(MODELS, { swap: `${target}=${out}` })).info.warnings.join(), /is stale: its model .* has changed/);
});

t.test("it says when a range binds, and when the model gives other data", async (t) => {
  const out = join(folderWith(t), "fit.json");
  const { findings } = await tuned(`${MODELS}:Ones`, "latency=5ns..30ns", {}, out);
  t.match(findings, [/"30ns"/, /latency is at an end of its range/, /100% of its answers had other data/]);
  await t.rejects(run(MODELS, { swap: `${target}=${out}@2us..` }), {
    message: /midst of a run: it is not plain storage/,
  });
});

t.test("bad input names its cause", async (t) => {
  for (const [model, tune, message, set] of [
    ["SimpleMemory", [], /say which parameters .* latency \(time\), bandwidth \(bandwidth\)/],
    ["SimpleMemory", "latncy", /SimpleMemory parameter "latncy".*"latency"/],
    ["SimpelMemory", "latency", /built-in model "SimpelMemory".*"SimpleMemory"/],
    ["SimpleMemory", "latency=9ns..2ns", /--tune latency: the range 9ns..2ns must rise/],
    ["SimpleMemory", "latency=1..2", /--tune latency: .*time/],
    ["SimpleMemory", "latency,latency=3ns", /names latency twice/],
    ["SimpleMemory", "latency,size=huge", /parameter size: .*huge/],
    ["SimpleMemory", "latency", /other ports .* lacks a memory manager for mem/, { target: "cache" }],
    ["Cache", "size", /other ports .* nothing would be connected to mem/],
    ["Dram", "part.timing_cycles.CL", /give a range/],
    [MODELS, "latency", /exports Banked, Ones. Name one/],
    [`${MODELS}:Bankd`, "latency", /"Bankd".*"Banked"/],
    ["missing.ts", "latency", /missing.ts/],
  ])
    await t.rejects(tuned(model, tune, set), { name: "InputError", message });
  await t.rejects(calibrate(MODELS, { target, kind: "model" }), { name: "InputError", message: /--model NAME/ });
});
