// The machine-mode control and status registers. mtvec has direct mode only.
module rv32_csrs #(
    parameter logic [31:0] HART_ID = 0
) (
    input logic clk,
    input logic rst,
    input logic irq,

    input  logic [31:0] instr,
    input  logic [31:0] operand,
    input  logic        access,
    output logic [31:0] value,
    output logic        illegal,

    input logic        sleeps,
    input logic        retires,
    input logic        returns,
    input logic        traps,
    input logic [31:0] trap_pc,
    input logic [31:0] trap_cause,
    input logic [31:0] trap_value,

    output logic [31:0] trap_vector,
    output logic [31:0] return_address,
    output logic        interrupts,
    output logic        wakes
);
  logic mie, mpie, meie, meip;
  logic [31:0] mscratch, mcause, mtval;
  logic [63:0] mcycle, minstret;

  assign wakes = meip && meie;
  assign interrupts = wakes && mie;

  wire [11:0] number = instr[31:20];
  wire writes = instr[13:12] == 2'b01 || instr[19:15] != 0;

  always_comb begin
    illegal = writes && number[11:10] == 2'b11;
    value   = 0;
    case (number)
      12'h300: value = {19'b0, 2'b11, 3'b0, mpie, 3'b0, mie, 3'b0};
      12'h301: value = 32'h4000_1100;
      12'h304: value = 32'(meie) << 11;
      12'h305: value = trap_vector;
      12'h340: value = mscratch;
      12'h341: value = return_address;
      12'h342: value = mcause;
      12'h343: value = mtval;
      12'h344: value = 32'(meip) << 11;
      12'hB00, 12'hC00: value = mcycle[31:0];
      12'hB02, 12'hC02: value = minstret[31:0];
      12'hB80, 12'hC80: value = mcycle[63:32];
      12'hB82, 12'hC82: value = minstret[63:32];
      12'h310, 12'hF11, 12'hF12, 12'hF13, 12'hF15: ;
      12'hF14: value = HART_ID;
      default: illegal = 1;
    endcase
  end

  always_ff @(posedge clk) begin
    meip <= irq;
    // mcycle stands still in WFI, as if the clock were gated, so that a sleeping core does not change at all.
    if (!sleeps) mcycle <= mcycle + 1;
    if (retires) minstret <= minstret + 1;

    if (access && writes) begin
      automatic logic [31:0] given = instr[14] ? 32'(instr[19:15]) : operand;
      automatic logic [31:0] next = !instr[13] ? given : instr[12] ? value & ~given : value | given;
      case (number)
        12'h300: {mpie, mie} <= {next[7], next[3]};
        12'h304: meie <= next[11];
        12'h305: trap_vector <= next & ~32'd3;
        12'h340: mscratch <= next;
        12'h341: return_address <= next & ~32'd3;
        12'h342: mcause <= next;
        12'h343: mtval <= next;
        12'hB00: mcycle <= {mcycle[63:32], next};
        12'hB02: minstret <= {minstret[63:32], next};
        12'hB80: mcycle <= {next, mcycle[31:0]};
        12'hB82: minstret <= {next, minstret[31:0]};
        default: ;
      endcase
    end
    if (returns) {mpie, mie} <= {1'b1, mpie};
    if (traps) begin
      {mpie, mie} <= {mie, 1'b0};
      return_address <= trap_pc;
      mcause <= trap_cause;
      mtval <= trap_value;
    end
    if (rst) begin
      {mpie, mie, meie} <= 0;
      trap_vector <= 0;
      mcause <= 0;
      mcycle <= 0;
      minstret <= 0;
    end
  end
endmodule
