import t from "tap";
import { model, run, system } from "bifocal";
import { rtl } from "bifocal/bridge";
import { PacketSink, PacketSource, SimpleMemory } from "bifocal/models";
import { memory, newPacket, packet, read, signal, write } from "bifocal/protocols";
import { PARTS } from "./parts.js";
import { beatsIn, peer, portOf, puppet, wiresFor, wiresWith } from "./wires.js";

class Gauge extends model({
  help: "Shows a wire's last value.",
  ports: { in: signal.input("The wire.") },
}) {
  onIn(value) {
    this.log(String(value));
  }
}

async function lastValues(build, options) {
  const values = {};
  const onOutput = (text) =>
    [...text.matchAll(/(\w+)\W+(\d+)$/gm)].forEach(([, name, value]) => (values[name] = Number(value)));
  await run(system({}, build), { onOutput, ...options });
  return values;
}

// Each manager does 16 transfers, one after another; the streams have 32 beats, and the flits two credits.
t.test("two designs on a Link differ from the same pair in one top by the documented cycles", async (t) => {
  const Parts = rtl(PARTS);
  for (const n of [1, 3]) {
    const done = await lastValues(
      (sys) => {
        const [near, far] = [sys.add("near", Parts, { ties: { go: 1, fault: 0 } }), sys.add("far", Parts)];
        for (const bus of ["apb", "wb", "axi", "axis", "flit"]) {
          sys.connect(near[`m_${bus}`], far[`s_${bus}`], `${n}ns`);
          sys.connect((["axis", "flit"].includes(bus) ? far : near)[`${bus}_done`], sys.add(bus, Gauge).in, "1ns");
          sys.connect(near[`${bus}_wired`], sys.add(`${bus}_wired`, Gauge).in, "1ns");
        }
      },
      { until: "1us" },
    );
    const added = Object.fromEntries(
      ["apb", "wb", "axi", "axis", "flit"].map((bus) => [bus, done[bus] - done[`${bus}_wired`]]),
    );
    // A pair of flits waits for the credits of the pair before it: 15 round trips, and then the last flits' own way.
    t.same(
      added,
      { apb: 16 * 2 * n, wb: 16 * 2 * n, axi: 16 * (2 * n + 3), axis: n, flit: 15 * 2 * n + n },
      `${n} cycles`,
    );
  }
});

/** The nanoseconds that a script's requests take through both adapters of a bus, to a memory that takes no time. */
async function memoryTime(bus, requests) {
  const seen = [];
  const script = requests.map((request) => [0, request]);
  const Wires = wiresFor(bus);
  await run(
    system({}, (sys) => {
      const wires = sys.add("wires", Wires);
      peer(memory.manager("Requests."), script, seen)(sys, wires[`s_${bus}`]);
      sys.connect(wires[`m_${bus}`], sys.add("ram", SimpleMemory, { latency: "0ns" }).mem, "500ps");
    }),
    { until: "10us" },
  );
  return seen.length === requests.length ? seen.at(-1).time : NaN;
}

t.test("memory buses sustain their full rate", async (t) => {
  const CYCLES_A_WORD = {
    axi32: [4, 1],
    axi512: [64, 1],
    lite: [8, 1],
    piped32: [4, 1],
    apb32: [4, 2],
    wb32: [4, 2],
    own: [4, 2],
  };
  for (const [bus, [bytes, cycles]] of Object.entries(CYCLES_A_WORD)) {
    for (const make of [read, (address, size) => write(address, new Uint8Array(size))]) {
      for (const words of [1, 32]) {
        const timeOf = (count) =>
          memoryTime(
            bus,
            Array.from({ length: count / words }, (_, index) => make(index * words * bytes, words * bytes)),
          );
        t.equal(
          (await timeOf(640)) - (await timeOf(320)),
          320 * cycles,
          `${bus}, ${make.name || "write"}s of ${words} words`,
        );
      }
    }
  }
});

t.test("streams move a beat a cycle, and add no cycle", async (t) => {
  for (const [bus, bytes, settings] of [
    ["axis64", 8],
    ["axis328", 41],
    ["chunk", 3],
    ["flit", 4, { credits: 8 }],
  ]) {
    for (const beats of [1, 100]) {
      const Wires = wiresFor(bus, settings);
      const { endTime } = await run(
        system({}, (sys) => {
          const [wires, count] = [sys.add("wires", Wires), 300 / beats];
          sys.connect(sys.add("source", PacketSource, { count, size: beats * bytes }).out, wires[`s_${bus}`], "1ns");
          sys.connect(wires[`m_${bus}`], sys.add("sink", PacketSink, { count, verify: true }).in, "1ns");
        }),
      );
      t.equal(endTime / 1000, 1 + 299 + 1, `${bus}, packets of ${beats} beats`);
    }
  }
});

const LEVELS = "0" + "10000010" + "1" + "11" + "0" + "11111110" + "0" + "11";

t.test("a UART's line has start, data from the lowest bit, parity and stop bits", async (t) => {
  const settings = { baud: 250e6, parity: "odd", stopBits: 2 };
  const script = [[1, newPacket(Uint8Array.of(0x41, 0x7f))]];
  const { trace } = await puppet(portOf("s", "uart"), [], peer(packet.output("Bytes."), script), {
    settings,
    cycles: 104,
  });
  t.equal(trace.map(({ tx }) => tx).join(""), `11${LEVELS.replace(/./g, "$&$&$&$&")}111111`);

  const seen = [];
  const steps = [...`11${LEVELS.replace(/./g, "$&$&$&$&")}`].map((level) => ({ tx: Number(level) }));
  await puppet(portOf("m", "uart"), steps, peer(packet.input("Bytes."), [], seen), { settings });
  t.same(
    seen.map(({ data, time }) => [...data, time]),
    [
      [0x41, 2 + 4 * 10.5 + 1],
      [0x7f, 2 + 48 + 4 * 10.5 + 1],
    ],
  );
});

