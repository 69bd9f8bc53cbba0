import { report, run } from "bifocal";
import { validate } from "bifocal/fidelity";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { bifocal, folderWith, inRoot, resultsText } from "../support/command.js";
import { fitWith, MEMORIES, saved } from "./support.js";

const THROTTLED = inRoot("test/fidelity/fixtures/throttled.ts");
const taking = (ns) => fitWith({ cycleNs: 0.001, readLatency: 1000 * ns, writeLatency: 1000 * ns });
const swap = `node*.ram=${saved(t, taking(50))}`;
const auditsOf = async (options) => (await run(THROTTLED, { swap, ...options })).info;
const isAuditWarning = (warning) => warning.startsWith("the audit");

t.test("a swap of 16 targets is audited, and an exact fit passes", async (t) => {
  const { audit, unaudited, warnings } = await auditsOf();
  const exact = { meanLatency: 0, p99Latency: 0, runTime: 0, passed: true, covered: 1 };
  t.same(audit, [{ swap, ...exact, shadowed: ["node8.ram"], targets: 16 }]);
  t.same([unaudited, warnings.filter(isAuditWarning)], [[], []]);
});

t.test("the error of a fit with another latency is that of the latencies", async (t) => {
  const slow = `node*.ram=${saved(t, taking(60))}`;
  const [audit] = (await auditsOf({ swap: slow, set: { outstanding: 1 } })).audit;
  t.match(audit, { meanLatency: 0.2, p99Latency: 0.2, passed: false });
  t.ok(Math.abs(audit.runTime - (62 / 52 - 1)) < 0.005, "two Links dilute it");
});

t.test("a fit that is wrong for this workload is flagged, with nearly its true error", async (t) => {
  const set = { requests: 10_000 };
  const out = folderWith(t);
  const { status, stdout } = bifocal(["run", THROTTLED, "--swap", swap, "--set", "requests=10000", "--out", out]);
  t.equal(status, 0);
  t.match(stdout, /Audit of node\*\.ram=\S+, against node8\.ram in detail: -\d+\.\d% on mean latency/);
  t.match(stdout, /Only 1 of 16 was measured in detail/);
  t.match(stdout, /Warning: the audit found node\*\.ram=\S+ off by -/);

  const [audit] = JSON.parse(readFileSync(join(out, "run.json"), "utf8")).audit;
  const { worst } = await validate(THROTTLED, { swap, set });
  t.ok(worst.meanLatency < -0.5 && !audit.passed);
  for (const figure of ["meanLatency", "p99Latency", "runTime"])
    t.ok(Math.abs(audit[figure] / worst[figure] - 1) < 1 / 3, `${figure}: ${audit[figure]} is near ${worst[figure]}`);
  t.match(readFileSync(await report(out, { out: join(out, "report.html") }), "utf8"), /Audit of node\*\.ram=/);
});

t.test("it changes no result, and finds the same on threads and ranks", async (t) => {
  const folder = folderWith(t);
  const runInto = async (name, options) => {
    const { audit } = await auditsOf({ set: { requests: 4000 }, out: join(folder, name), ...options });
    return { audit, results: resultsText(join(folder, name)) };
  };
  const plain = await runInto("plain", { audit: 3 });
  t.same(plain.audit[0].shadowed, ["node2.ram", "node8.ram", "node13.ram"]);
  t.same(await runInto("none", { audit: 0 }), { audit: [], results: plain.results });
  t.same(await runInto("threads", { audit: 3, threads: 3, partition: "round-robin" }), plain);
  t.same(await runInto("ranks", { audit: 3, ranks: 2, checkpointAt: "5us" }), plain);
  t.same(await runInto("restored", { restore: join(folder, "ranks") }), { audit: [], results: plain.results });
});

t.test("a target without traffic is passed over", async (t) => {
  t.same((await auditsOf({ set: { idle: 8 } })).audit[0].shadowed, ["node0.ram"]);
});

t.test("a run with no audit says why", async (t) => {
  for (const [options, cause] of [
    [{ audit: 0 }, /--audit is 0/],
    [{ set: { nodes: 15 } }, /fewer than 16 targets; ask for one with --audit 1/],
    [{ keep: "node3" }, /fewer than 16 targets/],
    [{ swap: `${swap}@2us` }, /only part of the run/],
    [{ set: { requests: 0 } }, /no request reached/],
  ])
    t.match(await auditsOf(options), { audit: { length: 0 }, unaudited: [cause] });
  t.match(bifocal(["run", MEMORIES, "--swap", swap, "--out", folderWith(t)]).stdout, /^No audit of node\*\.ram=/m);
  t.equal((await auditsOf({ set: { nodes: 2 }, audit: 5 })).audit[0].shadowed.length, 2);
  t.equal((await run(MEMORIES)).info.audit, undefined);
  await t.rejects(auditsOf({ audit: -1 }), { name: "InputError", message: /--audit takes a whole number/ });
  await t.rejects(run(MEMORIES, { audit: 1 }), { name: "InputError", message: /--swap, which is not given/ });
});
