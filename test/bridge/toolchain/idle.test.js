import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import t from "tap";
import { rtl } from "bifocal/bridge";
import { callsInCycles } from "#dist/bridge/verilator/cpp/calls";
import { foreignMembersIn } from "#dist/bridge/verilator/cpp/members";
import { folderWith } from "../../support/command.js";
import { runPins } from "../pins.js";

const Restless = rtl({ top: "restless", sources: ["fixtures/restless.sv", "fixtures/restless.c"] });

/** Does each thing for so many nanoseconds, and then reports for a cycle. */
async function outcomeOf(t, phases, idleSkipping, seed = 1) {
  let time = 1;
  const steps = phases.map(([doing, length]) => [(time += length) - length, "doing", doing]);
  steps.push([time, "doing", 0], [time, "report", 1], [time + 1, "report", 0]);
  const out = folderWith(t);
  const options = { until: `${time + 5}ns`, out, idleSkipping, seed };
  const { changes, result } = await runPins(Restless, { steps, outputs: ["seen"] }, options);
  const log = readFileSync(join(out, "files/dut/restless.log"), "utf8");
  return { seen: [changes, result.stats, log], log, info: result.info };
}

t.test("idle skipping changes nothing, whatever mix of DPI, random numbers and file output a design has", async (t) => {
  const doing = fc.oneof(fc.constantFrom(0, ...Array.from({ length: 8 }, (_, bit) => 1 << bit)), fc.nat(255));
  const phases = fc.array(fc.tuple(doing, fc.integer({ min: 1, max: 5000 })), { minLength: 1, maxLength: 4 });
  const alone = Array.from({ length: 8 }, (_, bit) => [[[1 << bit, 5000]], 1]);
  const property = fc.asyncProperty(phases, fc.nat(100), async (each, seed) => {
    const [on, off] = [await outcomeOf(t, each, true, seed), await outcomeOf(t, each, false, seed)];
    return JSON.stringify(on.seen) === JSON.stringify(off.seen);
  });
  await t.resolves(fc.assert(property, { seed: 15, numRuns: 30, examples: alone }));
  t.equal((await outcomeOf(t, [[16, 5000]], true)).log.length, 5000);
});

t.test("such a design still sleeps when it does none of those", async (t) => {
  const [on, off] = [await outcomeOf(t, [[0, 1e6]], true), await outcomeOf(t, [[0, 1e6]], false)];
  t.same([on.seen, on.info.warnings], [off.seen, []]);
  t.ok(on.info.events < off.info.events / 10);
});

t.test("a call or a type that is not known is not taken for harmless", async (t) => {
  const code = `void own(Vdesign___024root* vlSelf) {
    vlSelf->a = VL_ADD_W(3, VL_NEXT_BIG_THING_I(vlSelf->b)); // VL_IN_A_COMMENT(
    VL_WRITEF("VL_IN_A_STRING(\\"");
    own(vlSelf); vlSelf->list.at(0); vlSymsp->_vm_contextp__->assertOn(false);
}`;
  const files = new Map([["Vdesign___024root__0.cpp", code]]);
  t.same(callsInCycles(files).unknown, ["VL_NEXT_BIG_THING_I", "assertOn"]);
  const header =
    "    VlUnpacked<VlWide<3>/*95:0*/, 4> plain;\n    VlUnpacked<VlNovelty, 2> odd;\n    Vdesign__Syms* vlSymsp;\n";
  t.same(foreignMembersIn(new Map([["Vdesign___024root.h", header]])), [{ name: "odd", type: "VlNovelty" }]);
});
