// Runs of several ranks, of which one is in an endless loop.
import t from "tap";
import { folderWith, start, startBifocal } from "../../support/command.js";
import { playersOf } from "../../support/waiting.js";
import { leavesNothing, LOOP, printed, STARTERS } from "./support.js";

t.jobs = 4;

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
