import { partitionOf } from "#dist/runtime/partition/partition";
import { loadSystem } from "#dist/runtime/load";
import { run, system } from "bifocal";
import { join } from "node:path";
import t from "tap";
import { folderWith, inRoot } from "../support/command.js";
import { scripted } from "../support/scripted.js";

const Part = scripted({});
const split = (describe, workers, job = {}) => partitionOf(system({}, describe).build(), workers, job, 1e6);
const loadsOf = ({ workerOf }, weightOf = () => 1) =>
  workerOf.reduce((loads, worker, id) => ((loads[worker] = (loads[worker] ?? 0) + weightOf(id)), loads), []);

function ring(sys, parts, latencyOf = () => "1ns") {
  parts.forEach((part, index) => sys.connect(part.b, parts[(index + 1) % parts.length].a, latencyOf(index)));
}
const added = (sys, count, modelOf = () => Part) =>
  Array.from({ length: count }, (_, index) => sys.add(`part${index}`, modelOf(index)));

t.test("the default leaves short Links uncut", async (t) => {
  const partition = await split((sys) => ring(sys, added(sys, 60), (index) => (index % 5 === 1 ? "100ns" : "1ns")), 4);
  t.same([partition.lookahead, partition.cutLinks, loadsOf(partition)], [100_000, 4, [15, 15, 15, 15]]);
});

t.test("but cuts them when the load could not be balanced otherwise", async (t) => {
  const partition = await split((sys) => ring(sys, added(sys, 60), (index) => (index < 2 ? "100ns" : "1ns")), 2);
  t.same([partition.lookahead, loadsOf(partition)], [1000, [30, 30]]);
});

t.test("it follows the shape of a system that was described out of order", async (t) => {
  const partition = await split(
    (sys) =>
      ring(
        sys,
        added(sys, 61).map((_, index, parts) => parts[(17 * index) % 61]),
      ),
    2,
  );
  t.equal(partition.cutLinks, 2);
});

t.test("it cuts a torus into bands", async (t) => {
  const graph = (await loadSystem(inRoot("examples/mesh.ts"))).build({ side: 16 });
  const partition = await partitionOf(graph, 4, {}, 1e6);
  t.same([partition.cutLinks, loadsOf(partition)], [4 * 16, [64, 64, 64, 64]]);
});

t.test("it spreads a few heavy components, by declared or measured weight", async (t) => {
  const Heavy = scripted({}, { weight: 100 });
  const declared = await split((sys) => added(sys, 204, (index) => (index < 4 ? Heavy : Part)), 4);
  t.same(
    loadsOf(declared, (id) => (id < 4 ? 100 : 1)),
    [150, 150, 150, 150],
  );

  const components = [9, 3, 3, 3].map((seconds, index) => ({ name: `part${index}`, events: 1, seconds }));
  const weights = folderWith(t, { "profile.json": JSON.stringify({ format: 1, components }) });
  t.same([...(await split((sys) => added(sys, 4), 2, { weights })).workerOf], [0, 1, 1, 1]);
  await t.rejects(
    split((sys) => sys.add("other", Part), 2, { weights }),
    /has none of this system's components/,
  );
});

t.test("a profile counts each component's events", async (t) => {
  const ticking = scripted({ onClock: () => true });
  const out = folderWith(t);
  const both = system({}, (sys) => [sys.add("busy", ticking), sys.add("idle", Part)]);
  const { info } = await run(both, { until: "50ns", profile: true, out });
  t.same(Object.fromEntries(info.costliest.map(({ name, events }) => [name, events])), { busy: 50, idle: 1 });
  t.equal((await run(both, { until: "50ns", weights: out })).status, "done");
});

t.test("the simple partitioners", async (t) => {
  const describe = (sys) => {
    const parts = added(sys, 6);
    ring(sys, parts);
    sys.place(parts[0], 1);
    sys.place(parts[3], 2);
  };
  const expected = { single: "000000", linear: "001122", "round-robin": "012012", manual: "112221" };
  for (const [partition, workers] of Object.entries(expected))
    t.equal((await split(describe, 3, { partition })).workerOf.join(""), workers);
  await t.rejects(split(describe, 3, { partition: "liner" }), /Did you mean "linear"/);
});

t.test("components that must share a worker do, or the partition is refused", async (t) => {
  const Shared = scripted({}, { sharesWorker: "one C library" });
  const describe = (sys) => added(sys, 8, (index) => (index % 7 === 0 ? Shared : Part));
  for (const partition of ["default", "linear", "round-robin"]) {
    const { workerOf } = await split(describe, 4, { partition });
    t.equal(workerOf[7], workerOf[0], partition);
  }
  const folder = folderWith(t, {
    "halves.ts": "export default () => [0, 0, 0, 0, 1, 1, 1, 1];",
    "short.ts": "export default () => [0];",
  });
  await t.rejects(
    split(describe, 2, { partition: join(folder, "halves.ts") }),
    /separates part0 and part7, which must share a worker/,
  );
  await t.rejects(split(describe, 2, { partition: join(folder, "short.ts") }), /puts part1 on worker undefined/);
});
