// Every reader of ours, with a sound sample, for test/support/fuzz.js. Where it can be had, `check` knows the right answer.
import { deepStrictEqual, ok } from "node:assert";
import { createHash } from "node:crypto";
import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { ByteReader, Fifo, LineReader, Random, readResults, report, run } from "bifocal";
import { inspectRtl } from "bifocal/bridge";
import { readElf } from "bifocal/models";
import { listingOf } from "#dist/bridge/verilator/inputs/read";
import { matcher } from "#dist/core/glob";
import { Timebase } from "#dist/core/time";
import { parseNumber, parseSize } from "#dist/core/units";
import { readLog } from "#dist/fidelity/kinds/memory/log/read";
import { traceOf } from "#dist/models/cores/traces/formats";
import { SwfReader } from "#dist/models/scheduling/swf";
import { PartReader } from "#dist/runtime/checkpoint/parts";
import { decode } from "#dist/runtime/codec/decoder";
import { encode } from "#dist/runtime/codec/encoder";
import { readProfile } from "#dist/runtime/results/profile";
import { readInvitation } from "#dist/runtime/transports/zeromq-join";
import { mergeCsv } from "#dist/tools/sweep/csv";
import { readPlan } from "#dist/tools/sweep/points";
import { FITS, FIXTURES, SYSTEMS } from "./cases.js";

const STORED = join(FIXTURES, "0.1.0");
const fixture = (name) => readFileSync(join(FIXTURES, name));
const stored = (name) => readFileSync(join(STORED, name));
const jsonOf = (bytes) => JSON.parse(bytes.toString());

/** The fields of each line that has any. Control characters part fields, as blanks do. */
function rowsOf(bytes, comment) {
  const text = bytes.toString("latin1").replaceAll(comment, "");
  const rows = text.split(/[\r\n]/).map((line) => line.match(/[!-+\--\xff]+/g));
  return rows.filter((row) => row !== null);
}

function closing(input, action) {
  try {
    return action(input);
  } finally {
    input.close();
  }
}

const recordsIn = (format) => (path) =>
  closing(ByteReader.open(path), (input) => {
    const [trace, record, records] = [traceOf(input, format, () => {}), { cycle: 0 }, []];
    while (trace.read(record))
      records.push([record.cycle, record.op, BigInt(record.top) * 2n ** 52n + BigInt(record.address), record.length]);
    return records;
  });

/** Numbers of 2^53 or more come back rounded, in one of several ways, for the model to refuse. */
const capped = (rows) =>
  rows.map((row) => row.map((each) => (typeof each === "number" ? Math.min(each, 2 ** 53) : each)));
const sameRows = (expectedOf) => (rows, bytes) => deepStrictEqual(capped(rows), capped(expectedOf(bytes)));

const hexOf = (text) => BigInt(text.replace(/^(0x)?/i, "0x"));
const prosperoOf = (bytes) =>
  rowsOf(bytes, /#.*/g).map(([cycle, op, address, length]) => [
    +cycle,
    /r/i.test(op) ? "read" : "write",
    BigInt(address),
    +length,
  ]);

/** A run that uses the file, and is cut short, since a damaged file may rightly describe a very long one. */
const running = (family, until) => async (file) => {
  const { endTime, stats } = await run(SYSTEMS, { set: { family, file }, until });
  return { endTime, stats };
};

/** Puts the file in a copy of a stored folder, under `name`. */
const within = (source, name, read) => (path) => {
  const folder = join(dirname(path), source.replaceAll("/", "-") + name);
  if (!existsSync(folder)) cpSync(join(STORED, source), folder, { recursive: true });
  cpSync(path, join(folder, name));
  return read(folder);
};

const reported = (source, name) => ({
  sample: stored(`${source}/${name}`),
  isSlow: true,
  read: within(source, name, async (folder) => readFileSync(await report(folder), "utf8")),
});

const restored = (name, isBinary) => ({
  sample: stored(`checkpoints/ranks/${name}`),
  isBinary,
  read: within("checkpoints/ranks", name, async (restore) => (await run(SYSTEMS, { restore })).endTime),
  check: (endTime) => deepStrictEqual(endTime, jsonOf(stored("checkpoints/ranks/results.json")).endTime),
});

