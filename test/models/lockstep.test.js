import t from "tap";
import { model, run, system } from "bifocal";
import { rtl } from "bifocal/bridge";
import {
  Lockstep,
  PacketLockstep,
  PacketSink,
  PacketSource,
  PatternCore,
  SimpleMemory,
  WriteLockstep,
} from "bifocal/models";
import { memory, memoryContract, packetContract, read, write } from "bifocal/protocols";
import { FAULTS, PARTS } from "../buses/parts.js";
import { keepsContract } from "../support/contract.js";

/** Sends its requests one after another, or all at once, and adds the responses to `seen`. */
function scripted(requests, seen = [], atOnce = false) {
  return class extends model({ help: "Plays a script.", ports: { mem: memory.manager("Requests.") }, workload: true }) {
    setup() {
      for (const request of atOnce ? requests : requests.slice(0, 1)) this.ports.mem.send(request);
    }
    onMem(response) {
      if (seen.push([...response.data]) === requests.length) this.done();
      else if (!atOnce) this.ports.mem.send(requests[seen.length]);
    }
  };
}

const bytes = (...values) => Uint8Array.from(values);

function beside(sys, design, params = {}, twin = { latency: "1ns" }) {
  const lockstep = sys.add("lockstep", Lockstep, params);
  sys.connect(lockstep.design, design, "1ns");
  sys.connect(lockstep.twin, sys.add("twin", SimpleMemory, twin).mem, "1ns");
  return lockstep.cpu;
}

t.test("Lockstep keeps the memory contract", (t) =>
  keepsContract(
    t,
    memoryContract((sys) => beside(sys, sys.add("ram", SimpleMemory).mem), { requests: 100 }),
  ),
);

t.test("RTL beside its twin stops at the first transaction that differs", async (t) => {
  const Parts = rtl(PARTS);
  const attempt = (fault, params, twin) => {
    const Script = scripted([
      write(0, bytes(1, 2, 3, 4)),
      read(0, 4),
      write(0x102, bytes(9)),
      read(0x102, 1),
      read(0, 4),
      read(2, 1),
    ]);
    return run(
      system({}, (sys) => {
        const port = beside(sys, sys.add("dut", Parts, { ties: { fault } }).s_apb, params, twin);
        sys.connect(sys.add("cpu", Script).mem, port, "1ns");
      }),
    );
  };
  const { stats, endTime } = await attempt(0);
  t.same(
    [stats["lockstep.compared"], stats["lockstep.heldUp"], endTime],
    [6, 0, 6 * (4 + 3) * 1000],
    "the timing is the design's",
  );
  await t.rejects(
    attempt(FAULTS.alias),
    /transaction 4, the read of 4 bytes at 0x0, differs: dut.s_apb gave 0x9 at 0x2, and twin.mem 0x3/,
  );
  await t.resolves(attempt(FAULTS.alias, { ignore: [{ base: 2, size: 1 }] }));
  await t.rejects(attempt(0, {}, { size: 256 }), /transaction 2, .* gave "ok", and twin.mem "unmapped"/);
});

function sharing(design, twin, params = [{}, {}]) {
  return run(
    system({}, (sys) => {
      const lockstep = sys.add("lockstep", WriteLockstep);
      sys.connect(sys.add("one", design, params[0]).mem, lockstep.design, "1ns");
      sys.connect(sys.add("other", twin, params[1]).mem, lockstep.twin, "20ns");
      sys.connect(lockstep.mem, sys.add("ram", SimpleMemory).mem, "1ns");
    }),
  );
}

t.test(
  "managers that write the same bytes agree, however they cut them up and however far apart they run",
  async (t) => {
    const seen = [[], []];
    const fast = scripted([read(0, 4), write(0, bytes(1, 2, 7, 4), 0, bytes(1, 1, 0, 1)), read(0, 4)], seen[0], true);
    const slow = scripted(
      [read(0, 4), write(0, bytes(1)), write(1, bytes(2)), write(3, bytes(4)), read(0, 4)],
      seen[1],
    );
    const { stats } = await sharing(fast, slow);
    for (const side of seen)
      t.same(
        [side[0], side.at(-1)],
        [
          [0, 0, 0, 0],
          [1, 2, 0, 4],
        ],
      );
    t.equal(stats["lockstep.compared"], 3);
    const stream = { pattern: "stream", range: "4KiB", requests: 300 };
    await t.resolves(sharing(PatternCore, PatternCore, [stream, stream]));
  },
);

t.test("managers that do not are stopped", async (t) => {
  const writes = (...list) => scripted(list.map(([address, ...data]) => write(address, bytes(...data))));
  await t.rejects(
    sharing(writes([0, 1, 2]), writes([0, 1], [1, 3])),
    /after 1 bytes that agreed: one.mem wrote 0x2 at 0x1, .*other.mem wrote 0x3 at 0x1/,
  );
  await t.rejects(sharing(writes([0, 1]), writes([4, 1])), /0x1 at 0x0, .*0x1 at 0x4/);
  await t.rejects(
    sharing(writes([0, 1], [8, 1]), writes([0, 1])),
    /other.mem to match the write of 1 bytes at 0x8 of one.mem/,
  );
});

t.test("PacketLockstep keeps the packet contract", (t) => {
  const subject = (sys) => {
    const lockstep = sys.add("lockstep", PacketLockstep, { channels: 2 });
    sys.connect(lockstep.toDesign, lockstep.fromDesign, "1ns");
    sys.connect(lockstep.toTwin, lockstep.fromTwin, "9ns");
    return { input: lockstep.in, output: lockstep.out };
  };
  return keepsContract(t, packetContract(subject, { channels: 2, addresses: 3 }));
});

t.test("an RTL stream beside its twin stops at the first packet that differs", async (t) => {
  const Parts = rtl(PARTS);
  const counting = Array.from({ length: 8 }, (_, packet) => [0, 1, 2, 3].flatMap((beat) => [4 * packet + beat, 0]));
  const attempt = (list) =>
    run(
      system({}, (sys) => {
        const lockstep = sys.add("lockstep", PacketLockstep);
        const off = Object.fromEntries(["m_apb", "m_wb", "m_axi"].map((bus) => [bus, sys.add(bus, SimpleMemory).mem]));
        const dut = sys.add("dut", Parts, { ties: { go: 1 } });
        for (const [bus, port] of Object.entries({ ...off, m_flit: sys.add("flits", PacketSink).in }))
          sys.connect(dut[bus], port, "1ns");
        sys.connect(dut.m_axis, lockstep.fromDesign, "1ns");
        sys.connect(sys.add("twin", PacketSource, { list }).out, lockstep.fromTwin, "1ns");
      }),
    );
  t.equal((await attempt(counting)).stats["lockstep.compared"], 8);
  await t.rejects(
    attempt(counting.with(5, counting[5].with(2, 0))),
    /packet 5 differs: dut.m_axis gave 0x15 as byte 2, and twin.out 0x0/,
  );
  t.match(
    (await attempt(counting.slice(0, 7))).info.warnings.join(),
    /waited for twin.out to match a packet of 8 bytes/,
  );
});
