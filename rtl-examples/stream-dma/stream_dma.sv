// Puts a stream block behind registers and DMA: it reads a buffer from memory, passes it through the cipher or the filter
// as one packet, writes the result, and raises an interrupt. design.ts lists the registers.
module stream_dma #(
    parameter  bit IS_FILTER = 0,
    parameter  int LANES     = 4,
    parameter  int TAPS      = 128,
    localparam int BYTES     = LANES * (IS_FILTER ? 2 : 16),
    localparam int SETTING   = IS_FILTER ? 16 * TAPS : 256
) (
    // The key, or the coefficients.
    input  logic [SETTING-1:0]   setting,
    input  logic                 clk,
    input  logic                 rst,
    input  logic [4:0]           s_axil_awaddr,
    input  logic                 s_axil_awvalid,
    output logic                 s_axil_awready,
    input  logic [31:0]          s_axil_wdata,
    input  logic [3:0]           s_axil_wstrb,
    input  logic                 s_axil_wvalid,
    output logic                 s_axil_wready,
    output logic [1:0]           s_axil_bresp,
    output logic                 s_axil_bvalid,
    input  logic                 s_axil_bready,
    input  logic [4:0]           s_axil_araddr,
    input  logic                 s_axil_arvalid,
    output logic                 s_axil_arready,
    output logic [31:0]          s_axil_rdata,
    output logic                 s_axil_rvalid,
    input  logic                 s_axil_rready,
    output logic [31:0]          m_axi_araddr,
    output logic [7:0]           m_axi_arlen,
    output logic                 m_axi_arvalid,
    input  logic                 m_axi_arready,
    input  logic [8*BYTES-1:0]   m_axi_rdata,
    input  logic [1:0]           m_axi_rresp,
    input  logic                 m_axi_rlast,
    input  logic                 m_axi_rvalid,
    output logic                 m_axi_rready,
    output logic [31:0]          m_axi_awaddr,
    output logic [7:0]           m_axi_awlen,
    output logic                 m_axi_awvalid,
    input  logic                 m_axi_awready,
    output logic [8*BYTES-1:0]   m_axi_wdata,
    output logic [BYTES-1:0]     m_axi_wstrb,
    output logic                 m_axi_wlast,
    output logic                 m_axi_wvalid,
    input  logic                 m_axi_wready,
    input  logic [1:0]           m_axi_bresp,
    input  logic                 m_axi_bvalid,
    output logic                 m_axi_bready,
    output logic                 irq
);
  localparam int START = 0, STATUS = 1, SOURCE = 2, DESTINATION = 3, BURSTS = 4;
  // So many bursts may have been asked for and not yet read.
  localparam int BEATS = 32, BURST_BYTES = BEATS * BYTES, READ_AHEAD = 4;

  logic busy, failed;
  logic [31:0] source, destination;
  logic [15:0] bursts, asked, taken, announced, stored;
  logic [$clog2(BEATS)-1:0] beat;

  logic [7:0] writes, reads;
  logic [31:0] written, values[8];
  axil_registers registers (.*);
  assign values = '{0, {29'd0, failed, irq, busy}, source, destination, 32'(bursts), 0, 0, 0};

  assign m_axi_araddr  = source + 32'(asked) * BURST_BYTES;
  assign m_axi_arvalid = busy && asked < bursts && asked - taken < 16'(READ_AHEAD);
  assign m_axi_awaddr  = destination + 32'(announced) * BURST_BYTES;
  assign m_axi_awvalid = busy && announced < asked;
  assign {m_axi_arlen, m_axi_awlen} = {2{8'(BEATS - 1)}};
  assign {m_axi_wlast, m_axi_wstrb, m_axi_bready} = {&beat, {BYTES{1'b1}}, 1'b1};

  wire [8*BYTES-1:0] s_axis_tdata = m_axi_rdata;
  wire s_axis_tvalid = m_axi_rvalid, s_axis_tlast = m_axi_rlast && taken + 1'b1 == bursts, m_axis_tready = m_axi_wready;
  logic [8*BYTES-1:0] m_axis_tdata;
  logic s_axis_tready, m_axis_tvalid, m_axis_tlast;
  assign {m_axi_rready, m_axi_wvalid, m_axi_wdata} = {s_axis_tready, m_axis_tvalid, m_axis_tdata};
  if (IS_FILTER) fir_filter #(LANES, TAPS) filter (.coefficients(setting), .*);
  else aes_stream #(LANES) cipher (.key(setting), .s_axis_tkeep({BYTES{1'b1}}), .m_axis_tkeep(), .*);

  wire takes = m_axi_rvalid && m_axi_rready;
  always_ff @(posedge clk) begin
    if (!busy && writes[SOURCE]) source <= written & ~32'(BURST_BYTES - 1);
    if (!busy && writes[DESTINATION]) destination <= written & ~32'(BURST_BYTES - 1);
    if (!busy && writes[BURSTS]) bursts <= written[15:0];
    if (writes[STATUS]) irq <= 1'b0;

    if (m_axi_arvalid && m_axi_arready) asked <= asked + 1'b1;
    if (takes && m_axi_rlast) taken <= taken + 1'b1;
    if (m_axi_awvalid && m_axi_awready) announced <= announced + 1'b1;
    if (m_axi_wvalid && m_axi_wready) beat <= beat + 1'b1;
    if (m_axi_bvalid) stored <= stored + 1'b1;
    if (takes && m_axi_rresp[1] || m_axi_bvalid && m_axi_bresp[1]) failed <= 1'b1;
    if (busy && stored == bursts) {busy, irq} <= 2'b01;

    if (rst || !busy && writes[START]) {asked, taken, announced, stored, failed, irq, busy} <= {66'd0, !rst};
    if (rst) {source, destination, bursts, beat} <= '0;
  end
endmodule
