// A network interface that moves frames between buffers in memory and a pair of streams, at 8 bytes a cycle each way.
// A buffer is 2 KiB and aligned to that, so a frame is one burst. design.ts lists the registers.
module nic (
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
    input  logic [63:0] m_axi_rdata,
    input  logic [1:0]  m_axi_rresp,
    input  logic        m_axi_rlast,
    input  logic        m_axi_rvalid,
    output logic        m_axi_rready,
    output logic [31:0] m_axi_awaddr,
    output logic [7:0]  m_axi_awlen,
    output logic        m_axi_awvalid,
    input  logic        m_axi_awready,
    output logic [63:0] m_axi_wdata,
    output logic [7:0]  m_axi_wstrb,
    output logic        m_axi_wlast,
    output logic        m_axi_wvalid,
    input  logic        m_axi_wready,
    input  logic [1:0]  m_axi_bresp,
    input  logic        m_axi_bvalid,
    output logic        m_axi_bready,
    output logic [63:0] tx_tdata,
    output logic [7:0]  tx_tkeep,
    output logic        tx_tlast,
    output logic        tx_tvalid,
    input  logic        tx_tready,
    input  logic [63:0] rx_tdata,
    input  logic [7:0]  rx_tkeep,
    input  logic        rx_tlast,
    input  logic        rx_tvalid,
    output logic        rx_tready,
    output logic        irq
);
  localparam int SEND = 0, POST = 1, RECEIVED = 2;
  localparam logic [10:0] LONGEST = 11'd2047;

  typedef struct packed {
    logic [20:0] buffer;
    logic [10:0] length;
  } descriptor_t;

  function automatic logic [7:0] last_beat(input logic [10:0] length);
    return 8'((length - 1'b1) >> 3);
  endfunction

  function automatic logic [7:0] last_lanes(input logic [2:0] length);
    return 8'hff >> 3'(-length);
  endfunction

  logic [7:0] writes, reads;
  logic [31:0] written, values[8];
  axil_registers registers (.*);

  // Sending. The reads of several frames may be open at once, and their data goes straight to the stream.
  descriptor_t to_read;
  logic [2:0] sending_length;
  logic sends_full, sends_empty, reads_full;
  wire asks = m_axi_arvalid && m_axi_arready;
  wire sends_last = tx_tvalid && tx_tready && tx_tlast;
  fifo #(32, 16) sends (
      .push(writes[SEND] && written[10:0] != 0), .back(written), .full(sends_full),
      .pop(asks), .front(to_read), .empty(sends_empty), .*
  );
  fifo #(3, 4) open_reads (
      .push(asks), .back(to_read.length[2:0]), .full(reads_full), .pop(sends_last), .front(sending_length), .empty(), .*
  );
  assign {m_axi_araddr, m_axi_arlen} = {to_read.buffer, 11'd0, last_beat(to_read.length)};
  assign m_axi_arvalid = !sends_empty && !reads_full;
  assign {tx_tdata, tx_tlast, tx_tvalid, m_axi_rready} = {m_axi_rdata, m_axi_rlast, m_axi_rvalid, tx_tready};
  assign tx_tkeep = tx_tlast ? last_lanes(sending_length) : '1;

  // Receiving. A frame is stored whole, since its burst must say its length. The stream waits while there is no room.
  logic [8:0] beats_in;
  logic beats_full, frames_full, frames_empty;
  descriptor_t to_write;
  wire arrives = rx_tvalid && rx_tready;
  wire writes_beat = m_axi_wvalid && m_axi_wready;
  wire [11:0] bytes_in = {beats_in, 3'd0} + 12'($countones(rx_tkeep));
  logic writing;
  wire written_out = writing && !m_axi_awvalid && !m_axi_wvalid;
  assign rx_tready = !beats_full && !frames_full;
  fifo #(64, 512) beats (
      .push(arrives && !beats_in[8] && rx_tkeep != 0), .back(rx_tdata), .full(beats_full),
      .pop(writes_beat), .front(m_axi_wdata), .empty(), .*
  );
  fifo #(11, 16) frames (
      .push(arrives && rx_tlast && bytes_in != 0), .back(bytes_in[11] ? LONGEST : bytes_in[10:0]), .full(frames_full),
      .pop(written_out), .front(to_write.length), .empty(frames_empty), .*
  );

  logic posts_full, posts_empty, filled_full;
  logic [7:0] beats_out;
  fifo #(21, 16) posts (
      .push(writes[POST]), .back(written[31:11]), .full(posts_full),
      .pop(written_out), .front(to_write.buffer), .empty(posts_empty), .*
  );
  assign {m_axi_awaddr, m_axi_awlen} = {to_write.buffer, 11'd0, last_beat(to_write.length)};
  assign m_axi_wlast = beats_out == m_axi_awlen;
  assign m_axi_wstrb = m_axi_wlast ? last_lanes(to_write.length[2:0]) : '1;
  assign m_axi_bready = 1'b1;

  // The host hears of a frame only once memory has answered its write.
  descriptor_t oldest_filled;
  logic [4:0] landed;
  wire reports = reads[RECEIVED] && irq;
  wire begins = !writing && !frames_empty && !posts_empty && !filled_full;
  fifo #(32, 16) filled (
      .push(begins), .back(to_write), .full(filled_full), .pop(reports), .front(oldest_filled), .empty(), .*
  );
  assign irq = landed != 0;

  logic [31:0] sent;
  logic failed, truncated;
  assign values = '{
    0, 0, irq ? oldest_filled : '0, sent, {28'd0, truncated, failed, posts_full, sends_full}, 0, 0, 0
  };

  always_ff @(posedge clk) begin
    if (sends_last) sent <= sent + 1'b1;
    if (arrives) beats_in <= rx_tlast ? '0 : beats_in + 9'(!beats_in[8]);
    if (arrives && bytes_in[11]) truncated <= 1'b1;
    if ((m_axi_rvalid && m_axi_rresp[1]) || (m_axi_bvalid && m_axi_bresp[1])) failed <= 1'b1;
    if (m_axi_awready) m_axi_awvalid <= 1'b0;
    if (writes_beat) {beats_out, m_axi_wvalid} <= {beats_out + 1'b1, !m_axi_wlast};
    if (written_out) writing <= 1'b0;
    if (begins) {writing, m_axi_awvalid, m_axi_wvalid, beats_out} <= {3'b111, 8'd0};
    landed <= landed + 5'(m_axi_bvalid) - 5'(reports);
    if (rst) {sent, beats_in, truncated, failed, writing, m_axi_awvalid, m_axi_wvalid, landed} <= '0;
  end
endmodule
