// The traces, DRAM parts and job logs of other simulators.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ByteReader, LineReader, run } from "bifocal";
import { dramPart } from "bifocal/models";
import t from "tap";
import { traceOf } from "#dist/models/cores/traces/formats";
import { SwfReader } from "#dist/models/scheduling/swf";
import { folderWith, inRoot } from "../support/command.js";

const [DRAM, SCHEDULER] = [inRoot("examples/dram.ts"), inRoot("examples/scheduler.ts")];
const caseFile = (name) => inRoot(`test/runtime/fixtures/cases/other-formats/${name}`);
const fixture = (name) => readFileSync(inRoot(`test/formats/fixtures/${name}`), "utf8");
const fileWith = (t, name, text) => join(folderWith(t, { [name]: text }), name);
const refusal = (message) => ({ name: "InputError", message });
const hardwareOf = (source) => ({ ...dramPart(source), name: undefined });

/** The format, then each record as "CYCLE OP ADDRESS LENGTH". */
function recordsIn(path) {
  const input = ByteReader.open(path);
  try {
    const [trace, record, records] = [traceOf(input, "auto", () => {}), { cycle: 0 }, []];
    while (trace.read(record)) records.push(`${record.cycle} ${record.op} ${record.address} ${record.length}`);
    return [trace.format, ...records];
  } finally {
    input.close();
  }
}

t.test("each format of trace is told by its first record", async (t) => {
  for (const [name, text, ...expected] of [
    ["a", "0x1000 R\n2000 w\n0x40", "ramulator", "0 read 4096 0", "0 write 8192 0", "0 read 64 0"],
    ["b", "LD 0x1000\nST 1000", "ramulator2", "0 read 4096 0", "0 write 1000 0"],
    ["c", "3 1000\n0 0x40 128", "ramulator-cpu", "4 read 1000 0", "5 read 64 0", "5 write 128 0"],
    ["d.stl", "# Note\n5:\tread\t0x40\n9: (16) write 0x80 0xff", "dramsys", "5 read 64 0", "9 write 128 16"],
    ["e.rstl", "5:\tread\t0x40\n9:\tWrite\t0x80", "dramsys-relative", "5 read 64 0", "14 write 128 0"],
    ["f", "0x40 READ 5", "dramsim3", "5 read 64 0"],
    ["g", "5, R 64, 8", "prospero", "5 read 64 8"],
  ])
    t.same(recordsIn(fileWith(t, name, text)), expected);
  for (const [text, message] of [
    ["R 0,1,2,3", /x:1: this is no format of trace that is known: lackey .*dramsys .*ramulator2 .*prospero-binary/],
    ["0x40 R\n0x80 X", /x:2: expected R or W/],
    ["LD 64\nLD 4a", /x:2: expected a decimal address/],
    ["1 64\n1 64 128 192", /x:2: there is more on the line/],
    ["1: read 0x0\n2: (0) read 0x0", /x:2: the length must be from 1 to 1048576/],
    ["1: fetch 0x0", /x:1: expected "CYCLE:"/],
  ])
    t.throws(() => recordsIn(fileWith(t, "x", text)), refusal(message));
});

