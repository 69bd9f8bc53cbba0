import { fitSummaryOf, run } from "bifocal";
import { calibrate, readFit, registerSurrogate, validate } from "bifocal/fidelity";
import { SimpleMemory } from "bifocal/models";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { boundaryMeter } from "#dist/fidelity/observe/meter";
import { folderWith, inRoot } from "../support/command.js";
import { fitWith, MEMORIES, saved } from "./support.js";

const THROTTLED = inRoot("test/fidelity/fixtures/throttled.ts");
const folder = folderWith(t);
const target = "node*.ram";

t.test("the search finds a mechanism that the user's runs never met", async (t) => {
  const out = join(folder, "throttled.json");
  const fit = await calibrate(THROTTLED, { target, set: { nodes: 1 }, kind: "memory-target", out });
  const { worst } = await validate(THROTTLED, { swap: `${target}=${out}`, set: { nodes: 1, requests: 30_000 } });
  t.ok(worst.runTime < -0.5, "the fit is far off on a long run");
  t.ok(Math.abs(fit.validated.worst.runTime) > Math.abs(worst.runTime) / 2, "and claims no less than half of that");
  t.same(readFit(out), { ...fit }, "the file holds all but the candidates' speeds");
  t.match(fitSummaryOf(fit), /memory-target .* \d+\.\d× +kept[^]*furthest off on [^]*not within the tolerance of 5/);
});

t.test("the fastest candidate within the tolerance is kept", async (t) => {
  const fit = await calibrate(MEMORIES, { target, set: { memory: "banked" }, tolerance: "20%" });
  const size = ({ worst }) =>
    Math.max(...Object.entries(worst).map(([name, e]) => Math.abs(e) / (name[0] === "p" ? 2 : 1)));
  const passing = fit.candidates.filter((each) => each.worst && size(each) <= 0.2);
  const kept = fit.candidates.filter(({ isKept }) => isKept);
  t.match(kept, [{ kind: fit.kind, worst: fit.validated.worst }]);
  t.ok(passing.includes(kept[0]) && passing.every(({ speedUp }) => speedUp <= 1.25 * kept[0].speedUp));
  for (const { kind } of fit.candidates) t.match(fitSummaryOf(fit), kind);
});

t.test("only the same settings are seen by the fit", async (t) => {
  const out = join(folder, "simple.json");
  const options = { target, set: { pattern: "stream" }, kind: "memory-target", out };
  const fit = await calibrate(MEMORIES, options);
  const first = readFileSync(out, "utf8");
  await calibrate(MEMORIES, options);
  t.equal(readFileSync(out, "utf8"), first, "the same inputs give the same file");

  const unlisted = saved(t, { ...fit, workloads: fit.workloads.map((each) => ({ ...each, settings: undefined })) });
  for (const path of [out, unlisted]) {
    const set = { pattern: "stream", nodes: [1, 2], bandwidth: ["", "1GB/s"] };
    const { workloads } = await validate(MEMORIES, { swap: `${target}=${path}`, set });
    t.same(
      workloads.map(({ seen }) => seen),
      [true, false, false, false],
    );
  }
});

t.test("a stale fit's warning does not show long values", async (t) => {
  const fit = fitWith();
  for (const field of ["params", "given"]) fit.source[field].latency = "9".repeat(17_000);
  const { warnings } = (await run(MEMORIES, { swap: `${target}=${saved(t, fit)}` })).info;
  t.match(warnings, [/^the fit \S+ is stale for node0\.ram: its parameter latency has changed\. Calibrate again\.$/]);
});

t.test("a constant latency is kept in place of a surrogate that is worse", async (t) => {
  registerSurrogate({
    name: "too-slow",
    unsuited: () => undefined,
    parse: () => ({}),
    calibrate: async () => ({ fields: {}, requests: [] }),
    swapper: (_, { isBaseline }) => ({
      replace: (_, site) => [site.add(SimpleMemory, { latency: isBaseline ? "50ns" : "100ns" }).mem],
    }),
    meter: boundaryMeter,
  });
  const [out, set] = [join(folder, "constant.json"), { nodes: 1 }];
  const fit = await calibrate(THROTTLED, { target, set, out });
  t.match(fit.candidates, [
    { kind: "too-slow", worst: { meanLatency: 1 }, isKept: false },
    { kind: "constant latency", worst: { meanLatency: 0 }, isKept: true },
  ]);
  const swapped = await run(THROTTLED, { set, swap: `${target}=${out}` });
  t.equal(swapped.endTime, (await run(THROTTLED, { set })).endTime);

  const asked = await calibrate(THROTTLED, { target, set, kind: "too-slow" });
  t.match(fitSummaryOf(asked), /worse than a constant latency, and not worth swapping in/);
});
