import { model, param, system } from "bifocal";
import { Bus, Cache, PacketSink, PacketSource, PatternCore, ScriptCore, SimpleMemory } from "bifocal/models";
import { memory, packet, read, SparseStore, write } from "bifocal/protocols";
import { join } from "node:path";
import t from "tap";
import { folderWith } from "../../support/command.js";
import { examined } from "./examined.js";

const TRAFFIC = { pattern: "random", requests: 400, range: "16KiB", outstanding: 4, writeShare: 0.4 };
const core = (sys, name, more) => sys.add(name, PatternCore, { ...TRAFFIC, ...more }).mem;

/** A memory of 64 KiB at each port, or at all, which `quirk` may make into something else. */
class Odd extends model({
  help: "Nearly a memory.",
  params: {
    ports: param.integer(1, "How many."),
    isShared: param.boolean(true, "Whether all reach the same bytes."),
    quirk: param.custom(
      "function",
      () => {},
      "Sees each answer.",
      (given) => given,
    ),
  },
  ports: { mem: memory.subordinate("Requests.", { count: "ports" }) },
  state: () => ({ store: new SparseStore() }),
}) {
  onMem(request, port) {
    const address = (request.address % 65536) + (this.params.isShared ? 0 : port * 65536);
    this.state.store.apply({ ...request, address });
    this.params.quirk(request);
    this.ports.mem[port].respond(request, 5000);
  }
}

const odd = (params) =>
  system({}, (sys) => {
    sys
      .add("dut", Odd, params)
      .mem.forEach((port, at) => sys.connect(core(sys, `cpu${at}`, { base: at * 16384 }), port, "1ns"));
  });

t.test("storage is found with its wrapping, at one port or several, and in a group", async (t) => {
  const wrapping = { start: 0, end: 2 ** 53, wrapsAt: 65536, outside: "unknown" };
  t.hasStrict(await examined(odd({}), "dut"), {
    found: { is: "storage", storage: wrapping },
    space: { start: 0, end: 65536 },
  });
  t.hasStrict(await examined(odd({ ports: 2 }), "dut"), { found: { is: "storage" }, supplies: [0, 1] });
  const cached = system({}, (sys) => {
    const [cache, bus] = [
      sys.add("dutCache", Cache, { size: "1KiB" }),
      sys.add("dutBus", Bus, { map: [{ base: 4096, size: "32KiB" }] }),
    ];
    sys.connect(core(sys, "cpu", { base: 8192 }), cache.cpu, "1ns");
    sys.connect(cache.mem, bus.cpu[0], "1ns");
    sys.connect(bus.mem[0], sys.add("dutRam", SimpleMemory).mem, "1ns");
  });
  t.hasStrict((await examined(cached, "dut*")).found, {
    is: "storage",
    storage: { start: 4096, end: 36864, wrapsAt: null },
  });
});

t.test("where a cache hides that its memory is smaller than it seems, storage ends with the memory", async (t) => {
  const cached = system({}, (sys) => {
    const cache = sys.add("dutCache", Cache, { size: "64KiB", ways: 16 });
    sys.connect(core(sys, "cpu"), cache.cpu, "1ns");
    sys.connect(cache.mem, sys.add("dutRam", Odd).mem[0], "1ns");
  });
  const { storage } = (await examined(cached, "dut*")).found;
  t.strictSame(storage, { start: 0, end: 65536, wrapsAt: null, outside: "unknown" });
});

t.test("what the user's runs cannot tell from storage is not taken for it", async (t) => {
  const cases = {
    "a preloaded byte that they never read": {
      quirk: ({ op, address, data }) =>
        op === "read" && address <= 50_001 && address + data.length > 50_001 && (data[50_001 - address] |= 1),
    },
    "a bit that fails only for some data": {
      quirk: ({ op, data }) => op === "read" && data.length === 2 && data[1] > 127 && (data[0] &= 0xfe),
    },
    "two memories side by side": { ports: 2, isShared: false },
  };
  for (const [name, params] of Object.entries(cases)) {
    const { found, findings, space } = await examined(odd(params), "dut");
    t.same([found.is, space], ["none", undefined], name);
    t.match(findings, [/^It is not plain storage: /, /timing-only/]);
  }
});

const bused = (map) =>
  system({}, (sys) => {
    const bus = sys.add("dut", Bus, { managers: 2, map });
    bus.cpu.forEach((port, at) => sys.connect(core(sys, `cpu${at}`, { base: 4096 + at * 16384 }), port, "1ns"));
    bus.mem.forEach((port, at) =>
      sys.connect(port, sys.add(`ram${at}`, SimpleMemory, { latency: `${30 - 9 * at}ns` }).mem, "1ns"),
    );
  });

