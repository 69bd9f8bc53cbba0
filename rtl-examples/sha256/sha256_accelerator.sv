// Reads a message from memory, writes its SHA-256 digest there, and raises an interrupt. design.ts lists the registers.
// It fetches a block while it works on the one before, so a block takes 64 cycles unless memory is slower than that.
module sha256_accelerator (
    input  logic        clk,
    input  logic        rst,
    input  logic [4:0]  s_axil_awaddr,
    input  logic        s_axil_awvalid,
    output logic        s_axil_awready,
    input  logic [31:0] s_axil_wdata,
    input  logic [3:0]  s_axil_wstrb,
    input  logic        s_axil_wvalid,
    output logic        s_axil_wready,
    output logic [1:0]  s_axil_bresp,
    output logic        s_axil_bvalid,
    input  logic        s_axil_bready,
    input  logic [4:0]  s_axil_araddr,
    input  logic        s_axil_arvalid,
    output logic        s_axil_arready,
    output logic [31:0] s_axil_rdata,
    output logic        s_axil_rvalid,
    input  logic        s_axil_rready,
    output logic [31:0] m_axi_araddr,
    output logic [7:0]  m_axi_arlen,
    output logic        m_axi_arvalid,
    input  logic        m_axi_arready,
    input  logic [31:0] m_axi_rdata,
    input  logic [1:0]  m_axi_rresp,
    input  logic        m_axi_rlast,
    input  logic        m_axi_rvalid,
    output logic        m_axi_rready,
    output logic [31:0] m_axi_awaddr,
    output logic [7:0]  m_axi_awlen,
    output logic        m_axi_awvalid,
    input  logic        m_axi_awready,
    output logic [31:0] m_axi_wdata,
    output logic [3:0]  m_axi_wstrb,
    output logic        m_axi_wlast,
    output logic        m_axi_wvalid,
    input  logic        m_axi_wready,
    input  logic [1:0]  m_axi_bresp,
    input  logic        m_axi_bvalid,
    output logic        m_axi_bready,
    output logic        irq
);
  localparam int START = 0, STATUS = 1, SOURCE = 2, LENGTH = 3, DESTINATION = 4;

  enum logic [1:0] { IDLE, HASHING, STORING } phase;
  logic [31:0] source, length, destination;
  logic failed;

  logic [7:0] writes, reads;
  logic [31:0] written, values[8];
  axil_registers registers (.*);
  assign values = '{0, {29'd0, failed, irq, phase != IDLE}, source, length, destination, 0, 0, 0};
  wire starts = phase == IDLE && writes[START];

  // Bytes of the message that have been asked for, and bytes of the padded message that have been hashed.
  logic [32:0] asked, hashed;
  wire [32:0] padded_length = (33'(length) + 33'd72) & ~33'd63;
  wire [32:0] unasked = 33'(length) - asked;
  assign m_axi_araddr  = source + asked[31:0];
  assign m_axi_arlen   = unasked >= 64 ? 8'd15 : 8'((unasked - 1'b1) >> 2);
  assign m_axi_arvalid = phase == HASHING && asked < 33'(length) && asked <= hashed + 33'd64;

  function automatic logic [31:0] swapped(input logic [31:0] bytes);
    return {bytes[7:0], bytes[15:8], bytes[23:16], bytes[31:24]};
  endfunction

  logic [5:0] round;
  logic [7:0][31:0] hash;
  logic [31:0] word;
  assign m_axi_rready = phase == HASHING && round < 16 && hashed < 33'(length);
  wire step = phase == HASHING && (m_axi_rvalid || !m_axi_rready);
  sha256_rounds rounds (.clear(starts), .*);

  // The message is followed by a one bit, zeros, and its length in bits.
  always_comb begin
    word = swapped(m_axi_rdata);
    for (int i = 0; i < 4; i++)
      if (hashed + 33'(i) >= 33'(length)) word[24-8*i+:8] = hashed + 33'(i) == 33'(length) ? 8'h80 : 8'h00;
    if (hashed == padded_length - 33'd8) word = length >> 29;
    if (hashed == padded_length - 33'd4) word = length << 3;
  end

  logic [2:0] stored;
  assign {m_axi_awaddr, m_axi_awlen} = {destination, 8'd7};
  assign {m_axi_wdata, m_axi_wstrb, m_axi_wlast} = {swapped(hash[~stored]), 4'hf, &stored};
  assign m_axi_bready = 1'b1;

  always_ff @(posedge clk) begin
    if (phase == IDLE && writes[SOURCE]) source <= written & ~32'd63;
    if (phase == IDLE && writes[LENGTH]) length <= written;
    if (phase == IDLE && writes[DESTINATION]) destination <= written & ~32'd31;
    if (writes[STATUS]) irq <= 1'b0;
    if (starts) begin
      phase <= HASHING;
      {asked, hashed, stored, failed, irq} <= '0;
    end

    if (m_axi_arvalid && m_axi_arready) asked <= asked + 33'd64;
    if (m_axi_rvalid && m_axi_rready && m_axi_rresp[1]) failed <= 1'b1;
    if (step && round < 16) hashed <= hashed + 33'd4;
    if (step && round == 63 && hashed == padded_length) begin
      phase <= STORING;
      {m_axi_awvalid, m_axi_wvalid} <= '1;
    end

    if (m_axi_awvalid && m_axi_awready) m_axi_awvalid <= 1'b0;
    if (m_axi_wvalid && m_axi_wready) {stored, m_axi_wvalid} <= {stored + 1'b1, !m_axi_wlast};
    if (m_axi_bvalid) begin
      phase <= IDLE;
      {irq, failed} <= {1'b1, failed || m_axi_bresp[1]};
    end

    if (rst) begin
      phase <= IDLE;
      {source, length, destination, failed, irq, m_axi_awvalid, m_axi_wvalid} <= '0;
    end
  end
endmodule
