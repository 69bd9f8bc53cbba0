import { build, run, system } from "bifocal";
import { rtl } from "bifocal/bridge";
import { calibrate } from "bifocal/fidelity";
import { ScriptCore, SimpleMemory } from "bifocal/models";
import { memoryContract } from "bifocal/protocols";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { bifocal, folderWith, inRoot } from "../../support/command.js";
import { keepsInvariant } from "../../support/invariant.js";

const HASHER = inRoot("test/fidelity/fixtures/hasher.ts");
const SHA256 = inRoot("rtl-examples/sha256/system.ts");
const EXACT = { runTime: 0, meanLatency: 0, p99Latency: 0, throughput: 0 };
const folder = folderWith(t);

async function outcome(file, options) {
  let printed = "";
  const result = await run(file, { ...options, onOutput: (text) => (printed += text) });
  return { ...result, printed };
}

async function sliceOf(file, name, options) {
  const out = join(folder, `${name}.json`);
  const fit = await calibrate(file, { kind: "slice", out, ...options });
  t.same(fit.validated.worst, EXACT, `${name} is exact`);
  return { fit, out, swap: `${options.target}=${out}` };
}

// The core in this system checks every read.
const MEMORY = { requests: 400, outstanding: 4 };
const ram = await sliceOf(HASHER, "ram", { target: "ram", set: MEMORY });

t.test("a memory's slice has the design's timing and real data", async (t) => {
  t.hasStrict(ram.fit, {
    function: { is: "storage", storage: { start: 0, end: 4096 } },
    supplies: [0],
    timingOnly: false,
  });
  t.not(ram.fit.validated.worstBaseline.meanLatency, 0, "a constant latency is measured beside it");
  const set = { requests: 900, outstanding: 2 };
  const sliced = await keepsInvariant(t, HASHER, { set, swap: ram.swap });
  const detailed = await outcome(HASHER, { set });
  t.same(
    [sliced.endTime, sliced.stats, sliced.info.warnings],
    [detailed.endTime, detailed.stats, detailed.info.warnings],
  );
});

t.test("it passes the memory contract, loaders and atomics included", async (t) => {
  const expose = { hash: "hash", ticket: "ticket", recent: "recent", contents: "words" };
  const Hasher = rtl({ top: "hasher", sources: [inRoot("test/fidelity/fixtures/hasher.sv")], expose });
  const subject = (sys) => sys.add("ram", Hasher, { ties: { scrambles: 0 }, clock: "300MHz" }).ram;
  for (const { name, system: each } of memoryContract(subject, { size: "4KiB", requests: 100 })) {
    const [detailed, sliced] = [await run(each), await run(each, { swap: ram.swap })];
    t.same(
      [sliced.status, sliced.endTime, sliced.info.warnings],
      ["done", detailed.endTime, detailed.info.warnings],
      name,
    );
  }
});

t.test("a function is not assumed for a design that has changed", async (t) => {
  const set = { ...MEMORY, scrambles: 1 };
  const sliced = await outcome(HASHER, { set, swap: ram.swap });
  t.equal(sliced.endTime, (await outcome(HASHER, { set })).endTime);
  t.match(sliced.info.warnings.join("\n"), /ram has other sources or parameters .* keeps all its data/);
  t.notMatch(sliced.info.warnings.join("\n"), /stale/);
});

t.test("storage and a twin's registers are handed over in the midst of a run", async (t) => {
  const twin = inRoot("test/fidelity/fixtures/hasher-twin.ts");
  const device = await sliceOf(HASHER, "device", { target: "dut", twin });
  const detailed = await outcome(HASHER, { set: MEMORY });
  t.hasStrict(await outcome(HASHER, { set: MEMORY, swap: device.swap }), {
    printed: detailed.printed,
    endTime: detailed.endTime,
  });
  const sampled = await outcome(HASHER, {
    set: MEMORY,
    swap: [device.swap, ram.swap],
    sampling: "100ns/300ns",
    swapWarmup: "20ns",
  });
  t.equal(sampled.printed, detailed.printed);
  for (const name of ["dut", "ram"])
    t.ok(
      sampled.stats[`${name}-switch.surrogateRequests`] > 100 && sampled.stats[`${name}-switch.bytesHandedOver`] > 0,
      name,
    );
});

