import t from "tap";
import { Random } from "bifocal";
import { rtl } from "bifocal/bridge";
import { folderWith } from "../../support/command.js";
import { runPins } from "../pins.js";

t.test("what is not followed bit by bit stays exact, and keeps no data in", async (t) => {
  const Design = rtl({ top: "constructs", sources: ["fixtures/constructs.sv"] });
  const { model, reads } = Design.declaration.slice(["payload"]);
  t.same(reads, ["control"]);
  t.match(model.declaration.noCheckpoint, /savable|queue|class/);
  const random = new Random(1, "inputs");
  const steps = Array.from({ length: 500 }, (_, cycle) => [
    [cycle + 0.25, "control", random.below(256)],
    [cycle + 0.25, "data", random.bits() >>> 0],
  ]).flat();
  const [whole, sliced] = [
    await runPins(Design, { steps, outputs: ["kept"] }, { until: "500ns" }),
    await runPins(model, { steps, outputs: ["kept", "payload"] }, { until: "500ns" }),
  ];
  t.ok(whole.changes.length > 450);
  t.same(sliced.changes, whole.changes);
});

t.test("processes that wait are kept, with their times", async (t) => {
  const folder = folderWith(t, {
    "pulser.sv": `module pulser (input clk, input [7:0] data, output logic pulse, output logic [7:0] sum);
      always begin repeat (3) @(posedge clk); #0.25 pulse = !pulse; sum = sum + data; end
    endmodule`,
  });
  const Design = rtl({ top: "pulser", sources: ["pulser.sv"], base: folder, delays: "simulate" });
  const { model, reads } = Design.declaration.slice(["sum"]);
  const changesOf = async (Each) => (await runPins(Each, { outputs: ["pulse"] }, { until: "90ns" })).changes;
  t.same(reads, []);
  t.ok((await changesOf(model)).length >= 29);
  t.same(await changesOf(model), await changesOf(Design));
});

t.test("a check that the design cuts short is reported", async (t) => {
  const folder = folderWith(t, {
    "brief.sv": `module brief (input clk, output logic [7:0] count);
      always @(posedge clk) if (count == 4) $finish; else count <= count + 1;
    endmodule`,
  });
  const { notes } = rtl({ top: "brief", sources: ["brief.sv"], base: folder }).declaration.slice(["count"]);
  t.match(notes, [/brief keeps finishing or failing, so its slice was checked for only 80 cycles/]);
});