t.test("an APB transfer has a setup cycle, waits for pready, and has no strobes in a read", async (t) => {
  const seen = [];
  const script = [
    [0, write(0x11, Uint8Array.of(5, 6))],
    [0, read(0x22, 2)],
  ];
  const steps = [{}, {}, {}, { pready: 1, prdata: 0xaabbccdd }, {}, { pslverr: 1 }];
  const { trace } = await puppet("s_apb32", steps, peer(memory.manager("Requests."), script, seen));
  t.same(beatsIn(trace, ["psel"], ["penable", "pwrite", "paddr", "pstrb"]), [
    [1, 0, 1, 0x10, 6],
    [2, 1, 1, 0x10, 6],
    [3, 1, 1, 0x10, 6],
    [4, 0, 0, 0x20, 0],
    [5, 1, 0, 0x20, 0],
  ]);
  t.equal(trace[3].pwdata, 0x060500);
  t.same(
    seen.map(({ status, data, time }) => [status, ...data, time]),
    [
      ["ok", 5, 6, 4],
      ["failed", 0xbb, 0xaa, 6],
    ],
  );
});

t.test("Wishbone: retries, stalls, word addresses, and a cycle that is given up", async (t) => {
  const seen = [];
  const retried = await puppet(
    "s_wb32",
    [{}, { rty: 1 }, { rty: 0, ack: 1, dat_r: 0x900 }, { ack: 0 }],
    peer(memory.manager("Requests."), [[0, read(9, 1)]], seen),
  );
  t.same(beatsIn(retried.trace, ["cyc", "stb"], ["adr", "sel"]), [
    [1, 8, 2],
    [2, 8, 2],
  ]);
  t.same([...seen[0].data], [9]);

  const steps = [{ stall: 1 }, {}, { stall: 0 }, {}, {}, { ack: 1 }, {}, { ack: 0 }];
  const { trace } = await puppet("s_piped32", steps, peer(memory.manager("Requests."), [[0, read(8, 8)]]));
  t.same(beatsIn(trace, ["cyc"], ["stb", "adr"]), [
    [1, 1, 2],
    [2, 1, 2],
    [3, 1, 3],
    [4, 0, 3],
    [5, 0, 3],
    [6, 0, 3],
  ]);

  const echo = (port, request) =>
    port.respond(Object.assign(request, { data: Uint8Array.of(request.address, 0, 0, 0) }));
  for (const [bus, unit] of [
    ["m_wb32", 1],
    ["m_piped32", 4],
  ]) {
    const second = [{ cyc: 1, stb: 1, adr: 32 / unit }, unit === 4 ? { stb: 0 } : {}, {}, { cyc: 0, stb: 0 }];
    const { trace } = await puppet(
      bus,
      [{ cyc: 1, stb: 1, adr: 16 / unit }, { cyc: 0, stb: 0 }, ...second],
      peer(memory.subordinate("Requests."), [], [], echo),
    );
    t.same(beatsIn(trace, ["ack"], ["dat_r"]), [[4, 32]], bus);
  }
});

t.test("ties hold inputs, for a design or an instance, and clash with a Link", async (t) => {
  const strapped = (Design, params) =>
    lastValues(
      (sys) => void sys.connect(sys.add("wires", Design, params).strapped, sys.add("gauge", Gauge).in, "1ns"),
      { until: "5ns" },
    );
  t.same(await strapped(wiresWith({ ties: { strap: 7 } })), { gauge: 7 });
  t.same(await strapped(wiresWith({ ties: { strap: 7 } }), { ties: { strap: -1 } }), { gauge: 4095 });
  await t.rejects(
    strapped(wiresWith({}), { ties: { strap: 4096 } }),
    /strap is tied to 4096, which does not fit its 12 bits/,
  );
  const both = system({}, (sys) => {
    const wires = sys.add("wires", wiresWith({}), { ties: { strap: 1 } });
    sys.connect(wires.strapped, wires.strap, "1ns");
  });
  await t.rejects(run(both, { until: "5ns" }), /strap is both tied and connected/);
});

// Without sleep these billion cycles would take minutes.
t.test("a design sleeps while its buses are stalled or wait for memory", async (t) => {
  const Wires = wiresWith({
    buses: Object.fromEntries(["axi32", "apb32", "wb32", "piped32"].map((bus) => [`s_${bus}`, { watchdog: 2e9 }])),
  });
  const seen = [];
  const { info } = await run(
    system({}, (sys) => {
      const wires = sys.add("wires", Wires);
      for (const bus of ["axi32", "apb32", "wb32", "piped32"]) {
        sys.group(bus, (group) => peer(memory.manager("Requests."), [[0, read(0, 4)]], seen)(group, wires[`s_${bus}`]));
        sys.connect(wires[`m_${bus}`], sys.add(`${bus}_ram`, SimpleMemory, { latency: "1s", credits: 4 }).mem, "1ns");
      }
      sys.connect(sys.add("source", PacketSource, { count: 3, size: 8 }).out, wires.s_axis64, "1ns");
      sys.connect(wires.m_axis64, sys.add("sink", PacketSink, { count: 3, credits: 1, interval: "600ms" }).in, "1ns");
    }),
  );
  t.equal(seen.length, 4);
  t.ok(info.events < 1000, `${info.events} events`);
});
