// A restoring divider that finds one bit of the quotient a cycle. `done` stays high until `clear`.
module rv32_divider (
    input  logic        clk,
    input  logic        clear,
    input  logic        start,
    input  logic [ 2:0] funct3,
    input  logic [31:0] dividend,
    input  logic [31:0] divisor,
    output logic        done,
    output logic [31:0] result
);
  logic started, negates;
  logic [5:0] steps;
  logic [31:0] quotient, remainder, magnitude;

  wire wants_remainder = funct3[1];
  wire [31:0] unsigned_result = wants_remainder ? remainder : quotient;
  assign result = negates ? -unsigned_result : unsigned_result;
  assign done   = started && steps == 32;

  always_ff @(posedge clk)
    if (clear) started <= 0;
    else if (!started) begin
      if (start) begin
        automatic logic dividend_negative = !funct3[0] && dividend[31];
        automatic logic divisor_negative = !funct3[0] && divisor[31];
        started <= 1;
        steps <= 0;
        remainder <= 0;
        quotient <= dividend_negative ? -dividend : dividend;
        magnitude <= divisor_negative ? -divisor : divisor;
        // Division by zero gives all ones, whatever the signs.
        negates <= wants_remainder ? dividend_negative : dividend_negative != divisor_negative && divisor != 0;
      end
    end else if (!done) begin
      automatic logic [32:0] shifted = {remainder, quotient[31]};
      automatic logic fits = shifted >= {1'b0, magnitude};
      remainder <= fits ? shifted[31:0] - magnitude : shifted[31:0];
      quotient <= {quotient[30:0], fits};
      steps <= steps + 1;
    end
endmodule
