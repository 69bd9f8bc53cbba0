import { join } from "node:path";
import { run, system } from "bifocal";
import { Dram, dramPart, TraceCore } from "bifocal/models";
import t from "tap";
import { bifocal, folderWith, inRoot } from "../support/command.js";
import { DDR4, replay, traceText } from "../support/dram.js";
import { keepsInvariant } from "../support/invariant.js";

const { CL, tRCD, tRP, burst } = DDR4.timing_cycles;
const HIT = 1 + CL + burst;
const ROW = 2 ** 18;

/** Runs records of [cycle, "R" or "W", address, length] on DDR4. */
async function statsOf(t, records, params = {}) {
  const trace = join(folderWith(t, { trace: records.map((record) => record.join(" ")).join("\n") }), "trace");
  const { stats } = await run(
    system({}, (sys) => {
      const cpu = sys.add("cpu", TraceCore, { trace, clock: "0.83ns", lineSize: 256, translation: "none" });
      sys.connect(cpu.mem, sys.add("dram", Dram, { part: DDR4, ...params }).mem, "830ps");
    }),
  );
  return (name) => stats[`dram.${name}`];
}

t.test("a lone read takes what the datasheet says", async (t) => {
  const first = [0, "R", 0, 64];
  t.equal((await statsOf(t, [first]))("readLatency").max, tRCD + HIT, "on a closed bank");
  t.equal((await statsOf(t, [first, [200, "R", 64, 64]]))("readLatency").min, HIT, "on a row hit");
  t.equal((await statsOf(t, [first, [200, "R", ROW, 64]]))("readLatency").max, tRP + tRCD + HIT, "on a conflict");
  const closed = await statsOf(t, [first, [200, "R", ROW, 64], [400, "R", ROW, 64]], { pagePolicy: "closed" });
  t.match(closed("readLatency"), { min: tRCD + HIT, max: tRCD + HIT }, "always the same with closed pages");
  const long = await statsOf(t, [[0, "R", 0, 256]]);
  t.equal(long("readLatency").max, tRCD + HIT + 3 * DDR4.timing_cycles.tCCD_L, "four bursts, tCCD_L apart");
});

t.test("the write buffer answers only for bytes that it holds", async (t) => {
  const written = [0, "W", 8, 8];
  t.equal((await statsOf(t, [written, [9, "R", 8, 4]]))("readLatency").max, 1);
  t.equal((await statsOf(t, [written, [9, "R", 8, 16]]))("readLatency").max, tRCD + HIT);
  t.equal((await statsOf(t, [written, [1, "W", 16, 8], [9, "R", 8, 16]]))("readLatency").max, 1);
  const halves = [
    [0, "R", 0, 32],
    [1, "R", 32, 32],
  ];
  t.equal((await statsOf(t, halves))("readCommands"), 1);
  t.equal((await statsOf(t, halves, { coalesce: false }))("readCommands"), 2);
});

t.test("a full write buffer does not wait for ever behind a read that it holds back", async (t) => {
  const controller = { write_buffer_entries: 1, command_queue_entries_per_bank: 1 };
  const records = [0, 1, 2, 2, 3].map((row, index) => [index, index < 3 ? "R" : "W", row * ROW, 64]);
  const stat = await statsOf(t, records, { part: { ...DDR4, controller } });
  t.same([stat("reads"), stat("writes"), stat("writeCommands")], [3, 2, 2]);
});

t.test("policies order the commands", async (t) => {
  const records = [0, ROW, 64, ROW + 64].map((address, cycle) => [cycle, "R", address, 64]);
  t.equal((await statsOf(t, records))("activates"), 2, "row hits go first");
  t.equal((await statsOf(t, records, { scheduler: "fcfs" }))("activates"), 4);
  const newestFirst = { priority: ({ queue }, index) => (index === queue.length - 1 ? 0 : Infinity) };
  t.equal((await statsOf(t, records, { scheduler: newestFirst }))("activates"), 5, "a user's scheduler");
  const stream = [0, 1, 2, 3, 4, 5].map((index) => [0, "R", 64 * index, 64]);
  const pagePolicy = { closes: ({ served }) => served === 2 };
  t.equal((await statsOf(t, stream, { pagePolicy }))("activates"), 3, "a user's page policy");
  await t.rejects(statsOf(t, records, { scheduler: { priority: () => Infinity } }), /dram waits for its scheduler/);
  await t.rejects(statsOf(t, records, { scheduler: {} }), /a scheduler needs a method priority/);
});

