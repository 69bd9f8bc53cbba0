import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { serialize } from "node:v8";
import { gzipSync } from "node:zlib";
import { model, run, system } from "bifocal";
import { TraceCore } from "bifocal/models";
import { memory, SparseStore } from "bifocal/protocols";
import t from "tap";
import { bifocal, folderWith, inRoot } from "../support/command.js";
import { traceText } from "../support/dram.js";
import { keepsInvariant } from "../support/invariant.js";

const fileWith = (t, trace) => join(folderWith(t, { trace }), "trace");

/** Each request as "NANOSECOND OP ADDRESS LENGTH", from a 1 GHz core to a memory that answers within 10 ns. */
async function requestsOf(params, withFetches = false) {
  const requests = [];
  class Recorder extends model({ help: "Notes requests.", ports: { mem: memory.subordinate("Requests.") } }) {
    onMem(request) {
      requests.push(`${(this.now - 1) / 1000} ${request.op} ${request.address} ${request.data.length}`);
      this.ports.mem.respond(request, 9000);
    }
  }
  const { stats, info } = await run(
    system({}, (sys) => {
      const cpu = sys.add("cpu", TraceCore, { clock: "1GHz", ...params });
      sys.connect(cpu.mem, sys.add("data", Recorder).mem, "1ps");
      if (withFetches) sys.connect(cpu.fetch, sys.add("code", Recorder).mem, "1ps");
    }),
  );
  return { requests, stats, warnings: info.warnings };
}

function binary(records) {
  const bytes = Buffer.alloc(21 * records.length);
  records.forEach(([cycle, op, address, length], index) => {
    bytes.writeBigUInt64LE(BigInt(cycle), 21 * index);
    bytes.write(op, 21 * index + 8, "latin1");
    bytes.writeBigUInt64LE(BigInt(address), 21 * index + 9);
    bytes.writeUInt32LE(length, 21 * index + 17);
  });
  return bytes;
}

const text = (records) => records.map((record) => `${record.join(" ")}\n`).join("");

const PROSPERO = [
  [5, "R", 70_000, 8],
  [5, "w", 4090, 10],
  [5, "r", 2n ** 64n - 4096n + 1n, 1],
  [2, "W", 69_632, 500],
  [5_000_000, "R", 2n ** 64n - 8192n, 4],
];

t.test("Prospero traces are split, clipped, translated and paced, in every form", async (t) => {
  const saved = `\ufeff# A note.\r\n\r\n${text(PROSPERO).replaceAll(" ", "\t").replaceAll("\n", " \r\n")}`;
  const forms = [text(PROSPERO), saved, Buffer.from(saved, "utf16le"), binary(PROSPERO)];
  for (const content of [...forms, ...forms.map((form) => gzipSync(form))]) {
    t.same((await requestsOf({ trace: fileWith(t, content) })).requests, [
      `5 read ${4096 + (70_000 % 4096)} 8`,
      `5 write ${8192 + 4090} 6`,
      "6 write 12288 4",
      "6 read 16385 1",
      "7 write 4096 64",
      "5000000 read 20480 4",
    ]);
  }
});

t.test("a DRAMsim3 request runs to the end of its line, and waits for room", async (t) => {
  const trace = fileWith(t, "0x40 READ 3\n1F0 write 3\n0X80 P_MEM_WR 3\n0xc0 PEEK 3\n");
  const { requests, warnings } = await requestsOf({ trace, outstanding: 2, issueWidth: 1, base: 1000 });
  t.same(requests, ["3 read 1064 64", "4 write 1496 16", "13 write 1128 64", "14 read 1192 64"]);
  t.match(warnings, [/trace:4: "PEEK" is taken as a read/]);
});

t.test("a lackey log takes a cycle for each instruction", async (t) => {
  const trace = fileWith(t, "==7== Lackey\nI  0100,4\n L 0200,8\nI  0104,2\nI  0106,2\n M 0208,4\n S 0300,1\n==7== \n");
  const { requests, stats } = await requestsOf({ trace, issueWidth: 4 });
  t.same(requests, ["1 read 512 8", "3 read 520 4", "3 write 520 4", "3 write 768 1"]);
  t.match(stats, { "cpu.instructions": 3, "cpu.fetches": 0 });
  t.match((await requestsOf({ trace }, true)).stats, { "cpu.fetches": 3, "cpu.reads": 2, "cpu.writes": 2 });
});

