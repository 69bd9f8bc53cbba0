import t from "tap";
import { wordBus } from "bifocal/bridge";
import { BUS_KINDS } from "#dist/bridge/buses/index";
import { discover } from "#dist/bridge/discovery/discover";
import { portsOf } from "./ports.js";

/** Each bus with its fields, then the signals and the doubts. */
function found(text, options) {
  const ports = portsOf(`clk ${text}`);
  const { buses, signals, doubts } = discover(ports, BUS_KINDS, options);
  const described = buses.map(({ name, lane, kind, role, dataWidth, pins }) => {
    const fields = Object.keys(pins).filter((pin) => pin.startsWith("field."));
    return [
      `${name}${lane === undefined ? "" : `[${lane}]`}`,
      kind.kind,
      role,
      dataWidth,
      ...fields.map((pin) => pin.slice(5)),
    ].join(" ");
  });
  return [...described, ...signals.map((port) => ports[port].name), ...doubts];
}

const STYLES = {
  "PSEL PENABLE PWRITE PADDR:12 PWDATA:32 >PRDATA:32 >PREADY >PSLVERR PRESETn": ["apb apb subordinate 32"],
  ">psel_o >penable_o >pwrite_o >paddr_o:32 >pwdata_o:8 prdata_i:8": ["apb apb manager 8"],
  "io_apb_PSEL io_apb_PENABLE io_apb_PADDR:4 >io_apb_PRDATA:32 >io_apb_PSLVERROR": ["io_apb apb subordinate 32"],
  ">wbm_adr_o:32 >wbm_dat_o:32 wbm_dat_i:32 >wbm_we_o >wbm_sel_o:4 >wbm_stb_o wbm_ack_i >wbm_cyc_o": [
    "wbm wishbone manager 32",
  ],
  "i_wb_cyc i_wb_stb i_wb_we i_wb_addr:2 i_wb_data:32 >o_wb_stall >o_wb_ack >o_wb_data:32": [
    "wb wishbone subordinate 32",
  ],
  ">o_ibus_adr:32 >o_ibus_cyc i_ibus_rdt:32 i_ibus_ack": ["ibus wishbone manager 32"],
  ">dBus_CYC >dBus_STB dBus_ACK >dBus_WE >dBus_ADR:30 dBus_DAT_MISO:32 >dBus_DAT_MOSI:32 >dBus_CTI:3": [
    "dBus wishbone manager 32",
  ],
  "a_cyc_i a_adr_i:8 a_dat_i:16 >a_dat_o:16 >a_ack_o cyc_i stb_i adr_i:8 >dat_o:8 >ack_o": [
    "a wishbone subordinate 16",
    "wb wishbone subordinate 8",
  ],
  "s_axis_tvalid:2 >s_axis_tready:2 s_axis_tdata:32 s_axis_tlast:2": [
    "s_axis[0] axi-stream subordinate 16",
    "s_axis[1] axi-stream subordinate 16",
  ],
  ">M_AXIS_TVALID >M_AXIS_TDATA:24": ["M_AXIS axi-stream manager 24"],
  "i_tvalid >i_tready i_tdata:8 >o_tvalid o_tready >o_tdata:8": [
    "axis_in axi-stream subordinate 8",
    "axis_out axi-stream manager 8",
  ],
  "desc_valid >desc_ready desc_addr:32 desc_len:16 >desc_busy": [
    "desc ready-valid subordinate 48 .addr .len",
    "desc_busy",
  ],
  "desc_valid >desc_ready desc_len:8 >desc_status_valid desc_status_ready >desc_status_tag:4": [
    "desc ready-valid subordinate 8 .len",
    "desc_status ready-valid manager 4 .tag",
  ],
  "io_enq_valid >io_enq_ready io_enq_bits:8 >io_deq_valid io_deq_ready >io_deq_bits_data:8 >io_deq_bits_tag:2": [
    "io_enq ready-valid subordinate 8",
    "io_deq ready-valid manager 10 .tag",
  ],
  "io_in_valid >io_in_ready io_in_payload_last io_in_payload_fragment:8": ["io_in ready-valid subordinate 8"],
  "valid_i >ready_o data_i:8 >valid_o ready_i >data_o:8 flush_i": [
    "stream_in ready-valid subordinate 8",
    "stream_out ready-valid manager 8",
    "flush_i",
  ],
  "din:8 din_valid >din_ready >data_out:4 >data_out_valid data_out_ready": [
    "din ready-valid subordinate 8",
    "data_out ready-valid manager 4",
  ],
  "inValid >inReady inData:8 inTag:2 inhibit": ["in ready-valid subordinate 10 .tag", "inhibit"],
  "cfg_valid >cfg_ready cfg_val:8": ["cfg ready-valid subordinate 8 .val"],
  "req_val >req_rdy req_msg:32": ["req ready-valid subordinate 32"],
  "in_valid:2 in_data:64 in_vc:2 >in_credit:4": ["in[0] credit subordinate 32", "in[1] credit subordinate 32"],
  ">east_flit_valid >east_flit:16 >east_vc east_credit_valid east_credit_vc": ["east credit manager 16"],
  ">uart_tx_o uart_rx_i >txd ser_rx >io_uartA_txd": [
    "uart_tx uart manager 8",
    "uart_rx uart subordinate 8",
    "txd uart manager 8",
    "ser_rx uart subordinate 8",
    "io_uartA_txd uart manager 8",
  ],
  ">tx_busy start_tx >uart_irq_rx >txd:4": ["tx_busy", "start_tx", "uart_irq_rx", "txd"],
  "we addr:8 data_in:8 >data_out:8 sel >err": ["we", "addr", "data_in", "data_out", "sel", "err"],
};

