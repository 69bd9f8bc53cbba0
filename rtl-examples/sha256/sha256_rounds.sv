// SHA-256's compression function (FIPS 180-4), at a round a cycle. A block takes 64 steps, and its first 16 take a word each.
module sha256_rounds (
    input  logic             clk,
    input  logic             clear,
    input  logic             step,
    input  logic [31:0]      word,
    output logic [5:0]       round,
    output logic [7:0][31:0] hash    // H0 is hash[7]
);
  // The first 32 bits of the fractions of the square roots of the first 8 primes, and of the cube roots of the first 64.
  localparam logic [255:0] FIRST_HASH = 256'h6a09e667_bb67ae85_3c6ef372_a54ff53a_510e527f_9b05688c_1f83d9ab_5be0cd19;
  localparam logic [31:0] K[64] = '{
    32'h428a2f98, 32'h71374491, 32'hb5c0fbcf, 32'he9b5dba5, 32'h3956c25b, 32'h59f111f1, 32'h923f82a4, 32'hab1c5ed5,
    32'hd807aa98, 32'h12835b01, 32'h243185be, 32'h550c7dc3, 32'h72be5d74, 32'h80deb1fe, 32'h9bdc06a7, 32'hc19bf174,
    32'he49b69c1, 32'hefbe4786, 32'h0fc19dc6, 32'h240ca1cc, 32'h2de92c6f, 32'h4a7484aa, 32'h5cb0a9dc, 32'h76f988da,
    32'h983e5152, 32'ha831c66d, 32'hb00327c8, 32'hbf597fc7, 32'hc6e00bf3, 32'hd5a79147, 32'h06ca6351, 32'h14292967,
    32'h27b70a85, 32'h2e1b2138, 32'h4d2c6dfc, 32'h53380d13, 32'h650a7354, 32'h766a0abb, 32'h81c2c92e, 32'h92722c85,
    32'ha2bfe8a1, 32'ha81a664b, 32'hc24b8b70, 32'hc76c51a3, 32'hd192e819, 32'hd6990624, 32'hf40e3585, 32'h106aa070,
    32'h19a4c116, 32'h1e376c08, 32'h2748774c, 32'h34b0bcb5, 32'h391c0cb3, 32'h4ed8aa4a, 32'h5b9cca4f, 32'h682e6ff3,
    32'h748f82ee, 32'h78a5636f, 32'h84c87814, 32'h8cc70208, 32'h90befffa, 32'ha4506ceb, 32'hbef9a3f7, 32'hc67178f2
  };

  function automatic logic [31:0] rotr(input logic [31:0] value, input int by);
    return (value >> by) | (value << (32 - by));
  endfunction

  logic [31:0] a, b, c, d, e, f, g, h;
  logic [16:1][31:0] past;  // past[n] is the schedule's word of n rounds ago

  always_ff @(posedge clk) begin
    if (clear) {round, hash, a, b, c, d, e, f, g, h} <= {6'd0, FIRST_HASH, FIRST_HASH};
    else if (step) begin
      logic [31:0] w, t1, t2;
      logic [7:0][31:0] next;
      w = past[16] + past[7] + (rotr(past[15], 7) ^ rotr(past[15], 18) ^ (past[15] >> 3))
          + (rotr(past[2], 17) ^ rotr(past[2], 19) ^ (past[2] >> 10));
      if (round < 16) w = word;
      t1 = h + (rotr(e, 6) ^ rotr(e, 11) ^ rotr(e, 25)) + ((e & f) ^ (~e & g)) + K[round] + w;
      t2 = (rotr(a, 2) ^ rotr(a, 13) ^ rotr(a, 22)) + ((a & b) ^ (a & c) ^ (b & c));
      next = {t1 + t2, a, b, c, d + t1, e, f, g};
      if (round == 63) begin
        for (int i = 0; i < 8; i++) next[i] += hash[i];
        hash <= next;
      end
      {a, b, c, d, e, f, g, h} <= next;
      past  <= {past[15:1], w};
      round <= round + 1'b1;
    end
  end
endmodule