t.test("the routes of a bus are those of its map", async (t) => {
  const routesOf = async (map) => {
    const { found } = await examined(bused(map), "dut");
    t.hasStrict(found, { is: "memory-pass-through", caches: false });
    t.strictSame(found.routes[1], found.routes[0]);
    return found.routes[0];
  };
  t.hasStrict(
    await routesOf([
      { base: 4096, size: 12_288 },
      { size: "1MiB", absolute: true },
      { base: 2 ** 30, size: 32 },
    ]),
    [
      { start: 4096, end: 16_384, ports: [2], becomes: 0 },
      { start: 16_384, end: 16_384 + 2 ** 20, ports: [3], becomes: 16_384 },
      { start: 2 ** 30, end: 2 ** 30 + 32, ports: [4], becomes: 0 },
    ],
  );
  for (const absolute of [false, true]) {
    t.strictSame(await routesOf([{ base: 1024, size: "96KiB", count: 3, interleave: 256, absolute }]), [
      { start: 1024, end: 99_328, ports: [2, 3, 4], stripe: 256, becomes: absolute ? 1024 : 0, packs: !absolute },
    ]);
  }
});

class Scrambler extends model({
  help: "Changes what is written, and changes it back.",
  ports: { cpu: memory.subordinate("In."), mem: memory.manager("Out.") },
}) {
  onCpu(request) {
    request.data.forEach((byte, at) => (request.data[at] = 3 * byte));
    this.ports.mem.send(request);
  }

  onMem(response) {
    response.data.forEach((byte, at) => (response.data[at] = 171 * byte));
    this.ports.cpu.respond(response);
  }
}

const before = (Model, params) =>
  system({}, (sys) => {
    const dut = sys.add("dut", Model, params);
    sys.connect(core(sys, "cpu"), dut.cpu, "1ns");
    sys.connect(dut.mem, sys.add("ram", SimpleMemory).mem, "1ns");
  });

t.test("a cache passes data through, and a scrambler does not", async (t) => {
  t.hasStrict((await examined(before(Cache, { size: "1KiB" }), "dut")).found, {
    is: "memory-pass-through",
    caches: true,
  });
  t.equal((await examined(before(Scrambler), "dut")).found.is, "none");
});

class Sorter extends model({
  help: "Sends each packet to the output of its destination.",
  params: {
    factor: param.integer(1, "Multiplies each byte."),
    drops: param.boolean(false, "Whether a packet that finds no credit is lost."),
  },
  ports: { in: packet.input("In."), out: packet.output("Out.", { count: 2 }) },
}) {
  onIn(part) {
    const output = this.ports.out[part.destination % 2];
    part.data?.forEach((byte, at) => (part.data[at] = byte * this.params.factor));
    if (output.ready || !this.params.drops) output.send(part, 3000);
  }
}

class Zeros extends model({ help: "Sends blank packets.", ports: { out: packet.output("Out.") } }) {
  setup() {
    const blank = { source: 0, size: 8, channel: 0, head: true, tail: true, id: 0, createdAt: 0, route: 0 };
    for (let index = 0; index < 400; index++)
      this.ports.out.send({ ...blank, destination: index % 4, data: new Uint8Array(8) }, 50_000 * index);
  }
}

const sorted = (params) =>
  system({}, (sys) => {
    const dut = sys.add("dut", Sorter, params);
    sys.connect(sys.add("source", Zeros).out, dut.in, "1ns");
    dut.out.forEach((port, at) => sys.connect(port, sys.add(`sink${at}`, PacketSink, { count: 200 }).in, "1ns"));
  });

t.test("packets pass through by their destinations, unless other bytes or back-pressure say otherwise", async (t) => {
  const routes = [
    [
      [0, 1],
      [1, 2],
      [2, 1],
      [3, 2],
    ],
    [],
    [],
  ];
  t.hasStrict(await examined(sorted({}), "dut"), { found: { is: "packet-pass-through", routes }, supplies: [1, 2] });
  t.match(
    (await examined(sorted({ factor: 3 }), "dut")).findings[0],
    /sent a packet of 8 bytes .* that had not come in/,
  );
  t.match((await examined(sorted({ drops: true }), "dut")).findings[0], /never left/);
});

