// An RV32IM core with machine mode, in five stages: fetch (f), decode (d), execute (x), memory (m), write-back (w).
// Branches are predicted not taken and resolve in x. Traps, CSR accesses and fences happen in m, and restart the fetch.
module rv32_core #(
    parameter logic [31:0] RESET_PC = 32'h1000_0000,
    parameter logic [31:0] IO_BASE = 32'hF000_0000,  // Loads from here up are not cached.
    parameter logic [31:0] HART_ID = 0,
    parameter int CACHE_LINES = 128  // Of 32 bytes, in each of the two caches; a power of two.
) (
    input logic clk,
    input logic rst,
    input logic irq,  // The machine external interrupt; level-sensitive.

    output logic        m_axi_awvalid,
    input  logic        m_axi_awready,
    output logic [31:0] m_axi_awaddr,
    output logic [ 7:0] m_axi_awlen,
    output logic [ 2:0] m_axi_awsize,
    output logic [ 1:0] m_axi_awburst,
    output logic        m_axi_wvalid,
    input  logic        m_axi_wready,
    output logic [31:0] m_axi_wdata,
    output logic [ 3:0] m_axi_wstrb,
    output logic        m_axi_wlast,
    input  logic        m_axi_bvalid,
    output logic        m_axi_bready,
    input  logic [ 1:0] m_axi_bresp,
    output logic        m_axi_arvalid,
    input  logic        m_axi_arready,
    output logic [31:0] m_axi_araddr,
    output logic [ 7:0] m_axi_arlen,
    output logic [ 2:0] m_axi_arsize,
    output logic [ 1:0] m_axi_arburst,
    input  logic        m_axi_rvalid,
    output logic        m_axi_rready,
    input  logic [31:0] m_axi_rdata,
    input  logic [ 1:0] m_axi_rresp,
    input  logic        m_axi_rlast
);
  import rv32_pkg::*;

  logic [31:0] registers[32];

  logic [31:0] f_pc, f_instr;
  logic f_ready, f_fault;

  logic d_valid, d_fault;
  logic [31:0] d_pc, d_instr;
  decoded_t d;

  logic x_valid, x_fault;
  logic [31:0] x_pc, x_instr, x_held1, x_held2;
  decoded_t x;

  logic m_valid, m_raises;
  logic [31:0] m_pc, m_instr, m_result, m_operand, m_cause;
  kind_t m_kind;
  logic [4:0] m_rd;

  logic [4:0] w_rd;  // 0 if there is nothing to write.
  logic [31:0] w_result;

  // Decode.
  assign d = decode(d_instr);
  wire [31:0] d_source1 = d.rs1 == 0 ? 0 : d.rs1 == w_rd ? w_result : registers[d.rs1];
  wire [31:0] d_source2 = d.rs2 == 0 ? 0 : d.rs2 == w_rd ? w_result : registers[d.rs2];
  wire d_needs_load = x_valid && x.kind == LOAD && x.rd != 0 && (x.rd == d.rs1 || x.rd == d.rs2);

  // Execute.
  wire m_forwards = m_valid && m_rd != 0;
  wire [31:0] x_source1 = m_forwards && x.rs1 == m_rd ? m_result : w_rd != 0 && x.rs1 == w_rd ? w_result : x_held1;
  wire [31:0] x_source2 = m_forwards && x.rs2 == m_rd ? m_result : w_rd != 0 && x.rs2 == w_rd ? w_result : x_held2;
  wire [2:0] x_funct3 = x_instr[14:12];
  wire [31:0] x_target = ((x.kind == JALR ? x_source1 : x_pc) + x.immediate) & ~32'd1;
  wire x_jumps = x.kind == JAL || x.kind == JALR || (x.kind == BRANCH && is_taken(x_funct3, x_source1, x_source2));

  logic [31:0] x_result, x_quotient;
  always_comb
    case (x.kind)
      ALU: x_result = alu(x_funct3, x_instr[30], x_source1, x_source2);
      ALU_IMMEDIATE: x_result = alu(x_funct3, x_funct3 == 3'b101 && x_instr[30], x_source1, x.immediate);
      MULTIPLY: x_result = multiply(x_funct3, x_source1, x_source2);
      DIVIDE: x_result = x_quotient;
      AUIPC: x_result = x_pc + x.immediate;
      JAL, JALR: x_result = x_pc + 4;
      default: x_result = x_source1 + x.immediate;
    endcase

  // Memory.
  logic access_done, access_fault, store_fault, bus_idle, csr_illegal, interrupts, wakes;
  logic [31:0] loaded, csr_value, trap_vector, return_address;
  wire m_runs = m_valid && !m_raises;
  wire m_accesses = m_runs && (m_kind == LOAD || m_kind == STORE);
  wire m_fences = m_runs && m_kind == FENCE;
  wire m_sleeps = m_runs && m_kind == WFI && !wakes;
  wire m_stalls = (m_accesses && !access_done) || (m_fences && !bus_idle) || m_sleeps;
  wire m_illegal = m_runs && m_kind == CSR && csr_illegal;
  wire m_traps = (m_valid && m_raises) || m_illegal || (m_accesses && access_fault);
  wire m_retires = m_valid && !m_stalls && !m_traps;
  wire m_restarts = m_traps || (m_retires && (m_kind == CSR || m_kind == FENCE || m_kind == MRET));

  logic x_divided;
  wire x_divides = x_valid && x.kind == DIVIDE;
  wire x_stalls = m_stalls || (x_divides && !x_divided);
  wire x_redirects = x_valid && !x_stalls && x_jumps;
  wire d_stalls = x_stalls || (d_valid && d_needs_load);

  rv32_divider divider (
      .clk,
      .clear(rst || m_restarts || !x_stalls),
      .start(x_divides),
      .funct3(x_funct3),
      .dividend(x_source1),
      .divisor(x_source2),
      .done(x_divided),
      .result(x_quotient)
  );

  rv32_csrs #(
      .HART_ID(HART_ID)
  ) csrs (
      .clk,
      .rst,
      .irq,
      .instr(m_instr),
      .operand(m_operand),
      .access(m_retires && m_kind == CSR),
      .value(csr_value),
      .illegal(csr_illegal),
      .sleeps(m_sleeps),
      .retires(m_retires),
      .returns(m_retires && m_kind == MRET),
      .traps(m_traps),
      .trap_pc(m_pc),
      .trap_cause(m_raises ? m_cause : m_illegal ? ILLEGAL_INSTRUCTION : LOAD_FAULT),
      .trap_value(m_illegal ? m_instr : m_result),
      .trap_vector,
      .return_address,
      .interrupts,
      .wakes
  );

  rv32_memory #(
      .IO_BASE(IO_BASE),
      .CACHE_LINES(CACHE_LINES)
  ) memory (
      .fetch_address(f_pc),
      .fetch_ready(f_ready),
      .fetch_fault(f_fault),
      .fetched(f_instr),
      .load(m_accesses && m_kind == LOAD),
      .store(m_accesses && m_kind == STORE),
      .funct3(m_instr[14:12]),
      .address(m_result),
      .stored(m_operand),
      .fence(m_fences),
      .fence_fetches(m_instr[12]),
      .store_fault_taken(m_valid && m_raises && m_cause == STORE_FAULT),
      .*
  );

  always_ff @(posedge clk) begin
    if (!d_stalls) begin
      d_valid <= f_ready;
      d_fault <= f_fault;
      d_pc <= f_pc;
      d_instr <= f_instr;
      if (f_ready) f_pc <= f_pc + 4;
    end

    if (x_stalls) begin
      // The instructions that forward to this one may leave the pipeline while it waits.
      x_held1 <= x_source1;
      x_held2 <= x_source2;
    end else begin
      x_valid <= d_valid && !d_stalls;
      x_fault <= d_fault;
      x_pc <= d_pc;
      x_instr <= d_instr;
      x <= d;
      x_held1 <= d_source1;
      x_held2 <= d_source2;
    end

    if (!m_stalls) begin
      m_valid <= x_valid && !x_stalls;
      m_pc <= x_pc;
      m_instr <= x_instr;
      m_kind <= x.kind;
      m_rd <= x.rd;
      m_operand <= x.kind == CSR ? x_source1 : x_source2;
      // For an instruction that raises a trap, the result is mtval.
      m_raises <= 1;
      m_result <= 0;
      if (interrupts) m_cause <= EXTERNAL_INTERRUPT;
      else if (store_fault) m_cause <= STORE_FAULT;
      else if (x_fault) {m_cause, m_result} <= {FETCH_FAULT, x_pc};
      else if (x.kind == ILLEGAL) {m_cause, m_result} <= {ILLEGAL_INSTRUCTION, x_instr};
      else if (x.kind == ECALL) m_cause <= MACHINE_CALL;
      else if (x.kind == EBREAK) m_cause <= BREAKPOINT;
      else if (x_jumps && x_target[1]) {m_cause, m_result} <= {MISALIGNED_FETCH, x_target};
      else {m_raises, m_result} <= {1'b0, x_result};
    end

    w_rd <= m_retires ? m_rd : 0;
    w_result <= m_kind == LOAD ? loaded : m_kind == CSR ? csr_value : m_result;
    if (w_rd != 0) registers[w_rd] <= w_result;

    if (x_redirects) begin
      f_pc <= {x_target[31:2], 2'b00};
      {d_valid, x_valid} <= 0;
    end
    if (m_restarts) begin
      f_pc <= m_traps ? trap_vector : m_kind == MRET ? return_address : m_pc + 4;
      {d_valid, x_valid, m_valid} <= 0;
    end
    if (rst) begin
      f_pc <= RESET_PC;
      {d_valid, x_valid, m_valid, w_rd} <= 0;
    end
  end
endmodule
