import { model, run, system } from "bifocal";
import { ScriptCore, SimpleMemory } from "bifocal/models";
import { signal } from "bifocal/protocols";
import t from "tap";

/** High from 100 ns to 200 ns, at the far end of a Link of 1 ns. */
class Pulse extends model({ help: "One pulse.", ports: { out: signal.output("It.") } }) {
  setup() {
    this.ports.out.set(1, 99_000);
    this.ports.out.set(0, 199_000);
  }
}

/** An access takes 10 ns. */
const play = (steps, params) =>
  run(
    system({}, (sys) => {
      const cpu = sys.add("cpu", ScriptCore, { steps, ...params });
      sys.connect(cpu.mem, sys.add("ram", SimpleMemory, { latency: "8ns", size: 64 }).mem, "1ns");
      sys.connect(sys.add("pulse", Pulse).out, cpu.irq, "1ns");
    }),
  );

t.test("steps run one after another", async (t) => {
  const { endTime, stats } = await play([
    { write: 0, value: 0x64636261 },
    { read: 0, expect: "abcd" },
    { read: 1, expect: 0x60, mask: 0xf0, size: 1 },
    { write: 8, value: 2n ** 63n, size: 8 },
    { poll: 14, until: [0, 0x80] },
    { read: 64, status: "unmapped" },
    { irq: 0 },
    { irq: 1 },
    { irq: 0 },
    { wait: "5ns" },
    { read: 0 },
  ]);
  t.same([endTime, stats["cpu.accesses"], stats["cpu.latency"].max], [215_000, 7, 10_000]);
  t.equal((await play([])).endTime, 0);
});

t.test("one core's out is another's irq", async (t) => {
  const pair = system({}, (sys) => {
    const first = sys.add("first", ScriptCore, { steps: [{ out: 3 }, { wait: "7ns" }, { out: 5 }] });
    sys.connect(first.out, sys.add("second", ScriptCore, { steps: [{ irq: 3 }, { irq: 5 }] }).irq, "1ns");
  });
  t.equal((await run(pair)).endTime, 8000);
});

t.test("a step that goes wrong ends the run", async (t) => {
  const fails = (step, message) => t.rejects(play([{ write: 0, value: 0x1234 }, step], { tries: 3 }), { message });
  await fails({ read: 0, expect: 7 }, /step 2, a read of 4 bytes at 0x0, gave 0x00001234, where 0x00000007 was/);
  await fails({ read: 0, expect: new Uint8Array(9) }, /gave 0x34 as byte 0, where 0x0 was expected/);
  await fails({ poll: 0, until: 1, mask: 1 }, /in the bits 0x00000001, after 3 tries/);
  await fails({ write: 64, value: 1 }, /came back as "unmapped", not "ok"/);
  await fails({ irq: 2 }, /irq to be 2 in step 2/);
});

t.test("a bad step is refused", async (t) => {
  const refused = (step, message) => t.rejects(play([step]), { name: "InputError", message });
  await refused({ read: 0, expected: 1 }, /step 1: unknown key of a read step "expected". Did you mean "expect"/);
  await refused({ read: 0, expect: undefined }, /expect: undefined is not a whole number/);
  await refused({ write: 0, value: 256, size: 1 }, /256 does not fit 1 unsigned bytes/);
  await refused({ write: 0, value: "abc", size: 2 }, /has 3 bytes, and needs 2/);
  await refused({ poll: 0, until: 3, mask: 1 }, /until has bits outside the mask/);
  await refused(null, /one of write, read, poll, irq, out, wait/);
});