function sampleState() {
  const words = Int32Array.of(1, 2, 3, 4);
  const state = { words, part: new Uint16Array(words.buffer, 4, 2), queue: new Fifo(), random: new Random(1, "a") };
  state.queue.push(state);
  const rest = [new Map([["é€", 2n ** 70n]]), new Set([1.5, -7]), { 1: null }, Array(2), "x".repeat(300), "a", "a"];
  return Buffer.from(encode([state, { a: 1 }, { a: undefined }, Buffer.from("ab"), rest], true));
}

const figuresOf = (value) => (typeof value === "number" ? value : Object.values(value));
const logRow = (row) => [1000 + 125 * row, 40.5 + (row % 3), row % 4 ? "read" : "write", `0x${row}a40`, 64].join();
const KEY = createHash("sha1").digest("hex");

export const READERS = {
  "Prospero trace": { sample: fixture("memory.trace"), read: recordsIn("prospero"), check: sameRows(prosperoOf) },
  "gzipped trace": {
    sample: gzipSync(fixture("memory.trace")),
    isBinary: true,
    read: recordsIn("prospero"),
    // Without its first bytes it is no gzip file, and what is left may be taken for a comment.
    check: (rows, bytes) =>
      bytes.indexOf("1f8b08", "hex") !== 0 || deepStrictEqual(rows, prosperoOf(fixture("memory.trace"))),
  },
  "binary trace": {
    sample: Buffer.from(`${"05".padEnd(16, "0")}52${"0010".padEnd(16, "0")}08000000`.repeat(4), "hex"),
    isBinary: true,
    read: recordsIn("prospero-binary"),
    check: (rows, bytes) =>
      deepStrictEqual(
        rows.map(([, , address]) => address),
        Array.from({ length: bytes.length / 21 }, (_, index) => bytes.readBigUInt64LE(21 * index + 9)),
      ),
  },
  "DRAMsim3 trace": {
    sample: Buffer.from("0x2000D5C0 READ 30\n0x1FF96FC0 WRITE 160\n# a note\n7fffffff0040 P_MEM_WR 165\n"),
    read: recordsIn("dramsim3"),
    check: sameRows((bytes) =>
      rowsOf(bytes, /#.*/g).map(([address, op, cycle]) => [
        ...[+cycle, /^(WRITE|P_MEM_WR|BOFF)$/i.test(op) ? "write" : "read"],
        ...[hexOf(address), 0],
      ]),
    ),
  },
  "Ramulator trace": {
    sample: Buffer.from("0x1000 R\n0x7ffd00002040 W\n# a note\n0x40\n"),
    read: recordsIn("ramulator"),
    check: sameRows((bytes) =>
      rowsOf(bytes, /#.*/g).map(([address, op = "R"]) => [0, /w/i.test(op) ? "write" : "read", hexOf(address), 0]),
    ),
  },
  "Ramulator 2 trace": {
    sample: Buffer.from("LD 0x229f6f80\nST 4096\nLD 64\n"),
    read: recordsIn("ramulator2"),
    check: sameRows((bytes) =>
      rowsOf(bytes, /#.*/g).map(([op, address]) => [0, /st/i.test(op) ? "write" : "read", BigInt(address), 0]),
    ),
  },
  "Ramulator CPU trace": {
    sample: Buffer.from("3 20734016\n0 0x1000 20841280\n12 64\n"),
    read: recordsIn("ramulator-cpu"),
    check: sameRows((bytes) => {
      let cycle = 0;
      return rowsOf(bytes, /#.*/g).flatMap(([others, ...addresses]) => {
        cycle += Number(others) + 1;
        return addresses.map((address, index) => [cycle, ["read", "write"][index], BigInt(address), 0]);
      });
    }),
  },
  "DRAMSys trace": {
    sample: Buffer.from("0:\twrite\t0x80\n7:\t(16) write\t0x200\t0xffee\n# a note\n31:\tread\t0x400140\n"),
    read: recordsIn("dramsys"),
    check: sameRows((bytes) =>
      rowsOf(bytes, /#.*/g).map((row) => {
        const [, cycle, length = 0, op, address] = /^(\d+) ?: ?(?:\( ?(\d+) ?\) ?)?(\w+) (\w+)/.exec(row.join(" "));
        return [+cycle, op.toLowerCase(), hexOf(address), +length];
      }),
    ),
  },
  "DRAMsim3 part": { sample: fixture("part.ini"), read: running("caches", "2us") },
  "DRAMSys memspec": { sample: fixture("memspec.json"), read: running("caches", "2us") },
  "lackey trace": {
    sample: Buffer.from(
      "==12== Command: ls\nI  0023c790,2\n S be80199c,4\n M 1ffefffc38,8\nI  0025242b,3\n L be801950,4\n",
    ),
    read: recordsIn("auto"),
  },
  "SWF log": {
    sample: fixture("jobs.swf"),
    read: (path) =>
      closing(new LineReader(path), (lines) => {
        const [log, jobs] = [new SwfReader(lines), []];
        for (let job; (job = log.read());) jobs.push([job.id, job.submitTime, job.runTime, job.requestedTime]);
        return jobs;
      }),
    check: sameRows((bytes) => {
      const rows = rowsOf(bytes, /[#;].*/g);
      const jobs = rows.slice(rows.findIndex(([first]) => /^[+-]?[\d.]/.test(first)) >>> 0);
      return jobs.map((row) => [0, 1, 3, 8].map((field) => +row[field]));
    }),
  },
  "SWF log, run": { sample: fixture("jobs.swf"), read: running("jobs", "1h") },
  "GPU trace": { sample: fixture("kernel.traceg"), read: running("gpu", "20us") },
  "DRAM part": { sample: fixture("part.json"), read: running("caches", "2us") },
  "measurement CSV": {
    sample: Buffer.from(
      ["start_ns,latency_ns,op,address,bytes", ...Array.from({ length: 12 }, (_, row) => logRow(row)), ""].join("\n"),
    ),
    read: async (path) => (await readLog(path, {})).transactions,
    check(transactions, bytes) {
      const rows = bytes.toString("latin1").split(/[\r\n]/);
      const latencies = rows.map((row) => 1000 * Number(row.split(",")[1]));
      const isUsual = rows[0].startsWith("start_ns,latency_ns,") && !bytes.includes('"');
      for (const { arrival, answer } of isUsual ? transactions : [])
        ok(latencies.some((latency) => Math.abs(answer - arrival - latency) <= 1 + answer / 1e15));
    },
  },
  ELF: {
    sample: fixture("sum.elf"),
    isBinary: true,
    read: readElf,
    check: ({ segments }, bytes) => ok(segments.every(({ data }) => bytes.includes(data))),
  },
  "ELF, run": { sample: fixture("sum.elf"), isBinary: true, read: running("riscv", "1us") },
  "GPU kernel list": {
    sample: Buffer.from("MemcpyHtoD,0x0000000000010000,512\nkernel.traceg\n# again\nkernel.traceg\n"),
    read(path) {
      writeFileSync(join(dirname(path), "kernel.traceg"), fixture("kernel.traceg"));
      return running("gpu", "20us")(path);
    },
  },
  Verilog: {
    sample: Buffer.from(`module top #(parameter W = 32, N = 2) (
      input clk, input rst_n, inout [1:0] pad, input [7:0] table_in [N][3:1], output real level,
      input s_axis_tvalid, output s_axis_tready, input [W-1:0] s_axis_tdata, input [3:0] s_axis_tkeep,
      input psel, input penable, input pwrite, input [11:0] paddr, input [31:0] pwdata, output [31:0] prdata,
      output struct packed { logic [3:0] a; logic [0:4] b; } pair);
      reg [15:0] words [0:1023];
      initial $readmemh("words.hex", words);
    endmodule\n`),
    isSlow: true,
    read: (path) => inspectRtl({ top: "top", sources: [path] }),
    check: ({ signals }) => ok(signals.every(({ width }) => Number.isSafeInteger(width))),
  },
  "file list": {
    sample: Buffer.from(
      '// A list.\n+incdir+. +define+WIDTH=32+FAST -DDEPTH=4\n/* the\nsources */ a.v -v "b c.v" +libext+.v\n',
    ),
    read(path) {
      for (const name of ["a.v", "b c.v"]) writeFileSync(join(dirname(path), name), "");
      cpSync(path, join(dirname(path), "list.f"));
      return listingOf(["list.f"], dirname(path));
    },
    check: ({ files }) => ok(files.every(existsSync)),
  },
  settings: {
    sample: Buffer.from("2.5ns\n1.5GHz\n25.6GB/s\n32KiB\n1e3\nnode{8..11}.l[0-3]*"),
    read(path) {
      const [time, clock, bandwidth, size, number, glob = "a"] = readFileSync(path, "latin1").split("\n");
      const timebase = new Timebase();
      matcher(glob)("node9.l1.reads");
      const figures = [timebase.ticks(time), timebase.period(clock).ticks, timebase.bytesPerTick(bandwidth)];
      return [...figures, parseSize(size), parseNumber(number)];
    },
    check: (figures) => ok(figures.every(Number.isFinite)),
  },
  flags: {
    sample: Buffer.from("1us\n100ns\n{cpu,ram}.*\nram=FIT@200ns..500ns\n100ns\nlinear\n3"),
    async read(path) {
      const [until = "1us", warmup, stats, swap, swapWarmup, partition, outstanding] = readFileSync(
        path,
        "latin1",
      ).split("\n");
      const options = { until, warmup, stats, swapWarmup, partition, set: { requests: 20, outstanding } };
      return (await run(SYSTEMS, { ...options, swap: swap?.replace("FIT", join(STORED, "fits/memory.json")) })).stats;
    },
  },
  codec: {
    sample: sampleState(),
    isBinary: true,
    read: (path) => decode(readFileSync(path), true),
    check: (value) => deepStrictEqual(encode(decode(encode(value, true), true), true), encode(value, true)),
  },
  "checkpoint's manifest": restored("checkpoint.json", false),
  "checkpoint's part": restored("part-0.bin", true),
  "checkpoint's part, past its checksum": {
    sample: stored("checkpoints/riscv/part-0.bin"),
    isBinary: true,
    read: within("checkpoints/riscv", "part-0.bin", (folder) => {
      const manifest = jsonOf(stored("checkpoints/riscv/checkpoint.json"));
      return closing(new PartReader({ folder, manifest }, new Set(["cpu", "ram"]), () => true), (part) =>
        ["cpu", "ram"].map((name) => part.kindOf(name) && part.recordOf(name)),
      );
    }),
  },
  results: {
    sample: stored("run/results.json"),
    read: readResults,
    check: ({ stats }, bytes) =>
      deepStrictEqual(...[stats, jsonOf(bytes).stats].map((all) => Object.values(all).flatMap(figuresOf))),
  },
  profile: {
    sample: stored("run/profile.json"),
    read: readProfile,
    check: (seconds) => ok([...seconds.values()].every(Number.isFinite)),
  },
  "sweep's plan": {
    sample: stored("sweep/sweep.json"),
    read: within("sweep", "sweep.json", async (out) => readFileSync(await mergeCsv(out, readPlan(out)), "utf8")),
  },
  invitation: {
    sample: Buffer.from(
      JSON.stringify({ format: 1, endpoint: "tcp://127.0.0.1:5000", publicKey: KEY, secretKey: KEY }, null, 2),
    ),
    read: (path) => readInvitation(path, { timeoutSeconds: 0, check() {} }),
    check: ({ endpoint }) => ok(URL.canParse(endpoint)),
  },
  ...Object.fromEntries(
    Object.entries(FITS).map(([kind, { target, set }]) => [
      `${kind} fit`,
      {
        sample: stored(`fits/${kind}.json`),
        async read(path) {
          const { endTime, stats } = await run(SYSTEMS, { set, swap: `${target}=${path}`, until: "2us" });
          return { endTime, stats };
        },
        check: (result) => ok(!JSON.stringify(result).includes("null"), "every figure is finite"),
      },
    ]),
  ),
  "report of results": reported("run", "results.json"),
  "report of a graph": reported("run", "graph.json"),
  "report of a series": reported("run", "series.jsonl"),
  "report of a run's record": reported("run", "run.json"),
  "report of a sweep": reported("sweep", "sweep.json"),
  "report of a validation": reported("validation", "validation.json"),
};
