import { report, run, sweep, system } from "bifocal";
import { validate } from "bifocal/fidelity";
import { PatternCore, SimpleMemory } from "bifocal/models";
import { spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { parseHTML } from "linkedom";
import t from "tap";
import { writeGraph } from "#dist/runtime/results/graph-file";
import { Folding } from "#dist/tools/report/folding";
import { fitWith, MEMORIES, saved } from "../fidelity/support.js";
import { bifocal, folderWith } from "../support/command.js";

const AWKWARD = `"'><script>alert(1)</script><img src=x> $(id) &amp;`;
const textsOf = (parent, selector) => [...parent.querySelectorAll(selector)].map(({ textContent }) => textContent);
const rowsOf = (parent) => [...parent.querySelectorAll("tr")].map((row) => textsOf(row, "td"));

/** The page as Chromium has parsed it. */
function inChromium(t, path) {
  const flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--no-first-run"];
  const args = [...flags, "--host-resolver-rules=MAP * ~NOTFOUND", `--user-data-dir=${folderWith(t)}`, "--dump-dom"];
  const { stdout } = spawnSync("chromium", [...args, pathToFileURL(path).href], {
    encoding: "utf8",
    maxBuffer: 2 ** 28,
  });
  return parseHTML(stdout).document;
}

t.test("a page shows runs, validations and sweeps, and names stay text", async (t) => {
  const folder = folderWith(t);
  const swap = `node*.ram=${saved(t, fitWith({ readLatency: 60, writeLatency: 60 }))}`;
  const { stats } = await run(MEMORIES, {
    ...{ set: { nodes: 12, requests: 300 }, swap, keep: "node{0..1}" },
    ...{ out: join(folder, "a-run"), sampleEvery: "500ns", profile: true },
  });
  await validate(MEMORIES, { swap, set: { requests: 300, outstanding: [1, 4] }, out: join(folder, "b-validation") });
  await sweep(MEMORIES, { set: { requests: [100, 200] }, out: join(folder, "c-sweep") });
  const edit = (name, from, to) =>
    writeFileSync(join(folder, name), readFileSync(join(folder, name), "utf8").replaceAll(from, to));
  const escaped = JSON.stringify(AWKWARD).slice(1, -1);
  edit("a-run/graph.json", "PatternCore", escaped);
  edit("b-validation/validation.json", "outstanding=4", `outstanding=4${escaped}`);
  edit("c-sweep/sweep.json", "requests", escaped);

  t.match(bifocal(["report", folder, "--title", AWKWARD]), { status: 0, stdout: /report.html/ });
  const page = inChromium(t, join(folder, "report.html"));
  t.same(textsOf(page, "h1, h2"), [AWKWARD, "Run: a-run", "Validation: b-validation", "Sweep: c-sweep"]);
  t.same(textsOf(page, "script, img, link, iframe, [src]"), []);
  const [ran, validated, swept] = page.querySelectorAll("section");
  t.same(textsOf(ran, ".graph title").sort(), [
    `node*.cpu: ${AWKWARD}, TypeScript model`,
    "node*.ram: MemorySurrogate, surrogate",
    "node*.ram: SimpleMemory, TypeScript model",
  ]);
  t.same(textsOf(ran, ".key"), ["TypeScript model: 14", "surrogate: 10"]);
  const reads = Array.from({ length: 12 }, (_, node) => stats[`node${node}.cpu.reads`]);
  const figures = rowsOf(ran).find(([name]) => name === "node*.cpu.reads");
  t.match(
    figures.slice(2).map((cell) => Number(cell.replace(",", ""))),
    [12, reads.reduce((a, b) => a + b), Number, Math.min(...reads), Math.max(...reads)],
  );
  t.ok(textsOf(ran, "h4").includes("node*.cpu.latency") && textsOf(ran, "h4").includes("By component, in handlers"));
  t.match(textsOf(validated, ".warning"), [/over the tolerance of 5%/]);
  t.same(textsOf(validated, "h4"), [
    "Error against speed-up",
    "node*.ram: latency against load",
    ...[1, 4].map((outstanding) => `node*.ram: outstanding=${outstanding}${outstanding === 4 ? AWKWARD : ""}`),
  ]);
  t.equal(swept.querySelector("svg").querySelectorAll("circle").length, 2);
  t.ok(textsOf(swept, "svg text").some((text) => text.includes(AWKWARD)));

  for (const [name, from, to, message] of [
    ["c-sweep/sweep.json", '"seed":1', '"seed":"one"', /sweep.json is damaged at points\[0\].seed/],
    ["b-validation/validation.json", '"format": 1', '"format": 2', /from a later Bifocal/],
    ["a-run/series.jsonl", '{"time":500000,', "{", /series.jsonl:2 is damaged at time/],
  ]) {
    edit(name, from, to);
    await t.rejects(report(folder), { name: "InputError", message });
  }
  await t.rejects(report(folderWith(t)), /has nothing to report/);
});

t.test("a page gives units and warm-ups, and a sweep's warnings", async (t) => {
  const folder = folderWith(t);
  const options = { out: join(folder, "a-run"), warmup: "2us", checkpointAt: "3us" };
  t.equal((await run(MEMORIES, options)).info.statsResetAt, 2e6);
  t.equal((await run(MEMORIES, { restore: options.out })).info.statsResetAt, 2e6, "a restored run knows it too");
  const set = { requests: [10, 1000], verify: [true, false] };
  const { warnings } = await sweep(MEMORIES, { set, warmup: "2us", out: join(folder, "b-sweep") });
  t.same(warnings, ["the setting verify changed nothing that was kept. Does it apply to this system?"]);

  const out = join(folder, "page.html");
  await report([folder], { out });
  const { document } = parseHTML(readFileSync(out, "utf8"));
  const unitOf = (name) => rowsOf(document).find(([first]) => first?.endsWith(name))[1];
  t.same(["cpu.latency", "ram.bytes", "ram.reads"].map(unitOf), ["ticks", "bytes", ""]);
  t.match(textsOf(document, ".tiles div"), { 1: "2usof warm-up, not in the counts" });
  t.match(textsOf(document, ".warning"), [
    /the setting verify/,
    /requests=10 verify=true seed=1: .* before its warm-up/,
  ]);
});

t.test("only the numbers of copies are folded", async (t) => {
  const folding = new Folding();
  const names = ["node0.l1", "node7.l2", "l1-0", "l1-3", "x0y0", "x1y2", "bank0"];
  for (const name of names) folding.learn(name);
  t.same(
    names.map((name) => folding.fold(name)),
    ["node*.l1", "node*.l2", "l1-*", "l1-*", "x*y*", "x*y*", "bank0"],
  );
});

t.test("a page's size does not grow with the copies", async (t) => {
  for (const nodes of [50_000, 200_000]) {
    const folder = folderWith(t, {
      "results.json": '{"format":1,"status":"partial","timebase":"1ps","endTime":5,"stats":{}}',
    });
    const pairs = system({}, (sys) => {
      sys.copies("node", nodes, (node) =>
        node.connect(node.add("cpu", PatternCore).mem, node.add("ram", SimpleMemory).mem, "1ns"),
      );
    });
    writeGraph(folder, pairs.build());
    const text = readFileSync(await report(folder), "utf8");
    t.ok(text.length < 10_000 && text.includes(`${nodes / 1000},000 × SimpleMemory`) && text.includes("are partial"));
  }
});
