import { Random, readResults, run } from "bifocal";
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import t from "tap";
import { curveKeyPair } from "zeromq";
import { bifocal, folderWith, inRoot, resultsText, startBifocal } from "../support/command.js";
import { IS_HYDRA, startMpi } from "../support/mpi.js";
import { isAlive, playersOf, until } from "../support/waiting.js";

const FAULTY = inRoot("test/runtime/fixtures/faulty.ts");
const RANDOM = inRoot("test/runtime/fixtures/random-graph.ts");
const STARTERS = {
  threads: (args) => startBifocal([...args, "--threads", "2"]),
  zeromq: (args) => startBifocal([...args, "--ranks", "2"]),
  mpi: (args) => startMpi(2, args),
};
const faulty = (t, ...more) => ["run", FAULTY, "--partition", "linear", "--out", folderWith(t), ...more];

const FAULTS = [
  ["threads", "throw", /second at 1us: .*JSON.*faulty.ts:\d+.*\[thread 1\]/],
  ["threads", "exit", /second at 1us: its code called process.exit\(3\).*\[thread 1\]/],
  ["threads", "closure", /a message for first.net cannot go to another worker: message.callback is a function/],
  ["zeromq", "throw", /second at 1us: .*\[rank 1\]/],
  ["zeromq", "kill", /rank 1 \(process \d+\) was killed by SIGKILL/],
  ["mpi", "throw", /second at 1us: .*\[rank 1\]/],
  ["mpi", "kill", /rank 1 \(process \d+\) was killed by SIGKILL/],
];
for (const [transport, fault, message] of FAULTS) {
  t.test(`${fault} on ${transport} ends the run, names the worker and leaves no process`, async (t) => {
    const child = STARTERS[transport](faulty(t, "--set", `fault=${fault}`));
    const pids = await playersOf(child);
    const { status, stderr } = await child.ended;
    // MPICH's launcher gives either the signal's number or the shell's code for it, by which it hears of first.
    const killed = IS_HYDRA && status === 9 ? 9 : 137;
    t.equal(status, transport === "mpi" && fault === "kill" ? killed : 1);
    t.match(stderr, message);
    t.notMatch(stderr, /^\s+at .*\.js/m);
    await until(() => !pids.some(isAlive));
  });
}

t.test("a slow rank is not a dead one", async (t) => {
  const runs = ["zeromq", "mpi"].map(
    (transport) => STARTERS[transport](faulty(t, "--set", "fault=slow", "--peer-timeout", "2s")).ended,
  );
  t.match(await Promise.all(runs), [{ status: 0 }, { status: 0 }]);
});

t.test("killing the command takes its ranks with it", async (t) => {
  const child = STARTERS.zeromq(faulty(t, "--until", "1s"));
  const pids = await playersOf(child);
  t.ok(pids.every(isAlive));
  child.kill("SIGKILL");
  await until(() => !pids.some(isAlive));
});

t.test("ranks with different systems refuse to start", async (t) => {
  const { status, stderr } = await STARTERS.zeromq(faulty(t, "--set", "unsteady=true")).ended;
  t.match([status, stderr], [2, /rank 1 has a different system from rank 0/]);
});

t.test("ranks with different copies of an import refuse to start", async (t) => {
  const text = `import "./part.ts"; export { default } from ${JSON.stringify(FAULTY)};`;
  const folder = folderWith(t, { "a/system.ts": text, "a/part.ts": "", "b/system.ts": text, "b/part.ts": "// Other." });
  const invitation = join(folder, "run.key");
  const start = (host, ...more) => startBifocal(["run", join(folder, host, "system.ts"), "--out", folder, ...more]);
  const host = start("a", "--ranks", "2", "--invite", invitation);
  await until(() => existsSync(invitation));
  const [ended] = await Promise.all([host.ended, start("b", "--join", invitation).ended]);
  t.match(ended, { status: 2, stderr: /rank 1 has a different copy of part.ts from rank 0/ });
});

