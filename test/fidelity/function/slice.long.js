import { run, system } from "bifocal";
import { rtl } from "bifocal/bridge";
import { calibrate } from "bifocal/fidelity";
import { ScriptCore } from "bifocal/models";
import { memoryContract, packetContract } from "bifocal/protocols";
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { importFile } from "#dist/runtime/load";
import { folderWith, inRoot } from "../../support/command.js";
import { keepsInvariant } from "../../support/invariant.js";

const CACHED = inRoot("test/fidelity/function/cached.ts");
const example = (name) => inRoot(`rtl-examples/${name}`);

/** Fits a slice, and runs it with `other` settings. Each of these systems checks its own data. */
async function isExact(t, file, options, other) {
  const out = join(folderWith(t), "fit.json");
  const fit = await calibrate(file, { kind: "slice", out, ...options });
  t.same(Object.values(fit.validated.worst), [0, 0, 0, 0]);
  t.match(fit.findings.join(" "), /The slice of \w+ keeps \d\d?% of its logic/);
  const [swap, set] = [`${options.target}=${out}`, { ...options.set, ...other }];
  const [sliced, detailed] = [await keepsInvariant(t, file, { set, swap }), await run(file, { set })];
  t.same(
    [sliced.endTime, sliced.stats, sliced.info.warnings],
    [detailed.endTime, detailed.stats, detailed.info.warnings],
  );
  return { fit, swap, set };
}

async function passes(t, cases, swap) {
  for (const { name, system } of cases)
    t.equal((await run(system, { swap })).endTime, (await run(system)).endTime, name);
}

t.test("a cache, by itself and with its memory", async (t) => {
  const { cachedRam } = await importFile(CACHED);
  const contract = (isRtl) =>
    memoryContract((sys) => sys.group("memory", cachedRam, isRtl), { size: "2KiB", requests: 100 });
  const other = { pattern: "gups", requests: 3000 };
  const alone = await isExact(t, CACHED, { target: "memory.cache" }, other);
  t.hasStrict(alone.fit, { function: { is: "memory-pass-through", caches: true }, supplies: [0, 1] });
  await passes(t, contract(false), alone.swap);
  await t.rejects(run(CACHED, { swap: `${alone.swap}@1us` }), /memory.cache cannot be swapped in the midst of a run/);

  for (const isRtl of [false, true]) {
    const { fit, swap, set } = await isExact(t, CACHED, { target: "memory", set: { isRtl } }, other);
    t.equal(fit.function.is, "storage");
    await passes(t, contract(isRtl), swap);
    const { stats } = await run(CACHED, { set, swap, sampling: "1us/3us", swapWarmup: "100ns" });
    t.ok(stats["memory.switch.surrogateRequests"] > 1000 && stats["memory.switch.detailedRequests"] > 500);
  }
});

t.test("a FIFO between two clocks", async (t) => {
  const options = { target: "fifo", set: { packets: 50 } };
  const { fit, swap } = await isExact(t, example("two-clock-fifo/system.ts"), options, {
    readClock: "31MHz",
    interval: "0ns",
  });
  t.hasStrict(fit, { function: { is: "packet-pass-through" }, supplies: [1] });
  const { TwoClockFifo } = await importFile(example("two-clock-fifo/design.ts"));
  const subject = (sys) => {
    const fifo = sys.add("fifo", TwoClockFifo);
    return { input: fifo.s_axis, output: fifo.m_axis };
  };
  await passes(t, packetContract(subject, { packets: 30 }), swap);
});

t.test("a mesh, whose routers are each their own pass-through", async (t) => {
  const file = example("mesh-router/system.ts");
  const { fit, swap, set } = await isExact(
    t,
    file,
    { target: "router*", set: { side: 2, packets: 30 } },
    { packets: 300, packetFlits: 3 },
  );
  t.equal(fit.members.length, 4);
  t.ok(
    (await run(file, { set, swap: `${swap}@300ns..600ns`, swapWarmup: "10ns" })).stats[
      "router0-switch.surrogateRequests"
    ] > 0,
  );
});

