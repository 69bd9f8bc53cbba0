import { recommendationSummaryOf, run } from "bifocal";
import { calibrate, recommend, registerSurrogate, validate } from "bifocal/fidelity";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { bifocal, folderWith, inRoot } from "../support/command.js";
import { keepsInvariant } from "../support/invariant.js";

const SYSTEM = inRoot("test/fidelity/fixtures/own-surrogate.ts");
const folder = folderWith(t);
const fitted = async (target) => {
  const out = join(folder, `${target}.json`);
  return [await calibrate(SYSTEM, { target, out }), `${target}=${out}`];
};
const [steadyFit, steady] = await fitted("steady");
const [, calm] = await fitted("calm");
const [spikyFit, spiky] = await fitted("spiky");
const [, inner] = await fitted("steady.server");
const refuses = (t, promise, message) => t.rejects(promise, { name: "InputError", message });

t.test("a user's own kind stands in for a whole group", async (t) => {
  t.match(steadyFit, { kind: "mean-delay", ticks: 12_000, source: { model: "Relay + Server" } });
  t.match(spikyFit, { ticks: 17_000, validated: { workloads: 2, worst: { runTime: 0, meanLatency: 0 } } });
  const { stats, endTime, info } = await keepsInvariant(t, SYSTEM, { swap: [steady, spiky] });
  t.same(stats, { "calm.server.calls": 200, "spiky.surrogate.calls": 200, "steady.surrogate.calls": 200 });
  t.equal(endTime, 200 * 19_000);
  t.match(info.warnings, [/spiky.json was off by up to .* -72.\d% on p99/]);
  const { warnings } = (await run(SYSTEM, { swap: steady, set: { link: "2ns" } })).info;
  t.match(warnings, [/stale for steady: .*Link from relay.out to server.in is 2 ?ns, and was 1 ?ns/]);
});

t.test("each swap is validated by its own latencies", async (t) => {
  const out = join(folder, "validated");
  const validation = await validate(SYSTEM, { swap: [steady, spiky], out });
  t.match(validation, { passed: false, worst: { runTime: 0, meanLatency: 0 } });
  t.ok(Math.abs(validation.worst.p99Latency - (17 / 62 - 1)) < 0.005);
  t.same(JSON.parse(readFileSync(join(out, "validation.json"), "utf8")), validation);
});

t.test("what does not suit a kind is refused by name", async (t) => {
  await refuses(
    t,
    run(SYSTEM, { swap: steady.replace("steady=", "steady.relay=") }),
    /steady.relay: it has other ports/,
  );
  await refuses(t, run(SYSTEM, { swap: steady, keep: "steady.server" }), /keeps steady.server but not steady.relay/);
  await refuses(t, run(SYSTEM, { swap: `${steady}@1us` }), /steady cannot be swapped in the midst of a run/);
  await refuses(
    t,
    calibrate(SYSTEM, { target: "calm.relay" }),
    /no surrogate can stand in for calm.relay[^]*mean-delay/,
  );
  await refuses(t, calibrate(SYSTEM, { target: "calm", kind: "mean-dealy" }), /Did you mean "mean-delay"/);
  writeFileSync(join(folder, "bad.json"), JSON.stringify({ ...steadyFit, ticks: "9" }));
  await refuses(t, run(SYSTEM, { swap: `steady=${folder}/bad.json` }), /bad.json is damaged: ticks must be a number/);
  t.throws(() => registerSurrogate({ name: "memory-target" }), /built-in/);
  t.throws(() => registerSurrogate({ name: "mine", unsuited() {} }), /needs the method parse/);
});

t.test("the fastest set within the budget is recommended", async (t) => {
  const result = await recommend(SYSTEM, { swap: [steady, calm, spiky, inner], set: { cost: 20_000 } });
  const outcomes = result.tried.map(({ swaps, passed }) => `${swaps.map((swap) => swap.split("=")[0])} ${passed}`);
  t.same(
    outcomes.sort(),
    ["calm true", "calm,steady.server true", "spiky false", "steady true", "steady,calm true", "steady.server true"],
    "neither swaps that overlap, nor sets that hold a failure",
  );
  const [fastest] = result.tried.filter(({ passed }) => passed);
  t.same(result.swaps, fastest.speedUp > 1 ? fastest.swaps : []);
  const summary = recommendationSummaryOf({ ...result, swaps: [steady, calm] });
  t.match(summary, /spiky.* OVER[^]*The fastest within 5% \(10% on p99\): --swap '?steady=\S+ --swap '?calm=/);
  t.match(bifocal(["recommend", SYSTEM, "--swap", spiky]), { status: 0, stdout: /Keep full detail/ });
});
