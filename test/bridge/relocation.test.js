import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import t from "tap";
import { run } from "bifocal";
import { cacheFolder } from "#dist/native/index";
import { examplePath } from "./examples.js";

const MAIN = fileURLToPath(import.meta.resolve("#dist/cli/main"));
const set = { requests: 2000 };
const expected = await run(examplePath("banked-controller/system.ts"), { set });

t.test("a copy of the cache serves a moved project on a machine with no tools", async (t) => {
  const folder = t.testdir({});
  const [project, cache] = [join(folder, "my project"), join(folder, "cache")];
  fs.cpSync(examplePath("banked-controller"), project, { recursive: true });
  // Other tests may be building meanwhile, and nothing that runs needs the compiled runtime.
  const filter = (path) => !/\/(work-[^/]*|lock|runtimes)$/.test(path);
  fs.cpSync(cacheFolder(), cache, { recursive: true, filter });
  const args = [MAIN, "run", "system.ts", "--set", "requests=2000", "--out", "out"];
  const onBareNode = () =>
    spawnSync(process.execPath, args, { cwd: project, encoding: "utf8", env: { PATH: "", BIFOCAL_CACHE: cache } });

  t.match(onBareNode(), { status: 0 });
  t.same(JSON.parse(fs.readFileSync(join(project, "out/results.json"), "utf8")).stats, expected.stats);
  fs.appendFileSync(join(project, "bank_scheduler.sv"), "// edited\n");
  t.match(onBareNode(), {
    status: 2,
    stderr: /design.ts:\d+: reading banked_controller needs Verilator.*install verilator/,
  });
});

t.test("the RAM's example reads back what it wrote", async (t) => {
  const { stats } = await run(examplePath("axi-ram/system.ts"), { set: { requests: 20_000 } });
  t.same([stats["cpu.reads"], stats["cpu.writes"]], [10_000, 10_000]);
});