t.test("every kind in its naming styles", async (t) => {
  for (const [text, expected] of Object.entries(STYLES)) t.same(found(text), expected, text);
});

const ODD = "regs_penable regs_pwrite regs_paddr:8 regs_pwdata:32 select >regs_prdata:32";

t.test("a doubt shows the override that settles it", async (t) => {
  t.match(
    found(ODD).at(-1),
    'has no psel. Say buses: { regs: { kind: "apb", pins: { psel: "PORT" } } }, or buses: { regs: false }',
  );
  t.same(found(ODD, { buses: { regs: { kind: "apb", pins: { psel: "select" } } } }), ["regs apb subordinate 32"]);
  t.equal(found(ODD, { buses: { regs: false } }).length, 6);

  const twice = "wb_cyc wb_adr:8 wb_addr:8 >wb_dat:8 >wb_ack";
  t.match(
    found(twice).at(-1),
    'wb_adr and wb_addr could each be adr of the wishbone bus wb. Say which: buses: { wb: { kind: "wishbone", pins: { adr: "wb_adr" } } }',
  );
  t.same(found(twice, { buses: { wb: { kind: "wishbone", pins: { adr: "wb_adr" } } } }), [
    "wb wishbone subordinate 8",
    "wb_addr",
  ]);

  const shared = "in_valid:2 >in_ready:2 in_data:16 in_mode";
  t.match(found(shared).at(-1), "do not divide into 2 buses. List the pins that they share in signals");
  t.equal(found(shared, { signals: ["in_mode"] }).length, 3);
});

t.test("overrides make a bus of any ports, and take ports out of one", async (t) => {
  const pins = { valid: "go", ready: "idle", a: "x", b: "y" };
  t.same(found("go >idle x:8 y:8 z", { buses: { job: { kind: "ready-valid", pins } } }), [
    "job ready-valid subordinate 16 .a .b",
    "z",
  ]);
  t.same(found(">sout", { buses: { console: { kind: "uart", pins: { line: "sout" }, dataBits: 7 } } }), [
    "console uart manager 7",
  ]);
  t.same(found("d_valid >d_ready d_len:8 d_mode:2 d_test", { signals: ["d_mode"], ties: { d_test: 0 } }), [
    "d ready-valid subordinate 8 .len",
    "d_mode",
  ]);
  t.same(found("valid_i >ready_o >valid_o ready_i", { buses: { stream_out: false, stream_in: { credits: 2 } } }), [
    "stream_in ready-valid subordinate 0",
    "valid_o",
    "ready_i",
  ]);
  t.same(found("test_clk", { ties: { test_clk: 0 } }), []);
});

t.test("a user's kind has the first pick", async (t) => {
  const pins = {
    valid: "valid",
    ready: "ready",
    address: "addr",
    writeData: "wdata",
    strobe: "wstrb",
    readData: "rdata",
  };
  const text =
    ">mem_valid mem_ready >mem_addr:32 >mem_wdata:32 >mem_wstrb:4 mem_rdata:32 >rom_valid rom_ready >rom_addr:8 rom_rdata:16";
  t.same(found(text, { busKinds: [wordBus({ kind: "native", pins })] }), [
    "mem native manager 32",
    "rom native manager 16",
  ]);
  t.throws(() => wordBus({ kind: "native", pins: { ...pins, strobe: undefined } }), /needs write or strobe/);
  t.throws(() => wordBus({ kind: "native", pins: { ...pins, adress: "a" } }), /Did you mean "address"/);
});

t.test("bad overrides are refused with their place", async (t) => {
  const STREAM = "s_tvalid >s_tready s_tdata:8 mode:2";
  const kind = {
    kind: "mine",
    defaultName: "mine",
    pins: { go: { from: "manager" } },
    requires: [["go"]],
    data: [],
    adapters: {},
  };
  const BAD = [
    [{ buses: { t: {} } }, /unknown bus "t"/],
    [{ buses: { s: { stall: 0.5 } } }, /buses.s: .*Did you mean "stalls"/],
    [{ buses: { s: { stalls: 1 } } }, /stalls is 1, and must be a share from 0 to 0.99/],
    [{ buses: { s: { kind: "axi-steam" } } }, /Did you mean "axi-stream"/],
    [{ buses: { s: { role: "manager" } } }, /make the design its subordinate/],
    [{ buses: { s: { pins: { tlast: "mode" } } } }, /pins needs a kind/],
    [
      { buses: { s: { kind: "axi-stream", pins: { tvalid: "s_tvalid", tready: "mode" } } } },
      /mode is an input, so it cannot be tready/,
    ],
    [{ buses: { s: { kind: "apb" } } }, /no port is named like a pin of it/],
    [{ buses: { s: true } }, /give its settings as an object/],
    [{ ties: { s_tready: 1 } }, /unknown input to tie "s_tready"/],
    [{ ties: { mode: "1" } }, /Give a whole number/],
    [{ signals: ["node"] }, /Did you mean "mode"/],
    [{ busKinds: [{ ...kind, requires: [["og"]] }] }, /the kind of bus "mine": unknown pin "og"/],
    [{ busKinds: [{ ...kind, pins: { go_now: { from: "manager" } } }] }, /"go_now" can match no port/],
  ];
  for (const [options, message] of BAD) t.throws(() => found(STREAM, options), { name: "InputError", message });
});

t.test("what a Wishbone address counts is told by its width, or said to be assumed", async (t) => {
  const addressingOf = (bits) => {
    const [bus] = discover(portsOf(`clk cyc adr:${bits} >dat:32 >ack`), BUS_KINDS).buses;
    return bus.kind.note(bus) ? "assumed" : bus.kind.reach(bus).bytes;
  };
  t.same([32, 30, 2, 16].map(addressingOf), [2 ** 32, 2 ** 32, 16, "assumed"]);
});
