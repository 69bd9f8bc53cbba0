import t from "tap";
import { memory, newPacket, packet, read, write } from "bifocal/protocols";
import { peer, puppet } from "./wires.js";

const ram = (status = "ok", delay = 5000) =>
  peer(memory.subordinate("Requests."), [], [], (port, request) => port.respond(request, delay, status));
const asks = (...requests) =>
  peer(
    memory.manager("Requests."),
    requests.map((request) => [0, request]),
  );
const sends = (...messages) =>
  peer(
    packet.output("Packets."),
    messages.map((message) => [0, message]),
  );
/** It has one credit on each channel, and keeps it. */
const full = () => peer(packet.input("Packets.", { channels: 4, credits: 1, holds: true }));
const takes = () => peer(packet.input("Packets.", { channels: 4 }));

const AR = { arvalid: 1, arsize: 2, arburst: 1 };
const AW = { awvalid: 1, awsize: 2, awburst: 1 };
const W = { wvalid: 1, wstrb: 15, wlast: 1 };
/** Steps that leave the adapter full, so that the pins are stalled from edge 256 on. */
const flood = (first, then) => Object.assign([first], { 258: then });
const TAKING = { arready: 1, awready: 1, wready: 1 };
const line = (levels) => [...levels].flatMap((level) => [{ tx: Number(level) }, {}, {}, {}]);
const UART = { cyclesPerBit: 4 };
const four = () => new Uint8Array(4);

