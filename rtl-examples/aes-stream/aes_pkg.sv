// The steps of AES, as FIPS 197 defines them. A block's first byte is its lowest.
package aes_pkg;
  typedef logic [15:0][7:0] block_t;
  typedef logic [3:0][7:0] word_t;

  function automatic logic [7:0] doubled(input logic [7:0] b);
    return {b[6:0], 1'b0} ^ (8'h1b & {8{b[7]}});
  endfunction

  // The S-box is an affine map of the inverse in GF(2^8). The powers of 3 are all the elements but 0, and 3^i has the
  // inverse 3^(255 - i).
  function automatic logic [2047:0] s_box();
    logic [2047:0] powers = '0;
    logic [7:0] power = 8'd1, inverse;
    s_box = 2048'h63;
    for (int i = 0; i < 256; i++) begin
      powers[8*i+:8] = power;
      power = power ^ doubled(power);
    end
    for (int i = 0; i < 255; i++) begin
      power = powers[8*i+:8];
      inverse = powers[8*(255-i)+:8];
      s_box[8*power+:8] = 8'h63 ^ inverse ^ {inverse[6:0], inverse[7]} ^ {inverse[5:0], inverse[7:6]} ^
          {inverse[4:0], inverse[7:5]} ^ {inverse[3:0], inverse[7:4]};
    end
  endfunction

  localparam logic [255:0][7:0] S_BOX = s_box();

  function automatic word_t mixed(input word_t column);
    for (int row = 0; row < 4; row++)
      mixed[row] = doubled(column[row] ^ column[(row+1)%4]) ^ column[(row+1)%4] ^ column[(row+2)%4] ^ column[(row+3)%4];
  endfunction
endpackage
