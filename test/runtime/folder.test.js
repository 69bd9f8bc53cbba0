// An output folder, and the files of the user's around it.
import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { readResults, report, run, sweep } from "bifocal";
import { calibrate, fitFromLog } from "bifocal/fidelity";
import t from "tap";
import { beat } from "#dist/runtime/results/folder-lock";
import { bifocal, folderWith, inRoot, resultsText, startBifocal } from "../support/command.js";
import { playersOf } from "../support/waiting.js";

const SYSTEM = `
import { system } from "bifocal";
import { PatternCore, SimpleMemory } from "bifocal/models";
export default system({ requests: 100 }, (sys, { requests }) => {
  sys.connect(sys.add("cpu", PatternCore, { requests, outstanding: 1 }).mem, sys.add("ram", SimpleMemory).mem, "1ns");
});`;
const FAULTY = inRoot("test/runtime/fixtures/faulty.ts");
const file = join(folderWith(t, { "system.ts": SYSTEM }), "system.ts");
const textIn = (...path) => fs.readFileSync(join(...path), "utf8");
const contentsOf = (folder) => Object.fromEntries(fs.readdirSync(folder).map((name) => [name, textIn(folder, name)]));
const refusal = (message) => ({ name: "InputError", message });

t.test("no command replaces a file of another kind", async (t) => {
  const out = folderWith(t);
  await run(file, { out });
  const before = contentsOf(out);
  await t.rejects(calibrate(file, { target: "ram", out: file }), refusal(/system.ts exists and is not a fit/));
  await t.rejects(fitFromLog(file, { out: join(out, "run.json") }), refusal(/is not a fit/));
  await t.rejects(report(out, { out: join(out, "results.json") }), refusal(/is not a report/));
  const pipe = join(folderWith(t), "pipe");
  spawnSync("mkfifo", [pipe]);
  await t.rejects(report(out, { out: pipe }), refusal(/is not a regular file/));
  t.same([contentsOf(out), textIn(file)], [before, SYSTEM]);
  t.equal(await report(out), await report(out), "its own kind is replaced");

  for (const name of ["sweep.csv", "sweep.json"]) {
    const mine = folderWith(t, { [name]: "a,b\n" });
    await t.rejects(sweep(file, { out: mine }), refusal(/exists and is not a sweep's/));
    t.same(contentsOf(mine), { [name]: "a,b\n" });
  }
});

t.test("a run leaves alone the user's files that have the names of its own", async (t) => {
  const mine = '{"format": "mine", "components": [], "kinds": [], "stats": {}}';
  for (const name of ["results.json", "run.json", "graph.json", "profile.json", "series.jsonl"]) {
    const out = folderWith(t, { [name]: mine });
    await t.rejects(run(file, { out, profile: true, sampleEvery: "1us" }), refusal(`${name} exists and is not`));
    t.same(contentsOf(out), { [name]: mine });
  }
  const out = folderWith(t, { "profile.json": mine, "series.jsonl": mine, "checkpoints/1-draft/notes": mine });
  await run(file, { out, checkpointAt: "1us", keepCheckpoints: 1 });
  for (const name of ["profile.json", "series.jsonl", "checkpoints/1-draft/notes"]) t.equal(textIn(out, name), mine);
});

t.test("an earlier run's files go, unless they are this one's input", async (t) => {
  const out = folderWith(t);
  await run(file, { out, profile: true, sampleEvery: "1us" });
  const before = contentsOf(out);
  await t.rejects(run(file, { out, weights: out, profile: true }), refusal(/profile.json is an input/));
  await t.rejects(run(file, { out, set: { misspelt: 1 } }), refusal(/unknown setting/));
  t.same(contentsOf(out), before, "a run that is refused changes nothing");
  await run(file, { out, weights: out });
  t.same(fs.readdirSync(out), ["graph.json", "profile.json", "results.json", "run.json"]);
  await run(file, { out });
  t.same(fs.readdirSync(out), ["graph.json", "results.json", "run.json"]);
  await t.rejects(run(file, { out: join(out, "new/er"), until: "soon" }));
  t.notOk(fs.existsSync(join(out, "new")));
});

t.test("a command does not replace a file of its own kind that it has read", async (t) => {
  const reader = `import { readFit } from "bifocal/fidelity"; readFit("fit.json"); ${SYSTEM}`;
  const fit = textIn(inRoot("test/formats/fixtures/0.1.0/fits/memory.json"));
  const cwd = folderWith(t, { "system.ts": reader, "fit.json": fit });
  fs.symlinkSync(".", join(cwd, "here"));
  const ended = bifocal(["calibrate", "system.ts", "--target", "ram", "--out", "here/fit.json"], { cwd });
  t.match(ended, { status: 2, stderr: /fit.json is an input of this command/ });
});

t.test("a resumed run's series is that of a run that never stopped", async (t) => {
  const [plain, out, elsewhere] = [folderWith(t), folderWith(t), folderWith(t)];
  await run(file, { out: plain, sampleEvery: "250ns" });
  const expected = textIn(plain, "series.jsonl");
  const stopping = { out, checkpointEvery: "1500ns", exitAfterCheckpoint: true };
  await run(file, { ...stopping, sampleEvery: "250ns" });
  const { info } = await run(file, { ...stopping, restore: out, threads: 2 });
  fs.writeFileSync(join(out, "series.jsonl"), "");
  t.same((await run(file, { out, restore: out, sampleEvery: "250ns" })).info.warnings, []);
  t.same([textIn(out, "series.jsonl"), resultsText(out)], [expected, resultsText(plain)]);

  const copy = join(folderWith(t), "copy");
  fs.cpSync(info.checkpoints[0], copy, { recursive: true });
  await run(file, { out: elsewhere, restore: copy });
  t.equal(textIn(elsewhere, "series.jsonl"), expected, "a checkpoint holds its samples");
  t.match((await run(file, { out: elsewhere, restore: copy, sampleEvery: "1us" })).info.warnings, [/only up to 3us/]);
  fs.truncateSync(join(copy, "series.jsonl"), 100);
  t.match((await run(file, { out: elsewhere, restore: copy })).info.warnings, [/damaged, so the series starts at 3us/]);
});

t.test("the samples beside a checkpoint that holds none are kept", async (t) => {
  const out = folderWith(t);
  const stored = inRoot("test/formats/fixtures/0.1.0/checkpoints/riscv");
  const { time } = JSON.parse(textIn(stored, "checkpoint.json"));
  const checkpoints = [join(out, "checkpoints/0001-1us")];
  fs.cpSync(stored, checkpoints[0], { recursive: true });
  const lines = [{ format: 1, timebase: "1ps", every: time }, ...[time, 2 * time].map((time) => ({ time, stats: {} }))];
  fs.writeFileSync(join(out, "series.jsonl"), lines.map((line) => `${JSON.stringify(line)}\n`).join(""));
  fs.writeFileSync(join(out, "run.json"), JSON.stringify({ format: 1, settings: {}, seed: 1, checkpoints }));
  await run(inRoot("test/formats/fixtures/systems.js"), { out, restore: out, onOutput() {} });
  t.same(textIn(out, "series.jsonl").trim().split("\n").map(JSON.parse), lines.slice(0, 2));
});

t.test("restoring a checkpoint of an older run than the folder's results warns", async (t) => {
  const out = folderWith(t);
  await run(file, { out, checkpointAt: "1us" });
  t.same((await run(file, { out, restore: out })).info.warnings, []);
  await run(file, { out, set: { requests: 5 } });
  t.match((await run(file, { out, restore: out })).info.warnings, [/0001-1us was taken by an older run/]);
});

t.test("a folder is locked while in use, and free after kill -9", async (t) => {
  const out = folderWith(t);
  await run(file, { out });
  const child = startBifocal(["run", FAULTY, "--until", "1s", "--out", out]);
  const [pid] = await playersOf(child);
  await t.rejects(run(file, { out }), refusal(`is in use by process ${pid} on `));
  child.kill("SIGKILL");
  await child.ended;
  t.equal((await readResults(out)).status, "partial");
  t.match(textIn(await report(out)), /results are partial/);
  await run(file, { out });
  t.same(fs.readdirSync(out), ["graph.json", "report.html", "results.json", "run.json"]);
});

t.test("of runs that come at once, each has the folder to itself or is refused", async (t) => {
  const out = folderWith(t);
  const outcomes = await Promise.allSettled([1, 2, 3].map((requests) => run(file, { out, set: { requests } })));
  t.ok(outcomes.some(({ status }) => status === "fulfilled"));
  for (const { reason } of outcomes) if (reason) t.match(reason, refusal(/is in use/));
  t.equal((await readResults(out)).stats["ram.reads"], JSON.parse(textIn(out, "run.json")).settings.requests);
});

t.test("a holder on another host has the folder for as long as its lock keeps changing", async (t) => {
  const name = ".lock-0ther000-1-1-abcd-node7";
  const out = folderWith(t, { [name]: "" });
  const beating = setInterval(() => beat(join(out, name)), 50);
  await t.rejects(run(file, { out }), refusal(/in use by process 1 on node7/));
  clearInterval(beating);
  const silentSince = new Date(Date.now() - 29_700);
  fs.utimesSync(join(out, name), silentSince, silentSince);
  t.equal((await run(file, { out })).status, "done");
});

t.test("a run whose lock was taken from it writes nothing more", async (t) => {
  const out = folderWith(t);
  const onProgress = () => fs.readdirSync(out).forEach((name) => fs.rmSync(join(out, name)));
  const long = { out, set: { requests: 1e9 }, checkpointEvery: "20ms", exitAfterCheckpoint: true, onProgress };
  await t.rejects(run(file, long), refusal(/lost its lock/));
  t.same(fs.readdirSync(out), []);
});