t.test("ranks join by invitation, on loopback, and only with the key", async (t) => {
  const folder = folderWith(t);
  const [invitation, forged] = [join(folder, "run.key"), join(folder, "forged.key")];
  const host = startBifocal(faulty(t, "--ranks", "2", "--invite", invitation));
  await until(() => existsSync(invitation));
  const issued = JSON.parse(readFileSync(invitation, "utf8"));
  t.match(issued.endpoint, /^tcp:\/\/127\.0\.0\.1:/);
  t.equal(statSync(invitation).mode & 0o777, 0o600);

  writeFileSync(forged, JSON.stringify({ ...issued, ...curveKeyPair() }));
  t.match(await startBifocal(faulty(t, "--join", forged)).ended, { status: 2, stderr: /turned this rank away/ });
  const guest = startBifocal(faulty(t, "--join", invitation));
  t.match(await Promise.all([host.ended, guest.ended]), [{ status: 0, stdout: /hits 398/ }, { status: 0 }]);
  t.notOk(existsSync(invitation));
});

t.test("signals take a checkpoint, and keep partial results", async (t) => {
  const out = folderWith(t);
  const child = STARTERS.threads(["run", FAULTY, "--until", "1s", "--out", out]);
  await playersOf(child);
  child.kill("SIGUSR1");
  await until(
    () =>
      existsSync(join(out, "checkpoints")) &&
      readdirSync(join(out, "checkpoints")).some((name) => name.startsWith("0001")),
  );
  child.kill("SIGINT");
  t.match(await child.ended, { status: 130, stdout: /the results are partial/ });
  const { status, endTime, stats } = await readResults(out);
  t.same([status, stats["first.hits"]], ["partial", endTime / 10_000 - 1]);
  t.equal((await run(FAULTY, { restore: out, until: `${endTime}ps` })).stats["first.hits"], stats["first.hits"]);
});

t.test("kill -9 at any moment leaves a run that restores to the same result", async (t) => {
  const [plain, out] = [folderWith(t), folderWith(t)];
  const args = ["run", RANDOM, "--set", "steps=20000", "--set", "size=5"];
  t.equal(bifocal([...args, "--out", plain]).status, 0);
  const random = new Random(4, "kills");
  const newest = () =>
    existsSync(join(out, "checkpoints")) ? readdirSync(join(out, "checkpoints")).sort().at(-1) : undefined;
  const ways = [[], ["--threads", "2"], ["--ranks", "2"]];
  // With a checkpoint every few cycles, nearly all of the time goes to writing them.
  for (let round = 0; round < Number(process.env.BIFOCAL_KILLS ?? 6); round++) {
    const before = newest();
    const options = [
      "--checkpoint-every",
      "5ns",
      "--keep-checkpoints",
      "1",
      ...(before ? ["--restore", out] : []),
      ...ways[round % 3],
    ];
    const child = startBifocal([...args, "--out", out, ...options], { detached: true });
    const hasEnded = () => (child.exitCode ?? child.signalCode) !== null;
    await until(() => hasEnded() || (newest() !== before && /^\d/.test(newest())));
    if (hasEnded()) throw new Error(`round ${round} ended by itself: ${JSON.stringify(await child.ended)}`);
    await sleep(random.below(100));
    process.kill(-child.pid, "SIGKILL");
    t.match(await child.ended, { signal: "SIGKILL", stderr: /^$/ });
  }
  const { status, stdout } = bifocal([...args, "--out", out, "--restore", out]);
  t.same([status, /Warning/.test(stdout)], [0, false]);
  t.equal(resultsText(out), resultsText(plain));
});

t.test("a full disk loses no earlier checkpoint", async (t) => {
  const out = join(folderWith(t), "small");
  mkdirSync(out);
  if (spawnSync("mount", ["-t", "tmpfs", "-o", "size=256k", "tmpfs", out]).status !== 0)
    return t.pass("mounting a small disk needs root", { skip: true });
  try {
    const { status, stderr } = bifocal(["run", RANDOM, "--out", out, "--threads", "2", "--checkpoint-every", "10ns"]);
    t.match([status, stderr], [2, /no checkpoint was taken at .*the disk is full/]);
    const [restored, plain] = [
      await run(RANDOM, { restore: out, onOutput() {} }),
      await run(RANDOM, { onOutput() {} }),
    ];
    t.strictSame([restored.stats, restored.info.warnings], [plain.stats, []]);
  } finally {
    spawnSync("umount", [out]);
  }
});
