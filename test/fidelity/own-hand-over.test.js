import { run } from "bifocal";
import { registerSurrogate } from "bifocal/fidelity";
import { SimpleMemory } from "bifocal/models";
import t from "tap";
import { boundaryMeter } from "#dist/fidelity/observe/meter";
import { fitWith, MEMORIES, saved } from "./support.js";

/** Registers a kind of the user's own with this hand-over, and gives a swap of it for two spans of the run. */
function swapWith(t, name, handOver) {
  registerSurrogate({
    name,
    unsuited: () => undefined,
    parse: () => ({}),
    calibrate: async () => ({ fields: {}, requests: [] }),
    swapper: () => ({ replace: (_, site) => [site.add(SimpleMemory, { latency: "20ns" }).mem] }),
    meter: boundaryMeter,
    handOver,
  });
  return `node*.ram=${saved(t, fitWith({}, { kind: name }))}@2us..6us,10us..`;
}

const set = { range: "1KiB", requests: 2000, verify: true };

t.test("a user's kind that carries contents can be swapped in and out, and every read is right", async (t) => {
  const swap = swapWith(t, "with-contents", () => ({ carries: "contents" }));
  const { status, stats, info } = await run(MEMORIES, { set, swap });
  t.equal(status, "done");
  for (const name of ["detailedRequests", "surrogateRequests", "bytesHandedOver"])
    t.ok(stats[`node0.ram-switch.${name}`] > 0, name);
  t.match(info.carriedOver, [/the bytes written/]);
});

t.test("one that carries nothing leaves each side with its own contents", async (t) => {
  const swap = swapWith(t, "without-contents", () => ({ carries: "nothing" }));
  const { stats, info } = await run(MEMORIES, { set: { ...set, verify: false }, swap });
  t.same([stats["node0.ram-switch.bytesHandedOver"], info.carriedOver], [0, ["node*.ram: nothing"]]);
  await t.rejects(run(MEMORIES, { set, swap }), { name: "SimulationError" });
});

t.test("a kind may refuse, with its reason", async (t) => {
  const swap = swapWith(t, "unwilling", () => "its tables cannot be copied");
  const message = /node0\.ram cannot be swapped in the midst of a run: its tables cannot be copied/;
  await t.rejects(run(MEMORIES, { set, swap }), { name: "InputError", message });
});
