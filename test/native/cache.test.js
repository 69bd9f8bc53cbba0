import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import t from "tap";
import { cached, cacheFolder, findTool, runPrograms, VERILATOR } from "#dist/native/index";
import { smallDisk } from "../support/small-disk.js";

const folder = t.testdir({ bin: {}, root: { bin: {} } });
process.env.BIFOCAL_CACHE = join(folder, "cache");

function install(path, version) {
  fs.writeFileSync(path, `#!/bin/sh\necho "widget ${version}"\n`, { mode: 0o755 });
  return path;
}

const toolAt = (path) => ({ title: "Widget", commands: () => [path], packages: { apt: "w", dnf: "w", brew: "w" } });

/** A process that builds one entry. It logs that it has begun, writes half, and waits before writing the rest. */
function builder(key, waitMs) {
  const code = `
    import * as fs from "node:fs";
    import { cached } from ${JSON.stringify(import.meta.resolve("#dist/native/index"))};
    const entry = cached({ kind: "test", job: "testing", key: "${key}", tools: [], build(output) {
      fs.writeFileSync(output + "/result", "half");
      fs.writeSync(1, "building ");
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ${waitMs});
      fs.appendFileSync(output + "/result", " and half");
    } });
    fs.writeSync(1, fs.readFileSync(entry + "/result"));`;
  const child = spawn(process.execPath, ["--input-type=module", "-e", code], { stdio: ["ignore", "pipe", "inherit"] });
  let output = "";
  child.stdout.on("data", (text) => (output += text));
  return { child, output: once(child, "close").then(() => output) };
}

t.test("processes that want one entry at once build it once", async (t) => {
  const outputs = await Promise.all([1, 2, 3].map(() => builder("shared", 400).output));
  t.same(outputs.sort(), ["building half and half", "half and half", "half and half"]);
});

t.test("a builder that is killed leaves nothing that is used, and holds nobody up", async (t) => {
  const { child, output } = builder("killed", 60_000);
  await once(child.stdout, "data");
  child.kill("SIGKILL");
  await output;
  let builds = 0;
  const entry = cached({ kind: "test", job: "testing", key: "killed", tools: [], build: () => builds++ });
  t.equal(builds, 1);
  t.same(fs.readdirSync(entry), [".seal.json"]);
  t.equal(fs.readdirSync(dirname(entry)).length, 1, "its lock and its work are gone");
});

t.test("a tool's version is part of the key, unless the tool is missing", async (t) => {
  const built = [];
  const use = (path, key = "tools") =>
    cached({
      kind: "test",
      job: "testing",
      key,
      tools: [toolAt(path)],
      build: (_, __, [tool]) => built.push(tool.version),
    });
  const [old, recent] = ["1.0", "2.5"].map((version) => install(join(folder, "bin", version), version));
  const entries = [use(old), use(recent), use(old)];
  t.same(built, ["1.0", "2.5"]);
  t.equal(use(join(folder, "absent")), entries[1], "the newest");
  t.throws(() => use(join(folder, "absent"), "new"), {
    name: "InputError",
    message: /testing needs Widget.*install w\n.*bifocal build/,
  });
});

t.test("a failed build leaves no entry", async (t) => {
  const recipe = { kind: "test", job: "testing", key: "failing", tools: [] };
  t.throws(() => cached({ ...recipe, build: () => JSON.parse("{") }));
  const entry = cached({ ...recipe, build: (output) => fs.writeFileSync(join(output, "good"), "") });
  t.same(fs.readdirSync(entry), [".seal.json", "good"]);
});

t.test("commands run side by side keep their words, and their failures", async (t) => {
  t.same(runPrograms([["printf", "%s", "it's $HOME; `x`"]], folder), { ok: true, output: "it's $HOME; `x`" });
  t.notOk(runPrograms([["true"], ["false"], ["true"], ["true"]], folder).ok);
});

t.test("the environment says where things are", async (t) => {
  process.env.VERILATOR_ROOT = join(folder, "root");
  const path = install(join(folder, "root/bin/verilator"), "5.123");
  t.match(findTool(VERILATOR), { path, version: "5.123" });
  process.env.BIFOCAL_CACHE = path;
  t.throws(
    () => cached({ kind: "test", job: "testing", key: 0, tools: [], build() {} }),
    /cannot write.*Set BIFOCAL_CACHE/,
  );
  delete process.env.BIFOCAL_CACHE;
  process.env.XDG_CACHE_HOME = "/somewhere";
  t.equal(cacheFolder(), "/somewhere/bifocal");
});

t.test("a damaged entry is built again", async (t) => {
  process.env.BIFOCAL_CACHE = join(folder, "cache");
  let builds = 0;
  const build = (output) => (builds++, fs.writeFileSync(join(output, "library"), "whole"));
  const library = () => join(cached({ kind: "test", job: "testing", key: "damage", tools: [], build }), "library");
  const damages = [
    (path) => fs.truncateSync(path, 2),
    (path) => fs.writeFileSync(path, "wh0le"),
    (path) => fs.rmSync(path),
    (path) => fs.writeFileSync(join(dirname(path), ".seal.json"), ""),
  ];
  for (const damage of damages) {
    damage(library());
    t.equal(fs.readFileSync(library(), "utf8"), "whole");
  }
  t.same([builds, fs.readdirSync(dirname(dirname(library()))).length], [1 + damages.length, 1]);
});

t.test("a full disk is called that, and leaves no entry", async (t) => {
  const disk = smallDisk(t, "64k");
  if (!disk) return;
  process.env.BIFOCAL_CACHE = disk;
  const builds = {
    ours: (output) => fs.writeFileSync(join(output, "library"), Buffer.alloc(1 << 17)),
    "a tool that does not notice": (output) => runPrograms([["cp", process.execPath, "."]], output),
  };
  for (const [key, build] of Object.entries(builds)) {
    const message = /^testing failed: the disk of the cache, .* is full/;
    t.throws(() => cached({ kind: "test", job: "testing", key, tools: [], build }), { name: "InputError", message });
  }
  t.notMatch(fs.readdirSync(disk, { recursive: true }).join(), /entry|work/);
});

t.test("a batch keeps to its limit of jobs, and says how far it is if it takes long", async (t) => {
  const cwd = t.testdir({});
  const alone = ["sh", "-c", "mkdir busy && sleep 0.05 && rmdir busy"];
  t.ok(runPrograms([alone, alone, alone], cwd, { jobs: 1 }).ok);
  const code = `import { runPrograms } from ${JSON.stringify(import.meta.resolve("#dist/native/index"))};
    const waiting = ["sh", "-c", "until grep -q files said; do sleep 0.1; done"];
    runPrograms([["true"], waiting], ".", { title: "Compiling it's" });`;
  const env = { ...process.env, NODE_OPTIONS: "", BIFOCAL_PROGRESS_SECONDS: "1", BIFOCAL_JOBS: "1" };
  spawnSync("sh", ["-c", '"$0" --input-type=module -e "$1" 2> said', process.execPath, code], {
    cwd,
    env,
    timeout: 60_000,
  });
  t.match(fs.readFileSync(join(cwd, "said"), "utf8"), /^Compiling it's: [01] of 2 files, 1 s so far\n/);
});
