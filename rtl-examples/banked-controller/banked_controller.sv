// A DRAM-style memory controller behind AXI4, with its storage. An address is {row, bank, 4 KiB column}, so a burst
// stays in one row. Bursts wait in a queue, from which bank_scheduler picks them out of order; those of one ID and
// direction keep their order. The default timings, in cycles, are like DDR3-1600's at 800 MHz.
module banked_controller #(
    parameter int DATA_WIDTH = 128,
    parameter int ADDR_WIDTH = 18,
    parameter int ID_WIDTH   = 4,
    parameter int BANKS      = 8,     // a power of two, from 2
    parameter int QUEUE      = 8,     // a power of two, from 2
    parameter int T_CL       = 11,    // column command to first beat
    parameter int T_RCD      = 11,    // activate to column command
    parameter int T_RP       = 11,    // precharge to activate
    parameter int T_RAS      = 28,    // activate to precharge
    parameter int T_WR       = 12,    // end of a write to precharge
    parameter int T_TURN     = 6,     // between a read and a write on the data bus
    parameter int T_REFI     = 6240,  // between refreshes
    parameter int T_RFC      = 128    // length of a refresh
) (
    input  logic                      clk,
    input  logic                      rst,
    input  logic [ID_WIDTH-1:0]       s_axi_awid,
    input  logic [ADDR_WIDTH-1:0]     s_axi_awaddr,
    input  logic [7:0]                s_axi_awlen,
    input  logic [2:0]                s_axi_awsize,
    input  logic                      s_axi_awvalid,
    output logic                      s_axi_awready,
    input  logic [DATA_WIDTH-1:0]     s_axi_wdata,
    input  logic [DATA_WIDTH/8-1:0]   s_axi_wstrb,
    input  logic                      s_axi_wlast,
    input  logic                      s_axi_wvalid,
    output logic                      s_axi_wready,
    output logic [ID_WIDTH-1:0]       s_axi_bid,
    output logic [1:0]                s_axi_bresp,
    output logic                      s_axi_bvalid,
    input  logic                      s_axi_bready,
    input  logic [ID_WIDTH-1:0]       s_axi_arid,
    input  logic [ADDR_WIDTH-1:0]     s_axi_araddr,
    input  logic [7:0]                s_axi_arlen,
    input  logic [2:0]                s_axi_arsize,
    input  logic                      s_axi_arvalid,
    output logic                      s_axi_arready,
    output logic [ID_WIDTH-1:0]       s_axi_rid,
    output logic [DATA_WIDTH-1:0]     s_axi_rdata,
    output logic [1:0]                s_axi_rresp,
    output logic                      s_axi_rlast,
    output logic                      s_axi_rvalid,
    input  logic                      s_axi_rready
);
  // Every burst is of the incrementing kind, which is what AXI4 means by absent AxBURST pins.
  typedef struct packed {
    logic [ID_WIDTH-1:0]   id;
    logic [ADDR_WIDTH-1:0] addr;
    logic [7:0]            len;
    logic [2:0]            size;
  } burst_t;

  function automatic logic [ADDR_WIDTH-1:0] next_address(input burst_t burst);
    return burst.addr + (ADDR_WIDTH'(1) << burst.size);
  endfunction

  localparam logic [1:0] OKAY = 2'd0;
  localparam int LANES = DATA_WIDTH / 8, LANE_BITS = $clog2(LANES);
  localparam int BANK_BITS = $clog2(BANKS), ROW_BITS = ADDR_WIDTH - 12 - BANK_BITS, SLOT_BITS = $clog2(QUEUE);

  logic [DATA_WIDTH-1:0] storage[2**(ADDR_WIDTH-LANE_BITS)];
  logic [31:0] now;

  // The queue. A burst stays in its slot; `older[s]` marks the slots filled before s, and `behind[s]` those of them
  // with its ID and direction.
  burst_t bursts[QUEUE];
  logic [QUEUE-1:0] used, is_write, has_data;
  logic [QUEUE-1:0] older[QUEUE], behind[QUEUE];

  logic [QUEUE-1:0] eligible;
  logic [BANK_BITS-1:0] bank_of[QUEUE];
  logic [ROW_BITS-1:0] row_of[QUEUE];
  logic [7:0] len_of[QUEUE];
  always_comb for (int s = 0; s < QUEUE; s++) eligible[s] = used[s] && has_data[s] && behind[s] == '0;

  // Bursts that have had their column command, in order, each with the cycle when the device is done with it.
  burst_t reads[QUEUE];
  logic [ID_WIDTH-1:0] write_ids[QUEUE];
  logic [31:0] read_due[QUEUE], write_due[QUEUE];
  logic [SLOT_BITS:0] read_head, read_tail, write_head, write_tail;
  wire [SLOT_BITS:0] reads_pending = read_tail - read_head, writes_pending = write_tail - write_head;

  logic issue;
  logic [SLOT_BITS-1:0] issued;
  bank_scheduler #(
      .QUEUE(QUEUE), .BANKS(BANKS), .ROW_BITS(ROW_BITS), .T_CL(T_CL), .T_RCD(T_RCD), .T_RP(T_RP), .T_RAS(T_RAS),
      .T_WR(T_WR), .T_TURN(T_TURN), .T_REFI(T_REFI), .T_RFC(T_RFC)
  ) scheduler (
      .has_room(!reads_pending[SLOT_BITS] && !writes_pending[SLOT_BITS]), .*
  );

  // Write data goes to storage as it comes, which stands for a write buffer; the answer waits for the device.
  burst_t filling;
  logic is_filling, prefer_write;
  logic [SLOT_BITS-1:0] filling_slot;
  wire write_beat = s_axi_wvalid && is_filling;
  assign s_axi_wready = is_filling;

  // One burst enters the queue in a cycle; reads and writes take turns.
  wire write_waits = s_axi_awvalid && (!is_filling || (write_beat && s_axi_wlast));
  assign s_axi_awready = !(&used) && write_waits && (prefer_write || !s_axi_arvalid);
  assign s_axi_arready = !(&used) && !s_axi_awready;

  always_ff @(posedge clk) begin
    logic [QUEUE-1:0] leaving;
    leaving = QUEUE'(issue) << issued;
    now <= now + 1'b1;

    if (write_beat) begin
      logic [DATA_WIDTH-1:0] word;
      word = storage[filling.addr[ADDR_WIDTH-1:LANE_BITS]];
      for (int lane = 0; lane < LANES; lane++) if (s_axi_wstrb[lane]) word[8*lane+:8] = s_axi_wdata[8*lane+:8];
      storage[filling.addr[ADDR_WIDTH-1:LANE_BITS]] <= word;
      filling.addr <= next_address(filling);
      if (s_axi_wlast) {is_filling, has_data[filling_slot]} <= 2'b01;
    end

    if (issue) begin
      used[issued] <= 1'b0;
      for (int s = 0; s < QUEUE; s++) {older[s], behind[s]} <= {older[s] & ~leaving, behind[s] & ~leaving};
      if (is_write[issued]) begin
        write_ids[write_tail[SLOT_BITS-1:0]] <= bursts[issued].id;
        write_due[write_tail[SLOT_BITS-1:0]] <= now + T_CL + 32'(bursts[issued].len);
        write_tail <= write_tail + 1'b1;
      end else begin
        reads[read_tail[SLOT_BITS-1:0]] <= bursts[issued];
        read_due[read_tail[SLOT_BITS-1:0]] <= now + T_CL;
        read_tail <= read_tail + 1'b1;
      end
    end

    if (s_axi_awready || (s_axi_arvalid && s_axi_arready)) begin
      burst_t burst;
      logic [SLOT_BITS-1:0] slot;
      logic [QUEUE-1:0] same;
      burst = s_axi_awready ? {s_axi_awid, s_axi_awaddr, s_axi_awlen, s_axi_awsize}
                            : {s_axi_arid, s_axi_araddr, s_axi_arlen, s_axi_arsize};
      slot = '0;
      for (int s = 0; s < QUEUE; s++) begin
        if (!used[s]) slot = SLOT_BITS'(s);
        same[s] = bursts[s].id == burst.id && is_write[s] == s_axi_awready;
      end
      bursts[slot] <= burst;
      {row_of[slot], bank_of[slot], len_of[slot]} <= {burst.addr[ADDR_WIDTH-1:12], burst.len};
      {used[slot], is_write[slot], has_data[slot]} <= {1'b1, s_axi_awready, !s_axi_awready};
      {older[slot], behind[slot]} <= {used & ~leaving, used & ~leaving & same};
      prefer_write <= !s_axi_awready;
      if (s_axi_awready) {is_filling, filling, filling_slot} <= {1'b1, burst, slot};
    end

    if (rst) {now, used, is_filling, prefer_write, read_tail, write_tail} <= '0;
  end

  function automatic logic has_come(input logic [31:0] cycle);
    return $signed(now - cycle) >= 0;
  endfunction

  logic [7:0] beats_sent;
  logic [ADDR_WIDTH-1:0] read_address;
  assign {s_axi_rresp, s_axi_bresp} = {OKAY, OKAY};

  always_ff @(posedge clk) begin
    if (!s_axi_rvalid || s_axi_rready) begin
      s_axi_rvalid <= 1'b0;
      if (reads_pending != 0 && has_come(read_due[read_head[SLOT_BITS-1:0]])) begin
        burst_t burst;
        burst = reads[read_head[SLOT_BITS-1:0]];
        if (beats_sent != 0) burst.addr = read_address;
        {s_axi_rvalid, s_axi_rid, s_axi_rlast} <= {1'b1, burst.id, beats_sent == burst.len};
        s_axi_rdata  <= storage[burst.addr[ADDR_WIDTH-1:LANE_BITS]];
        read_address <= next_address(burst);
        beats_sent   <= beats_sent == burst.len ? '0 : beats_sent + 1'b1;
        if (beats_sent == burst.len) read_head <= read_head + 1'b1;
      end
    end

    if (!s_axi_bvalid || s_axi_bready) begin
      s_axi_bvalid <= 1'b0;
      if (writes_pending != 0 && has_come(write_due[write_head[SLOT_BITS-1:0]])) begin
        {s_axi_bvalid, s_axi_bid} <= {1'b1, write_ids[write_head[SLOT_BITS-1:0]]};
        write_head <= write_head + 1'b1;
      end
    end

    if (rst) {s_axi_rvalid, s_axi_bvalid, beats_sent, read_head, write_head} <= '0;
  end
endmodule
