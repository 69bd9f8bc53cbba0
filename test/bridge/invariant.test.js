import * as fs from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import t from "tap";
import { run } from "bifocal";

const fixture = (name) => fileURLToPath(new URL(`fixtures/${name}`, import.meta.url));
const folder = t.testdir({});

async function resultsOf(name, options) {
  await run(fixture("busy-system.ts"), { out: join(folder, name), ...options });
  return fs.readFileSync(join(folder, name, "results.json"), "utf8");
}

const expected = await resultsOf("plain");

t.test("the system is busy", async (t) => {
  const { stats } = JSON.parse(expected);
  t.equal(stats["node2.dram.cycles"], 20 * 933);
  t.ok(stats["node2.cpu.reads"] > 300 && stats["node2.dma.reads"] > 300);
});

t.test("results do not depend on how far the run loop runs ahead", async (t) => {
  // The decision delay bounds run-ahead: here to less than a cycle, and to a few.
  for (const decisionDelay of ["700ps", "7ns"])
    t.equal(await resultsOf(decisionDelay, { set: { decisionDelay } }), expected);
});

t.test("nor on threads", async (t) => {
  t.equal(await resultsOf("threads", { threads: 2, partition: "round-robin" }), expected);
});

t.test("nor on a checkpoint in the middle of bursts", async (t) => {
  t.equal(await resultsOf("saved", { checkpointAt: "7.7771us" }), expected);
  const restore = join(folder, "saved");
  t.equal(await resultsOf("restored", { restore }), expected);
  t.equal(await resultsOf("restored on threads", { restore, threads: 2 }), expected);

  const lite = join(folder, "edited.sv");
  fs.writeFileSync(lite, fs.readFileSync(fixture("lite_ram.sv"), "utf8").replace("<= $urandom", "<= 0"));
  await t.rejects(resultsOf("edited", { restore, set: { lite } }), { name: "InputError", message: /node0.ram/ });
});