t.test("a NIC, whose twin has a clock and other sizes of access", async (t) => {
  const twin = inRoot("test/fidelity/function/nic-twin.ts");
  const options = { target: "a.nic", twin, set: { frames: 10 } };
  const { fit } = await isExact(t, example("nic/system.ts"), options, { frames: 100, largest: 2047, rate: "1Gb/s" });
  t.same(
    fit.supplies.map((port) => fit.function.ports[port]),
    ["m_axi", "tx"],
  );
});

t.test("a node, whose core keeps its data and whose DRAM does not", async (t) => {
  const file = example("cluster/system.ts");
  const options = { target: "node*.compute", set: { nodes: 2, steps: 2, size: 50 } };
  const { fit, swap, set } = await isExact(t, file, options, { steps: 4 });
  t.hasStrict(fit, { timingOnly: false, members: [{ function: { is: "storage" } }] });
  t.equal((await run(file, { set, swap: `${swap}@20us` })).status, "done");
});

t.test("a twin that takes no time supplies registers only where nothing polls them", async (t) => {
  const cwd = folderWith(t, {
    "twin.ts": `
      import { model } from "bifocal";
      import { memory, signal } from "bifocal/protocols";
      export default class extends model({
        help: "Squares a word.",
        ports: { regs: memory.subordinate("In."), irq: signal.output("Done.") },
        state: () => ({ square: 0 }),
      }) {
        onRegs(access) {
          const word = new DataView(access.data.buffer, access.data.byteOffset);
          if (access.op === "read") word.setUint32(0, access.address ? this.ports.irq.value : this.state.square, true);
          else {
            this.state.square = Math.imul(word.getUint32(0, true), word.getUint32(0, true));
            this.ports.irq.set(1);
          }
          this.ports.regs.respond(access);
        }
      }`,
  });
  const Squarer = rtl({ top: "squarer", sources: [inRoot("test/fidelity/function/squarer.sv")] });
  const squares = system({ polls: false, resetCycles: 16 }, (sys, { polls, resetCycles }) => {
    const waits = polls ? [{ poll: 4, until: 1 }] : [{ irq: 0 }, { irq: 1 }];
    const steps = [3, 70, 999].flatMap((value) => [{ write: 0, value }, ...waits, { read: 0, expect: value ** 2 }]);
    const [host, dut] = [sys.add("host", ScriptCore, { steps }), sys.add("dut", Squarer, { resetCycles })];
    sys.connect(host.mem, dut.regs, "1ns");
    sys.connect(dut.irq, host.irq, "1ns");
  });
  const [twin, out] = ["twin.ts", "fit.json"].map((name) => join(cwd, name));
  const swapped = (set, more) => run(squares, { set, swap: `dut=${out}`, ...more });
  const fitted = (polls) => calibrate(squares, { target: "dut", kind: "slice", twin, out, set: { polls } });

  t.same((await fitted(true)).supplies, []);
  t.equal((await swapped({ polls: true })).endTime, (await run(squares, { set: { polls: true } })).endTime);
  t.same((await fitted(false)).supplies, [0]);
  const { endTime, info } = await swapped({});
  t.same([endTime, info.warnings], [(await run(squares)).endTime, []]);
  t.match((await swapped({ polls: true })).info.warnings, [/ahead of the design, so a poll may have ended too soon/]);
  t.match((await swapped({ resetCycles: 3 })).info.warnings, [/keeps all its data.*--trust-twins/]);
  t.match((await swapped({ resetCycles: 3 }, { trustTwins: true })).info.warnings, [/its twin has not been checked/]);
  appendFileSync(twin, "\n// Edited.");
  await t.rejects(swapped({}), { name: "InputError", message: /has changed since it was checked/ });
});
