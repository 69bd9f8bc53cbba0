// A FIR filter for a converter that is faster than the clock: each beat has LANES signed 16-bit samples, the oldest
// lowest. The coefficients have 15 fractional bits, and the results are rounded and saturated. TAPS is a power of two.
module fir_filter #(
    parameter int LANES = 16,
    parameter int TAPS  = 128
) (
    input  logic                   clk,
    input  logic                   rst,
    input  logic [TAPS-1:0][15:0]  coefficients,
    input  logic [LANES-1:0][15:0] s_axis_tdata,
    input  logic                   s_axis_tlast,
    input  logic                   s_axis_tvalid,
    output logic                   s_axis_tready,
    output logic [LANES-1:0][15:0] m_axis_tdata,
    output logic                   m_axis_tlast,
    output logic                   m_axis_tvalid,
    input  logic                   m_axis_tready
);
  // A stage for the window, one for the products, one for each level of the adder trees, and one for rounding.
  localparam int LEVELS = $clog2(TAPS), STAGES = LEVELS + 3, WINDOW = TAPS + LANES - 1;
  typedef logic signed [31+LEVELS:0] sum_t;

  wire advances = !m_axis_tvalid || m_axis_tready;
  assign s_axis_tready = advances;

  logic [STAGES-1:0] valid, last;
  logic [WINDOW-1:0][15:0] window;
  assign {m_axis_tvalid, m_axis_tlast} = {valid[STAGES-1], last[STAGES-1]};
  always_ff @(posedge clk) begin
    if (advances) {valid, last} <= {valid[STAGES-2:0], s_axis_tvalid, last[STAGES-2:0], s_axis_tlast};
    if (advances && s_axis_tvalid) window <= {s_axis_tdata, window[WINDOW-1:LANES]};
    if (rst) valid <= '0;
    if (rst) window <= '0;
  end

  for (genvar lane = 0; lane < LANES; lane++) begin : lanes
    // A heap: node n is the sum of nodes 2n and 2n + 1, and the products are its leaves.
    for (genvar node = 1; node < 2 * TAPS; node++) begin : nodes
      sum_t sum;
      if (node < TAPS) begin : adder
        always_ff @(posedge clk) if (advances) sum <= nodes[2*node].sum + nodes[2*node+1].sum;
      end else begin : multiplier
        wire signed [15:0] coefficient = coefficients[node-TAPS], sample = window[lane+2*TAPS-1-node];
        always_ff @(posedge clk) if (advances) sum <= coefficient * sample;
      end
    end
    wire sum_t rounded = (nodes[1].sum + sum_t'(1 << 14)) >>> 15;
    always_ff @(posedge clk)
      if (advances) m_axis_tdata[lane] <= rounded > 32767 ? 16'h7fff : rounded < -32768 ? 16'h8000 : rounded[15:0];
  end
endmodule