t.test("a malformed trace is refused with its line or offset", async (t) => {
  const good = PROSPERO.slice(0, 2);
  for (const [content, message] of [
    ["0x0 READ 1\n0xZZ READ 2\n", /trace:2: expected a hexadecimal address, not "0xZZ"/],
    ["0x0 READ 1\n\n0x40 READ\n", /trace:3: expected a decimal cycle, but the line ends/],
    ["0x0 READ 1\n0x40 7 8\n", /trace:2: expected READ or WRITE/],
    ["0x0 READ 1\n0x40 READ 2 64\n", /trace:2: there is more on the line/],
    ["0x0 READ 99999999999999999\n", /trace:1: the cycle lies past 2\^53 ticks/],
    ["0xffffffffffffff00 READ 0\n", /trace:1: the address is 2\^52 or more/],
    [`1 R ${2n ** 64n} 8\n`, /trace:1: the address has more than 64 bits/],
    ["1 R 0x40 8\n", /trace:1: expected a decimal address, not "0x40"/],
    ["1 R 64 8\n2 READ 64 8\n", /trace:2: expected R or W/],
    ["1 R 64 0\n", /trace:1: the length is 0/],
    ["I  0100,4\n X 0200,8\n", /trace:2: expected I, L, S or M/],
    [binary([...good, [9, "\0", 0, 8]]), /trace, offset 42: expected R or W/],
    [binary(good).subarray(0, 15), /trace, offset 0: the last record has only 15 of its 21 bytes/],
    [gzipSync(text(PROSPERO)).subarray(0, 40), /trace, offset 40: a damaged gzip file/],
    ["# Nothing.\n", /trace holds no records/],
  ])
    await t.rejects(requestsOf({ trace: fileWith(t, content) }), { name: "InputError", message });

  const cut = await requestsOf({ trace: fileWith(t, binary(good).subarray(0, 30)) });
  t.match(cut.warnings, [/trace, offset 21: the last record has only 9 of its 21 bytes, and is ignored/]);
  const trace = fileWith(t, `${traceText("stream", "read", 8, 500)}oops\n`);
  const { status, stderr } = bifocal(["run", inRoot("examples/dram.ts"), "--set", "trace=trace"], {
    cwd: join(trace, ".."),
  });
  t.equal(status, 2);
  t.match(stderr, /trace:501: expected a hexadecimal address/);
});

t.test("written zeros take no memory", async (t) => {
  const store = new SparseStore();
  store.write(4090, new Uint8Array(64));
  t.ok(serialize(store).equals(serialize(new SparseStore())));
  store.write(4096, Uint8Array.of(1));
  store.write(4096, new Uint8Array(1));
  t.same(store.read(4096, Uint8Array.of(9)), Uint8Array.of(0));
});

t.test("a trace goes on from a checkpoint, unless it has changed", async (t) => {
  const records = Array.from({ length: 6000 }, (_, index) => [index, "RW"[index % 2], (index * 7919) % 300_000, 16]);
  const trace = fileWith(t, gzipSync(binary(records)));
  const example = inRoot("examples/trace.ts");
  const set = { trace, outstanding: 8 };
  await keepsInvariant(t, example, { set });

  const out = folderWith(t);
  await run(example, { set, out, checkpointAt: "1us", exitAfterCheckpoint: true });
  writeFileSync(trace, gzipSync(binary(records.slice(1))));
  await t.rejects(run(example, { set, restore: out }), { name: "InputError", message: /cpu/ });
});

const folder = process.env.BIFOCAL_TRACES;
t.test(
  "public traces have the totals counted for them",
  { skip: !folder && "BIFOCAL_TRACES is not set" },
  async (t) => {
    const counts = JSON.parse(readFileSync(join(folder, "counts.json"), "utf8"));
    for (const name of ["dramsim3/example-part1.trace", "prospero/sieve.trace", "prospero/sieve.bin"]) {
      const { requests, stats } = await requestsOf({ trace: join(folder, name), lineSize: 4096 });
      const { records, reads, writes, last_cycle, total_bytes } = counts[name];
      t.match(stats, { "cpu.records": records, "cpu.reads": reads, "cpu.writes": writes });
      t.equal(parseInt(requests.at(-1)), last_cycle);
      const bytes = requests.reduce((sum, request) => sum + Number(request.split(" ")[3]), 0);
      if (total_bytes) t.equal(bytes, total_bytes);
    }
  },
);
