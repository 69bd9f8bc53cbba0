// Sampling of a target whose state builds up over longer than a detailed part.
import { join } from "node:path";
import { run } from "bifocal";
import { calibrate } from "bifocal/fidelity";
import t from "tap";
import { settlingTimeOf } from "#dist/fidelity/challenge/settling";
import { folderWith, inRoot } from "../support/command.js";
import { fitWith, saved } from "./support.js";

t.test("the settling time is that of the last change of pace", async (t) => {
  const timesOf = (gapAt) => {
    let time = 0;
    return Array.from({ length: 6001 }, (_, at) => (time += gapAt(at)));
  };
  t.equal(settlingTimeOf(timesOf((at) => (at <= 1000 ? 1 : 4))), 1001);
  t.equal(settlingTimeOf(timesOf(() => 3)), 0);
  t.equal(settlingTimeOf(timesOf((at) => (at === 2500 ? 200 : 3))), 0, "a lone stall is no change");
});

const BUCKET = inRoot("test/fidelity/fixtures/bucket.ts");

async function warningsOf(fit, set, sampling, swapWarmup) {
  const { info } = await run(BUCKET, { set: { requests: 60_000, ...set }, swap: `ram=${fit}`, sampling, swapWarmup });
  return info.warnings.filter((each) => /never have settled/.test(each)).join();
}

t.test("the samples show a bucket that runs dry within each of them, or in the course of the run", async (t) => {
  const constant = saved(t, fitWith({ readLatency: 10, writeLatency: 10 }));
  t.match(await warningsOf(constant, { tokens: 700 }, "1us/5us", "200ns"), /still falling/);
  t.match(await warningsOf(constant, { tokens: 5000 }, "1us/5us"), /changed in the course of the run/);
  t.equal(await warningsOf(constant, { tokens: 100 }, "1us/5us"), "", "one that is dry after the warm-up has settled");
});

t.test("calibration shows one that never runs dry in a sample, even beside an exact surrogate", async (t) => {
  const out = join(folderWith(t), "fit.json");
  const fit = await calibrate(BUCKET, { target: "ram", model: BUCKET, tune: "latency", out });
  // A flood of 32 requests in 12 ns drains it in 2048 / (32 / 12 - 1 / 4) = 850 ns, and the next window takes 2.7 us.
  t.ok(fit.settlingNs > 850 && fit.settlingNs < 3600, `${fit.settlingNs}`);
  t.match(
    await warningsOf(out, {}, "300ns/20us", "200ns"),
    /takes about .* to reach a steady pace. Raise --swap-warmup to/,
  );
  const unmeasured = saved(t, { ...fit, model: { ...fit.model, file: BUCKET }, settlingNs: undefined });
  t.match(await warningsOf(unmeasured, {}, "300ns/20us", "200ns"), /by far more than the fit's error/);

  const set = { requests: 60_000 };
  const { info } = await run(BUCKET, { set, swap: `ram=${out}`, sampling: "2us/20us", swapWarmup: "4us" });
  t.notMatch(info.warnings.join(), /never have settled/);
  t.ok(Math.abs(info.estimates[1].value / 62e-9 - 1) < 0.01, "16 in flight at 4 ns each, less two Links");
});
