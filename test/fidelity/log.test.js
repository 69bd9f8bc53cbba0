import { Random, run } from "bifocal";
import { fitFromLog, readFit, validate } from "bifocal/fidelity";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import t from "tap";
import { readLog } from "#dist/fidelity/kinds/memory/log/read";
import { tapExtension } from "#dist/fidelity/kinds/memory/measuring/tap";
import { launch } from "#dist/runtime/launch";
import { buildGraph, loadSystem } from "#dist/runtime/load";
import { folderWith } from "../support/command.js";
import { MEMORIES } from "./support.js";

const cwd = folderWith(t);
function saved(content, name = "log.csv") {
  writeFileSync(join(cwd, name), content);
  return join(cwd, name);
}

t.test("a log of a known model gives a fit that stands in for it on other workloads", async (t) => {
  const system = await loadSystem(MEMORIES);
  const set = { memory: "banked", range: "16KiB", requests: 3000, outstanding: 3 };
  const extensions = [tapExtension(buildGraph(system, set).firstPortOf(1))];
  const { collected } = await launch(system, { set, extensions }, {});
  const rows = collected[0][0].traces[0].transactions.map(({ arrival, answer, address, isWrite, bytes }) =>
    [arrival / 1000, (answer - arrival) / 1000, isWrite ? "W" : "R", `0x${address.toString(16)}`, bytes].join(),
  );
  const out = join(cwd, "banked.json");
  const fit = await fitFromLog(saved(["time_ns,latency_ns,op,addr,size", ...rows].join("\n")), { out });
  t.same(readFit(out), fit);
  t.same(fit.timing.bankBits, [[8], [9]]);
  t.equal(fit.workloads[0].requests, 2250, "a quarter is held out");
  t.ok(Math.abs(fit.validated.worst.meanLatency) < 0.01 && fit.validated.worstBaseline.p99Latency < -0.15);

  const swap = `node0.ram=${out}`;
  const unseen = { ...set, pattern: ["gups", "copy"], outstanding: [1, 3] };
  const { passed, workloads } = await validate(MEMORIES, { swap, set: unseen, tolerance: "1%" });
  t.ok(passed);
  t.same(workloads[0].warnings, [], "it is stale for no target");
  const { info } = await run(MEMORIES, { swap, set: { range: "16KiB", outstanding: 32 } });
  t.match(info.warnings, [/more than 3 in flight/], "and still knows its range");
});

t.test("a log of a memory with no banks shows none", async (t) => {
  const random = new Random(1, "log");
  let [start, free] = [0, 0];
  const rows = Array.from({ length: 4000 }, () => {
    start += 4 * random.below(10);
    free = Math.max(start, free) + 8;
    return `${start},${free + 32},0x${(64 * random.below(2 ** 14)).toString(16)}`;
  });
  const { findings } = await fitFromLog(saved(["start_ns,end_ns,addr", ...rows].join("\n")));
  t.equal(findings[0], "Found: reads from 40ns.");
});

t.test("random latency is kept, and what a log lacks is said", async (t) => {
  const random = new Random(1, "log");
  const rows = Array.from({ length: 4000 }, (_, at) => `${100 * at},${random.chance(0.2) ? 30 : 10}`);
  const out = join(cwd, "random.json");
  const { findings } = await fitFromLog(saved(["cycle,latency", ...rows].join("\n")), {
    clock: "200MHz",
    bytes: 8,
    out,
  });
  t.match(findings.join(" "), /No column gives addresses.*all are taken as reads/);
  const { stats, info } = await run(MEMORIES, { swap: `node0.ram=${out}`, set: { outstanding: 1, requests: 5000 } });
  const { mean, p50, p99 } = stats["node0.cpu.latency"];
  // Each request waits 3 ns for the clock's edge, and two Links take 2.
  t.ok(
    [mean / 75_000, p50 / 55_000, p99 / 155_000].every((ratio) => Math.abs(ratio - 1) < 0.03),
    `${[mean, p50, p99]}`,
  );
  t.match(info.warnings, [/an operation other than a read\./]);
});

const CLEAN = "start_ns,end_ns,op,address,bytes\n2.5,50,R,0x1a00,64\n1002.5,1100,W,0x40,8\n";
const MEANT = [
  { address: 0x1a00, bytes: 64, isWrite: false, arrival: 2500, answer: 50_000 },
  { address: 0x40, bytes: 8, isWrite: true, arrival: 1_002_500, answer: 1_100_000 },
];

