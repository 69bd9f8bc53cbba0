import { sweep } from "bifocal";
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { bifocal, folderWith } from "../support/command.js";
import { until } from "../support/waiting.js";

const FILES = {
  "link.ts": 'export const LINK = "1ns";',
  "system.ts": `import { system } from "bifocal";
    import { PatternCore, SimpleMemory } from "bifocal/models";
    import { LINK } from "./link.ts";
    export default system({ latency: "8ns", requests: 10, size: "1MiB", label: "" }, (sys, { latency, requests, size }) => {
      const cpu = sys.add("cpu", PatternCore, { requests, outstanding: 1, clock: "1GHz" });
      sys.connect(cpu.mem, sys.add("ram", SimpleMemory, { latency, size }).mem, LINK);
    });`,
};
const rowsOf = (csv) =>
  readFileSync(csv, "utf8")
    .replace(/runs\/\w+/g, "run")
    .trim()
    .split("\n");

t.test("a sweep runs the product, resumes, and notices a changed file", async (t) => {
  const cwd = folderWith(t, FILES);
  const command = (...more) =>
    bifocal(["sweep", "system.ts", "--out", "out", "--stats", "ram.reads", "--set", "latency=8ns,18ns", ...more], {
      cwd,
    });
  t.match(command(), { status: 0, stdout: /2 points done \(0 from before\)/ });
  t.match(command("--set", "requests=10,20"), { status: 0, stdout: /4 points done \(2 from before\)/ });
  t.same(rowsOf(join(cwd, "out/sweep.csv")), [
    "latency,requests,seed,status,endTime,run,warnings,ram.reads",
    "8ns,10,1,done,100000,run,,10",
    "8ns,20,1,done,200000,run,,20",
    "18ns,10,1,done,200000,run,,10",
    "18ns,20,1,done,400000,run,,20",
  ]);
  writeFileSync(join(cwd, "link.ts"), `${FILES["link.ts"]} // changed`);
  t.match(command().stdout, /\(0 from before\)/);
  t.match(command("--set", "size=1MiB,1MB"), { status: 2, stderr: /with latency=8ns size=1MB: .*ambiguous/ });
});

t.test("a failed point is reported and has no figures, and text stays text", async (t) => {
  const cwd = folderWith(t, FILES);
  const set = { size: ["1MiB", "8"], label: '=1+1,"$(x)"' };
  const { csv, points } = await sweep(join(cwd, "system.ts"), { out: cwd, set, stats: "cpu.latency" });
  t.match(points, [{ status: "done" }, { status: "failed", error: /unmapped/ }]);
  const [header, done, failed] = rowsOf(csv);
  t.match(header, /,cpu.latency.count,cpu.latency.max,cpu.latency.mean,/);
  t.match(done, `1MiB,"'=1+1,""$(x)""",1,done,100000,run,,10,10000,10000,`);
  t.match(failed, /,failed,,run,+$/);
});

t.test("a sweep shows its points' warnings, those of reused points too", async (t) => {
  const cwd = folderWith(t, {
    "system.ts": `import { model, param, system } from "bifocal";
      class Doubter extends model({ help: "Warns.", params: { n: param.integer(0, "A number.") } }) {
        override setup() { if (this.params.n > 1) this.warn("too many"); }
      }
      export default system({ n: 1 }, (sys, { n }) => void sys.add("it", Doubter, { n }));`,
  });
  const command = () => bifocal(["sweep", "system.ts", "--out", "out", "--until", "1us", "--set", "n=1,2"], { cwd });
  for (const reused of [0, 2])
    t.match(
      command().stdout,
      new RegExp(
        `Warning: .*too many\\n1 point gave warnings.*\\n.*setting n changed nothing.*\\n.*\\(${reused} from before`,
      ),
    );
  t.match(rowsOf(join(cwd, "out/sweep.csv")), [/,warnings$/, /,run,$/, /,run,.*too many/]);
});

