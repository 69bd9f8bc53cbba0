import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { readResults, report, run } from "bifocal";
import { readFit } from "bifocal/fidelity";
import { parseHTML } from "linkedom";
import t from "tap";
import { findTool, VERILATOR } from "#dist/native/tools";
import { readProfile } from "#dist/runtime/results/profile";
import { folderOf, readOrders, readPlan, statusOf } from "#dist/tools/sweep/points";
import { folderWith } from "../support/command.js";
import { CHECKPOINTS, FITS, FIXTURES, swapOf, SYSTEMS } from "./cases.js";

const quiet = { onOutput() {} };
const REQUEST_TICKS = 52_000;

for (const release of readdirSync(FIXTURES).filter((name) => /^\d+\.\d+\.\d+/.test(name))) {
  const stored = join(FIXTURES, release);

  t.test(`results, a profile and a sweep of ${release} still open`, async (t) => {
    t.match(await readResults(join(stored, "run")), {
      status: "done",
      timebase: "1ps",
      endTime: 10 * REQUEST_TICKS,
      stats: { "cpu.latency": { count: 10, mean: REQUEST_TICKS, p99: REQUEST_TICKS } },
    });
    t.same([...readProfile(join(stored, "run")).keys()].sort(), ["cpu", "ram"]);
    const { points } = readPlan(join(stored, "sweep"));
    t.match(points, [{ set: { requests: 10 } }, { set: { requests: 20 } }]);
    for (const point of points) {
      const folder = folderOf(join(stored, "sweep"), point);
      t.equal(statusOf(folder), "done");
      t.same(readOrders(folder).options.set, point.set);
      t.equal((await readResults(folder)).endTime, point.set.requests * REQUEST_TICKS);
    }
  });

  t.test(`a report still shows the graph, series, sweep and validation of ${release}`, async (t) => {
    const page = await report(stored, { out: join(folderWith(t), "report.html") });
    const sections = parseHTML(readFileSync(page, "utf8")).document.querySelectorAll("section");
    const [ran, swept, validated] = sections;
    const textsOf = (section, selector) => [...section.querySelectorAll(selector)].map((each) => each.textContent);
    t.match(textsOf(ran, ".graph title").sort(), [/^cpu: PatternCore/, /^ram: SimpleMemory/]);
    t.match(textsOf(ran, "h4").join(), /ram\.reads/, "a plot of the series");
    t.match(swept.textContent, /520 ?ns.*1\.04 ?[uµ]s/s);
    t.match(validated.textContent, /outstanding=2/);
  });

  for (const [name, { set, fit }] of Object.entries(CHECKPOINTS)) {
    const restore = join(stored, "checkpoints", name);
    if (!existsSync(restore)) continue;
    const swap = swapOf(stored, fit);

    t.test(`a checkpoint of ${name} from ${release} still gives the unbroken run's results`, async (t) => {
      const expected = await readResults(restore);
      const resuming = run(SYSTEMS, { ...quiet, restore, swap });
      // RTL's state is laid out as Verilator chose, so under another the promise is a refusal.
      if (name === "rtl" && !readFileSync(join(restore, "part-0.bin")).includes(findTool(VERILATOR).banner))
        return t.rejects(resuming, { name: "InputError", message: /^ram\b.*saved as built by "Verilator/ });
      const { endTime, stats } = await resuming;
      t.equal(endTime, expected.endTime);
      t.hasStrict(stats, expected.stats);
    });

    if (fit === undefined) continue;
    t.test(`a ${fit} fit of ${release} still opens, and stands in for its target`, async (t) => {
      t.equal(readFit(swap.slice(FITS[fit].target.length + 1)).format, 1);
      const [detailed, swapped] = [await run(SYSTEMS, { set }), await run(SYSTEMS, { ...quiet, set, swap })];
      const error = swapped.endTime / detailed.endTime - 1;
      t.ok(Math.abs(error) <= 0.05, `the run time is off by ${error}`);
    });
  }
}
