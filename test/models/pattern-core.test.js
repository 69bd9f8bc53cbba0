import { model, run, system } from "bifocal";
import { PatternCore, SimpleMemory } from "bifocal/models";
import { debug, memory, read, write } from "bifocal/protocols";
import t from "tap";
import { drive, valueOf, word } from "../support/memory.js";

/** A 1 GHz core, 1 ns from a memory: a request is answered `latency` + 2 ns after it is issued. */
function runCore(params, Memory = SimpleMemory, memoryParams = { latency: "48ns" }) {
  return run(
    system({}, (sys) => {
      const cpu = sys.add("cpu", PatternCore, { clock: "1GHz", ...params });
      sys.connect(cpu.mem, sys.add("ram", Memory, memoryParams).mem, "1ns");
    }),
  );
}

/** The requests as "r3" or "w5", by element of 8 bytes, and when each was issued. A round trip is 50 ns. */
async function traceOf(params) {
  const [requests, times] = [[], []];
  class Recorder extends model({ help: "", ports: { mem: memory.subordinate("", { serves: ["atomics"] }) } }) {
    onMem(request) {
      requests.push(`${request.op[0]}${request.address / 8}`);
      times.push(this.now / 1000 - 1);
      this.ports.mem.respond(request, 48_000);
    }
  }
  const { endTime } = await runCore({ outstanding: 64, ...params }, Recorder, {});
  return { requests, text: requests.join(" "), times, end: endTime / 1000 };
}

const endOf = async (...args) => (await runCore(...args)).endTime / 1000;

t.test("issue rate, requests in flight and gaps set the time", async (t) => {
  t.equal(await endOf({ requests: 1000, outstanding: 64 }), 999 + 50);
  t.equal(await endOf({ requests: 1000, outstanding: 1 }), 1000 * 50);
  t.equal(await endOf({ requests: 1000, outstanding: 10 }), 100 * 50 + 9);
  t.equal(await endOf({ requests: 1000, gap: 4 }), 999 * 5 + 50);
  t.equal(await endOf({ requests: 0 }), 0);
  const { stats } = await runCore({ requests: 101, pattern: "gups", verify: true });
  t.match(stats, { "cpu.reads": 51, "cpu.writes": 50, "cpu.latency": { min: 50_000, max: 50_000 } });
});

t.test("credits and the memory's bandwidth set the time", async (t) => {
  const flood = { requests: 1000, outstanding: 1000 };
  t.equal(await endOf(flood, SimpleMemory, { latency: "48ns", credits: 5 }), 200 * 50 + 4);
  t.equal(await endOf(flood, SimpleMemory, { latency: "498ns" }), 999 + 500, "default credits cover the round trip");
  t.equal(
    await endOf({ ...flood, accessSize: 64 }, SimpleMemory, { latency: "48ns", bandwidth: "16GB/s" }),
    999 * 4 + 50,
  );
});

t.test("streams", async (t) => {
  t.equal((await traceOf({ base: 80, range: 24, requests: 5 })).text, "r10 r11 r12 r10 r11");
  t.equal(
    (await traceOf({ pattern: "reverse", range: 56, stride: 3, writeShare: 1, requests: 4 })).text,
    "w6 w3 w0 w6",
  );
});

t.test("random and gups cover the range evenly", async (t) => {
  const { requests } = await traceOf({ pattern: "random", range: 32, requests: 4000, writeShare: 0.25 });
  for (const [name, expected] of [
    ["r0", 750],
    ["r3", 750],
    ["w1", 250],
    ["w2", 250],
  ])
    t.ok(Math.abs(requests.filter((each) => each === name).length - expected) < 4 * Math.sqrt(expected), name);
  const gups = await traceOf({ pattern: "gups", requests: 6 });
  t.same(
    gups.requests.slice(3),
    gups.requests.slice(0, 3).map((each) => each.replace("r", "w")),
  );
  t.same(gups.times, [0, 1, 2, 50, 51, 52]);
});

t.test("copy and the triads write once their operands have come", async (t) => {
  t.match(await traceOf({ pattern: "copy", range: 64, requests: 4 }), { text: "r0 r1 w4 w5", times: [0, 1, 50, 51] });
  t.match(await traceOf({ pattern: "triad", range: 96, requests: 6 }), {
    text: "r4 r8 r5 r9 w0 w1",
    times: [0, 1, 2, 3, 51, 53],
  });
  const inOrder = { range: 72, requests: 9, outstanding: 1, block: 2 };
  t.equal((await traceOf({ pattern: "triad", ...inOrder })).text, "r3 r6 w0 r4 r7 w1 r5 r8 w2");
  t.equal((await traceOf({ pattern: "blocked-triad", ...inOrder })).text, "r3 r6 r4 r7 w0 w1 r5 r8 w2");
});

