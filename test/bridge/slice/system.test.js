import * as fs from "node:fs";
import { join } from "node:path";
import t from "tap";
import { run } from "bifocal";
import { rtl } from "bifocal/bridge";
import { bifocal, folderWith, inRoot } from "../../support/command.js";
import { keepsInvariant } from "../../support/invariant.js";

const SYSTEM = inRoot("test/bridge/slice/fixtures/memories.ts");

t.test("a slice of a RAM has its timing at any clock", async (t) => {
  for (const clock of ["700MHz", "2.3GHz"]) {
    const [whole, sliced] = [
      await run(SYSTEM, { set: { clock, sliced: false } }),
      await run(SYSTEM, { set: { clock } }),
    ];
    t.same([sliced.endTime, sliced.stats], [whole.endTime, whole.stats]);
  }
});

t.test("on threads and across a checkpoint", (t) => keepsInvariant(t, SYSTEM));

t.test("1,024 slices of 64 MiB take less memory than three of the designs", async (t) => {
  const before = process.memoryUsage.rss();
  const { stats } = await run(SYSTEM, { set: { nodes: 1024, requests: 10 } });
  t.equal(stats["node1023.cpu.reads"] + stats["node1023.cpu.writes"], 10);
  t.ok(process.memoryUsage.rss() - before < 3 * 64 * 2 ** 20);
});

t.test("a warm cache serves a machine with no tools", async (t) => {
  const out = folderWith(t);
  t.match(bifocal(["run", SYSTEM, "--out", out], { env: { PATH: "", VERILATOR_ROOT: "", CXX: "" } }), { status: 0 });
  t.same(JSON.parse(fs.readFileSync(join(out, "results.json"), "utf8")).stats, (await run(SYSTEM)).stats);
});

t.test("a slice that differs from its design in lockstep is refused", async (t) => {
  const Fickle = rtl({ top: "fickle", sources: ["fixtures/fickle.sv", "fixtures/fickle.c"] });
  t.throws(() => Fickle.declaration.slice(["count"]), {
    name: "InputError",
    message:
      /slice of fickle cannot be used: in cycle 0 of its check against the design, place is 0x\w+, and in the design 0x/,
  });
});
