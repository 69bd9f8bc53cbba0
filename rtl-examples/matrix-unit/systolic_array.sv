// A weight-stationary array of SIZE × SIZE cells of signed bytes. Operands move right and sums move down, a cell in each
// step, so the product of a row and the weights leaves 2 × SIZE steps after the row entered.
module systolic_array #(
    parameter int SIZE = 32
) (
    input  logic                  clk,
    // Shifts `row` into the weights. The first of SIZE rows ends at the top.
    input  logic                  loads,
    input  logic                  steps,
    input  logic [SIZE-1:0][7:0]  row,
    output logic [SIZE-1:0][31:0] product
);
  for (genvar y = 0; y < SIZE; y++) begin : rows
    logic [7:0] skewed;
    delay_line #(8, y + 1) skew (clk, steps, row[y], skewed);
    for (genvar x = 0; x < SIZE; x++) begin : cells
      logic signed [7:0] weight, operand, left, below;
      logic signed [31:0] sum, above;
      if (x == 0) assign left = skewed;
      else assign left = cells[x-1].operand;
      if (y == 0) assign above = '0;
      else assign above = rows[y-1].cells[x].sum;
      if (y == SIZE - 1) assign below = row[x];
      else assign below = rows[y+1].cells[x].weight;
      always_ff @(posedge clk) begin
        if (loads) weight <= below;
        if (steps) operand <= left;
        if (steps) sum <= above + left * weight;
      end
    end
  end

  for (genvar x = 0; x < SIZE; x++) begin : columns
    delay_line #(32, SIZE - 1 - x) deskew (clk, steps, rows[SIZE-1].cells[x].sum, product[x]);
  end
endmodule

module delay_line #(
    parameter int WIDTH = 8,
    parameter int STEPS = 1
) (
    input  logic             clk,
    input  logic             steps,
    input  logic [WIDTH-1:0] newest,
    output logic [WIDTH-1:0] oldest
);
  if (STEPS == 0) assign oldest = newest;
  else begin : registers
    logic [STEPS-1:0][WIDTH-1:0] line;
    always_ff @(posedge clk) if (steps) line <= (STEPS * WIDTH)'({line, newest});
    assign oldest = line[STEPS-1];
  end
endmodule
