// Encrypts or decrypts a stream with AES-256 in counter mode, LANES blocks in every cycle, with a stage for each round.
// A counter block is the packet's number and then the block's number in the packet, each of 64 bits and big-endian.
// The round keys follow `key` after 13 cycles, and reset takes longer than that.
module aes_stream
  import aes_pkg::*;
#(
    parameter int LANES = 4
) (
    input  logic                 clk,
    input  logic                 rst,
    input  logic [255:0]         key,
    input  logic [128*LANES-1:0] s_axis_tdata,
    input  logic [16*LANES-1:0]  s_axis_tkeep,
    input  logic                 s_axis_tlast,
    input  logic                 s_axis_tvalid,
    output logic                 s_axis_tready,
    output logic [128*LANES-1:0] m_axis_tdata,
    output logic [16*LANES-1:0]  m_axis_tkeep,
    output logic                 m_axis_tlast,
    output logic                 m_axis_tvalid,
    input  logic                 m_axis_tready
);
  localparam int ROUNDS = 14;

  wire advances = !m_axis_tvalid || m_axis_tready;
  assign s_axis_tready = advances;

  logic [63:0] packets, blocks;
  always_ff @(posedge clk) begin
    if (s_axis_tvalid && advances) {packets, blocks} <= s_axis_tlast ? {packets + 64'd1, 64'd0} : {packets, blocks + 64'(LANES)};
    if (rst) {packets, blocks} <= '0;
  end

  for (genvar round = 0; round <= ROUNDS; round++) begin : stage
    // The beat waits beside its key stream.
    struct packed {
      logic valid, last;
      logic [16*LANES-1:0] keep;
      logic [128*LANES-1:0] data;
    } beat;
    block_t round_key;
    block_t [LANES-1:0] state;

    if (round < 2) assign round_key = key[128*round+:128];
    else aes_key_step #(round) step (clk, stage[round-2].round_key, stage[round-1].round_key[15:12], round_key);

    if (round == 0) begin : first
      always_ff @(posedge clk) begin
        if (advances) beat <= {s_axis_tvalid, s_axis_tlast, s_axis_tkeep, s_axis_tdata};
        if (rst) beat.valid <= 1'b0;
      end
      for (genvar lane = 0; lane < LANES; lane++) begin : lanes
        wire block_t counter = {packets, blocks + 64'(lane)};
        always_ff @(posedge clk) if (advances) for (int i = 0; i < 16; i++) state[lane][i] <= counter[15-i] ^ round_key[i];
      end
    end else begin : later
      always_ff @(posedge clk) begin
        if (advances) beat <= stage[round-1].beat;
        if (rst) beat.valid <= 1'b0;
      end
      for (genvar lane = 0; lane < LANES; lane++) begin : lanes
        aes_round #(round == ROUNDS) step (clk, advances, round_key, stage[round-1].state[lane], state[lane]);
      end
    end
  end

  assign {m_axis_tvalid, m_axis_tlast} = {stage[ROUNDS].beat.valid, stage[ROUNDS].beat.last};
  assign m_axis_tkeep = stage[ROUNDS].beat.keep;
  assign m_axis_tdata = stage[ROUNDS].beat.data ^ stage[ROUNDS].state;
endmodule

module aes_round
  import aes_pkg::*;
#(
    parameter bit IS_LAST = 0
) (
    input  logic   clk,
    input  logic   advances,
    input  block_t round_key,
    input  block_t state,
    output block_t next
);
  word_t [3:0] shifted, result;
  for (genvar column = 0; column < 4; column++) begin : columns
    for (genvar row = 0; row < 4; row++) assign shifted[column][row] = S_BOX[state[4*((column+row)%4)+row]];
    assign result[column] = IS_LAST ? shifted[column] : mixed(shifted[column]);
  end
  always_ff @(posedge clk) if (advances) next <= result ^ round_key;
endmodule

// Makes a round's key from that of two rounds before, and from the last word of the one between.
module aes_key_step
  import aes_pkg::*;
#(
    parameter int ROUND = 2
) (
    input  logic        clk,
    input  word_t [3:0] older,
    input  word_t       newest,
    output word_t [3:0] round_key
);
  localparam bit IS_EVEN = ROUND % 2 == 0;
  word_t substituted;
  for (genvar row = 0; row < 4; row++) assign substituted[row] = S_BOX[newest[(row+int'(IS_EVEN))%4]];
  wire word_t first = older[0] ^ substituted ^ (32'(IS_EVEN) << (ROUND / 2 - 1));
  always_ff @(posedge clk)
    round_key <= {first ^ older[1] ^ older[2] ^ older[3], first ^ older[1] ^ older[2], first ^ older[1], first};
endmodule
