// The RV32IM instruction set: its encodings and its arithmetic.
package rv32_pkg;
  typedef enum logic [4:0] {
    ILLEGAL, ALU, ALU_IMMEDIATE, MULTIPLY, DIVIDE, LUI, AUIPC, JAL, JALR, BRANCH, LOAD, STORE,
    FENCE, CSR, ECALL, EBREAK, MRET, WFI
  } kind_t;

  // A register that the instruction does not use is 0.
  typedef struct packed {
    kind_t kind;
    logic [4:0] rd, rs1, rs2;
    logic [31:0] immediate;
  } decoded_t;

  // Values of mcause.
  localparam logic [31:0] MISALIGNED_FETCH = 0, FETCH_FAULT = 1, ILLEGAL_INSTRUCTION = 2, BREAKPOINT = 3;
  localparam logic [31:0] LOAD_FAULT = 5, STORE_FAULT = 7, MACHINE_CALL = 11, EXTERNAL_INTERRUPT = 32'h8000_000B;

  function automatic decoded_t decode(logic [31:0] i);
    logic [4:0] rd = i[11:7], rs1 = i[19:15], rs2 = i[24:20], none = 0;
    logic [2:0] funct3 = i[14:12];
    logic [6:0] funct7 = i[31:25];
    logic [31:0] i_type = {{20{i[31]}}, i[31:20]};
    logic [31:0] s_type = {{20{i[31]}}, i[31:25], i[11:7]};
    logic [31:0] b_type = {{20{i[31]}}, i[7], i[30:25], i[11:8], 1'b0};
    logic [31:0] u_type = {i[31:12], 12'b0};
    logic [31:0] j_type = {{12{i[31]}}, i[19:12], i[20], i[30:21], 1'b0};
    logic is_alternate = funct7 == 7'h20 && (funct3 == 3'b000 || funct3 == 3'b101);
    decode = '0;
    case (i[6:0])
      7'b0110111: decode = {LUI, rd, none, none, u_type};
      7'b0010111: decode = {AUIPC, rd, none, none, u_type};
      7'b1101111: decode = {JAL, rd, none, none, j_type};
      7'b1100111: if (funct3 == 0) decode = {JALR, rd, rs1, none, i_type};
      7'b1100011: if (funct3[2:1] != 2'b01) decode = {BRANCH, none, rs1, rs2, b_type};
      7'b0000011: if (funct3 != 3 && funct3 < 6) decode = {LOAD, rd, rs1, none, i_type};
      7'b0100011: if (funct3 < 3) decode = {STORE, none, rs1, rs2, s_type};
      7'b0010011:
      if (funct3[1:0] != 2'b01 || funct7 == 0 || is_alternate) decode = {ALU_IMMEDIATE, rd, rs1, none, i_type};
      7'b0110011:
      if (funct7 == 1) decode = {funct3[2] ? DIVIDE : MULTIPLY, rd, rs1, rs2, 32'b0};
      else if (funct7 == 0 || is_alternate) decode = {ALU, rd, rs1, rs2, 32'b0};
      7'b0001111: if (funct3 < 2) decode.kind = FENCE;
      7'b1110011:
      if (funct3[1:0] != 0) decode = {CSR, rd, rs1, none, 32'b0};
      else if (i == 32'h0000_0073) decode.kind = ECALL;
      else if (i == 32'h0010_0073) decode.kind = EBREAK;
      else if (i == 32'h3020_0073) decode.kind = MRET;
      else if (i == 32'h1050_0073) decode.kind = WFI;
      default: ;
    endcase
  endfunction

  function automatic logic [31:0] alu(logic [2:0] funct3, logic alternate, logic [31:0] a, logic [31:0] b);
    case (funct3)
      3'b000: return alternate ? a - b : a + b;
      3'b001: return a << b[4:0];
      3'b010: return 32'($signed(a) < $signed(b));
      3'b011: return 32'(a < b);
      3'b100: return a ^ b;
      3'b101: return alternate ? $unsigned($signed(a) >>> b[4:0]) : a >> b[4:0];
      3'b110: return a | b;
      3'b111: return a & b;
    endcase
  endfunction

  function automatic logic is_taken(logic [2:0] funct3, logic [31:0] a, logic [31:0] b);
    return funct3[0] ^ (!funct3[2] ? a == b : funct3[1] ? a < b : $signed(a) < $signed(b));
  endfunction

  function automatic logic [31:0] multiply(logic [2:0] funct3, logic [31:0] a, logic [31:0] b);
    logic [63:0] product = {{32{a[31] && funct3[1:0] != 2'b11}}, a} * {{32{b[31] && !funct3[1]}}, b};
    return funct3[1:0] == 0 ? product[31:0] : product[63:32];
  endfunction
endpackage
