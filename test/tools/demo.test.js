import { demo, validate } from "bifocal";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { cacheFolder } from "#dist/native/index";
import { folderWith, inRoot } from "../support/command.js";
import { keepsInvariant } from "../support/invariant.js";

// The other tests have built the controller, or will want it.
process.env.BIFOCAL_CACHE = cacheFolder();
const out = folderWith(t);
let story = "";
const { fit, validation, mixed, detailed } = await demo({ out, nodes: 16, onOutput: (text) => (story += text) });

t.test("the demo runs from RTL to scale", async (t) => {
  t.same(readdirSync(out).sort(), ["all-rtl", "controller.fit.json", "mixed", "one-node"]);
  t.match(story, /16 nodes with 4 kept as RTL[^]*error [-+]?\d\.\d%[^]*speed-up \d/);
  const countOf = (model) => mixed.models.find((each) => each.model === model).components;
  t.same(["banked_controller", "MemorySurrogate"].map(countOf), [4, 12]);
  t.ok(Math.abs(mixed.endTime / detailed.endTime - 1) < 0.05);
  t.ok(validation.passed && validation.workloads.every(({ seen }) => !seen));
  t.same(mixed.info.warnings, []);
});

t.test("its mixed system keeps the invariant", async (t) => {
  const options = {
    set: { nodes: 6, requests: 300 },
    swap: `node*.dram=${join(out, "controller.fit.json")}`,
    keep: "node[0-1]",
  };
  await keepsInvariant(t, inRoot("rtl-examples/banked-controller/nodes.ts"), options);
});

t.test("calibration finds the parameters of the controller's Verilog", async (t) => {
  t.same(fit.timing.bankBits, [[12], [13], [14]]);
  t.match(fit.timing, { cycleNs: 1.25, beatBytes: 16, rowOpen: 11, rowClose: 11, rowHold: 28, order: "hits" });
  t.match(fit.timing, { window: 8, readToWrite: 6, writeToRead: 6, stall: { period: 6240, length: 11 + 128 } });
  t.equal(fit.storage.end, 2 ** 18);
});

t.test("the surrogate is within 5% from one request in flight to saturation", async (t) => {
  const set = { cache: [true, false], pattern: ["gups", "spmv"], outstanding: [1, 8, 64] };
  const swap = `mem=${join(out, "controller.fit.json")}`;
  const { worst, worstBaseline } = await validate(inRoot("bench/systems/one-memory.ts"), { swap, set });
  t.ok(Math.abs(worst.runTime) < 0.05 && Math.abs(worst.meanLatency) < 0.05, JSON.stringify(worst));
  t.ok(Math.abs(worstBaseline.runTime) > 0.5, "where a constant latency is far off");
});
