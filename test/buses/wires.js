// One design that wires a subordinate port `s_NAME` of every bus straight to a manager port `m_NAME`. Through it the two
// adapters of a bus face each other; with one side taken as signals, a script can make it any design, sound or broken.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { model, run, system, timer } from "bifocal";
import { rtl, wordBus } from "bifocal/bridge";
import { signal } from "bifocal/protocols";

const address = (a) => `${a}valid <${a}ready ${a}addr:64 ${a}id:12 ${a}len:8 ${a}size:3 ${a}burst:2 ${a}lock`;
const axi = (bits) =>
  `${address("aw")} awatop:6 ${address("ar")} wvalid <wready wdata:${bits} wstrb:${bits / 8} wlast ` +
  `<bvalid bready <bid:12 <bresp:2 <rvalid rready <rid:12 <rdata:${bits} <rresp:2 <rlast`;
const apb = (bits) => `psel penable paddr:32 pwrite pwdata:${bits} pstrb:${bits / 8} <pready <pslverr <prdata:${bits}`;
const wishbone = (bits, adr) => `cyc stb we adr:${adr} dat_w:${bits} sel:${bits / 8} <ack <err <rty <dat_r:${bits}`;
const stream = (bits) =>
  `tvalid <tready tdata:${bits} tkeep:${bits / 8} tstrb:${bits / 8} tlast tid:2 tdest:2 tuser:70`;

/** The pins of each bus; "<" marks those that the subordinate drives. */
const BUSES = {
  axi8: axi(8),
  axi32: axi(32),
  axi512: axi(512),
  lite: "awvalid <awready awaddr:32 wvalid <wready wdata:64 wstrb:8 <bvalid bready arvalid <arready araddr:32 <rvalid rready <rdata:64",
  apb8: apb(8),
  apb32: apb(32),
  apb2: "psel penable paddr:16 pwrite pwdata:32 <prdata:32",
  wb32: wishbone(32, 32),
  wb16: wishbone(16, 20).replace("stb ", ""),
  piped32: `${wishbone(32, 30)} <stall`,
  piped128: `${wishbone(128, 32)} <stall`,
  own: "req <gnt where:32 put:32 mask:4 <got:32",
  axis8: stream(8),
  axis64: stream(64),
  axis328: stream(328),
  bytes: "tvalid <tready tdata:16",
  chunk: "valid <ready bits_data:24 bits_last",
  desc: "valid <ready addr:64 len:9 dest:3",
  flit: "valid data:32 vc:2 head tail src:2 dest:2 <credit:4",
  numbered: "valid flit:8 vc last <credit_valid <credit_vc",
  uart: "tx",
};

const pinsOf = (bus) =>
  BUSES[bus].split(" ").map((word) => {
    const [, back, name, width = 1] = /^(<?)(\w+)(?::(\d+))?$/.exec(word);
    return { name, width: Number(width), from: back ? "m" : "s", to: back ? "s" : "m" };
  });

const wires = Object.keys(BUSES).flatMap((bus) =>
  pinsOf(bus).map(({ name, width, from, to }) => [`${from}_${bus}_${name}`, `${to}_${bus}_${name}`, width]),
);
wires.push(["gpio_a", "gpio_b", 100], ["strap", "strapped", 12]);

const folder = mkdtempSync(join(tmpdir(), "bifocal-wires-"));
process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
const source = join(folder, "wires.sv");
const ports = wires.map(([from, to, width]) => `input [${width - 1}:0] ${from}, output [${width - 1}:0] ${to}`);
const assignments = wires.map(([from, to]) => `assign ${to} = ${from};\n`);
writeFileSync(source, `module wires(input clk,\n${ports.join(",\n")});\n${assignments.join("")}endmodule\n`);

const OWN = wordBus({
  kind: "own",
  pins: { valid: "req", ready: "gnt", address: "where", writeData: "put", strobe: "mask", readData: "got" },
});

export const wiresWith = (options) => rtl({ top: "wires", sources: [source], busKinds: [OWN], ...options });

/** The name of a bus's port on one side, "s" or "m". */
export const portOf = (side, bus) => `${side}_${bus}${bus === "uart" ? "_tx" : ""}`;

/** The design, with these settings on both sides of a bus. */
export const wiresFor = (bus, settings = {}) =>
  wiresWith({ buses: { [portOf("s", bus)]: settings, [portOf("m", bus)]: settings } });

/**
 * Makes the design's port `port` behave as `steps` say: step n gives the pins that change before edge n, at n ns.
 * `connect(sys, port)` adds what the adapter talks to. Gives what the adapter's pins held at each edge, and the result.
 */
export async function puppet(port, steps, connect, { settings = {}, cycles = steps.length + 12 } = {}) {
  const [, side, bus] = /^(.)_([^_]+)/.exec(port);
  const far = side === "s" ? "m" : "s";
  const signals = pinsOf(bus).map(({ name }) => `${far}_${bus}_${name}`);
  const [driven, watched] = [far, side].map((end) =>
    pinsOf(bus)
      .filter(({ from }) => from === end)
      .map(({ name }) => name),
  );
  const trace = [];
  class Strings extends model({
    help: "Drives pins, and notes others.",
    ports: {
      drive: signal.output("To the design.", { count: driven.length }),
      watch: signal.input("From the design.", { count: watched.length, sampled: true }),
    },
    timers: { step: timer("Half way between two edges.") },
  }) {
    init(round) {
      if (round === 0) this.set(steps[0]);
    }
    setup() {
      this.timers.step.after(500, 1);
    }
    onStep(cycle) {
      trace.push(Object.fromEntries(watched.map((name, index) => [name, this.ports.watch[index].value])));
      this.set(steps[cycle]);
      this.timers.step.after(1000, cycle + 1);
    }
    set(step = {}) {
      for (const [name, value] of Object.entries(step)) this.ports.drive[driven.indexOf(name)].set(value);
    }
  }
  const Design = wiresWith({ signals, buses: { [port]: settings } });
  const result = await run(
    system({}, (sys) => {
      const [strings, dut] = [sys.add("strings", Strings), sys.add("dut", Design)];
      driven.forEach((name, index) => sys.connect(strings.drive[index], dut[`${far}_${bus}_${name}`], "1ps"));
      watched.forEach((name, index) => sys.connect(dut[`${far}_${bus}_${name}`], strings.watch[index], "1ps"));
      connect(sys, dut[port]);
    }),
    { until: `${cycles}ns`, onOutput() {} },
  );
  return { trace, result };
}

/** For `puppet`: a peer on a Link of 1 ns that sends each [nanoseconds, message], and adds what comes to `seen`. */
export function peer(declaration, script = [], seen = [], answer = () => {}) {
  class Peer extends model({
    help: "Plays a script.",
    ports: { port: declaration },
    timers: { step: timer("A step is due.") },
  }) {
    setup() {
      for (const [at, message] of script) this.timers.step.after(1000 * at, message);
    }
    onStep(message) {
      this.ports.port.send(message);
    }
    onPort(message) {
      seen.push({ ...structuredClone(message), time: this.now / 1000 });
      answer(this.ports.port, message);
    }
  }
  return (sys, port) => sys.connect(sys.add("peer", Peer).port, port, "1ns");
}

/** The edges at which all these pins were high, each with the values of `fields`. */
export const beatsIn = (trace, high, fields = []) =>
  trace.flatMap((pins, cycle) =>
    high.every((pin) => pins[pin]) ? [[cycle, ...fields.map((field) => pins[field])]] : [],
  );