t.test("spmv follows row starts, then columns, then the vector", async (t) => {
  // Three rows: x from 0, y from 3, row starts from 6, columns from 10, values from 16.
  const shape = { pattern: "spmv", range: 22 * 8, nonzeros: 2 };
  t.match(await traceOf({ ...shape, requests: 10 }), {
    text: "r6 r7 r3 r10 r16 r11 r17 r0 r1 w3",
    times: [0, 1, 2, 51, 52, 53, 54, 101, 103, 153],
  });
  const { requests } = await traceOf({ ...shape, requests: 27, outstanding: 1 });
  t.equal(requests.slice(20).join(" "), "r8 r9 r5 r14 r20 r2 w5", "the last row is cut short");
});

t.test("the stencil reads the 27 points around each inner one", async (t) => {
  for (const [shape, side, planes] of [
    [{ range: 2 * 64 * 8 }, 4, 4],
    [{ range: 2 * 75 * 8, rowLength: 5 }, 5, 3],
  ]) {
    const points = Array.from({ length: side * side * planes }, (_, index) => [
      index % side,
      Math.floor(index / side) % side,
      Math.floor(index / side / side),
    ]);
    const expected = points.flatMap(([x, y, z], centre) => {
      const around = points.flatMap(([a, b, c], index) =>
        Math.max(...[a - x, b - y, c - z].map(Math.abs)) <= 1 ? `r${index}` : [],
      );
      return around.length === 27 ? [...around, `w${points.length + centre}`] : [];
    });
    t.same(
      (await traceOf({ pattern: "stencil", ...shape, requests: expected.length, outstanding: 1 })).requests,
      expected,
    );
  }
  t.equal((await traceOf({ pattern: "stencil", requests: 28 })).end, 26 + 50 + 50);
});

t.test("a user's pattern can chain steps, fence, use atomics and end early", async (t) => {
  const chase = {
    state: () => ({ last: [] }),
    step(requests, step, _shape, _random, state) {
      state.last = [requests.read(8 * step, state.last)];
    },
  };
  t.equal((await traceOf({ pattern: chase, requests: 500 })).end, 500 * 50);
  const lock = {
    step(requests) {
      requests.write(0);
      requests.write(8);
      requests.fence();
      requests.atomic("add", 16);
      return false;
    },
  };
  t.match(await traceOf({ pattern: lock }), { text: "w0 w1 a2", times: [0, 1, 51], end: 101 });
  t.same(
    (await traceOf({ pattern: "copy", requests: 8, window: 2 })).times,
    [0, 1, 50, 51, 52, 53, 102, 103],
    "the window limits the look ahead",
  );
});

t.test("bad patterns and failed accesses are reported", async (t) => {
  for (const [params, name, message] of [
    [{ pattern: "triads" }, "InputError", /Did you mean "triad"/],
    [{ pattern: {} }, "InputError", /method step/],
    [{ pattern: "stencil", range: 400 }, "InputError", /cannot hold two grids/],
    [{ pattern: "spmv", range: 64 }, "InputError", /cannot hold a row/],
    [{ pattern: { step() {} } }, "SimulationError", /made no request/],
    [{ pattern: { step: (requests) => void requests.read(0, 7) } }, "SimulationError", /wait for 7/],
    [{ pattern: { step: (requests) => void requests.read(-8) } }, "SimulationError", /whole address/],
    [{ pattern: { step: (requests) => void requests.atomic("ad", 0) } }, "SimulationError", /"ad"/],
  ])
    await t.rejects(runCore(params), { name, message });
  await t.rejects(runCore({}, SimpleMemory, { size: 64 }), /read of 8 bytes at 0x40 came back as "unmapped"/);
});

t.test("a memory keeps its bytes and its times once it is large", async (t) => {
  const params = { pattern: "gups", range: "12MiB", accessSize: 512, requests: 30_000, outstanding: 64, verify: true };
  t.match((await runCore(params)).stats["cpu.latency"], { count: 30_000, min: 50_000, max: 50_000 });

  const filled = [0, write(0, new Uint8Array(8 << 20).fill(1))];
  const script = [
    filled,
    [100, write(0, word(7))],
    [110, read(0, 4)],
    [120, debug(read(0, 4))],
    [130, read(9 << 20, 4)],
  ];
  const { responses, times } = await drive((sys) => sys.add("ram", SimpleMemory, { size: "9MiB" }).mem, script);
  t.same([valueOf(responses[2]), valueOf(responses[3]), responses[4].status], [7, 7, "unmapped"]);
  t.same(times, [52, 152, 162, 122, 182]);
});