t.test("a log is read however it was saved", async (t) => {
  const forms = {
    clean: [CLEAN],
    "gzip, UTF-16 and CRLF": [gzipSync(Buffer.from(`\ufeff${CLEAN.replaceAll("\n", "\r\n")}`, "utf16le"))],
    "a German spreadsheet": [
      'sep=;\nMonitor 3;;;;\n"Addr";"Start time (ns)";"Latency [ns]";"Type";"Size"\n' +
        '6656;2,5;47,5;read;64\n;;;;\n64;"1.002,5";97,5;WRITE;8\n',
    ],
    "quoted thousands": [
      'Time (ps),Response time (ps),R/W,Address,Bytes\n"2,500","47,500",r,"6,656",64\n"1,002,500","97,500",w,64,8',
    ],
    "tabs, comments and bare hex": [
      "# run 1\n# issueUs\tdoneUs\tis_write\taddr\tlen\n2.5e-3\t0.05\t0\t00001A00\t64\n// so far\n1.0025\t1.1\t1\t00000040\t8\n",
    ],
    "cycles, by completion, one unanswered": [
      "id,req_cycle,resp_cycle,rnw,addr,size\n1,401,440,0,40h,8\n0,1,20,1,1a00h,64\n2,450,,1,0,8\n",
      { clock: "400MHz" },
    ],
    "a row of units": [CLEAN.replace("start_ns,end_ns,op,address,bytes", "start,end,op,address,bytes\n[ns],[ns],,,B")],
    "units in the cells": [
      "start,latency,op,address,bytes\n2.5 ns,47500ps,RD,'h1a00,64B\n1.0025\u00b5s,97.5ns,WR,'h40,8B\n",
    ],
    "headings and units that are given": [
      "a,b,op,c,bytes\n2.5,50,R,1a00,64\n1002.5,1100,W,40,8\n",
      { unit: "ns", radix: "hex", columns: { start: "A", end: "b", address: "c" } },
    ],
  };
  for (const [name, [content, format = {}]] of Object.entries(forms))
    t.same((await readLog(saved(content), format)).transactions, MEANT, name);

  const { transactions } = await readLog(saved("start_ns,end_ns\n1700000000000000001,1700000000000000043\n"), {});
  t.hasStrict(transactions, [{ arrival: 0, answer: 42_000 }], "a time of day loses no digit");
});

t.test("a column of 0 and 1 is read by its heading's polarity, or refused", async (t) => {
  const read = (heading, format = {}) => readLog(saved(`start_ns,end_ns,${heading}\n0,5,1\n9,12,0\n`), format);
  const writes = async (...given) => (await read(...given)).transactions.map(({ isWrite }) => isWrite);
  for (const heading of ["we", "WR", "isWrite", "pwrite", "HWRITE", "wr_en", "we_i", "rd_n", "nRD", "/RD", "RD#"])
    t.same(await writes(heading), [true, false], `1 under ${heading} is a write`);
  for (const heading of ["we_n", "WE#", "/WE", "~we", "!wr", "nWE", "nwe", "wr_n", "write_n", "we_ni", "rnw", "rd_en"])
    t.same(await writes(heading), [false, true], `1 under ${heading} is a read`);
  for (const heading of ["wen", "WEN", "web", "we_b", "R/W", "W/R", "W/R#", "rd_wr", "/we_n", "type"])
    await t.rejects(read(heading), /could mean a read or a write/, heading);
  const named = (op) => [op, { columns: { op } }];
  t.same(await writes(...named("cpu_dbus_we")), [true, false]);
  t.same(await writes(...named("not_write")), [false, true]);
  await t.rejects(read(...named("thread")), /could mean a read or a write/);
  t.same((await read("we_n")).headings.flat(), ["start", "start_ns", "end", "end_ns", "op", "we_n"]);
});

t.test("a log that is ambiguous, damaged or short is refused", async (t) => {
  const refuses = (content, message, options) =>
    t.rejects(fitFromLog(saved(content), options), { name: "InputError", message });
  const edited = (...pairs) => pairs.reduce((text, [from, to]) => text.replace(from, to), CLEAN);
  await refuses(CLEAN, /has 2 transactions, which is too little data/);
  await refuses("", /has no line of headings/);
  await refuses(edited(["0x1a00", "1.2E+09"]), /log.csv:2: "1.2E\+09" under "address" has been rounded/);
  await refuses(edited(["0x1a00", "00001000"], ["0x40", "00000040"]), /could be decimal or hexadecimal/);
  await refuses(edited(["0x40", "40"]), /log.csv:3: "40" .* could be decimal or hexadecimal/);
  await refuses(edited(["0x40", "0xffff800000000000"]), /not below 2\^53/);
  await refuses(edited(["1002.5,1100", "1.2E+11,1.2E+11"]), /has been rounded/);
  await refuses(edited([/_ns/g, ""]), /has no unit/);
  await refuses(edited([/_ns/g, "_cycle"]), /counts cycles. Give their clock/);
  await refuses(edited(["2.5", "#REF!"]), /log.csv:2: "#REF!" .* is not a time/);
  await refuses(edited(["W", "1"]), /could mean a read or a write/);
  await refuses(edited(["1100", "900"]), /log.csv:3: .* is before the request's start/);
  await refuses(edited(["2.5", "2,5"]), /6 cells under 5 headings/);
  await refuses(edited(["bytes", "size,len"]), /log.csv:1: both "size" and "len"/);
  await refuses(edited(["end_ns", "x"]), /no column gives each request's end time or latency/);
  await refuses(edited(["W", '"W']), /log.csv:3: not valid CSV/);
  await refuses("time_ns;latency_ns\n1,250;40\n", /"1,250" .* could have decimals or thousands/);
  await refuses(CLEAN, /Did you mean "clock"/, { clok: "1GHz" });
  const wrapping = Array.from({ length: 500 }, (_, at) => `${(200 * at) % 65_536},9`);
  await refuses(["cycle,lat", ...wrapping].join("\n"), /log.csv:330: .* goes far back in time/, { clock: "1GHz" });
});
