// Interrupts, where the run cannot answer them. Each waits out a period of grace, so they run side by side.
import { chmodSync, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { build } from "bifocal";
import t from "tap";
import { COMMAND, folderWith, inRoot, start, startBifocal } from "../../support/command.js";
import { playersOf, processesIn, until } from "../../support/waiting.js";
import { caseFile, FAULTY, leavesNothing, LOOP, printed, STARTERS, statusIn } from "./support.js";

const RTL = caseFile("native-exit/s.ts");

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
