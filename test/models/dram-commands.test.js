import { readFileSync } from "node:fs";
import { join } from "node:path";
import { dramPart } from "bifocal/models";
import t from "tap";
import { BUILT_IN_PARTS } from "#dist/models/memories/dram/built-in-parts";
import { parseCommands, violations } from "../support/dram-checker.js";
import { DDR4, replay, traceText } from "../support/dram.js";

const REQUESTS = 1200;

/** Refreshes come often, so that a short run meets many. */
function variant(table, timing_cycles = {}, controller = {}) {
  return {
    ...table,
    timing_cycles: { ...table.timing_cycles, tREFI: 1500, ...timing_cycles },
    controller: { ...table.controller, ...controller },
  };
}

async function commandsOf(t, table, scheduler = "fr-fcfs") {
  const { burstBytes } = dramPart(table);
  const trace = ["runs", "hot"].map((pattern) => traceText(pattern, "2r1w", 1, REQUESTS / 2, burstBytes)).join("");
  const { out, stats } = await replay(t, table, trace, { set: { logCommands: true, scheduler } });
  t.equal(stats["dram.reads"] + stats["dram.writes"], REQUESTS, "every request is answered");
  return parseCommands(readFileSync(join(out, "dram.commands.csv"), "utf8"));
}

const LPDDR4 = BUILT_IN_PARTS["LPDDR4-3200"];
const CASES = {
  ...Object.fromEntries(Object.entries(BUILT_IN_PARTS).map(([name, table]) => [name, [variant(table)]])),
  "closed pages, in order": [variant(DDR4, {}, { page_policy: "closed" }), "fcfs"],
  "adaptive pages, oldest first": [variant(DDR4, {}, { page_policy: "open-adaptive" }), "fr-fcfs-oldest"],
  "additive latency and a long tRC": [variant(DDR4, { AL: 15, tRC: 70, tRTRS: 3 }, { page_policy: "closed-adaptive" })],
  "per-bank refresh": [variant(LPDDR4, {}, { refresh: "one bank" })],
  "per-bank refresh on two command buses": [variant(BUILT_IN_PARTS["HBM2-2000"], {}, { refresh: "one bank" })],
};

for (const [name, [table, scheduler]] of Object.entries(CASES)) {
  t.test(`${name} breaks no timing rule`, async (t) => {
    const commands = await commandsOf(t, table, scheduler);
    t.same(violations(commands, table).slice(0, 3), []);
    const { counts, refresh } = dramPart(table);
    const turns = counts.rank * (refresh === "bank" ? counts.bank_group * counts.bank : 1);
    const due = (counts.channel * commands.at(-1).cycle) / Math.floor(table.timing_cycles.tREFI / turns);
    const refreshes = commands.filter((command) => command.name.startsWith("REF")).length;
    t.ok(refreshes <= due && refreshes >= due - 2 * counts.channel, `${refreshes} refreshes of ${due} due`);
  });
}

t.test("the checker notices each timing that is a cycle short", async (t) => {
  const table = variant(DDR4, { tRC: 58, tPPD: 2 });
  const commands = await commandsOf(t, table);

  const stricter = { ...table.timing_cycles };
  for (const name in stricter) if (name.startsWith("t")) stricter[name]++;
  const found = violations(commands, { ...table, timing_cycles: stricter });
  t.same(
    [...new Set(found.map((line) => line.split(":")[0]))].sort(),
    ["data bus", "tCCD", "tFAW", "tPPD", "tRAS", "tRC", "tRCD", "tRFC", "tRP", "tRRD", "tRTP", "tWR", "tWTR"].sort(),
  );
  const without = (name) => commands.slice(0, 1500).filter((command) => command.name !== name);
  t.match(violations(without("ACT"), table)[0], /^row is not open/);
  t.match(violations(without("PRE"), table)[0], /^bank is open/);
});
