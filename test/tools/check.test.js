import { join } from "node:path";
import t from "tap";
import { checkRtl } from "bifocal";
import { FAULTS, PARTS } from "../buses/parts.js";
import { bifocal, folderWith } from "../support/command.js";

const QUICK = { requests: 100, cycles: 2000 };
const check = (fault, more) => checkRtl({ ...PARTS, ...QUICK, ties: { go: 1, fault }, onOutput() {}, ...more });

/** An ELF32 executable with one segment. */
function elfWith(address, word) {
  const header = [0x464c457f, 0x00010101, 0, 0, 0x00f30002, 1, address, 52, 0, 0, 0x00200034, 1, 0];
  return Buffer.from(Uint32Array.of(...header, 1, 84, address, address, 4, 4, 5, 4, word).buffer);
}

// The word RAMs answer 3 cycles (APB) and 1 cycle (Wishbone) after they see a request; the AXI RAM takes 2, and a beat a cycle.
t.test("it measures a sound design", async (t) => {
  const report = await check(0, { memory: "4KiB" });
  const bus = Object.fromEntries(report.buses.map((each) => [each.name, each]));
  t.same(report.violations, []);
  t.match(bus.s_apb, { readLatency: { min: 3, max: 3 }, writeLatency: { max: 3 }, readRate: 1, writeRate: 1 });
  t.match(bus.s_wb, { readLatency: { min: 1, max: 1 }, readRate: 2 });
  t.match(bus.s_axi, { readLatency: { min: 2, max: 2 }, readRate: (4 * 1600) / 1602 });
  t.ok(bus.s_wb.verified > 1000);
  t.same([bus.m_axi.transfers, bus.m_apb.transfers, bus.m_axis.transfers], [2 * 16, 2 * 16, 2 * 32]);
  t.match(bus.m_axis, { rate: 1, firstCycle: 0 });
  t.same(await check(0, { seed: 5 }), await check(0, { seed: 5 }), "a seed fixes the report");
});

t.test("it finds each planted fault", async (t) => {
  const memory = "12KiB";
  const only = (kept) => ({
    ...PARTS.buses,
    ...Object.fromEntries(["s_apb", "s_wb", "s_axi"].filter((name) => name !== kept).map((name) => [name, false])),
  });
  t.match(
    (await check(FAULTS.alias, { memory: "4KiB", buses: only("s_apb") })).violations.at(-1),
    /s_apb.*returned 0x\w+ at 0x\w+, where 0x\w+ was written/,
  );
  t.match((await check(FAULTS.noSelects, { memory: "3KiB" })).violations, [/^with stalls: s_wb.*was written/]);
  t.match((await check(FAULTS.unsteady)).violations, [
    /^with stalls: .*m_axis, cycle \d+: t(data|last) changed while tvalid was high/,
  ]);
  t.match(
    (await check(FAULTS.silent)).violations[0],
    /s_apb, cycle 100001: the watchdog has waited 100000 cycles for pready/,
  );
  t.match(
    (await check(0, { memory, buses: only("s_wb") })).violations.at(-1),
    /was written/,
    "a memory that is smaller than it is said to be",
  );
});

t.test("the command", async (t) => {
  const folder = folderWith(t, { "program.elf": elfWith(0x10, 0xc0ffee00) });
  const command = (options, ...more) =>
    bifocal([
      "rtl",
      "check",
      ...PARTS.sources,
      "--top",
      "parts",
      "--requests",
      "20",
      "--cycles",
      "500",
      "--options",
      options,
      ...more,
    ]);
  const passed = command("ties: { go: 0x1, 'fault': 0 }", "--load", join(folder, "program.elf"));
  t.match(passed, {
    status: 0,
    stdout:
      /fetched c0ffee00[^]*s_apb: apb subordinate, 32 bits\n +read latency +3 cycles[^]*not checked +the pins do not tell[^]*Passed/,
  });
  const failed = command(`{"ties": {"go": 1, "fault": ${FAULTS.unsteady}}}`, "--json");
  t.match(failed, { status: 1, stderr: /^error: with stalls: .*m_axis/ });
  t.equal(JSON.parse(failed.stdout).violations.length, 1);
  t.match(command("ties: {"), { status: 2, stderr: /Write them as for rtl\(\)/ });
});

t.test("bad input", async (t) => {
  const BAD = [
    [{ memory: "1MiB" }, /the address of s_axi reaches only 65536/],
    [{ memory: 4 }, /less than a beat/],
    [{ memory: "lots" }, /--memory/],
    [{ stalls: 2 }, /--stalls must be/],
    [{ requests: 0 }, /--requests must be/],
    [{ load: "missing.elf" }, /missing.elf/],
  ];
  for (const [options, message] of BAD) await t.rejects(check(0, options), { name: "InputError", message });
});
