import { system } from "bifocal";
import { PatternCore, SimpleMemory } from "bifocal/models";
import t from "tap";
import { latenciesIn } from "#dist/fidelity/observe/meter";
import { record, Run } from "#dist/fidelity/observe/runs";
import { Specimen } from "#dist/fidelity/replay/specimen";
import { play } from "#dist/fidelity/replay/stage";
import { transcribe } from "#dist/fidelity/replay/transcribe";
import { loadSystem } from "#dist/runtime/load";
import { inRoot } from "../support/command.js";

async function observed(source, target, set = {}) {
  const run = new Run(await loadSystem(source), { name: "", set }, { target });
  const [recording] = await record(run);
  return { recording, specimen: new Specimen(run.targets()[0]) };
}

/** The room in a request to read holds whatever it did before. */
const contentsOf = (message) =>
  message.op === "read" && message.status === "pending" ? "" : (message.data ?? message);
const outputsOf = ({ crossings }) =>
  crossings.flatMap(({ isInward, time, port, message }) =>
    isInward ? [] : `${time} ${port} ${message.address} ${contentsOf(message)}`,
  );

for (const [what, file, target, set] of [
  ["a cache", "examples/hierarchy.ts", "l1", { requests: 2000 }],
  ["two caches and their memory", "examples/hierarchy.ts", "{l1,l2,ram}", { requests: 2000 }],
  ["a stream block", "rtl-examples/two-clock-fifo/system.ts", "fifo", { packets: 50, interval: "20ns" }],
  ["an accelerator with DMA and an interrupt", "rtl-examples/sha256/system.ts", "hasher", { bytes: 300 }],
  ["a NIC that is polled", "rtl-examples/nic/system.ts", "a.nic", { frames: 12, largest: 200 }],
]) {
  t.test(`${what} does in a replay what it did in its system`, async (t) => {
    const { recording, specimen } = await observed(inRoot(file), target, set);
    const replay = await play(specimen, transcribe(recording, specimen), {});
    t.ok(replay.performance.isComplete);
    t.ok(outputsOf(recording).length >= 50);
    t.same(outputsOf(replay.recording).sort(), outputsOf(recording).sort());
  });
}

t.test("a replay is paced by the answers of its own target", async (t) => {
  const chase = system({ latency: "10ns" }, (sys, { latency }) => {
    const cpu = sys.add("cpu", PatternCore, { pattern: "random", requests: 500, outstanding: 1, clock: "1GHz" });
    sys.connect(cpu.mem, sys.add("ram", SimpleMemory, { latency }).mem, "1ns");
  });
  const [quick, slow] = [await observed(chase, "ram"), await observed(chase, "ram", { latency: "70ns" })];
  const replay = await play(slow.specimen, transcribe(quick.recording, quick.specimen), {});
  t.equal(replay.recording.crossings.at(-1).time - quick.recording.crossings.at(-1).time, 500 * 60_000);
  t.equal(latenciesIn(replay.recording, slow.specimen.ports).mean, 70_000);
});
