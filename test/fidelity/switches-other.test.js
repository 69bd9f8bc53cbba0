import { run } from "bifocal";
import { calibrate } from "bifocal/fidelity";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { folderWith, inRoot } from "../support/command.js";
import { keepsInvariant } from "../support/invariant.js";

const totalOf = (stats, ending) =>
  Object.entries(stats).reduce((sum, [key, value]) => sum + (key.endsWith(ending) ? value : 0), 0);
const served = (stats) => [".detailedRequests", ".surrogateRequests"].map((ending) => totalOf(stats, ending));

t.test("a network and its surrogate take turns, and every packet arrives whole and in order", async (t) => {
  const SYSTEM = inRoot("test/fidelity/fixtures/streams.ts");
  const out = join(folderWith(t), "fit.json");
  await calibrate(SYSTEM, { target: "network", kind: "fabric", out });
  const plain = await run(SYSTEM);
  t.equal((await run(SYSTEM, { swap: `network=${out}@1s` })).endTime, plain.endTime, "the switch adds no time");
  const { stats, endTime } = await keepsInvariant(t, SYSTEM, {
    swap: `network=${out}`,
    sampling: "300ns/800ns",
    swapWarmup: "0ns",
  });
  const [detailed, surrogate] = served(stats);
  t.ok(detailed > 100 && surrogate > 100 && detailed + surrogate === 4 * 200, `${detailed} and ${surrogate}`);
  t.ok(Math.abs(endTime / plain.endTime - 1) < 0.15);
});

t.test("a node and its surrogate take turns at kernels", async (t) => {
  const SYSTEM = inRoot("test/fidelity/fixtures/work.ts");
  const out = join(folderWith(t), "fit.json");
  const set = { nodes: 4, iterations: 30 };
  await calibrate(SYSTEM, { target: "node*.compute", kind: "work", out, set });
  const plain = await run(SYSTEM, { set });
  const [from, to] = [0.3, 0.7].map((share) => Math.round(share * plain.endTime));
  const swap = `node*.compute=${out}@${from}ps..${to}ps`;
  const { stats, endTime } = await keepsInvariant(t, SYSTEM, { set, swap, swapWarmup: "0ns" });
  const [detailed, surrogate] = served(stats);
  t.equal(detailed + surrogate, 4 * 30);
  t.ok(Math.abs(surrogate / 120 - 0.4) < 0.1 && Math.abs(endTime / plain.endTime - 1) < 0.05);
});

t.test("a surrogate that takes over does not start the node up again", async (t) => {
  const SYSTEM = inRoot("test/fidelity/fixtures/work.ts");
  const folder = folderWith(t);
  const set = { nodes: 4, iterations: 30 };
  const fit = await calibrate(SYSTEM, { target: "node*.compute", kind: "work", set });
  const endWith = async (extraNs, when) => {
    const path = join(folder, `${extraNs}.json`);
    const kernels = fit.kernels.map((kernel) => ({
      ...kernel,
      points: kernel.points.map((point) => ({ ...point, startNs: extraNs, coldNs: extraNs })),
    }));
    writeFileSync(path, JSON.stringify({ ...fit, kernels }));
    return (await run(SYSTEM, { set, swap: `node*.compute=${path}${when}` })).endTime;
  };
  const middle = `@${Math.round((await run(SYSTEM, { set })).endTime / 2)}ps`;
  t.equal(await endWith(5000, middle), await endWith(0, middle));
  t.ok((await endWith(5000, "")) - (await endWith(0, "")) >= 5e6, "as one that serves from the start does");
});