t.test("a twin may be any model with the same ports", async (t) => {
  const twinOf = (body) => `
    import { model, param } from "bifocal";
    import { packet } from "bifocal/protocols";
    export const params = { factor: 3 };
    export default class extends model({
      help: "A twin whose clock never sleeps.",
      params: { factor: param.integer(1, "A factor."), clock: param.frequency("1GHz", "Its clock.") },
      clocks: ["clock"],
      ports: { from: packet.input("In.", { polled: true }), to: packet.output("Out.") },
    }) {
      onClock() {
        const part = this.ports.from.poll();
        if (part) { ${body}; this.ports.from.release(); this.ports.to.send(part, 70_000); }
        return true;
      }
    }`;
  const cwd = folderWith(t, {
    "right.ts": twinOf("part.data = part.data.map((byte) => byte * this.params.factor)"),
    "wrong.ts": twinOf("part.data = part.data.map((byte) => byte * 5)"),
    "broken.ts": twinOf("part.lack.of()"),
    "object.ts": "export default { state: () => ({}), read() {}, write() {} };",
  });
  class Tripler extends model({
    help: "Triples each byte.",
    ports: { in: packet.input("In."), out: packet.output("Out.") },
  }) {
    onIn(part) {
      this.ports.out.send({ ...part, data: part.data.map((byte) => 3 * byte) });
    }
  }
  const tripled = system({}, (sys) => {
    const dut = sys.add("dut", Tripler);
    sys.connect(sys.add("source", PacketSource, { count: 20 }).out, dut.in, "1ns");
    sys.connect(dut.out, sys.add("sink", PacketSink, { count: 20 }).in, "1ns");
  });
  const withTwin = (twin) => examined(tripled, "dut", { twin: /^[A-Z]/.test(twin) ? twin : join(cwd, twin) });
  const refuses = (twin, message) => t.rejects(withTwin(twin), { name: "InputError", message });
  t.hasStrict(await withTwin("right.ts"), { found: { is: "model-twin" }, supplies: [1] });
  await refuses("wrong.ts", /differs from the twin .*wrong.ts: .*at dut.out after .* at byte \d+, which should be 0x/);
  await refuses("broken.ts", /the twin .*broken.ts failed: .*\(.*broken.ts:\d+\)/);
  await refuses("object.ts", /has other ports than dut/);
  await refuses("SimpleMemory", /other ports than dut: it lacks in \(packet subordinate\), out \(packet manager\)/);
  await refuses("SimpleMemry", /Did you mean "SimpleMemory"/);
  t.hasStrict((await examined(odd({}), "dut", { twin: "Dram" })).found, { is: "model-twin", twin: "Dram" });
});

t.test("a twin that copies in larger pieces than its target is right, and too late for a slice", async (t) => {
  // Its text is the twins' too.
  const copier = (piece, shift) =>
    class extends model({
      help: "Copies 64 bytes from 0 to 256 when it is written to, and then answers.",
      ports: { regs: memory.subordinate("In."), dma: memory.manager("Out.") },
      state: () => ({ request: undefined }),
    }) {
      onRegs(request) {
        this.state.request = request;
        this.ports.dma.send(read(0, piece));
      }

      onDma({ op, address, data }) {
        if (op === "read")
          this.ports.dma.send(
            write(
              address + 256,
              data.map((byte) => byte + shift),
            ),
          );
        else if (address + piece < 320) this.ports.dma.send(read(address - 256 + piece, piece));
        else this.ports.regs.respond(this.state.request);
      }
    };
  const imports = 'import { model } from "bifocal"; import { memory, read, write } from "bifocal/protocols";';
  const twins = { small: [4, 0], whole: [64, 0], wrong: [64, 1] };
  const files = Object.entries(twins).map(([name, args]) => [
    `${name}.ts`,
    `${imports} export default (${copier})(${args});`,
  ]);
  const cwd = folderWith(t, Object.fromEntries(files));
  const copies = system({}, (sys) => {
    const fill = (seed) => [
      { write: 0, value: new Uint8Array(64).map((_, at) => at * seed) },
      { write: 4096, value: 1 },
    ];
    const [dut, bus] = [
      sys.add("dut", copier(16, 0)),
      sys.add("bus", Bus, { managers: 2, map: [{ size: 4096 }, { size: 4 }] }),
    ];
    sys.connect(sys.add("host", ScriptCore, { steps: [...fill(3), ...fill(5)] }).mem, bus.cpu[0], "1ns");
    sys.connect(dut.dma, bus.cpu[1], "1ns");
    sys.connect(bus.mem[0], sys.add("ram", SimpleMemory).mem, "1ns");
    sys.connect(bus.mem[1], dut.regs, "1ns");
  });
  const withTwin = (name) => examined(copies, "dut", { twin: join(cwd, `${name}.ts`) });
  t.same((await withTwin("small")).supplies, [1]);
  const whole = await withTwin("whole");
  t.same(whole.supplies, []);
  t.match(whole.findings[1], /needs data before the target has read it/);
  await t.rejects(withTwin("wrong"), /the write of 16 bytes at 0x100 had 0x0 at 0x100, which should be 0x1/);
});
