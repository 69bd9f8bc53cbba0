// Each system's sink or host checks every byte against a reference in TypeScript, and fails the run if one differs.
import t from "tap";
import { run } from "bifocal";
import { importFile } from "#dist/runtime/load";
import { inRoot } from "../support/command.js";

const systemOf = (name) => inRoot(`rtl-examples/${name}/system.ts`);

t.test("the filter gives the convolution, a beat a cycle", async (t) => {
  const runWith = (frames) => run(systemOf("fir-filter"), { set: { lanes: 2, taps: 8, samples: 200, frames } });
  const [few, many] = [await runWith(2), await runWith(12)];
  t.equal(many.stats["sink.bytes"], 12 * 400);
  t.equal(many.endTime - few.endTime, 10 * 100 * 4000);
  const { filtered } = await importFile(inRoot("rtl-examples/fir-filter/design.ts"));
  t.same([...filtered(Int16Array.of(16384, 32767), Int16Array.of(3, 30000, 30000))], [2, 15003, 32767]);
});

t.test("the matrix unit gives the products, a row a cycle", async (t) => {
  const runWith = (tiles) => run(systemOf("matrix-unit"), { set: { size: 4, jobs: 2, latency: "1ns", tiles } });
  const [few, many] = [await runWith(10), await runWith(60)];
  t.equal(many.stats["ram.writes"], 2 * (2 + 60));
  t.equal(many.endTime - few.endTime, 2 * 50 * 4 * 1000);
  const { layer } = await importFile(inRoot("rtl-examples/matrix-unit/design.ts"));
  t.same([...layer(2, Int8Array.of(1, 2, 3, 100), Int8Array.of(5, 6, -1, -3), 1)], [11, 127, -5, -128]);
});