t.test("addresses beyond the capacity", async (t) => {
  await t.rejects(statsOf(t, [[0, "R", 2 ** 34, 8]]), /came back as "unmapped"/);
  const records = [
    [0, "R", 0, 8],
    [100, "R", 2 ** 34, 8],
  ];
  t.equal((await statsOf(t, records, { wrap: true }))("readRowHits"), 1);
});

t.test("a table may build on a part", async (t) => {
  const part = dramPart({ based_on: "ddr4", geometry: { channels: 3 }, timing_cycles: { tCCD: 5, CL: 18 } });
  t.equal(part.capacityBytes, 48 * 2 ** 30);
  t.match(part.timing, { CL: 18, tCCD_S: 5, tCCD_L: 5, tRP: 17 });
  t.throws(() => dramPart("DDR4-2440"), /unknown part "DDR4-2440". Did you mean "DDR4-2400"/);
});

const TEXT = JSON.stringify({ ...DDR4, controller: { power_down: false } }, undefined, 1).replace(
  /\[\s+(\d+),\s+(\d+)\s+\]/g,
  "[$1, $2]",
);
const lineOf = (text) => TEXT.slice(0, TEXT.indexOf(text)).split("\n").length;
const partFile = (t, old, fresh) => join(folderWith(t, { "part.json": TEXT.replace(old, fresh) }), "part.json");

t.test("a malformed table is refused with its line", async (t) => {
  for (const [old, fresh, cause, place = old] of [
    ['"tRP": 17', '"tRP": -1', "timing_cycles.tRP must be a number from 0"],
    ['"tRP": 17', '"tRP": 13.75', "timing_cycles.tRP must be a whole number, not 13.75"],
    ['"tRP": 17', '"tRP": "fast"', 'not "fast"'],
    ['"tRP": 17', '"trp": 17', 'timing_cycles.tRP is missing. Is "trp" meant for it?', '"timing_cycles"'],
    ['"tRP": 17', '"tRP" 17', "not valid JSON: colon expected"],
    ['"tCCD_L": 6', '"tCCD_L": 3', "must be at least tCCD_S, 4"],
    ['"tREFI": 9360', '"tREFI": 400', "no request might be served"],
    ['"clock_period_ns": 0.83', '"clock_period_ns": 0', "clock_period_ns must be a number from"],
    ['"ranks": 2', '"ranks": 4', "rank has 1 bits, but the geometry has 4", '"rank": ['],
    ['"bank": [15, 16]', '"bank": [14, 15]', "starts at bit 14, but the next free bit is 15"],
    ['"banks_per_group": 4', '"banks_per_group": 65536', "more banks in all than the limit"],
    ['"power_down": false', '"power_down": true', "is not modelled"],
    ['"power_down": false', '"page_policy": "ajar"', "must be one of open, closed"],
    ['"clock_period_ns"', '"format": 2, "clock_period_ns"', "format must be 1"],
  ]) {
    const path = partFile(t, old, fresh);
    const error = t.throws(() => dramPart(path), { name: "InputError" });
    t.ok(error.message.startsWith(`${path}:${lineOf(place)}: `) && error.message.includes(cause), error.message);
  }
  const part = partFile(t, '"CL": 17', '"CL": null');
  const { status, stderr } = bifocal(["run", inRoot("examples/dram.ts"), "--set", `part=${part}`], {
    cwd: join(part, ".."),
  });
  t.equal(status, 2);
  t.match(stderr, `part.json:${lineOf('"CL"')}: timing_cycles.CL is missing`);
});

t.test("an entry that has no effect is warned of", async (t) => {
  const table = { ...DDR4, controller: { row_hit_caps: 2, cycles_between_refreshes: 100 } };
  t.match((await replay(t, table, "0x0 READ 0")).info.warnings, [
    /part.json:\d+: controller.cycles_between_refreshes is 100, but .* makes it 4680/,
    /part.json:\d+: controller.row_hit_caps is ignored.*Did you mean "row_hit_cap"/,
  ]);
});

t.test("a replay keeps the invariant", async (t) => {
  const trace = join(folderWith(t, { trace: traceText("hot", "2r1w", 1, 5000) }), "trace");
  await keepsInvariant(t, inRoot("examples/dram.ts"), { set: { part: "LPDDR4-3200", trace }, warmup: "1us" });
});
