import { run, system } from "bifocal";
import { PacketSink, PacketSource } from "bifocal/models";
import t from "tap";
import { importFile } from "#dist/runtime/load";
import { inRoot } from "../support/command.js";
import { keepsInvariant } from "../support/invariant.js";

const SYSTEM = inRoot("rtl-examples/nic/system.ts");
const { computer } = await importFile(SYSTEM);
const { BUFFER_BYTES, ...design } = await importFile(inRoot("rtl-examples/nic/design.ts"));
const [SEND, POST, RECEIVED, STATUS] = ["SEND", "POST", "RECEIVED", "STATUS"].map((name) => 0x4000_0000 + design[name]);

const frameOf = (length) => Uint8Array.from({ length }, (_, index) => (index + length) % 253);

/** One computer, to which `arriving` is sent, and from which `leaving` must come. */
const play = (steps, arriving, leaving) =>
  run(
    system({}, (sys) => {
      const { tx, rx } = sys.group("a", computer, steps);
      sys.connect(sys.add("source", PacketSource, { list: arriving }).out, rx, "2ns");
      sys.connect(tx, sys.add("sink", PacketSink, { list: leaving }).in, "2ns");
    }),
  );

t.test("two computers get each other's frames, alike on any partition", async (t) => {
  await keepsInvariant(t, SYSTEM, { set: { frames: 2, largest: 300 } });
  const { stats } = await run(SYSTEM, { set: { frames: 20, largest: 2047 } });
  t.same([stats["a.ram.writes"], stats["b.ram.reads"]], [2 * 20, 2 * 20], "the NIC takes one burst a frame");
  t.equal((await run(SYSTEM, { set: { frames: 40, largest: 40, rate: "1Gb/s" } })).status, "done");
});

t.test("frames wait for buffers, fill no byte too many, and are cut to fit", async (t) => {
  const frames = [1, 8, 13, 2047, 2048, 3000, 64].map(frameOf);
  const steps = frames.flatMap((frame) => {
    const kept = frame.subarray(0, BUFFER_BYTES - 1);
    const untouched = new Uint8Array(BUFFER_BYTES + 8).fill(0xff);
    return [
      { read: RECEIVED, expect: 0 },
      { write: BUFFER_BYTES, value: untouched },
      { write: POST, value: BUFFER_BYTES },
      { irq: 1 },
      { read: RECEIVED, expect: BUFFER_BYTES + kept.length },
      { read: BUFFER_BYTES, expect: [...kept, ...untouched.subarray(kept.length)] },
    ];
  });
  const { stats } = await play([...steps, { read: STATUS, expect: design.TRUNCATED }], frames, []);
  t.equal(stats["a.ram.writes"], 2 * frames.length);
});

t.test("frames leave back to back at 8 bytes a cycle", async (t) => {
  async function timeOf(count) {
    const sends = new Array(count).fill({ write: SEND, value: 1021 });
    return (await play([{ write: 0, value: frameOf(1021) }, ...sends], [], new Array(count).fill(frameOf(1021))))
      .endTime;
  }
  t.equal((await timeOf(12)) - (await timeOf(2)), 10 * 128 * 2000);
});

t.test("a buffer outside memory sets FAILED", async (t) => {
  const steps = [{ write: POST, value: 2 ** 24 }, { irq: 1 }, { read: STATUS, expect: design.FAILED }];
  t.equal((await play(steps, ["lost"], [])).status, "done");
});
