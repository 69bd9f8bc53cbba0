import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { run } from "bifocal";
import t from "tap";
import { folderWith, inRoot } from "../support/command.js";

const EXAMPLE = inRoot("examples/trace.ts");

t.test("a real program's cache misses are within 1% of cachegrind's", async (t) => {
  const numbers = Array.from({ length: 400 }, (_, index) => (index * 7919) % 10_007).join("\n");
  const folder = folderWith(t, { numbers });
  const command = ["sort", "-n", "-o", "/dev/null", join(folder, "numbers")];
  const geometry = ["--I1=32768,8,64", "--D1=32768,8,64", "--LL=1048576,16,64"];
  const options = ["--tool=cachegrind", "--cache-sim=yes", `--cachegrind-out-file=${join(folder, "counts")}`];
  // Through a shell, as the core starts it, so that the environment and with it the stack are the same.
  t.equal(spawnSync("sh", ["-c", 'valgrind "$@"', "sh", ...options, ...geometry, ...command]).status, 0);
  const fields = (name) =>
    new RegExp(`^${name}: (.*)`, "m")
      .exec(readFileSync(join(folder, "counts"), "utf8"))[1]
      .trim()
      .split(" ");
  const totals = fields("summary");
  const peer = Object.fromEntries(fields("events").map((event, index) => [event, Number(totals[index])]));

  const { stats } = await run(EXAMPLE, { set: { program: command.join(" ") } });
  for (const [name, wanted] of Object.entries({
    "cpu.instructions": peer.Ir,
    "l1i.misses": peer.I1mr,
    "l1d.misses": peer.D1mr + peer.D1mw,
    "l2.misses": peer.ILmr + peer.DLmr + peer.DLmw,
  }))
    t.ok(Math.abs(stats[name] / wanted - 1) < 0.01, `${name}: ${stats[name]} against ${wanted}`);
});

t.test("a live program cannot be checkpointed", async (t) => {
  await t.rejects(run(EXAMPLE, { set: { program: "true" }, checkpointAt: "1us", out: folderWith(t) }), {
    name: "InputError",
    message: /cpu.*it follows a live program/,
  });
});

t.test("a program's failure is reported", async (t) => {
  const message = /Valgrind could not start .*absent: not found/;
  await t.rejects(run(EXAMPLE, { set: { program: join(folderWith(t), "absent") } }), { name: "InputError", message });
  t.match((await run(EXAMPLE, { set: { program: "false" } })).info.warnings, [/false exited with status 1/]);
});

t.test("a run that ends first ends the program", async (t) => {
  const mark = folderWith(t);
  const { stats } = await run(EXAMPLE, { set: { program: `tail -f /dev/null ${mark}` }, until: "10us" });
  t.ok(stats["cpu.instructions"] > 100);
  const isRunning = () => spawnSync("ps", ["-eww", "-o", "args"], { encoding: "utf8" }).stdout.includes(mark);
  for (let tries = 0; tries < 100 && isRunning(); tries++) await sleep(100);
  t.notOk(isRunning());
});
