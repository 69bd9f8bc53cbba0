// A queue whose oldest word is always on `front`. A push when it is full, or a pop when it is empty, does nothing.
module fifo #(
    parameter int WIDTH = 8,
    parameter int DEPTH = 16
) (
    input  logic             clk,
    input  logic             rst,
    input  logic             push,
    input  logic [WIDTH-1:0] back,
    output logic             full,
    input  logic             pop,
    output logic [WIDTH-1:0] front,
    output logic             empty
);
  typedef logic [(DEPTH > 1 ? $clog2(DEPTH) : 1)-1:0] place_t;
  localparam place_t LAST = place_t'(DEPTH - 1);

  logic [WIDTH-1:0] words[DEPTH];
  place_t oldest, vacant;
  logic grew;

  assign front = words[oldest];
  assign full  = oldest == vacant && grew;
  assign empty = oldest == vacant && !grew;
  wire pushes = push && !full, pops = pop && !empty;

  always_ff @(posedge clk) begin
    if (pushes) begin
      words[vacant] <= back;
      vacant <= vacant == LAST ? '0 : vacant + 1'b1;
    end
    if (pops) oldest <= oldest == LAST ? '0 : oldest + 1'b1;
    if (pushes != pops) grew <= pushes;
    if (rst) {oldest, vacant, grew} <= '0;
  end
endmodule
