// Turns AXI4-Lite accesses into one-cycle strobes for eight 32-bit registers. Writing part of one is an error.
module axil_registers (
    input  logic        clk,
    input  logic        rst,
    input  logic [4:0]  s_axil_awaddr,
    input  logic        s_axil_awvalid,
    output logic        s_axil_awready,
    input  logic [31:0] s_axil_wdata,
    input  logic [3:0]  s_axil_wstrb,
    input  logic        s_axil_wvalid,
    output logic        s_axil_wready,
    output logic [1:0]  s_axil_bresp,
    output logic        s_axil_bvalid,
    input  logic        s_axil_bready,
    input  logic [4:0]  s_axil_araddr,
    input  logic        s_axil_arvalid,
    output logic        s_axil_arready,
    output logic [31:0] s_axil_rdata,
    output logic        s_axil_rvalid,
    input  logic        s_axil_rready,
    output logic [7:0]  writes,
    output logic [31:0] written,
    output logic [7:0]  reads,
    input  logic [31:0] values[8]
);
  localparam logic [1:0] OKAY = 2'd0, SLVERR = 2'd2;

  wire takes_write = s_axil_awvalid && s_axil_wvalid && (!s_axil_bvalid || s_axil_bready);
  wire takes_read = s_axil_arvalid && s_axil_arready;
  assign {s_axil_awready, s_axil_wready} = {2{takes_write}};
  assign s_axil_arready = !s_axil_rvalid || s_axil_rready;
  assign writes = 8'(takes_write && &s_axil_wstrb) << s_axil_awaddr[4:2];
  assign written = s_axil_wdata;
  assign reads = 8'(takes_read) << s_axil_araddr[4:2];

  always_ff @(posedge clk) begin
    if (s_axil_bready) s_axil_bvalid <= 1'b0;
    if (s_axil_rready) s_axil_rvalid <= 1'b0;
    if (takes_write) {s_axil_bvalid, s_axil_bresp} <= {1'b1, &s_axil_wstrb ? OKAY : SLVERR};
    if (takes_read) {s_axil_rvalid, s_axil_rdata} <= {1'b1, values[s_axil_araddr[4:2]]};
    if (rst) {s_axil_bvalid, s_axil_rvalid} <= '0;
  end
endmodule
