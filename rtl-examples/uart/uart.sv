// A UART on APB: 8 data bits, no parity, one stop bit, and a 16-byte queue each way. design.ts lists the registers.
module uart (
    input  logic        pclk,
    input  logic        presetn,
    input  logic        psel,
    input  logic        penable,
    input  logic        pwrite,
    input  logic [3:0]  paddr,
    input  logic [31:0] pwdata,
    output logic [31:0] prdata,
    output logic        pready,
    output logic        pslverr,
    input  logic        rxd,
    output logic        txd,
    output logic        irq
);
  localparam logic [3:0] DATA = 4'h0, STATUS = 4'h4, DIVISOR = 4'h8;

  wire clk = pclk, rst = !presetn;
  wire writes = psel && penable && pwrite, reads = psel && penable && !pwrite;
  logic [15:0] divisor;

  // Sending. The next character is loaded as the stop bit ends, so there is no gap.
  logic [7:0] to_send;
  logic [8:0] tx_levels;
  logic [3:0] tx_bits;
  logic [15:0] tx_wait;
  logic tx_full, tx_empty;
  wire loads = tx_wait == 0 && tx_bits == 0 && !tx_empty;
  fifo outgoing (
      .push(writes && paddr == DATA), .back(pwdata[7:0]), .full(tx_full), .pop(loads), .front(to_send), .empty(tx_empty), .*
  );

  always_ff @(posedge clk) begin
    if (tx_wait != 0) tx_wait <= tx_wait - 1'b1;
    else if (loads) {tx_levels, txd, tx_bits, tx_wait} <= {1'b1, to_send, 1'b0, 4'd9, divisor - 1'b1};
    else if (tx_bits != 0) {tx_levels, txd, tx_bits, tx_wait} <= {1'b1, tx_levels, tx_bits - 1'b1, divisor - 1'b1};
    if (rst) {txd, tx_bits, tx_wait} <= {1'b1, 4'd0, 16'd0};
  end

  // Receiving. The line passes two registers, and is read in the middle of each bit.
  logic [2:0] line;
  logic [7:0] rx_levels, received;
  logic [3:0] rx_bits;
  logic [15:0] rx_wait;
  logic rx_full, rx_empty, overrun, misframed;
  wire stops = rx_bits == 1 && rx_wait == 0;
  fifo incoming (
      .push(stops && line[1]), .back(rx_levels), .full(rx_full),
      .pop(reads && paddr == DATA), .front(received), .empty(rx_empty), .*
  );

  always_ff @(posedge clk) begin
    line <= {line[1:0], rxd};
    if (rx_bits == 0) begin
      if (line[2:1] == 2'b10) {rx_bits, rx_wait} <= {4'd10, (divisor >> 1) - 1'b1};
    end else if (rx_wait != 0) rx_wait <= rx_wait - 1'b1;
    else if (rx_bits == 10 && line[1]) rx_bits <= '0;  // a glitch, and no start bit
    else {rx_levels, rx_bits, rx_wait} <= {line[1], rx_levels[7:1], rx_bits - 1'b1, divisor - 1'b1};

    if (writes && paddr == DIVISOR) divisor <= pwdata[15:0];
    if (writes && paddr == STATUS) {overrun, misframed} <= '0;
    if (stops && line[1] && rx_full) overrun <= 1'b1;
    if (stops && !line[1]) misframed <= 1'b1;
    if (rst) {line, divisor, rx_bits, overrun, misframed} <= {3'b111, 16'd16, 4'd0, 2'b00};
  end

  wire sending = !tx_empty || tx_bits != 0 || tx_wait != 0;
  assign irq = !rx_empty;
  assign pready = !(pwrite && paddr == DATA && tx_full);
  assign pslverr = psel && penable && paddr > DIVISOR;
  always_comb
    case (paddr)
      DATA:    prdata = rx_empty ? '1 : 32'(received);
      STATUS:  prdata = 32'({misframed, overrun, sending, irq});
      default: prdata = 32'(divisor);
    endcase
endmodule
