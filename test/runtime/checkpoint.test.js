import { param, run, system } from "bifocal";
import { cpSync, readdirSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import t from "tap";
import { folderWith, inRoot } from "../support/command.js";
import { finishingAt, scripted } from "../support/scripted.js";

/** Four 100-byte messages are given to the Link at time 0, and a fifth at 300 ns. */
function stream(arrivals) {
  const Sender = scripted({
    setup() {
      for (let count = 0; count < 4; count++) this.ports.a.send({ bytes: 100 });
      this.timers.first.after(300_000);
    },
    onFirst() {
      this.ports.a.send({ bytes: 100 });
    },
  });
  const Receiver = scripted({
    onA() {
      arrivals.push(this.now / 1000);
    },
  });
  return system(
    { latency: "100ns", bandwidth: "1GB/s", clock: "1GHz", extra: false, port: "a" },
    (sys, { latency, bandwidth, clock, extra, port }) => {
      sys.configure({ until: "10us" });
      sys.connect(sys.add("sender", Sender, { clock }).a, sys.add("receiver", Receiver)[port], {
        latency,
        bandwidth: bandwidth || undefined,
      });
      if (extra) sys.add("extra", Receiver);
    },
  );
}

t.test("messages in flight are timed again when a Link changes", async (t) => {
  const arrivals = [];
  const link = stream(arrivals);
  const restore = folderWith(t);
  await run(link, { out: restore, checkpointAt: "250ns" });
  t.same(arrivals.splice(0), [200, 300, 400, 500, 600]);

  // At 250 ns the second message has left, 50 bytes of the third are to go, and all of the fourth.
  const after = async (set) => [(await run(link, { restore, set })).info.warnings.length, ...arrivals.splice(0)];
  t.same(await after({}), [0, 300, 400, 500, 600]);
  t.same(await after({ latency: "1us" }), [0, 1200, 1300, 1400, 1500]);
  t.same(await after({ latency: "10ns" }), [1, 250, 310, 410, 510]);
  t.same(await after({ bandwidth: "100MB/s" }), [0, 300, 850, 1850, 2850]);
  t.same(await after({ bandwidth: "10GB/s", latency: "200ns" }), [0, 400, 455, 465, 510]);
  t.same(await after({ bandwidth: "" }), [0, 300, 350, 350, 400]);
});

t.test("default credits follow a changed latency", async (t) => {
  const folder = folderWith(t, {
    "far.ts": `import { system } from "bifocal";
      import { PatternCore, SimpleMemory } from "bifocal/models";
      export default system({ latency: "1ns" }, (sys, { latency }) => {
        const cpu = sys.add("cpu", PatternCore, { requests: 5000, outstanding: 5000, clock: "1GHz" });
        sys.connect(cpu.mem, sys.add("ram", SimpleMemory).mem, latency);
      });`,
  });
  await run(join(folder, "far.ts"), { out: folder, checkpointAt: "100ns" });
  const { endTime } = await run(join(folder, "far.ts"), { restore: folder, set: { latency: "500ns" } });
  // A request a cycle, the last round trip, and at most one more while the new credits travel.
  t.ok(endTime >= (4999 + 1050) * 1000 && endTime <= (4999 + 2 * 1050) * 1000, `${endTime}`);
});

t.test("changes that cannot be honoured are refused by name", async (t) => {
  const link = stream([]);
  const [restore, larger] = [folderWith(t), folderWith(t)];
  await run(link, { out: restore, checkpointAt: "250ns", warmup: "10ns" });
  await run(link, { out: larger, checkpointAt: "250ns", set: { extra: true } });
  const refusals = [
    [{ set: { clock: "2GHz" } }, /^sender: its parameter clock was/],
    [{ set: { extra: true } }, /^extra: it is not in the checkpoint/],
    [{ set: { extra: false }, restore: larger }, /has a component extra, which the system no longer has/],
    [
      { set: { port: "b" } },
      /^sender: what its port a is connected to was receiver.a in the checkpoint and is now receiver.b/,
    ],
    [{ seed: 2 }, /the seed was 1/],
    [{ warmup: "20ns" }, /warm-up was 10ns/],
    [{ until: "200ns" }, /before the checkpoint's 250ns/],
    [{ restore: join(restore, "nowhere") }, /does not exist/],
  ];
  for (const [options, message] of refusals)
    await t.rejects(run(link, { restore, ...options }), { name: "InputError", message });
});

t.test("a damaged checkpoint is refused, and an output folder falls back to a whole one", async (t) => {
  const arrivals = [];
  const link = stream(arrivals);
  const sound = folderWith(t);
  await run(link, { out: sound, checkpointAt: ["250ns", "450ns"] });
  const edit = (path, change) => writeFileSync(path, change(readFileSync(path)));
  const damages = [
    [(folder) => truncateSync(join(folder, "part-0.bin"), 100), /part-0.bin is truncated/],
    [
      (folder) => edit(join(folder, "part-0.bin"), (bytes) => bytes.with(40, bytes[40] ^ 1)),
      /part-0.bin has been altered/,
    ],
    [(folder) => truncateSync(join(folder, "checkpoint.json"), 50), /checkpoint.json.*not valid JSON/],
    [
      (folder) => edit(join(folder, "checkpoint.json"), (bytes) => String(bytes).replace("450000", "450001")),
      /checkpoint.json has been altered/,
    ],
    [
      (folder) => edit(join(folder, "checkpoint.json"), (bytes) => String(bytes).replace('"format": 1', '"format": 9')),
      /from a later Bifocal/,
    ],
  ];
  for (const [damage, message] of damages) {
    const out = folderWith(t);
    cpSync(sound, out, { recursive: true });
    const newest = join(out, "checkpoints", "0002-450ns");
    damage(newest);
    await t.rejects(run(link, { restore: newest }), { name: "InputError", message });
    const { info } = await run(link, { restore: out });
    t.same([basename(info.restoredFrom), message.test(info.warnings[0])], ["0001-250ns", true]);
  }
});

t.test("components ask for checkpoints, alone or together", async (t) => {
  const asking = (asks) =>
    scripted(
      {
        onClock(cycle) {
          if (asks[cycle]) this.request("checkpoint", asks[cycle]);
          if (cycle === 5000) this.done();
          return true;
        },
      },
      { workload: true },
    );
  const pair = system({}, (sys) => [
    sys.add("x", asking({ 10: "any", 100: "all", 110: "all" })),
    sys.add("y", asking({ 10: "any", 300: "all", 2000: "all" })),
  ]);
  const taken = async (options) => {
    const out = folderWith(t);
    const { status, info } = await run(pair, { out, ...options });
    t.same(
      readdirSync(join(out, "checkpoints")),
      info.checkpoints.map((folder) => basename(folder)),
    );
    return [status, ...info.checkpoints.map((folder) => basename(folder))];
  };
  t.same(await taken({}), ["done", "0001-1.01us", "0002-1.3us", "0003-3us"]);
  t.same(await taken({ keepCheckpoints: 1 }), ["done", "0003-3us"]);
  t.same(await taken({ exitAfterCheckpoint: true }), ["partial", "0001-1.01us"]);
  const restore = folderWith(t);
  await run(pair, { out: restore, checkpointAt: "1.2us", until: "1.2us" });
  t.same(await taken({ restore }), ["done", "0001-1.3us", "0002-3us"], "votes survive a restore");
});

t.test("what cannot be checkpointed is found before the run", async (t) => {
  const options = { out: folderWith(t), until: "1us", checkpointAt: "500ns" };
  const only = (model) => system({}, (sys) => sys.add("part", model));
  await t.rejects(
    run(only(scripted({}, { noCheckpoint: "it follows a live program." })), options),
    /part \(Scripted\) cannot be checkpointed: it follows/,
  );
  await t.rejects(run(only(scripted({}, { state: () => ({ next: () => 1 }) })), options), {
    name: "InputError",
    message: /^part: .*state.next is a function/,
  });

  class Forgetful extends finishingAt(1000) {
    seen = [];
    onClock(cycle) {
      this.seen.push(cycle);
    }
  }
  t.match((await run(only(Forgetful), options)).info.warnings, [
    /part: its field "seen" has changed but is not in its state/,
  ]);
});

t.test("state is migrated, opaque state comes back, and changed sources are refused", async (t) => {
  const methods = {
    saveOpaque: () => 7,
    restoreOpaque(saved) {
      this.stats.count.add(saved * this.state.factor);
    },
  };
  const version = (declaration) =>
    system({}, (sys) =>
      sys.add("part", scripted(methods, { state: () => ({ half: 3 }), sourceHash: "a", ...declaration })),
    );
  const restore = folderWith(t);
  await run(version({}), { out: restore, until: "2ns", checkpointAt: "1ns" });
  const options = { restore, until: "2ns" };
  const params = { clock: param.frequency("1GHz", ""), added: param.integer(1, "") };
  t.equal(
    (await run(version({ version: 2, params, migrate: ({ half }) => ({ factor: 2 * half }) }), options)).stats[
      "part.count"
    ],
    42,
  );
  await t.rejects(run(version({ version: 2 }), options), /^part: its state is of version 1/);
  await t.rejects(run(version({ sourceHash: "b" }), options), /^part: the sources of Scripted.*have changed/);
});

t.test("a checkpoint of format 1 still restores", async (t) => {
  const file = inRoot("test/runtime/fixtures/random-graph.ts");
  const restored = await run(file, { restore: inRoot("test/runtime/fixtures/checkpoint-1") });
  t.strictSame(restored.stats, (await run(file, { set: restored.info.settings })).stats);
});
