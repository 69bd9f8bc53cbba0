// An AXI-Stream FIFO between two unrelated clocks. Each side counts its beats and shows the other that count in Gray
// code, through two flip-flops: only one bit changes at a time, so a count that is caught changing is the old or the new.
module two_clock_fifo #(
    parameter int DATA_WIDTH = 64,
    parameter int DEPTH_BITS = 4
) (
    input  logic                    s_clk,
    input  logic                    s_rst,
    input  logic [DATA_WIDTH-1:0]   s_axis_tdata,
    input  logic [DATA_WIDTH/8-1:0] s_axis_tkeep,
    input  logic                    s_axis_tlast,
    input  logic                    s_axis_tvalid,
    output logic                    s_axis_tready,

    input  logic                    m_clk,
    input  logic                    m_rst,
    output logic [DATA_WIDTH-1:0]   m_axis_tdata,
    output logic [DATA_WIDTH/8-1:0] m_axis_tkeep,
    output logic                    m_axis_tlast,
    output logic                    m_axis_tvalid,
    input  logic                    m_axis_tready
);
  // A count has one bit more than an index, which tells full from empty.
  typedef logic [DEPTH_BITS:0] count_t;

  function automatic count_t gray(input count_t count);
    return count ^ (count >> 1);
  endfunction

  logic [DATA_WIDTH+DATA_WIDTH/8:0] beats[2**DEPTH_BITS];
  count_t written, written_gray, written_crossing, written_seen;
  count_t taken, taken_gray, taken_crossing, taken_seen;

  assign s_axis_tready = gray(written ^ count_t'(2 ** DEPTH_BITS)) != taken_seen;

  always_ff @(posedge s_clk) begin
    {taken_seen, taken_crossing} <= {taken_crossing, taken_gray};
    if (s_axis_tvalid && s_axis_tready) begin
      beats[written[DEPTH_BITS-1:0]] <= {s_axis_tlast, s_axis_tkeep, s_axis_tdata};
      written <= written + 1'b1;
      written_gray <= gray(written + 1'b1);
    end
    if (s_rst) {written, written_gray, taken_crossing, taken_seen} <= '0;
  end

  assign m_axis_tvalid = taken_gray != written_seen;
  assign {m_axis_tlast, m_axis_tkeep, m_axis_tdata} = beats[taken[DEPTH_BITS-1:0]];

  always_ff @(posedge m_clk) begin
    {written_seen, written_crossing} <= {written_crossing, written_gray};
    if (m_axis_tvalid && m_axis_tready) begin
      taken <= taken + 1'b1;
      taken_gray <= gray(taken + 1'b1);
    end
    if (m_rst) {taken, taken_gray, written_crossing, written_seen} <= '0;
  end
endmodule
