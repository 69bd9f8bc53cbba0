// A fabric's fit on networks unlike those that it was made on.
import { run } from "bifocal";
import { calibrate, validate } from "bifocal/fidelity";
import { join } from "node:path";
import t from "tap";
import { folderWith, inRoot } from "../support/command.js";
import { keepsInvariant } from "../support/invariant.js";

const SYSTEM = inRoot("test/fidelity/fixtures/long-links.ts");
const folder = folderWith(t);
async function swapFor(name, set) {
  await calibrate(SYSTEM, { target: "network", kind: "fabric", set, out: join(folder, name) });
  return `network=${join(folder, name)}`;
}
const swap = await swapFor("torus.json", {});

t.test("a long link carries only its credits in each round trip", async (t) => {
  const set = { pattern: "pingpong", far: "5us", bytes: 64_000, iterations: 1 };
  const [detailed, surrogate] = [await run(SYSTEM, { set }), await run(SYSTEM, { set, swap })];
  // Each way is two long links, crossed three times in a rendezvous. Of 63 packets, at 8 to a window of 8 KiB, the last
  // sets out 7 of a link's round trips after the first.
  const least = 2 * (3 * 10e6 + 7 * 10e6);
  for (const { endTime } of [detailed, surrogate]) t.ok(endTime > least && endTime < 1.03 * least, `${endTime}`);
  const ofRange = (warnings) => warnings.filter((warning) => warning.includes("outside the fit's range"));
  t.equal(ofRange(surrogate.info.warnings).length, 1);

  const [{ error, warnings }] = (await validate(SYSTEM, { swap, set: { ...set, bytes: 2048 } })).workloads;
  t.same(
    [Math.abs(error.runTime) < 0.01, ofRange(warnings)],
    [true, []],
    "a message that fits in the window is not held up",
  );
  await keepsInvariant(t, SYSTEM, { swap, set: { side: 17, far: "1us", bytes: 12_000, iterations: 1 } });
});

t.test("a swap for part of a run can be validated", async (t) => {
  const { worst, worstBaseline } = await validate(SYSTEM, { swap: `${swap}@10us`, set: { iterations: 50 } });
  t.ok(Math.abs(worst.runTime) < 0.05 && worstBaseline.runTime < -0.05, JSON.stringify([worst, worstBaseline]));
});

t.test("another routing makes a fit stale", async (t) => {
  const minimal = await swapFor("dragonfly.json", { routing: "minimal" });
  const staleness = async (routing) =>
    (await run(SYSTEM, { swap: minimal, set: { routing } })).info.warnings.filter((text) => text.includes("stale"));
  t.same(await staleness("minimal"), []);
  for (const routing of ["valiant", "ugal"]) t.match(await staleness(routing), [`routing is ${routing}`]);
});
