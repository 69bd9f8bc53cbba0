// Ends runs at random moments, and checks what each leaves and that it resumes to the right result.
import * as fs from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Random, run } from "bifocal";
import { folderWith } from "../../support/command.js";
import { smallDisk } from "../../support/small-disk.js";
import { playersOf, processesIn, until } from "../../support/waiting.js";
import { FAULTY, recordIn, STARTERS, statusIn } from "./support.js";

const OPTIONS = { until: "3us", sampleEvery: "50ns", partition: "linear" };
const FLAGS = "--until 3us --sample-every 50ns --partition linear --checkpoint-every 100ns --keep-checkpoints 2";
const CHECKPOINTS = 30;

const filesOf = (out) => ["results.json", "series.jsonl", "graph.json"].map((name) => fs.readFileSync(join(out, name)));

function newestIn(out) {
  const shelf = join(out, "checkpoints");
  return Math.max(0, ...(fs.existsSync(shelf) ? fs.readdirSync(shelf) : []).map((name) => parseInt(name) || 0));
}

function signal(pid, name) {
  try {
    process.kill(pid, name);
  } catch {
    // The run has ended first.
  }
}

/** A run frees room as it goes, so the disk is filled again until the run ends. */
async function fill(disk, child) {
  while (child.exitCode === null) {
    try {
      fs.appendFileSync(join(disk, "filler"), Buffer.alloc(1 << 20));
    } catch {
      await sleep(1);
    }
  }
}

/** `pid` is the command's, or that of the process of one of the two components. */
const ENDINGS = {
  kill: ({ pid }) => signal(pid, "SIGKILL"),
  signal: ({ pid, random }) => signal(pid, random.chance(0.5) ? "SIGINT" : "SIGTERM"),
  crash: ({ players, random }) => signal(players[random.below(2)], random.chance(0.5) ? "SIGSEGV" : "SIGABRT"),
  "full disk": ({ disk, child }) => fill(disk, child),
};

export async function endAtRandom(t, seed, transports = Object.keys(STARTERS)) {
  const plain = folderWith(t);
  await run(FAULTY, { ...OPTIONS, out: plain });
  for (const transport of transports) {
    for (const [name, end] of Object.entries(ENDINGS)) {
      await t.test(`${name} on ${transport}, seed ${seed}`, async (t) => {
        const random = new Random(seed, `${name} ${transport}`);
        const [cwd, disk] = [folderWith(t), name === "full disk" ? smallDisk(t, "512k") : folderWith(t)];
        if (disk === undefined) return;
        const out = join(disk, "out");
        await run(FAULTY, { out, until: "1us", sampleEvery: "1us" });

        const child = STARTERS[transport](["run", FAULTY, "--out", out, ...FLAGS.split(" ")], { cwd });
        const players = await playersOf(child);
        // The moments include the time after the last checkpoint, when the results are being written.
        const moment = Math.min(CHECKPOINTS, random.below(CHECKPOINTS + 10));
        while (newestIn(out) < moment && child.exitCode === null) await sleep(1);
        await sleep(random.below(5));
        // What mpirun does with signals of its own is its affair.
        const pid = transport === "mpi" || random.chance(0.5) ? players[random.below(2)] : child.pid;
        await end({ pid, players, random, disk, child });
        const { status, stderr } = await child.ended;
        await until(() => processesIn(cwd).length === 0, "all processes to end");
        fs.rmSync(join(disk, "filler"), { force: true });

        t.comment(`after checkpoint ${moment}: exit ${status}, ${statusIn(out)}`);
        t.notMatch(stderr, /^\s+at .*\.js/m);
        if (statusIn(out) === "done") t.same([filesOf(out), recordIn(out).endedBy], [filesOf(plain), "until"]);
        else if (transport !== "mpi" || name !== "signal") t.not(status, 0);

        const { info } = await run(FAULTY, { ...OPTIONS, out, restore: newestIn(out) > 0 ? out : undefined });
        t.same([filesOf(out), info.warnings], [filesOf(plain), []]);
        t.same(
          fs.readdirSync(out).filter((file) => /^\.|\.tmp$/.test(file)),
          [],
        );
      });
    }
  }
}
