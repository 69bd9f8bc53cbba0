// Code that exits, aborts, crashes or never lets time pass.
import { closeSync, openSync, readdirSync } from "node:fs";
import { model, run, system, timer } from "bifocal";
import t from "tap";
import { bifocal, COMMAND, folderWith, inRoot, start } from "../../support/command.js";
import { smallDisk } from "../../support/small-disk.js";
import { caseFile, recordIn, statusIn } from "./support.js";

const [RTL, HANDLERS] = [caseFile("native-exit/s.ts"), caseFile("endless-loop/t.ts")];
const C_MODEL = inRoot("test/runtime/fixtures/c-faults.ts");

t.test("DPI code that ends the process fails the run, by name and time", async (t) => {
  const out = folderWith(t);
  const { endTime } = await run(RTL, { out });
  // q reaches 80 after ten edges of 1 ns.
  for (const [how, cause] of [
    [1, /^dut at 10ns: .*crashed: Segmentation fault/],
    [2, /^dut at 10ns: .*called exit\(0\)/],
    [3, /^dut at 10ns: .*called exit\(3\)/],
    [5, /^dut at 10ns: .*crashed: Segmentation fault/],
    [6, /^dut at 10ns: .*called exit\(6\)/],
  ]) {
    await t.rejects(run(RTL, { out, set: { how } }), { name: "SimulationError", message: cause });
    t.equal(statusIn(out), "failed");
  }
  t.equal((await run(RTL, { set: { how: 7 } })).endTime, endTime, "the process can still run a design, which forks");
  const ended = bifocal(["run", RTL, "--set", "how=4", "--out", out, "--threads", "2", "--partition", "linear"]);
  t.match(ended, { status: 1, stderr: /error: dut at 10ns: .*aborted.*\[thread 1\]/ });
});

t.test("so does a C model's", async (t) => {
  const out = folderWith(t);
  // The third request arrives after two round trips of 10 ns and a Link.
  for (const [how, cause, ...more] of [
    [1, /ram at 21ns: in its C code, the simulator \(process \d+\) was killed by SIGSEGV/],
    [2, /ram at 21ns: in its C code, .* exited with code 0/],
    [3, /ram at 21ns: in its C code, rank 1 .* SIGABRT/, "--ranks", "2", "--partition", "linear"],
    [4, /ram at 21ns: in its C code, .* exited with code 0/, "--threads", "2", "--partition", "linear"],
  ]) {
    await run(C_MODEL, { out });
    t.match(bifocal(["run", C_MODEL, "--set", `how=${how}`, "--out", out, ...more]), { status: 1, stderr: cause });
    t.match([statusIn(out), recordIn(out)], ["failed", { endedBy: "failure", error: cause, settings: { how } }]);
    t.same(readdirSync(out), ["results.json", "run.json"]);
  }
});

t.test("so does a handler's", async (t) => {
  const out = folderWith(t);
  await run(HANDLERS, { out });
  const { exit } = process;
  await t.rejects(run(HANDLERS, { out, set: { k: "exit" } }), {
    name: "SimulationError",
    message: /^ram at 1ns: its code called process.exit\(0\) \(.*t.ts:16\)/,
  });
  t.same([statusIn(out), process.exit === exit], ["failed", true]);
});

t.test("a system file that exits has not run", async (t) => {
  const cwd = folderWith(t, { "system.ts": "process.exit(0);" });
  await run(HANDLERS, { out: cwd });
  const ended = await start(process.execPath, [COMMAND, "run", "system.ts", "--out", "."], { cwd }).ended;
  t.match(ended, { status: 1, stderr: /exited with code 0 before the run ended/ });
  t.match([statusIn(cwd), recordIn(cwd).endedBy], ["failed", "failure"]);
});

t.test("a timer that never lets time pass is an error", async (t) => {
  const refusal = { name: "SimulationError", message: /^(ram at 1ns|it at 0s): its timers .* never let time pass/ };
  await t.rejects(run(HANDLERS, { set: { k: "zero" } }), refusal);
  const spinning = (each, times) => {
    class Spinner extends model({ help: "", timers: { spin: timer("") }, state: () => ({ left: times }) }) {
      setup() {
        this.timers.spin.after(0);
      }
      onSpin() {
        for (let count = 0; count < each && this.state.left-- > 0; count++) this.timers.spin.after(0);
      }
    }
    return run(
      system({}, (sys) => sys.add("it", Spinner)),
      { until: "1ns" },
    );
  };
  await t.rejects(spinning(2, Infinity), refusal, "timers that multiply");
  t.equal((await spinning(1, 1_000_000)).info.events, 1_000_001, "a long chain that ends is not");
});

t.test("a full standard output gets a message, and loses no result", async (t) => {
  const disk = smallDisk(t, "4k");
  if (!disk) return;
  const out = folderWith(t);
  await start("sh", ["-c", 'head -c 4096 /dev/zero >"$0"/filler', disk]).ended;
  const output = openSync(`${disk}/output`, "w");
  const line = ["-c", 'exec "$@" >&3', "sh", COMMAND, "run", HANDLERS, "--out", out];
  const { ended } = start("sh", line, { stdio: ["ignore", "pipe", "pipe", output] });
  closeSync(output);
  t.match(await ended, { status: 2, stderr: /^error: cannot write to standard output: the disk is full\n$/ });
  t.equal(statusIn(out), "done");
});

t.test("a command that is left no free descriptor is supervised, and keeps those that are named", async (t) => {
  const text = 'import { readFileSync } from "node:fs"; console.log(String(readFileSync(9))); process.exit(0);';
  const cwd = folderWith(t, { "system.ts": text, handed: "from the launcher" });
  const line = `exec "$0" run system.ts ${[3, 4, 5, 6, 7, 8].map((number) => `${number}</dev/null`).join(" ")} 9<handed <&-`;
  const ended = await start("sh", ["-c", line, COMMAND], { cwd, env: { PMI_FD: "9" } }).ended;
  t.match(ended, { status: 1, stdout: "from the launcher", stderr: /exited with code 0 before the run ended/ });
});
