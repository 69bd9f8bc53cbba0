import { run } from "bifocal";
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import t from "tap";
import { folderWith, inRoot } from "../../support/command.js";
import { record, runner } from "./support.js";

t.setTimeout(600_000);

const EXAMPLE = inRoot("examples/scheduler.ts");
const JOBS = [
  { submit: 0.25, nodes: 8, runTime: 10.5 },
  { submit: 3, nodes: 8, runTime: "1e1" },
  { submit: 4, nodes: "1.00", runTime: 1, request: "-1.00" },
];
const TEXT = `; Computer: Växjö\n;\n${JOBS.map(record).join("")}`;

t.test("a log as people save it", async (t) => {
  const schedule = runner(t);
  const wide = Buffer.from(`\ufeff${TEXT}`, "utf16le");
  for (const [name, log] of Object.entries({
    plain: TEXT,
    gzip: gzipSync(TEXT),
    "BOM and CRLF": `\ufeff${TEXT.replaceAll("\n", "\r\n")}`,
    "UTF-16": wide,
    "Latin-1": Buffer.from(TEXT, "latin1"),
    "tabs, indents and blank lines": TEXT.replaceAll(" ", "\t").replaceAll("\n", " \n\n   "),
    "a title and a header": `Jobs of 1996\nJob Submit Wait Run\n${TEXT}`,
    "more columns": TEXT.replaceAll("-1\n", "-1 {1,2} short 1:ppn=4\n"),
    "no last line end": TEXT.trimEnd(),
    "comments after jobs": TEXT.replaceAll("-1\n", "-1 ; a job\n"),
    "out of order": JOBS.map(record).reverse().join(""),
  }))
    t.same((await schedule(log, { policy: "fcfs" })).starts, [0.25, 10.75, 20.75], name);
});

t.test("damage is named, with its line", async (t) => {
  const schedule = runner(t);
  for (const [log, message] of [
    [TEXT.slice(0, -7), /log\.swf:5: a job has 18 fields, .* this line has 16/],
    [TEXT.replace("-1\n", "-1 "), /log\.swf:3: .* this line has more/],
    [TEXT.replace("10.5", "10,5"), /log\.swf:3: field 4, the run time, must be a number, not "10,5".*a point/],
    [TEXT.replace("1e1", "0x10"), /log\.swf:4: field 4/],
    [TEXT.replace("1e1", "1e30"), /log\.swf:4: the job would end past 2\^53 ticks/],
    [`${TEXT}Job Submit Wait\n`, /log\.swf:6: field 1, .* not "Job"/],
    [TEXT.replace("\n;\n", "\n;\nl"), /log\.swf:3: field 1/],
    [TEXT.replace("1e1", "1 000"), /log\.swf:4: .* this line has more/],
    [TEXT.replace("10.5", "1 000"), /log\.swf:4: the jobs before have more/],
    ["JobID|Submit|NNodes\n", /no job follows the header. The one known format is the Standard Workload Format/],
    [gzipSync(TEXT).subarray(0, 40), /log\.swf.*cut short/],
    ["; Version: 2.2\n", /log\.swf holds no job that can be run/],
    [[{ nodes: 9 }], /no job that can be run.* more nodes than the machine has were skipped: 1/],
    [Array.from({ length: 1100 }, (_, n) => ({ submit: (n + 1) % 1100 })), /log\.swf:1100: .* out of order/],
  ])
    await t.rejects(schedule(log), { name: "InputError", message });
});

t.test("jobs that cannot be run are counted and reported", async (t) => {
  const log = [
    { nodes: 17 },
    { runTime: -1, status: 5 },
    { nodes: -1 },
    { nodes: 0, asked: 0 },
    { submit: -1 },
    { status: 2 },
    { nodes: -1, asked: 5 },
    { nodes: 16, asked: 1, status: 0 },
  ];
  const { stats, jobs, info } = await runner(t)(log, { processorsPerNode: 2 });
  const counts = { tooWide: 1, unknownRunTime: 1, unknownSize: 2, unknownSubmitTime: 1, partialRuns: 1, skipped: 6 };
  for (const [name, count] of Object.entries(counts)) t.equal(stats[`scheduler.${name}`], count, name);
  t.same(
    jobs.map(({ nodes }) => nodes.length),
    [3, 8],
    "the size is what was given, or else what was asked for",
  );
  t.equal(info.warnings.length, 5);
  t.match(info.warnings.join(), /no count of processors were skipped: 2/);
});

t.test("a job of no length waits for its nodes, and delays nothing", async (t) => {
  const schedule = runner(t);
  const log = [{ nodes: 1 }, { nodes: 8, runTime: 0 }, { nodes: 8, runTime: 0, request: 60 }, { nodes: 8 }];
  for (const policy of ["fcfs", "easy", "conservative"])
    t.same((await schedule(log, { policy })).starts, [0, 10, 10, 10], policy);
});

t.test("overruns", async (t) => {
  const schedule = runner(t);
  // Job 3 can go first only if job 1 is known to last.
  const log = [{ nodes: 4, runTime: 100, request: 30 }, { nodes: 8 }, { nodes: 4, runTime: 50 }];
  for (const [overrun, starts] of [
    ["extend", [0, 100, 0]],
    ["kill", [0, 30, 40]],
    ["allow", [0, 100, 110]],
  ]) {
    const result = await schedule(log, { overrun });
    t.same([result.starts, result.stats["scheduler.overruns"]], [starts, 1], overrun);
  }
});

t.test("a restored run reads on from where the log stood, and refuses another log", async (t) => {
  const jobs = Array.from({ length: 2500 }, (_, n) => ({ submit: 3 * n, runTime: 1 + (n % 11) }));
  const folder = folderWith(t, { "log.gz": gzipSync(jobs.map(record).join("")) });
  const [set, out] = [{ trace: join(folder, "log.gz"), nodes: 2 }, join(folder, "out")];
  const { stats } = await run(EXAMPLE, { set, out, checkpointAt: "2000s" });
  t.equal(stats["scheduler.completed"], 2500);
  t.same((await run(EXAMPLE, { set, restore: out })).stats, stats);
  appendFileSync(set.trace, gzipSync(record({ submit: 9000 }, 2500)));
  await t.rejects(run(EXAMPLE, { set, restore: out }), { name: "InputError", message: /scheduler/ });
});