t.test("the examples run them, and report the writes that no command has carried out", async (t) => {
  for (const name of ["ldst.trace", "r1.trace", "stl.trace"]) {
    const { stats } = await run(DRAM, { set: { trace: caseFile(name) } });
    t.hasStrict(stats, { "dram.reads": 1, "dram.writes": 1, "dram.writeCommands": 0, "dram.unwrittenBursts": 1 }, name);
  }
  const long = await run(DRAM, { set: { trace: fileWith(t, "long.stl", "0: (256) read 0x0") } });
  t.equal(long.stats["dram.bytes"], 256, "a DRAMSys access keeps its length");
  const { info, endTime } = await run(SCHEDULER, { set: { trace: caseFile("x.swf") } });
  t.match([endTime, info.warnings], [100e6, [/x.swf:1: the columns after the standard's 18 are ignored/]]);
});

t.test("a checkpoint between a CPU trace's read and its write-back keeps the write-back", async (t) => {
  const lines = Array.from({ length: 200 }, (_, index) => `0 ${64 * index} ${2 ** 20 + 64 * index}\n`);
  const [set, out] = [{ trace: fileWith(t, "cpu", lines.join("")) }, folderWith(t)];
  const { stats, info } = await run(DRAM, { set, out, checkpointAt: ["20ns", "21ns", "22ns"] });
  t.equal(stats["dram.writeCommands"] + stats["dram.unwrittenBursts"], 200);
  for (const restore of info.checkpoints) t.strictSame((await run(DRAM, { restore })).stats, stats);
});

t.test("a part in another simulator's terms is the same part", async (t) => {
  const [ini, memspec, expected] = [fixture("part.ini"), fixture("memspec.json"), hardwareOf("DDR4-3200")];
  t.strictSame(hardwareOf(fileWith(t, "part", ini)), expected);
  t.strictSame(hardwareOf(fileWith(t, "part", Buffer.from(`\ufeff${ini.toUpperCase()}`, "utf16le"))), expected);
  t.strictSame(hardwareOf(fileWith(t, "part", memspec)), expected);
  const early = memspec
    .replace('"tCK": 625e-12', '"clkMhz": 1600')
    .replace(/0\.\d+/g, (amperes) => Math.round(1000 * amperes));
  t.strictSame(hardwareOf(fileWith(t, "part", early)), expected, "in MHz and milliamperes");
  const fine = dramPart(fileWith(t, "part", memspec.replace('"dataRate"', '"RefMode": 2, "dataRate"')));
  t.hasStrict(fine.timing, { tRFC: 416, tREFI: 12480 / 2 });

  t.match(dramPart(fileWith(t, "part", ini.replace("tREFI", "REFI"))).warnings, [
    /leaves out: tREFI = 7800/,
    /ignored: REFI/,
  ]);
  t.match(dramPart(fileWith(t, "part", ini.replace("IDD4R = 168", "IDD4R = 1"))), {
    warnings: [/energy is not counted/],
  });
  t.throws(
    () => dramPart(caseFile("part.ini")),
    refusal(/part.ini is a DRAMsim3 part that lacks .*rows, .*\[timing\] tCK/),
  );
  for (const [text, message] of [
    [ini.replace("0.625", "0,625"), /part:18: tCK must be a number, not "0,625"/],
    [`${ini}[timing]\nCL = 20`, /CL was given another value at .*part:19/],
    [ini.replace("= DDR4", "= DDR9"), /part:3: unknown protocol "DDR9"/],
    [ini.replace("rochra", "rorora"), /address_mapping must be each of/],
    [ini.replace("tREFI = 12480", "tREFI = 12"), /read as a DRAMsim3 part: timing_cycles.tREFI must be over/],
    [ini + "\n".repeat(10_000), /limit of 10000 lines/],
    [memspec.replace('"RAS"', '"ras"'), /memtimingspec.RAS is missing/],
    [memspec.replace('"DDR4"', '"DDR5"'), /memoryType must be one of DDR2, DDR3/],
    ["<memspec>", /part:1: this is no format of DRAM part that is known: a JSON table .* memspec .* .ini/],
  ])
    t.throws(() => dramPart(fileWith(t, "part", text)), refusal(message));
});

t.test("LPDDR4 says whose table it follows, and the other is there", async (t) => {
  const { info } = await run(DRAM, { set: { part: "LPDDR4" } });
  t.match(info.warnings, [/follows DRAMsim3's table.*LPDDR4-2400-RAMULATOR/]);
  t.hasStrict(dramPart("lpddr4-2400-ramulator"), { timing: { tRCDRD: 22, tREFI: 4685 }, capacityBytes: 2 ** 30 });
});

const folder = process.env.BIFOCAL_TRACES;
// These are from CMU-SAFARI/ramulator (214f635) and ramulator2, tukl-msd/DRAMSys (2107966), umd-memsys/DRAMsim3 (2981759)
// and aleasimulator/alea (a3315f0, the first 500 jobs of wagap-2013).
const hasFiles = folder !== undefined && existsSync(join(folder, "ramulator"));

// The totals were counted with awk, and the capacities are those that the files' names and simulators give.
t.test("public files", { skip: !hasFiles && "BIFOCAL_TRACES has no folder ramulator" }, async (t) => {
  for (const [name, format, reads, writes, lastCycle] of [
    ["ramulator/dram.trace", "ramulator", 3, 2, 0],
    ["ramulator/444.namd.gz", "ramulator-cpu", 21_403, 2861, 200_015_908],
    ["ramulator/example_loadstore.trace", "ramulator2", 147, 53, 0],
    ["dramsys/example.stl", "dramsys", 768, 1108, 468],
    ["dramsys/pct.stl", "dramsys", 0, 100, 99],
  ]) {
    const [found, ...records] = recordsIn(join(folder, name));
    const count = (op) => records.filter((record) => record.includes(op)).length;
    t.same([found, count("read"), count("write"), parseInt(records.at(-1))], [format, reads, writes, lastCycle], name);
  }
  for (const [name, count, processorSeconds] of [
    ["jaros1.swf", 12, 50400],
    ["wagap-2013-first500.swf", 500, 674381832],
  ]) {
    const [log, works] = [new SwfReader(new LineReader(join(folder, "swf", name))), []];
    for (let job; (job = log.read());) works.push(job.runTime * job.processors);
    log.lines.close();
    t.same([works.length, works.reduce((sum, work) => sum + work)], [count, processorSeconds], name);
  }

  // The reference's table was written from DRAMsim3's own run on this file, and the built-in ones from these files.
  const [read, written] = ["dramsim3/DDR4_8Gb_x8_2400.ini", "../dram/parameters.json"].map((name) => {
    const part = hardwareOf(join(folder, name));
    // The reference has no currents, and one channel has no stride to speak of.
    return { ...part, supply: undefined, strides: { ...part.strides, channel: 0 } };
  });
  t.strictSame(read, written);
  for (const [name, builtIn] of [
    ["dramsim3/LPDDR4_8Gb_x16_2400.ini", "LPDDR4-2400"],
    ["dramsim3/HBM2_8Gb_x128.ini", "HBM2-2000"],
    ["dramsys/JEDEC_8Gb_LPDDR4-3200_16bit.json", "LPDDR4-3200"],
  ])
    t.same({ ...dramPart(join(folder, name)).timing, tRFCpb: 0 }, { ...dramPart(builtIn).timing, tRFCpb: 0 }, name);
  for (const [name, gibibytes] of [
    ["dramsim3/HBM2_8Gb_x128.ini", 8],
    ["dramsys/MICRON_4Gb_DDR4-2400_8bit_A.json", 4],
    ["dramsys/JEDEC_8Gb_LPDDR4-3200_16bit.json", 1],
    ["dramsys/HBM2.json", 2],
  ])
    t.equal(dramPart(join(folder, name)).capacityBytes, gibibytes * 2 ** 30, name);
});
