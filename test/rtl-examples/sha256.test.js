import { run, system } from "bifocal";
import { Bus, ScriptCore, SimpleMemory } from "bifocal/models";
import t from "tap";
import { importFile } from "#dist/runtime/load";
import { inRoot } from "../support/command.js";
import { keepsInvariant } from "../support/invariant.js";

const SYSTEM = inRoot("rtl-examples/sha256/system.ts");
const design = await importFile(inRoot("rtl-examples/sha256/design.ts"));
const { Sha256, SOURCE, LENGTH, DESTINATION, START, STATUS, BUSY, DONE, FAILED } = design;

/** The registers are at 0, and 4 KiB of memory at RAM. */
const RAM = 0x1000;
const play = (steps) =>
  run(
    system({}, (sys) => {
      const [host, hasher] = [sys.add("host", ScriptCore, { steps }), sys.add("hasher", Sha256)];
      const map = [{ size: 32 }, { base: RAM, size: "4KiB" }];
      const bus = sys.add("bus", Bus, { managers: 2, map });
      sys.connect(host.mem, bus.cpu[0], "1ns");
      sys.connect(hasher.m_axi, bus.cpu[1], "1ns");
      sys.connect(bus.mem[0], hasher.s_axil, "1ns");
      sys.connect(bus.mem[1], sys.add("ram", SimpleMemory).mem, "1ns");
      sys.connect(hasher.irq, host.irq, "1ns");
    }),
  );
const start = (source, length, destination) => [
  { write: SOURCE, value: source },
  { write: LENGTH, value: length },
  { write: DESTINATION, value: destination },
  { write: START, value: 1 },
];

t.test("a job is alike on any partition", (t) => keepsInvariant(t, SYSTEM, { set: { bytes: 200, messages: 1 } }));

t.test("every length up to two blocks and more gives Node's digest", async (t) => {
  const { stats } = await run(SYSTEM, { set: { bytes: 0, messages: 135 } });
  t.equal(stats["ram.writes"], 134 + 135, "the host wrote each message, and the accelerator each digest");
});

t.test("it gives FIPS 180-4's digest of abc, and keeps its registers while it is busy", async (t) => {
  const digest = Buffer.from("ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad", "hex");
  const { status } = await play([
    { write: RAM, value: "abcdef" },
    ...start(RAM, 3, RAM + 64),
    { write: LENGTH, value: 6 },
    { read: STATUS, expect: BUSY },
    { irq: 1 },
    { read: RAM + 64, expect: digest },
  ]);
  t.equal(status, "done");
});

t.test("errors are reported", async (t) => {
  const ends = (status) => [{ irq: 0 }, { irq: 1 }, { read: STATUS, expect: status }];
  const { status } = await play([
    ...[...start(2 * RAM, 100, RAM), ...ends(DONE | FAILED)],
    ...[...start(RAM, 100, RAM), ...ends(DONE)],
    ...[...start(RAM, 100, 2 * RAM), ...ends(DONE | FAILED)],
    { write: LENGTH, value: 1, size: 1, status: "failed" },
    { read: LENGTH, expect: 100 },
  ]);
  t.equal(status, "done");
});

t.test("a block takes 64 cycles", async (t) => {
  const timeOf = async (blocks) => (await run(SYSTEM, { set: { bytes: 64 * blocks, messages: 1 } })).endTime;
  t.equal((await timeOf(110)) - (await timeOf(10)), 100 * 64 * 1000);
});
