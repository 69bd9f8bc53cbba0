import * as fs from "node:fs";
import { join } from "node:path";
import { spawnSync } from "node:child_process";
import t from "tap";
import { rtl } from "bifocal/bridge";
import { folderWith, inRoot, resultsText } from "../../support/command.js";
import { runPins } from "../pins.js";
import { refusal } from "./support.js";

const SOURCE = inRoot("test/bridge/toolchain/fixtures/lanes.sv");
const lanes = (options) => rtl({ top: "lanes", sources: [SOURCE], ...options });
const runOf = (Design, options) =>
  runPins(Design, { outputs: ["left_sum", "right_sum"] }, { until: "100ns", ...options });
const Random = lanes({ initialValues: "random" });
const usual = await runOf(Random);

t.test("initial values are all ones, or follow the seed and the variable", async (t) => {
  // Each cycle adds a full element of the table and 32 bits of the wide register, and nothing of the two-state one.
  let sum = 0;
  const sums = Array.from({ length: 100 }, () => (sum = (3 * sum + 127 + 0xffffffff) % 2 ** 32));
  const ones = await runOf(lanes({ initialValues: "ones" }));
  t.same(ones.last, { left_sum: sums[99], right_sum: sums[99] });
  t.same((await runOf(Random)).changes, usual.changes);
  t.equal(new Set([usual, await runOf(Random, { seed: 2 })].flatMap(({ last }) => Object.values(last))).size, 4);
});

t.test("waveforms of chosen scopes, from the same initial values", async (t) => {
  const out = folderWith(t);
  const scopesWith = async (waves) => {
    t.same((await runOf(Random, { out, waves })).changes, usual.changes);
    const [open, found] = [[], new Set()];
    for (const [, word, name] of fs
      .readFileSync(join(out, "waves/dut.vcd"), "utf8")
      .matchAll(/\$(scope|upscope|var) (?:\w+ (\S+))?/g)) {
      if (word === "scope") open.push(name);
      else if (word === "upscope") open.pop();
      else found.add(open.slice(open.indexOf("lanes") + 1).join("."));
    }
    return [...found].sort();
  };
  t.same(await scopesWith("dut/left"), ["left"]);
  t.same(await scopesWith("dut/left,more[0].right@10ns..20ns"), ["left", "more[0].right"]);
  await t.rejects(
    runOf(Random, { out, waves: "dut/lefty" }),
    refusal(/unknown instance or block "lefty". Did you mean "left"/),
  );
});

t.test("coverage counts lines and toggles, in a file that verilator_coverage reads", async (t) => {
  const out = folderWith(t);
  t.same((await runOf(Random, { out, coverage: true })).changes, usual.changes);
  const path = join(out, "coverage/dut.dat");
  const countOf = (...marks) => {
    const points = fs.readFileSync(path, "utf8").replaceAll("\x01", " ").replaceAll("\x02", "=").split("\n");
    const chosen = points.filter((point) => marks.every((mark) => point.includes(mark)));
    return chosen.reduce((sum, point) => sum + Number(point.split(" ").at(-1)), 0);
  };
  // Two lanes, 16 cycles of reset and 100 after it.
  t.equal(countOf(`f=${SOURCE} `, "l=8 ", "o=if", "h=TOP.lanes"), 2 * 16);
  const toggles = countOf("v_toggle", "o=n[0]");
  t.ok(toggles >= 2 * 100 && toggles <= 2 * 102, "a random first value adds up to two");
  const info = join(out, "coverage.info");
  t.equal(spawnSync("verilator_coverage", ["--write-info", info, path]).status, 0);
  t.match(fs.readFileSync(info, "utf8"), `SF:${SOURCE}\n`);

  await runOf(Random, { out, checkpointAt: "40ns" });
  for (const options of [{ checkpointAt: "40ns" }, { restore: join(out, "checkpoints/0001-40ns") }])
    await t.rejects(runOf(Random, { out: folderWith(t), coverage: true, ...options }), refusal(/collects coverage/));
});

t.test("threads and the level of optimisation change no result", async (t) => {
  const out = folderWith(t);
  const Threaded = lanes({ initialValues: "random", threads: 2, optimize: 1, jobs: 1 });
  const { changes, output, result } = await runOf(Threaded, { out, checkpointAt: "40ns" });
  t.same([changes, output, result.info.warnings], [usual.changes, usual.output, []]);
  const expected = resultsText(out);
  for (const Design of [Threaded, Random]) {
    await runOf(Design, { out, restore: join(out, "checkpoints/0001-40ns") });
    t.equal(resultsText(out), expected);
  }
});
