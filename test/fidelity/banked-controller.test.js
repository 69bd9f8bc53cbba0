import { calibrate, validate } from "bifocal/fidelity";
import { join } from "node:path";
import t from "tap";
import { folderWith, inRoot } from "../support/command.js";
import { keepsInvariant } from "../support/invariant.js";

const NODES = inRoot("rtl-examples/banked-controller/nodes.ts");
const out = join(folderWith(t), "controller.fit.json");
const fit = await calibrate(NODES, {
  target: "node*.dram",
  kind: "memory-target",
  set: { pattern: ["stream", "random"] },
  out,
});

t.test("a mixed system keeps the invariant", async (t) => {
  const options = {
    set: { nodes: 6, requests: 300 },
    swap: `node*.dram=${out}`,
    keep: "node[0-1]",
  };
  await keepsInvariant(t, NODES, options);
});

t.test("calibration finds the parameters of the controller's Verilog", async (t) => {
  t.same(fit.timing.bankBits, [[12], [13], [14]]);
  t.match(fit.timing, { cycleNs: 1.25, beatBytes: 16, rowOpen: 11, rowClose: 11, rowHold: 28, order: "hits" });
  t.match(fit.timing, { window: 8, readToWrite: 6, writeToRead: 6, stall: { period: 6240, length: 11 + 128 } });
  t.equal(fit.storage.end, 2 ** 18);
});

t.test("the surrogate is within 5% from one request in flight to saturation", async (t) => {
  const set = { cache: [true, false], pattern: ["gups", "spmv"], outstanding: [1, 8, 64] };
  const swap = `mem=${out}`;
  const { worst, worstBaseline } = await validate(inRoot("bench/systems/one-memory.ts"), { swap, set });
  t.ok(Math.abs(worst.runTime) < 0.05 && Math.abs(worst.meanLatency) < 0.05, JSON.stringify(worst));
  t.ok(Math.abs(worstBaseline.runTime) > 0.5, "where a constant latency is far off");
});