/** The port, how the design behaves, what it talks to, the cycle and the complaint, and any settings. */
const RULES = [
  ["m_axi32", [{}, AW], () => {}, 1, "awvalid was high, but the port is not connected"],
  ["m_axi32", flood(AR, { arvalid: 0 }), ram("ok", 1e6), 258, "arvalid fell before arready was high"],
  [
    "m_axi32",
    flood(AR, { araddr: 2 ** 40 }),
    ram("ok", 1e6),
    258,
    "araddr changed while arvalid was high and arready low",
  ],
  ["m_axi32", flood(AW, { awvalid: 0 }), ram(), 258, "awvalid fell before awready was high"],
  ["m_axi32", flood(AW, { awlen: 1 }), ram(), 258, "awlen changed while awvalid was high and awready low"],
  ["m_axi32", flood(W, { wvalid: 0 }), ram(), 258, "wvalid fell before wready was high"],
  ["m_axi512", flood(W, { wdata: 1n << 511n }), ram(), 258, "wdata changed while wvalid was high and wready low"],
  ["m_axi32", [{ ...AR, arburst: 3 }], ram(), 0, "arburst was 3, which is reserved"],
  ["m_axi32", [{ ...AW, awsize: 3 }], ram(), 0, "awsize asks for beats of 8 bytes, on a bus of 4"],
  [
    "m_axi32",
    [{ ...AR, araddr: 0xff8, arlen: 1 }, { arlen: 2 }],
    ram(),
    1,
    "araddr 0xff8 starts a burst of 12 bytes that crosses a 4 KiB",
  ],
  ["m_axi32", [{ ...AR, arburst: 0, arlen: 15 }, { arlen: 16 }], ram(), 1, "arlen asks for a FIXED burst of 17 beats"],
  ["m_axi32", [{ ...AR, arburst: 2, arlen: 2 }], ram(), 0, "arlen asks for a WRAP burst of 3 beats"],
  [
    "m_axi32",
    [{ ...AR, arburst: 2, arlen: 3, araddr: 2 }],
    ram(),
    0,
    "araddr 0x2 starts a WRAP burst, and is not aligned",
  ],
  ["m_axi32", [{ ...AW, ...W, awlen: 1 }], ram(), 0, "wlast was high before the last beat"],
  [
    "m_axi32",
    [
      { ...AW, ...W, wlast: 0 },
      { awvalid: 0, wvalid: 0 },
    ],
    ram(),
    0,
    "wlast was low on the last beat",
  ],
  [
    "m_axi32",
    [{ ...AW, ...W, awsize: 0, awaddr: 1, wstrb: 6 }],
    ram(),
    0,
    "wstrb enables byte lane 2, which the beat at 0x1 does not use",
  ],
  ["m_axi32", [{ ...AW, awatop: 1 }], ram(), 0, "awatop asks for an AXI5 atomic"],
  ["m_axi32", [{ ...AR, araddr: 1n << 63n }], ram(), 0, "the address is 2^53 or more"],
  [
    "m_lite",
    [{ arvalid: 1 }, { arvalid: 0 }],
    ram("unmapped"),
    6,
    "the read at 0x0 found nothing there, and the design has no rresp",
  ],
  ["m_axi32", [AR, { arvalid: 0 }], ram(), 27, "the watchdog has waited 20 cycles for rready", { watchdog: 20 }],
  [
    "m_axi32",
    [AW, { awvalid: 0 }],
    ram(),
    21,
    "the watchdog has waited 20 cycles for wvalid for the write at 0x0",
    { watchdog: 20 },
  ],

  [
    "s_axi32",
    [TAKING, {}, { rvalid: 1, rlast: 1, rid: 3 }],
    asks(read(0, 4)),
    2,
    "rvalid was high with ID 3, but no such burst",
  ],
  ["s_axi32", [{ bvalid: 1 }], asks(), 0, "bvalid was high with ID 0, but no such burst"],
  ["s_axi32", [TAKING, {}, { rvalid: 1, rlast: 1 }], asks(read(0, 8)), 2, "rlast was high before the last beat"],
  ["s_axi32", [TAKING, {}, { rvalid: 1 }, { rvalid: 0 }], asks(read(0, 4)), 2, "rlast was low on the last beat"],
  ["s_axi32", [{ awready: 1 }, {}, { bvalid: 1 }], asks(write(0, four())), 2, "bvalid was high before the last beat"],
  ["s_axi32", [TAKING, {}, { rvalid: 1, rlast: 1, rresp: 1 }], asks(read(0, 4)), 2, "rresp was EXOKAY"],
  [
    "s_axi32",
    [TAKING, {}, { rvalid: 1, rlast: 1 }, { rvalid: 0 }],
    asks(read(0, 4)),
    3,
    "rvalid fell before rready",
    { stalls: 0.99 },
  ],
  [
    "s_axi32",
    [TAKING, {}, { bvalid: 1 }, { bresp: 2 }],
    asks(write(0, four())),
    3,
    "bresp changed while bvalid",
    { stalls: 0.99 },
  ],
  [
    "s_axi32",
    [],
    asks(read(0, 4)),
    21,
    "the watchdog has waited 20 cycles for arready for a read of 4 bytes",
    { watchdog: 20 },
  ],
  [
    "s_lite",
    [TAKING],
    asks(write(0, four())),
    1_000_001,
    "the watchdog has waited 1000000 cycles for bvalid for a write",
  ],

  ["m_apb32", [{ psel: 1, penable: 1 }], ram(), 0, "penable was high in the first cycle"],
  ["m_apb32", [{ psel: 1 }], ram(), 7, "penable was low after the first cycle"],
  ["m_apb32", [{ psel: 1 }, { penable: 1 }, {}, { psel: 0 }], ram(), 3, "psel fell before pready"],
  ...Object.entries({ paddr: 4, pwrite: 0, pwdata: 1, pstrb: 3 }).map(([pin, value]) => [
    "m_apb32",
    [{ psel: 1, pwrite: 1, pstrb: 1 }, { penable: 1 }, {}, { [pin]: value }],
    ram(),
    3,
    `${pin} changed before pready`,
  ]),
  [
    "m_apb2",
    [{ psel: 1 }, { penable: 1 }],
    ram(),
    1,
    "the answer has not come within a cycle, and the design has no pready",
  ],
  ["s_apb2", [], asks(write(0, Uint8Array.of(1))), 0, "the write of 1 bytes at 0x0 fills only part of a word"],
  ["s_apb32", [], asks(read(0, 4)), 21, "the watchdog has waited 20 cycles for pready", { watchdog: 20 }],

  ...Object.entries({ adr: 4, we: 0, dat_w: 1, sel: 3 }).map(([pin, value]) => [
    "m_wb32",
    [{ cyc: 1, stb: 1, we: 1, sel: 1 }, {}, { [pin]: value }],
    ram(),
    2,
    `${pin.replace("_", "")} changed before ack`,
  ]),
  [
    "m_wb16",
    [{ cyc: 1, adr: 1, sel: 3 }],
    ram(),
    0,
    "the address 0x1 is not aligned, and the address of m_wb16 is taken to count bytes",
  ],
  ["s_wb32", [{}, { ack: 1, err: 1 }], asks(read(0, 4)), 1, "more than one of ack, err and rty"],
  [
    "s_wb32",
    [{}, {}, { ack: 1 }],
    asks(read(0, 4)),
    3,
    "ack was high, but no request was waiting for an answer. If the design",
  ],
  ["s_piped32", [{}, {}, { err: 1 }], asks(read(0, 4)), 3, "err was high, but no request was waiting"],
  [
    "s_piped32",
    [{ stall: 1 }],
    asks(read(0, 4)),
    21,
    "the watchdog has waited 20 cycles for stall to fall",
    { watchdog: 20 },
  ],
  ["m_own", [{ req: 1 }, { req: 0 }], ram(), 1, "req fell before gnt"],

  ["m_axis64", [{ tvalid: 1 }, {}, { tvalid: 0 }], full(), 2, "tvalid fell before tready"],
  ["m_axis64", [{ tvalid: 1 }, {}, { tuser: 1n << 69n }], full(), 2, "tuser changed while tvalid was high"],
  ["m_axis64", [{ tvalid: 1, tkeep: 1, tstrb: 3 }], takes(), 0, "tstrb was high for a byte whose tkeep was low"],
  ["m_desc", [{ valid: 1 }, {}, { len: 1 }], full(), 2, "len changed while valid was high", { monitor: true }],
  ["s_axis64", [], sends(newPacket(8)), 21, "the watchdog has waited 20 cycles for tready", { watchdog: 20 }],
  ["s_axis64", [], sends(newPacket(8, 0, 4)), 0, "has 4 as destination, which does not fit 2 unsigned bits"],
  ["s_bytes", [], sends(newPacket(new Uint8Array(3))), 0, "fills only part of a beat, and the design has no tkeep"],
  [
    "s_desc",
    [],
    sends({ ...newPacket(0), fields: { length: 1 } }),
    0,
    "has the field length, and the port has the fields addr, len, dest",
  ],
  ["s_desc", [], sends(newPacket(four())), 0, "has data, and the port has only the fields"],

  [
    "m_flit",
    [{ valid: 1, head: 1, tail: 1, vc: 2 }],
    full(),
    2,
    "valid was high on channel 2, for which the design has no credit",
    { credits: 2 },
  ],
  ["m_flit", [{ valid: 1, head: 1 }], takes(), 1, "head was high in the middle of a packet"],
  ["m_flit", [{ valid: 1 }], takes(), 0, "head was low at the start of a packet"],
  [
    "s_flit",
    [{}, {}, { credit: 1 }],
    sends(newPacket(4)),
    3,
    "credit was high for channel 0, in which the design holds no flit",
    { credits: 2 },
  ],
  [
    "s_flit",
    [],
    sends(newPacket(12)),
    21,
    "the watchdog has waited 20 cycles for a credit for channel 0",
    { credits: 2, watchdog: 20 },
  ],

  ["m_uart_tx", [{ tx: 1 }, { tx: 0 }, { tx: 1 }], takes(), 3, "the start bit was over before its middle", UART],
  ["m_uart_tx", line("10101010100"), takes(), 42, "the stop bit was low. Are 4 cycles a bit", UART],
  ["m_uart_tx", line("101100000011"), takes(), 46, "the parity bit of 0x3 was wrong", { ...UART, parity: "even" }],
];

