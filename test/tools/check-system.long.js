import { checkSystem, systemCheckSummaryOf } from "bifocal";
import t from "tap";
import { bifocal, inRoot } from "../support/command.js";

const RULES = inRoot("test/runtime/fixtures/cases/broken-rules/m.ts");

t.test("a check names the first component and time that differ, and the rule", async (t) => {
  // The first messages arrive at 4 ns, and n1 handles its own second.
  for (const [k, way, rule, component, cause] of [
    ["modvar", "partitioned", "shared state", "n1", /a variable of its module/],
    ["sharedstate", "partitioned", "shared state", "n1", /shares the object at state.s with n0/],
    ["mutsent", "partitioned", "changed message", "n1", /n1 sent a message that was changed/],
    ["mutparam", "partitioned", "changed parameter", "n1", /its parameter "table"/],
  ]) {
    const { passed, runs, difference } = await checkSystem(RULES, { set: { k } });
    t.match([passed, runs.at(-1), difference], [false, { way }, { rule, component, time: 4000, cause }], k);
  }
  t.match(
    systemCheckSummaryOf(await checkSystem(RULES, { set: { k: "fieldarr" } })),
    /different +from a checkpoint\n.* n0 at 50ns: .*\nLikely cause: n0: its field "seen"/,
  );
  const random = bifocal(["check", RULES, "--set", "k=mathrandom"]);
  t.match(random, { status: 1, stdout: /n[01] at \dns: .*\nLikely cause: n[01] called Math.random\(\) \(.*m.ts:9\)/ });
  t.match(bifocal(["check", RULES, "--partition", "lineer"]), { status: 2, stderr: /Did you mean "linear"/ });
});

t.test("a check passes a system that keeps the rules", async (t) => {
  const { passed, runs } = await checkSystem(inRoot("test/runtime/fixtures/random-graph.ts"), { threads: 3 });
  t.same([passed, runs.map(({ outcome }) => outcome)], [true, ["same", "same", "same"]]);
});
