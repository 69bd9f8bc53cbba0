// The arrays of a direct-mapped cache with lines of eight words. A lookup is combinational.
module rv32_cache #(
    parameter int LINES = 128
) (
    input logic clk,
    input logic invalidate,

    input  logic [31:2] address,
    output logic        hit,
    output logic [31:0] word,
    input  logic [ 3:0] write_bytes,  // Ignored on a miss.
    input  logic [31:0] write_data,

    input logic        fill,
    input logic        fill_completes,
    input logic [31:2] fill_address,
    input logic [31:0] fill_data
);
  localparam int TAG = 5 + $clog2(LINES);

  logic [LINES-1:0] valid;
  logic [31:TAG] tags[LINES];
  logic [31:0] words[8*LINES];

  assign hit  = valid[address[TAG-1:5]] && tags[address[TAG-1:5]] == address[31:TAG];
  assign word = words[address[TAG-1:2]];

  always_ff @(posedge clk) begin
    if (fill) begin
      words[fill_address[TAG-1:2]] <= fill_data;
      tags[fill_address[TAG-1:5]]  <= fill_address[31:TAG];
      valid[fill_address[TAG-1:5]] <= fill_completes;
    end else if (hit && write_bytes != 0) begin
      automatic logic [31:0] mask = {{8{write_bytes[3]}}, {8{write_bytes[2]}}, {8{write_bytes[1]}}, {8{write_bytes[0]}}};
      words[address[TAG-1:2]] <= (word & ~mask) | (write_data & mask);
    end
    if (invalidate) valid <= 0;
  end
endmodule
