import t from "tap";
import { SimpleMemory } from "bifocal/models";
import { memoryContract, packetContract, signalContract } from "bifocal/protocols";
import { keepsContract } from "../support/contract.js";
import { portOf, wiresFor, wiresWith } from "./wires.js";

const STALLS = [0, 0.4];

for (const bus of ["axi8", "axi32", "axi512", "lite", "apb8", "apb32", "wb32", "wb16", "piped32", "piped128", "own"]) {
  for (const stalls of STALLS) {
    t.test(`both adapters of ${bus} keep the memory contract, with stalls of ${stalls}`, (t) => {
      const Wires = wiresFor(bus, { stalls });
      const subject = (sys) => {
        const wires = sys.add("wires", Wires, { clock: "700MHz" });
        sys.connect(wires[`m_${bus}`], sys.add("ram", SimpleMemory, { latency: "1ns" }).mem, "1ns");
        return wires[`s_${bus}`];
      };
      return keepsContract(t, memoryContract(subject, { size: "4.5KiB", requests: 40 }));
    });
  }
}

const STREAMS = [
  ["axis8", { addresses: 4 }],
  ["axis64", { addresses: 4 }, { credits: 1 }],
  ["axis328", { addresses: 4 }],
  ["bytes", { frames: false, multipleOf: 2 }],
  ["chunk", { multipleOf: 3 }],
  ["flit", { multipleOf: 4, addresses: 4, channels: 4 }, { credits: 0 }],
  ["flit", { multipleOf: 4, addresses: 4, channels: 4 }, { credits: 3 }],
  ["numbered", { channels: 2 }, { credits: 2 }],
];

const through = (bus, Wires) => (sys) => {
  const wires = sys.add("wires", Wires, { clock: "700MHz" });
  return { input: wires[portOf("s", bus)], output: wires[portOf("m", bus)] };
};

for (const [bus, carries, settings] of STREAMS) {
  for (const stalls of STALLS) {
    t.test(`both adapters of ${bus} keep the packet contract, with ${JSON.stringify({ ...settings, stalls })}`, (t) =>
      keepsContract(
        t,
        packetContract(through(bus, wiresFor(bus, { ...settings, stalls })), { packets: 20, ...carries }),
      ),
    );
  }
}

for (const settings of [{ cyclesPerBit: 1 }, { baud: 190e6, parity: "odd", stopBits: 2 }]) {
  t.test(`both UART adapters keep the packet contract, with ${JSON.stringify(settings)}`, (t) =>
    keepsContract(t, packetContract(through("uart", wiresFor("uart", settings)), { frames: false, packets: 3 })),
  );
}

t.test("pins keep the signal contract", (t) => {
  const Wires = wiresWith({});
  const subject = (sys) => {
    const { gpio_a, gpio_b } = sys.add("wires", Wires);
    return { input: gpio_a, output: gpio_b };
  };
  return keepsContract(t, signalContract(subject, { width: 100, hold: "5ns" }));
});
