// A sweep runs a point again when a file that its run read has changed, and only then.
import * as fs from "node:fs";
import { join } from "node:path";
import { readResults, sweep } from "bifocal";
import t from "tap";
import { folderWith, inRoot, startBifocal } from "../support/command.js";
import { until } from "../support/waiting.js";

/** Gives a function that writes files into `folder`, sweeps its system, and tells whether the one point was reused. */
function sweeper(folder, figureOf, options = {}) {
  return async (files = {}) => {
    for (const [name, text] of Object.entries(files)) fs.writeFileSync(join(folder, name), text);
    const { reused, points } = await sweep(join(folder, "system.ts"), { out: join(folder, "out"), ...options });
    return [points[0].error ?? figureOf(await readResults(points[0].folder)), reused === 1];
  };
}

t.test("firmware that a plusarg names", async (t) => {
  const folder = folderWith(t);
  fs.cpSync(inRoot("test/runtime/fixtures/cases/sweep-stale-firmware"), folder, { recursive: true });
  const after = sweeper(folder, ({ endTime }) => endTime, { set: { clock: ["1GHz"] } });
  t.same(await after({ "boot.hex": "10\n" }), [0x10 * 1000, false]);
  t.same(await after({ "boot.hex": "10\n" }), [0x10 * 1000, true], "the same contents, written again");
  t.same(await after({ "boot.hex": "1000\n" }), [0x1000 * 1000, false]);
});

t.test("a file that DPI code opens", async (t) => {
  const folder = folderWith(t, {
    "top.sv": `module top (input clk); import "DPI-C" function int wanted(); int left; initial left = wanted();
      always @(posedge clk) begin left <= left - 1; if (left == 0) $finish; end endmodule`,
    "system.ts": `import { system } from "bifocal"; import { rtl } from "bifocal/bridge";
      const Top = rtl({ top: "top", sources: ["top.sv", "wanted.cpp"] });
      export default system({}, (sys) => { sys.add("top", Top, { clock: "1GHz" }); });`,
  });
  const source = `#include <fstream>\nextern "C" int wanted() { int n = 1; std::ifstream("${folder}/n") >> n; return n; }`;
  const after = sweeper(folder, ({ endTime }) => endTime);
  const [withNone] = await after({ "wanted.cpp": source });
  t.same(await after(), [withNone, true]);
  t.same(await after({ n: "8" }), [withNone + 7000, false], "a file that was looked for, and has appeared");
});

const READER = `
import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { model, stat, system, timer } from "bifocal";
const here = (name) => new URL(name, import.meta.url);
const early = Number(await readFile(here("early")));
class Reader extends model({ help: "", stats: { sum: stat.counter("") }, timers: { tick: timer("") } }) {
  setup() {
    if (this.name !== "second") return;
    writeFileSync(here("derived"), readFileSync(here("late")));
    const piped = execFileSync("cat", [here("piped").pathname]);
    this.stats.sum.add(early + Number(readFileSync(here("derived"))) + Number(piped) + readdirSync(here("listed")).length);
    this.stats.sum.add(existsSync(here("flag")) ? 1000 : 0);
    this.timers.tick.after(1000);
  }
  onTick() {
    if (this.now === 3000 && process.env.HANG) for (writeFileSync(process.env.HANG, ""); ; );
    this.timers.tick.after(1000);
  }
}
export default system({}, (sys) => { sys.configure({ until: "5ns" }); sys.add("first", Reader); sys.add("second", Reader); });`;
const FILES = { "system.ts": READER, early: "1", late: "10", piped: "100", "listed/a": "" };
const sumOf = ({ stats }) => stats["second.sum"];

t.test("files that the user's own code reads, on any thread or through a program", async (t) => {
  const folder = folderWith(t, FILES);
  const after = sweeper(folder, sumOf, { threads: 2, partition: "linear" });
  t.same(await after(), [112, false]);
  t.same(await after({ "notes.txt": "" }), [112, true]);
  for (const [files, sum] of [
    [{ early: "2" }, 113],
    [{ late: "20" }, 123],
    [{ piped: "200" }, 223],
    [{ "listed/b": "" }, 224],
    [{ flag: "" }, 1224],
  ])
    t.same(await after(files), [sum, false]);
});

t.test("a stopped point does not resume from a checkpoint that was made with other files", async (t) => {
  const cwd = folderWith(t, FILES);
  const env = { HANG: join(folderWith(t), "hanging") };
  const child = startBifocal(["sweep", "system.ts", "--out", "out", "--checkpoint-every", "1ns"], { cwd, env });
  await until(() => fs.existsSync(env.HANG));
  const after = sweeper(cwd, sumOf, { checkpointEvery: "1ns" });
  await t.rejects(after(), { name: "InputError", message: /out is in use/ });
  child.kill("SIGINT");
  t.match(await child.ended, { status: 130, stdout: /1 left/ });
  t.same(await after({ late: "20" }), [122, false]);
});
