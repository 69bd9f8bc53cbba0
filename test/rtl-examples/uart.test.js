import { run, system } from "bifocal";
import { PacketSink, PacketSource, ScriptCore } from "bifocal/models";
import t from "tap";
import { importFile } from "#dist/runtime/load";
import { inRoot } from "../support/command.js";
import { keepsInvariant } from "../support/invariant.js";

const SYSTEM = inRoot("rtl-examples/uart/system.ts");
const design = await importFile(inRoot("rtl-examples/uart/design.ts"));
const { uart, DATA, DIVISOR, STATUS, RECEIVED, OVERRUN, MISFRAMED } = design;

/** At 1 GHz, with a far end whose bits take 100 ns. */
const play = (divisor, steps, typed, shown) =>
  run(
    system({}, (sys) => {
      const host = sys.add("host", ScriptCore, { steps: [{ write: DIVISOR, value: divisor }, ...steps] });
      const device = sys.add("uart", uart(10e6));
      sys.connect(host.mem, device.apb, "1ns");
      sys.connect(device.irq, host.irq, "1ns");
      sys.connect(sys.add("keys", PacketSource, { list: typed, start: "20ns" }).out, device.rxd, "1ns");
      sys.connect(device.txd, sys.add("screen", PacketSink, { list: shown }).in, "1ns");
    }),
  );
const BYTES = Array.from({ length: 256 }, (_, byte) => byte);

t.test("text is echoed, alike on any partition", async (t) => {
  const { stats } = await keepsInvariant(t, SYSTEM, { set: { text: "é\n", baud: 5_000_000 } });
  t.equal(stats["screen.bytes"], 3);
});

t.test("every byte is sent in ten bit times, and a full queue makes the host wait", async (t) => {
  async function timeOf(bytes) {
    const [steps, shown] = [bytes.map((value) => ({ write: DATA, value })), bytes.map((byte) => [byte])];
    return (await play(100, steps, [], shown)).endTime;
  }
  t.equal((await timeOf(BYTES)) - (await timeOf([0])), 255 * 10 * 100_000);
});

t.test("every byte is received, even from a sender whose rate is 3% off", async (t) => {
  const steps = BYTES.flatMap((byte) => [{ irq: 1 }, { read: DATA, expect: byte }]);
  for (const divisor of [97, 100, 103])
    t.equal((await play(divisor, [...steps, { read: STATUS, expect: 0 }], [BYTES], [])).status, "done");
});

t.test("errors are reported", async (t) => {
  const overrun = [
    { wait: "20us" },
    { read: STATUS, expect: RECEIVED | OVERRUN },
    ...BYTES.slice(0, 16).map((byte) => ({ read: DATA, expect: byte })),
    { read: DATA, expect: 0xffff_ffff },
    { write: STATUS, value: 0 },
    { read: STATUS, expect: 0 },
    { read: 0xc, status: "failed" },
  ];
  t.equal((await play(100, overrun, [BYTES.slice(0, 17)], [])).status, "done");
  t.equal((await play(50, [{ wait: "2us" }, { read: STATUS, expect: MISFRAMED }], [[0]], [])).status, "done");
});
