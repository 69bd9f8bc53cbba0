// Interrupts, where the run cannot answer them. Each waits out a period of grace, so they run side by side.
import { chmodSync, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { build } from "bifocal";
import t from "tap";
import { COMMAND, folderWith, inRoot, start, startBifocal } from "../../support/command.js";
import { playersOf, processesIn, until } from "../../support/waiting.js";
import { caseFile, STARTERS, statusIn } from "./support.js";

const FAULTY = inRoot("test/runtime/fixtures/faulty.ts");
const RTL = caseFile("native-exit/s.ts");
const LOOP = ["run", FAULTY, "--set", "fault=loop", "--partition", "linear", "--out", "."];
const printed = (child, text) => until(() => child.output.stdout.includes(text), text);

async function leavesNothing(t, cwd) {
  await until(() => processesIn(cwd).length === 0, "all processes to end");
  t.not(statusIn(cwd), "done");
}

async function twice(child) {
  child.kill("SIGINT");
  await sleep(700);
  child.kill("SIGINT");
  return child.ended;
}

await build(RTL);
t.jobs = 4;

t.test("a second Ctrl-C ends a handler's endless loop", async (t) => {
  const cwd = folderWith(t);
  const child = startBifocal(LOOP, { cwd });
  await printed(child, "looping");
  t.match(await twice(child), { status: 130, stderr: /endless loop/ });
  t.same([processesIn(cwd), readdirSync(cwd)], [[], ["results.json", "run.json"]]);
  t.equal(statusIn(cwd), "partial");
});

t.test("so does SIGTERM, and so does kill -9 of the command", async (t) => {
  for (const [signal, line] of [
    ["SIGTERM", [COMMAND]],
    ["SIGKILL", [COMMAND]],
    ["SIGKILL", [process.execPath, COMMAND]],
  ]) {
    const cwd = folderWith(t);
    const child = start(line[0], [...line.slice(1), ...LOOP], { cwd });
    await printed(child, "looping");
    child.kill(signal);
    t.match(await child.ended, signal === "SIGTERM" ? { status: 130 } : { signal });
    await leavesNothing(t, cwd);
  }
});

t.test("an endless loop in RTL can be interrupted, and shows its output", async (t) => {
  const cwd = folderWith(t);
  const quiet = startBifocal(["run", RTL, "--set", "how=10", "--out", "."], { cwd });
  await until(() => existsSync(join(cwd, "run.json")));
  t.match(await twice(quiet), { status: 130, stdout: /before the loop/, stderr: /dut at 10ns: .*endless loop/ });
  await leavesNothing(t, cwd);

  const line = '"$0" run "$1" --set how=12 --out . > >(head -n 1; cat >/dev/null) & trap "kill $!" TERM; wait; wait $!';
  const loud = start("bash", ["-c", line, COMMAND, RTL], { cwd });
  await printed(loud, "stuck in a loop, i is");
  loud.kill("SIGTERM");
  t.match(await loud.ended, { status: 130 });
  await leavesNothing(t, cwd);
});

for (const transport of ["zeromq", "mpi"]) {
  for (const rank of [0, 1]) {
    t.test(`SIGTERM to rank ${rank} on ${transport} ends a run in which a rank loops`, async (t) => {
      const cwd = folderWith(t);
      const child = STARTERS[transport](LOOP, { cwd });
      const pids = await playersOf(child);
      await printed(child, "looping");
      process.kill(pids[rank], "SIGTERM");
      t.not((await child.ended).status, 0);
      await leavesNothing(t, cwd);
    });
  }
}

t.test("a rank that loops is ended when another, which was invited or started by it, has gone", async (t) => {
  const cwd = folderWith(t);
  const host = startBifocal([...LOOP, "--ranks", "2", "--invite", "key"], { cwd });
  const guest = startBifocal([...LOOP, "--join", "key"], { cwd });
  await printed(guest, "looping");
  host.kill("SIGTERM");
  t.match(await Promise.all([host.ended, guest.ended]), [
    { status: 130 },
    { status: 1, stderr: /rank 0 .* has ended/ },
  ]);
  await leavesNothing(t, cwd);

  const parent = STARTERS.zeromq([...LOOP, "--partition", "single"], { cwd });
  const [own] = await playersOf(parent);
  await printed(parent, "looping");
  const { stdout } = await start("ps", ["-o", "pid=", "--ppid", String(own)]).ended;
  process.kill(Number(/\d+/.exec(stdout)[0]), "SIGTERM");
  t.match(await parent.ended, { status: 1, stderr: /a rank \(process \d+\) has ended/ });
  await leavesNothing(t, cwd);
});

t.test("SIGTERM to the command's process group keeps partial results", async (t) => {
  const cwd = folderWith(t);
  const child = STARTERS.zeromq(["run", FAULTY, "--until", "1s", "--out", "."], { cwd, detached: true });
  await playersOf(child);
  process.kill(-child.pid, "SIGTERM");
  t.match(await child.ended, { status: 130, stdout: /Interrupted at .*the results are partial/ });
});

t.test("SIGINT reaches a command that a script started in the background", async (t) => {
  const line = `"$0" run "$1" --until 1s --out . & read -r _; kill -INT $!; wait $!`;
  const script = start("sh", ["-c", line, COMMAND, FAULTY], { cwd: folderWith(t), stdio: "pipe" });
  await playersOf(script);
  script.stdin.end("\n");
  t.match(await script.ended, { status: 130, stdout: /the results are partial/ });
});

t.test("Ctrl-C in a build gives 130, and ends the compiler", async (t) => {
  const cwd = folderWith(t, { cxx: '#!/bin/sh\n[ "$1" = --version ] && exec echo slow 1.0\n: >"$MARK"\nsleep 600\n' });
  chmodSync(join(cwd, "cxx"), 0o755);
  for (const command of ["run", "build"]) {
    const env = { CXX: join(cwd, "cxx"), BIFOCAL_CACHE: join(cwd, "cache"), MARK: join(cwd, `${command}.began`) };
    const child = startBifocal([command, inRoot("test/runtime/fixtures/c-faults.ts")], { cwd, env });
    await until(() => existsSync(env.MARK));
    child.kill("SIGINT");
    t.match(await child.ended, { status: 130, stderr: /^Interrupted/ });
    t.same(processesIn(cwd), []);
  }
});
