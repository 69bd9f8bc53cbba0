import t from "tap";
import { agreesOnRandomDesign } from "./random-case.js";

t.test("a slice of random logic has the design's kept outputs, and reads no pure data", async (t) => {
  const { reads, kept } = await agreesOnRandomDesign(t, 1, 2);
  t.notOk(reads.includes("data"));
  t.ok(kept < 0.8);
});
