// One layer of a quantised neural network. It reads SIZE × SIZE weights and then rows of SIZE inputs, all signed bytes,
// writes each row's product with the weights, shifted and saturated to bytes, and raises an interrupt. design.ts lists
// the registers. A row is one beat, and takes one cycle unless memory is slower than that.
module matrix_unit #(
    parameter int SIZE = 32
) (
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
    input  logic [SIZE-1:0][7:0] m_axi_rdata,
    input  logic [1:0]           m_axi_rresp,
    input  logic                 m_axi_rlast,
    input  logic                 m_axi_rvalid,
    output logic                 m_axi_rready,
    output logic [31:0]          m_axi_awaddr,
    output logic [7:0]           m_axi_awlen,
    output logic                 m_axi_awvalid,
    input  logic                 m_axi_awready,
    output logic [SIZE-1:0][7:0] m_axi_wdata,
    output logic [SIZE-1:0]      m_axi_wstrb,
    output logic                 m_axi_wlast,
    output logic                 m_axi_wvalid,
    input  logic                 m_axi_wready,
    input  logic [1:0]           m_axi_bresp,
    input  logic                 m_axi_bvalid,
    output logic                 m_axi_bready,
    output logic                 irq
);
  localparam int START = 0, STATUS = 1, WEIGHTS = 2, SOURCE = 3, DESTINATION = 4, TILES = 5, SHIFT = 6;
  // A tile is SIZE rows, and one burst. So many may have been asked for and not yet read.
  localparam int TILE_BYTES = SIZE * SIZE, READ_AHEAD = 4;

  logic busy, failed;
  logic [31:0] weights, source, destination;
  logic [15:0] tiles;
  logic [4:0] shift;

  logic [7:0] writes, reads;
  logic [31:0] written, values[8];
  axil_registers registers (.*);
  assign values = '{0, {29'd0, failed, irq, busy}, weights, source, destination, 32'(tiles), 32'(shift), 0};

  // Tiles that have been asked for and read, the weights being the first; and tiles announced and acknowledged.
  logic [16:0] asked, taken, announced, stored;
  assign m_axi_araddr  = asked == 0 ? weights : source + 32'(asked - 1'b1) * TILE_BYTES;
  assign m_axi_arvalid = busy && asked <= 17'(tiles) && asked < taken + 17'(READ_AHEAD);
  assign m_axi_awaddr  = destination + 32'(announced) * TILE_BYTES;
  assign m_axi_awvalid = busy && announced + 1'b1 < taken;
  assign {m_axi_arlen, m_axi_awlen} = {2{8'(SIZE - 1)}};

  // A bit for each step of the array, and one for the result, says whether a row is there.
  logic [2*SIZE:0] occupied;
  logic [$clog2(SIZE)-1:0] beat;
  logic [SIZE-1:0][31:0] product;
  wire steps = !m_axi_wvalid || m_axi_wready;
  wire takes = m_axi_rvalid && m_axi_rready;
  assign m_axi_rready = steps;
  assign {m_axi_wvalid, m_axi_wlast, m_axi_wstrb, m_axi_bready} = {occupied[2*SIZE], &beat, {SIZE{1'b1}}, 1'b1};
  systolic_array #(SIZE) array (.loads(takes && taken == 0), .row(m_axi_rdata), .*);

  for (genvar x = 0; x < SIZE; x++) begin : results
    wire signed [31:0] scaled = $signed(product[x]) >>> shift;
    always_ff @(posedge clk) if (steps) m_axi_wdata[x] <= scaled > 127 ? 8'h7f : scaled < -128 ? 8'h80 : scaled[7:0];
  end

  always_ff @(posedge clk) begin
    if (!busy && writes[WEIGHTS]) weights <= written & ~32'(TILE_BYTES - 1);
    if (!busy && writes[SOURCE]) source <= written & ~32'(TILE_BYTES - 1);
    if (!busy && writes[DESTINATION]) destination <= written & ~32'(TILE_BYTES - 1);
    if (!busy && writes[TILES]) tiles <= written[15:0];
    if (!busy && writes[SHIFT]) shift <= written[4:0];
    if (writes[STATUS]) irq <= 1'b0;

    if (m_axi_arvalid && m_axi_arready) asked <= asked + 1'b1;
    if (takes && m_axi_rlast) taken <= taken + 1'b1;
    if (steps) occupied <= {occupied[2*SIZE-1:0], takes && taken != 0};
    if (m_axi_awvalid && m_axi_awready) announced <= announced + 1'b1;
    if (m_axi_wvalid && m_axi_wready) beat <= beat + 1'b1;
    if (m_axi_bvalid) stored <= stored + 1'b1;
    if (takes && m_axi_rresp[1] || m_axi_bvalid && m_axi_bresp[1]) failed <= 1'b1;
    if (busy && taken > 17'(tiles) && stored == 17'(tiles)) {busy, irq} <= 2'b01;

    if (rst || !busy && writes[START]) {asked, taken, announced, stored, failed, irq, busy} <= {70'd0, !rst};
    if (rst) {weights, source, destination, tiles, shift, occupied, beat} <= '0;
  end
endmodule