t.test("an accelerator keeps the data that its program checks, until a twin supplies it", async (t) => {
  const options = { target: "hasher", set: { bytes: 200, messages: 3 } };
  const kept = await sliceOf(SHA256, "kept", options);
  t.hasStrict(kept.fit, { function: { is: "none" }, timingOnly: false });
  t.match(kept.fit.findings.join(" "), /keeps the data that it sends, .* A twin \(--twin FILE\) would make it faster/);

  const { fit, swap } = await sliceOf(SHA256, "twinned", { ...options, twin: inRoot("rtl-examples/sha256/twin.ts") });
  t.hasStrict(fit, { function: { is: "model-twin" }, supplies: [1] });
  // The host checks each digest against Node's.
  const set = { bytes: 0, messages: 70, latency: "3ns" };
  const sliced = await keepsInvariant(t, SHA256, { set, swap });
  t.same([sliced.endTime, sliced.info.warnings], [(await run(SHA256, { set })).endTime, []]);
  await t.rejects(
    run(SHA256, { swap: `${swap}@1us` }),
    /hasher cannot be swapped in the midst of a run: its twin is a model/,
  );

  await build(SHA256, { swap, mpi: false });
  const bare = bifocal(["run", SHA256, "--swap", swap], {
    cwd: folderWith(t),
    env: { PATH: folderWith(t), CXX: "", VERILATOR_ROOT: "" },
  });
  t.equal(bare.status, 0, bare.stderr || "it runs with no compiler");
});

t.test("without a function, a slice says in every run that it is timing-only", async (t) => {
  const hasher = rtl({
    top: "sha256_accelerator",
    sources: ["sha256/sha256_accelerator.sv", "sha256/sha256_rounds.sv", "common/axil_registers.sv"].map((name) =>
      inRoot(`rtl-examples/${name}`),
    ),
  });
  const steps = [{ write: 0x0c, value: 500 }, { write: 0x00, value: 1 }, { irq: 1 }, { read: 0x04, expect: 2 }];
  const careless = system({ clock: "1GHz" }, (sys, { clock }) => {
    const [host, dut] = [sys.add("host", ScriptCore, { steps }), sys.add("dut", hasher, { clock })];
    sys.connect(host.mem, dut.s_axil, "1ns");
    sys.connect(dut.irq, host.irq, "1ns");
    sys.connect(dut.m_axi, sys.add("ram", SimpleMemory).mem, "1ns");
  });
  const { fit, swap } = await sliceOf(careless, "careless", { target: "dut" });
  t.match(fit.findings.join(" "), /timing-only/);
  const set = { clock: "370MHz" };
  const sliced = await run(careless, { set, swap });
  t.equal(sliced.endTime, (await run(careless, { set })).endTime);
  t.match(sliced.info.warnings, [/timing-only: the data that they send is not real/]);
  await t.rejects(run(careless, { swap: `${swap}@1us` }), /dut cannot be swapped in the midst of a run/);
});

t.test("a damaged fit, and a target with no RTL, are refused", async (t) => {
  const damaged = join(folder, "damaged.json");
  const fit = JSON.parse(readFileSync(ram.out, "utf8"));
  for (const [change, message] of [
    [{ supplies: [3] }, /damaged.*supplies a port that its function lacks/],
    [{ function: { ...fit.function, is: "magic" } }, /damaged at function.is/],
  ]) {
    writeFileSync(damaged, JSON.stringify({ ...fit, ...change }));
    await t.rejects(run(HASHER, { set: MEMORY, swap: `ram=${damaged}` }), { name: "InputError", message });
  }
  await t.rejects(run(SHA256, { swap: ram.swap }), { name: "InputError", message: /it has no RTL to slice/ });
});