for (const [port, steps, connect, cycle, complaint, settings] of RULES) {
  const outcome = await puppet(port, steps, connect, { settings, cycles: cycle + 20 }).catch((error) => error);
  t.match(
    [outcome.name, outcome.message],
    ["SimulationError", new RegExp(`dut\\b.*\\b${port}, cycle ${cycle}: .*${complaint.replace("^", "\\^")}`)],
    complaint,
  );
}

t.test("what is legal, or is let pass, trips nothing", async (t) => {
  const withdrawn = [{ valid: 1 }, {}, { valid: 0 }];
  await t.resolves(puppet("m_desc", withdrawn, full()), "a ready/valid sender takes a beat back");
  await t.resolves(
    puppet("m_axis64", [{ tvalid: 1 }, {}, { tvalid: 0 }], full(), { settings: { monitor: false } }),
    "monitor: false",
  );
  await t.resolves(puppet("m_wb32", [{ cyc: 1, stb: 1 }, {}, { dat_w: 9 }], ram()), "write data changes during a read");
});

t.test("a setting that the pins cannot give is asked for once the bus is connected", async (t) => {
  await t.rejects(puppet("s_flit", [], sends()), { name: "InputError", message: /buses: { s_flit: { credits: 4 } }/ });
  await t.rejects(puppet("m_uart_tx", [], takes()), {
    name: "InputError",
    message: /buses: { m_uart_tx: { baud: 115200 } }/,
  });
  t.match((await puppet("s_wb16", [], asks())).result.info.warnings.join(), /s_wb16 is taken to count bytes/);
});
