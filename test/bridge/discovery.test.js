import t from "tap";
import { drivenBy } from "#dist/bridge/buses/bus";
import { BUS_KINDS } from "#dist/bridge/buses/index";
import { discover } from "#dist/bridge/discovery/discover";
import { portsOf } from "../buses/ports.js";

const LITE =
  "awvalid >awready awaddr:8 wvalid >wready wdata:32 >bvalid bready arvalid >arready araddr:8 >rvalid rready >rdata:32";
const spelled = (pins, spell) => pins.replace(/(>?)([a-z]+)/g, (_, output, pin) => output + spell(pin, output !== ""));
const flipped = (pins) => pins.replace(/(^| )(>?)/g, (_, space, output) => space + (output ? "" : ">"));
const generated = (prefix, filler) => (pin) =>
  pin.replace(
    /^(aw|ar|w|r|b)(.*)/,
    (_, channel, rest) => `${prefix}_${channel}_${/valid|ready/.test(rest) ? "" : filler}${rest}`,
  );

function busesIn(text, kinds = BUS_KINDS, options = {}) {
  const { buses, signals, doubts } = discover(portsOf(text), kinds, options);
  const found = buses.map(
    ({ name, lane, kind, role, dataWidth }) => `${name}${lane ?? ""} ${kind.kind} ${role} ${dataWidth}`,
  );
  return [...found, ...signals.map((port) => portsOf(text)[port].name), ...doubts];
}

t.test("AXI in every naming style", async (t) => {
  const styles = {
    s_axi: (pin) => `s_axi_${pin}`,
    S00_AXI: (pin) => `S00_AXI_${pin.toUpperCase()}`,
    axi: (pin) => pin.toUpperCase(),
    axi_d: (pin, isOutput) => `axi_d_${pin}_${isOutput ? "o" : "i"}`,
    ctl: (pin, isOutput) => `${isOutput ? "o" : "i"}_ctl_${pin}`,
    io_mem: generated("io_mem", "bits_"),
    io_axi: generated("io_axi", "payload_"),
    s0: (pin) => `${pin}_s0`,
  };
  for (const [name, spell] of Object.entries(styles)) {
    t.same(busesIn(`clk ${spelled(LITE, spell)}`), [`${name} axi4-lite subordinate 32`]);
    t.same(busesIn(`clk ${flipped(spelled(`${LITE} awlen:8 arlen:8`, spell))} >irq`), [
      `${name} axi4 manager 32`,
      "irq",
    ]);
  }
  const all = Object.values(styles).map((spell) => spelled(LITE, spell));
  t.same(
    busesIn(`clk ${all.join(" ")}`),
    Object.keys(styles).map((name) => `${name} axi4-lite subordinate 32`),
  );
});

t.test("buses packed into vectors are lanes", async (t) => {
  const packed = "clk s_arvalid:2 >s_arready:2 s_araddr:20 >s_rvalid:2 >s_rdata:128";
  t.same(busesIn(packed), ["s0 axi4-lite subordinate 64", "s1 axi4-lite subordinate 64"]);
  t.same(discover(portsOf(packed), BUS_KINDS).buses[1].pins.araddr, { port: 3, lsb: 10, width: 10 });
  t.match(busesIn(packed.replace(":20", ":21")).at(-1), /do not divide into 2 buses/);
});

t.test("a table is all that a new bus needs", async (t) => {
  const table = (kind, pins, requires, more) => ({
    kind,
    defaultName: kind,
    pins,
    requires: [requires],
    data: [],
    adapters: {},
    ...more,
  });
  const both = { write: { from: "manager", spellings: ["dat"] }, read: { from: "subordinate", spellings: ["dat"] } };
  const kinds = [
    table(
      "wb",
      { ...drivenBy("manager", ["cyc", "stb"]), ...drivenBy("subordinate", ["ack"]), ...both },
      ["cyc", "ack"],
      { data: ["read"] },
    ),
    table("rv", { valid: { from: "manager" }, ready: { from: "subordinate" } }, ["valid", "ready"], {
      hasFields: true,
    }),
  ];
  t.same(busesIn("clk >wbm_cyc_o wbm_ack_i wbm_dat_i:16 >wbm_dat_o:8", kinds), ["wbm wb manager 16"]);
  t.same(
    busesIn(
      "clk desc_valid >desc_ready desc_addr:32 desc_len:16 >desc_status_valid desc_status_ready >desc_status_tag:8 mode",
      kinds,
    ),
    ["desc rv subordinate 48", "desc_status rv manager 8", "mode"],
  );
});

t.test("clocks and resets", async (t) => {
  const names = (list) => list.map(({ name }) => name);
  const clocks = "clk clock PCLK S_AXI_ACLK s_clk clk_i i_clk wb_clk_i sysClk clk2 io_clock";
  const high = "rst reset m_rst i_reset wb_rst_i arst areset";
  const low = "rst_n rst_ni PRESETn S_AXI_ARESETN resetn nrst nReset reset_l rstn_i rst_core_n clear_rst@neg";
  const neither = "clk_en burst first reset_req clock_div reset_vector:32 >clk_out";
  const found = discover(portsOf([clocks, high, low, neither].join(" ")), []);
  t.same(names(found.clocks), names(portsOf(clocks)));
  t.same(names(found.resets.filter(({ activeLow }) => !activeLow)), names(portsOf(high)));
  t.same(names(found.resets.filter(({ activeLow }) => activeLow)), names(portsOf(low)));
  t.same(found.doubts, []);
});

t.test("a bus takes the clock that is named like it", async (t) => {
  const two = `${spelled(LITE, (pin) => `s_axi_${pin}`)} ${spelled(LITE, (pin) => `m_axi_${pin}`)}`;
  const clocksOf = (text, options) => discover(portsOf(text), BUS_KINDS, options).buses.map(({ clock }) => clock);
  t.same(clocksOf(`m_clk s_axi_aclk ${two}`), [1, 0]);
  t.match(busesIn(`rd_clk s_clk ${two}`).at(-1), /m_axi could run on any of rd_clk, s_clk.*buses: \{ m_axi: \{ clock/);
  t.same(clocksOf(`rd_clk s_clk ${two}`, { buses: { m_axi: { clock: "rd_clk" } } }), [1, 0]);
});

t.test("doubts are spoken, and options settle them", async (t) => {
  t.match(busesIn("phi@pos").join(), /waits for an edge of phi.*clocks: \["phi"\]/);
  t.same(busesIn("phi@pos clr@neg", BUS_KINDS, { clocks: ["phi"], resets: { clr: "low" } }), []);
  t.match(busesIn("clk rst_n@pos").join(), /rst_n is named as active low, but acts on its rising edge/);
  t.match(
    busesIn("clk awvalid >awready awaddr:8 wvalid wdata:32 >bvalid").at(-1),
    /subordinate of axi4-lite, but has no wready/,
  );
  t.throws(() => busesIn("clk", BUS_KINDS, { clocks: ["clck"] }), /Did you mean "clk"/);
});
