import { run, system } from "bifocal";
import { PatternCore, SimpleMemory } from "bifocal/models";
import t from "tap";

const REQUESTS = 20_000;

function runWith(core, memory) {
  return run(
    system({}, (sys) => {
      const cpu = sys.add("cpu", PatternCore, { accessSize: 64, outstanding: 4096, requests: REQUESTS, ...core });
      sys.connect(cpu.mem, sys.add("ram", SimpleMemory, { latency: "100ns", ...memory }).mem, "1ns");
    }),
  );
}

t.test("a run warns if default credits set its pace, and only then", async (t) => {
  const bound = await runWith({ clock: "4GHz" }, { bandwidth: "256GB/s" });
  // 64 + 102 credits in each round trip of 102 ns.
  t.ok(Math.abs(bound.endTime / ((REQUESTS / 166) * 102_000) - 1) < 0.02);
  t.match(bound.info.warnings, [/^ram: its 166 default credits/]);
  t.equal(bound.info.warnings.length, 1);

  const free = await runWith({ clock: "4GHz" }, { bandwidth: "256GB/s", credits: 4096 });
  t.same([free.endTime, free.info.warnings], [(REQUESTS - 1) * 250 + 102_000, []]);
  for (const [why, core, memory] of [
    ["they were given", { clock: "4GHz" }, { credits: 166 }],
    ["the memory is the limit", { clock: "4GHz" }, { bandwidth: "16GB/s" }],
    ["the core is", { clock: "1GHz" }, {}],
  ])
    t.same((await runWith(core, memory)).info.warnings, [], why);
});
