// A write starts 40 cycles of work, after which `irq` rises. Address 0 reads as the word's square, and 4 as `irq`.
module squarer (
    input  logic        clk,
    input  logic        rst,
    input  logic        regs_psel,
    input  logic        regs_penable,
    input  logic        regs_pwrite,
    input  logic [2:0]  regs_paddr,
    input  logic [31:0] regs_pwdata,
    output logic [31:0] regs_prdata,
    output logic        regs_pready,
    output logic        irq
);
  logic [31:0] square;
  logic [5:0] left;
  assign {regs_pready, regs_prdata} = {1'b1, regs_paddr[2] ? 32'(irq) : square};

  always_ff @(posedge clk) begin
    if (left != 0) {left, irq} <= {left - 1'b1, left == 1};
    if (regs_psel && regs_penable && regs_pwrite) {square, left, irq} <= {regs_pwdata * regs_pwdata, 6'd40, 1'b0};
    if (rst) {square, left, irq} <= '0;
  end
endmodule
