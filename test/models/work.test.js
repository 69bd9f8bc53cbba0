import { run, system } from "bifocal";
import { Cache, PatternCore, SimpleMemory, WorkDelay, WorkMailbox } from "bifocal/models";
import { workContract } from "bifocal/protocols";
import t from "tap";
import { importFile } from "#dist/runtime/load";
import { inRoot } from "../support/command.js";
import { keepsContract } from "../support/contract.js";
import { runKernels } from "../support/work.js";

const { computeNode } = await importFile(inRoot("rtl-examples/cluster/node.ts"));
const delay = (params) => (sys) => sys.add("target", WorkDelay, params).work;

/** A 1 GHz core whose requests take 50 ns, unless a cache holds them. */
const patternCore = (params, cache) => (sys) => {
  const cpu = sys.add("cpu", PatternCore, { clock: "1GHz", ...params });
  const l1 = cache && sys.add("l1", Cache, { size: cache });
  if (l1) sys.connect(cpu.mem, l1.cpu, "1ns");
  sys.connect((l1 ?? cpu).mem, sys.add("ram", SimpleMemory, { latency: "48ns" }).mem, "1ns");
  return cpu.work;
};

t.test("WorkDelay takes its overhead and a time for each unit", async (t) => {
  await keepsContract(t, workContract(delay()));
  const timed = delay({ unitTime: "2ns", overhead: "5ns", kernels: { slow: "10ns" } });
  t.same(
    (
      await runKernels(timed, [
        ["any", 100],
        ["slow", 100],
        ["slow", 0],
      ])
    ).times,
    [205, 1005, 5],
  );
  const { times } = await runKernels(delay({ jitter: 0.5 }), Array(2000).fill(["any", 100]));
  t.same([Math.round(Math.min(...times)), Math.round(Math.max(...times))], [50, 150]);
});

t.test("PatternCore runs each kernel's requests", async (t) => {
  await keepsContract(t, workContract(patternCore({ kernels: {}, verify: true, pattern: "gups" }, "4KiB")));
  const kernels = { update: { pattern: "gups", requestsPerUnit: 2 }, fill: { writeShare: 1 } };
  const calls = [
    ["other", 10],
    ["update", 7],
    ["fill", 3],
    ["fill", 0],
  ];
  const { times, stats } = await runKernels(patternCore({ kernels, outstanding: 1 }), calls);
  t.same(times, [500, 700, 150, 0]);
  t.match(stats, { "cpu.reads": 17, "cpu.writes": 10 });
});

t.test("a PatternCore's working set grows with the size, and its cache stays warm between kernels", async (t) => {
  const core = patternCore({ kernels: { scan: { bytesPerUnit: 8 } }, outstanding: 1 }, "4KiB");
  const fetchedBy = async (size) => (await runKernels(core, Array(3).fill(["scan", size]))).stats["ram.reads"];
  t.same([await fetchedBy(512), await fetchedBy(1024)], [512 / 8, (3 * 1024) / 8]);
});

t.test("a pattern that ends early ends its kernel, and starts afresh for the next", async (t) => {
  const pattern = {
    state: () => ({ left: 2 }),
    step: (requests, _step, _shape, _random, state) => state.left-- > 0 && void requests.read(0),
  };
  const { times } = await runKernels(
    patternCore({ kernels: { short: { pattern } }, outstanding: 1 }),
    Array(2).fill(["short", 9]),
  );
  t.same(times, [100, 100]);
});

t.test("PatternCore refuses kernels that make no sense", async (t) => {
  const refuses = (params, message) => t.rejects(runKernels(patternCore(params), [["a", 4]]), message);
  await refuses({}, /needs the parameter kernels/);
  await refuses({ kernels: { a: { patern: "gups" } } }, /kernels: a: unknown option "patern". Did you mean "pattern"/);
  await refuses({ kernels: { a: { pattern: "stencil", bytesPerUnit: 8 } } }, /a at size 4: a range of 32 bytes/);
  await t.rejects(
    run(system({}, patternCore({ kernels: {} })), { until: "1us" }),
    /nothing is connected to its work port/,
  );
});

const ANSWERS = {
  stencil: (size) => 2 * (size - 2),
  select: (size) => size >> 1,
  primes: (size) => ({ 3: 1, 20: 8 })[size],
  matrix: (size) => (size ** 2 * (size ** 2 - 1)) / 6,
  spread: (size) => size,
};

for (const core of ["rtl", "timing", "functional"]) {
  t.test(`firmware gives the kernels' known answers: ${core}`, async (t) => {
    const node = (sys) => sys.group("node", computeNode, core);
    const options = { kernels: Object.keys(ANSWERS), sizes: [3, 20], resultOf: (name, size) => ANSWERS[name](size) };
    await keepsContract(t, workContract(node, options));
    const { results } = await runKernels(node, [
      ["primes", 1000],
      ["select", 1501],
      ["spread", 1000],
      ["walk", 150],
    ]);
    t.same(results, [168, 750, 1000, (9 * 150) % 1000]);
  });
}

t.test("the mailbox says why firmware cannot run a kernel", async (t) => {
  const node = (sys) => computeNode(sys, "functional");
  await t.rejects(runKernels(node, [["stencl", 1]]), /unknown kernel "stencl". Did you mean "stencil"/);
  await t.rejects(runKernels(node, [["matrix", 65]]), /cannot run matrix at size 65: its largest size is 64/);
  await t.rejects(runKernels(node, [["walk", 2 ** 32]]), /does not fit a 32-bit register/);

  const drivenBy = (Core, params) => (sys) => {
    const mailbox = sys.add("mailbox", WorkMailbox);
    sys.connect(sys.add("cpu", Core, params).mem, mailbox.mem, "1ns");
    return mailbox.work;
  };
  await t.rejects(
    runKernels(drivenBy(PatternCore, { accessSize: 64 }), [["a", 1]]),
    /list the mailbox in its uncached/,
  );
  await t.rejects(runKernels(drivenBy(PatternCore, { requests: 0 }), [["a", 1]]), /the firmware to name its kernels/);
});