t.test("an interrupted sweep goes on where it stopped", async (t) => {
  const cwd = folderWith(t, FILES);
  const abort = new AbortController();
  const options = { out: cwd, seed: [1, 2], jobs: 1 };
  const statuses = ({ points, reused }) => [reused, ...points.map(({ status }) => status)];
  t.same(
    statuses(await sweep(join(cwd, "system.ts"), { ...options, signal: abort.signal, onPoint: () => abort.abort() })),
    [0, "done", "pending"],
  );
  t.same(statuses(await sweep(join(cwd, "system.ts"), options)), [1, "done", "done"]);
});

t.test("a sweep starts its points from one checkpoint", async (t) => {
  const cwd = folderWith(t, {
    "system.ts": `import { system } from "bifocal";
      import { PatternCore, SimpleMemory } from "bifocal/models";
      export default system({ latency: "8ns", requests: 10, link: "1ns" }, (sys, { latency, requests, link }) => {
        const cpu = sys.add("cpu", PatternCore, { requests, outstanding: 1, clock: "1GHz" });
        sys.connect(cpu.mem, sys.add("ram", SimpleMemory, { latency }).mem, link);
      });`,
  });
  const checkpointAt = (time) => {
    const options = ["--set", "requests=20", "--seed", "7", "--checkpoint-at", time, "--exit-after-checkpoint"];
    t.equal(bifocal(["run", "system.ts", "--out", "warm", ...options], { cwd }).status, 0);
  };
  const command = (...more) =>
    bifocal(["sweep", "system.ts", "--out", "out", "--stats", "ram.reads", "--restore", "warm", ...more], { cwd });
  // A request takes 8 ns and the Link twice. At `at` ns one is 0.5 ns along its Link, and at / 10 are done.
  const rowsFrom = (at) => [1, 6].map((ns) => `${ns}ns,7,done,${(at + (20 - at / 10) * (8 + 2 * ns)) * 1000},run,,20`);

  for (const at of [50, 100]) {
    checkpointAt(`${at + 0.5}ns`);
    for (const reused of [0, 2])
      t.match(command("--set", "link=1ns,6ns"), { status: 0, stdout: `2 points done (${reused} from before)` });
    t.same(rowsOf(join(cwd, "out/sweep.csv")).slice(1), rowsFrom(at));
  }
  t.match(command("--seed", "7,8"), { status: 2, stderr: /the seed was 7 in the checkpoint and is now 8/ });
  t.match(command("--set", "latency=8ns,9ns"), { status: 1, stdout: /latency=9ns.*failed.*cannot change it/ });

  const [older, newest] = readdirSync(join(cwd, "warm/checkpoints")).sort();
  writeFileSync(join(cwd, "warm/checkpoints", newest, "part-0.bin"), "");
  t.match(command(), { status: 2, stderr: new RegExp(`truncated.*--restore .*${older}`, "s") });
});

// It submits jobs, so it runs only where it is told that it may.
const skip =
  !(process.env.BIFOCAL_TEST_SLURM && spawnSync("sinfo").status === 0) && "set BIFOCAL_TEST_SLURM where Slurm runs";
t.test("a sweep runs as a Slurm job array, from a folder with an awkward name", { skip }, async (t) => {
  const cwd = folderWith(t, FILES);
  const out = join(cwd, "it's $(touch gotcha) 100%");
  const { csv, slurmJobs } = await sweep(join(cwd, "system.ts"), {
    out,
    set: { requests: [10, 20, 30] },
    stats: "ram.reads",
    slurm: true,
  });
  t.equal(slurmJobs.length, 2);
  await until(() => rowsOf(csv).at(-1).includes("done"));
  t.same(
    rowsOf(csv).slice(1),
    [10, 20, 30].map((count) => `${count},1,done,${count}0000,run,${count}`),
  );
  t.notOk(existsSync(join(out, "gotcha")));
});
