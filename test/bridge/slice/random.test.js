import t from "tap";
import { findTool, VERILATOR } from "#dist/native/tools";
import { agreesOnRandomDesign } from "./random-case.js";

const skip =
  parseFloat(findTool(VERILATOR).version) >= 5.052 && "a known limit: from Verilator 5.052 this cut keeps data";

t.test("a slice of random logic has the design's kept outputs", async (t) => {
  const { reads, kept } = await agreesOnRandomDesign(t, 1, 2);
  t.test("and reads no pure data", { skip }, async (t) => {
    t.notOk(reads.includes("data"));
    t.ok(kept < 0.8);
  });
});
