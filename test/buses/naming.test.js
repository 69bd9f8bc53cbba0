import t from "tap";
import { BUS_KINDS } from "#dist/bridge/buses/index";
import { discover } from "#dist/bridge/discovery/discover";
import { portsOf } from "./ports.js";

/** Each bus with its pins, then the signals and the doubts. */
function found(text, options) {
  const ports = portsOf(`clk ${text}`);
  const { buses, signals, doubts } = discover(ports, BUS_KINDS, options);
  const described = buses.map(({ name, kind, pins }) => `${name} ${kind.kind}: ${Object.keys(pins).sort().join(" ")}`);
  return [...described, ...signals.map((port) => ports[port].name), ...doubts];
}

const READS = "axi4-lite: araddr arready arvalid rdata rvalid";
const STYLES = {
  "i_scyc i_saddr:8 >o_sack >o_sdata:8 >o_mcyc >o_mdata:8 i_mack": [
    "s wishbone: ack adr cyc datr",
    "m wishbone: ack cyc datw",
  ],
  "ARVALIDS0 >ARREADYS0 ARADDRS0:8 >RVALIDS0 >RDATAS0:8 >ARVALIDM ARREADYM >ARADDRM:8 RVALIDM RDATAM:8": [
    `S0 ${READS}`,
    `M ${READS}`,
  ],
  "sAxiArValid >sAxiArReady sAxiArAddr:8 >sAxiRValid >sAxiRData:8": [`sAxi ${READS}`],
  "io_ar_valid >io_ar_ready io_ar_bits_araddr:8 >io_r_valid >io_r_bits_rdata:8": [`io ${READS}`],
  "io_ar_arvalid >io_ar_arready io_ar_araddr:8 >io_r_rvalid >io_r_rdata:8": [`io ${READS}`],
  "s_r_arvalid >s_r_arready s_r_araddr:8 >s_r_rvalid >s_r_rdata:8": [`s_r ${READS}`],
  "h_ar_vld >h_ar_rdy h_ar_addr:8 >h_r_vld >h_r_data:8": [`h ${READS}`],
  "psel1 penable1 >prdata1:8": ["apb1 apb: penable prdata psel"],
  "PSEL PENABLE PWDATA:32 PWSTRB:4": ["apb apb: penable psel pstrb pwdata"],
  "wb_cyc >wb_ack wb_dat_m2s:8 >wb_dat_s2m:8 >wb_error": ["wb wishbone: ack cyc datr datw err"],
  "jobValid >jobReady jobData:8 jobTag:2 jobs:4": ["job ready-valid: data field.tag ready valid", "jobs"],
  "validIn >readyOut dataIn:8": ["stream ready-valid: data ready valid"],
  "outvalid >outready outdata:8": ["out ready-valid: data ready valid"],
  "din:8 din_valid >din_ready >sum_o:8 >sum_valid_o sum_ready_i": [
    "din ready-valid: data ready valid",
    "sum ready-valid: data ready valid",
  ],
  ">resultValid >resultData:8": ["resultValid", "resultData"],
};

t.test("names whose words are joined, repeated or left out", async (t) => {
  for (const [text, expected] of Object.entries(STYLES)) t.same(found(text), expected, text);
});

t.test("a leftover port that might be a missing pin is a doubt", async (t) => {
  const APB = "r_psel r_penable r_pwdata:32 r_be:4 >r_irq";
  t.match(
    found(APB).at(-1),
    'r_be might be pstrb of the apb bus r. Say buses: { r: { kind: "apb", pins: { pstrb: "r_be"',
  );
  t.same(found(APB, { buses: { r: { kind: "apb", pins: { pstrb: "r_be" } } } }), [
    "r apb: penable psel pstrb pwdata",
    "r_irq",
  ]);
  t.same(found(APB, { signals: ["r_be"] }), ["r apb: penable psel pwdata", "r_be", "r_irq"]);
  t.match(found("s_tvalid s_tdata:8 >s_ready").at(-1), "s_ready might be tready");
  t.match(found(">wb_cyc wb_ack >wb_dat:8 >wb_wr").at(-1), "wb_wr might be we");
});

t.test("a stream without ready is a bus only if an override says so", async (t) => {
  const STATUS = ">status_valid >status_tag:8";
  t.same(found(STATUS), ["status_valid", "status_tag"]);
  t.same(found(STATUS, { buses: { status: { kind: "ready-valid" } } }), ["status ready-valid: field.tag valid"]);
});

t.test("what is named like a clock or a reset may be none", async (t) => {
  t.same(found(">xclk_cyc xclk_ack xclk_stall >xclk_dat:8"), ["xclk wishbone: ack cyc datw stall"]);
  t.same(found("jtag_tck@pos first"), ["jtag_tck", "first"]);
  t.match(found("strobe@pos").at(-1), 'If it is neither, say signals: ["strobe"]');
  t.same(found("strobe@pos", { signals: ["strobe"] }), ["strobe"]);
  const { resets } = discover(portsOf("clk cpurst_b nicrst hardreset nhrst wrapburst"), BUS_KINDS);
  t.same(
    resets.map(({ name, activeLow }) => [name, activeLow]),
    Object.entries({ cpurst_b: true, nicrst: false, hardreset: false, nhrst: true }),
  );
});

t.test("AXI's two halves are one bus", async (t) => {
  const HALVES =
    "s_rd_arvalid >s_rd_arready s_rd_araddr:8 >s_rd_rvalid >s_rd_rdata:8 " +
    "s_wr_awvalid >s_wr_awready s_wr_awaddr:8 s_wr_wvalid >s_wr_wready s_wr_wdata:8 >s_wr_bvalid";
  const names = (text, options) => found(text, options).map((bus) => bus.split(" ")[0]);
  t.same(found(HALVES), [
    "s axi4-lite: araddr arready arvalid awaddr awready awvalid bvalid rdata rvalid wdata wready wvalid",
  ]);
  t.same(names(HALVES, { buses: { s_rd: {} } }), ["s_rd", "s_wr"]);
  t.same(names(HALVES.replace("wdata:8", "wdata:16")), ["s_rd", "s_wr"]);
  t.same(names(HALVES.replaceAll("s_wr", "t_wr")), ["s_rd", "t_wr"]);
});

t.test("a bus takes the clock that its name or its specification gives", async (t) => {
  const clocksOf = (text) => discover(portsOf(text), BUS_KINDS).buses.map(({ clock }) => clock);
  t.same(clocksOf("wb_clk xclk_clk >xclk_cyc xclk_ack >xclk_dat:8"), [1]);
  t.same(clocksOf("rtc_clk PCLK ACLK psel penable pwdata:8 s_tvalid s_tdata:8"), [1, 2]);
  t.match(found("aclk m_aclk s_tvalid s_tdata:8").at(-1), "s could run on any of");
});
