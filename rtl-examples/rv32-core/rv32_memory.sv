// The core's way to memory: an instruction cache and a write-through data cache that share one AXI4 manager.
// One read is in flight at a time, and up to 15 writes. An access that spans two words is done as two.
module rv32_memory #(
    parameter logic [31:0] IO_BASE = 32'hF000_0000,
    parameter int CACHE_LINES = 128
) (
    input logic clk,
    input logic rst,

    input  logic [31:0] fetch_address,
    output logic        fetch_ready,
    output logic        fetch_fault,
    output logic [31:0] fetched,

    input  logic        load,
    input  logic        store,
    input  logic [ 2:0] funct3,
    input  logic [31:0] address,
    input  logic [31:0] stored,
    output logic        access_done,
    output logic        access_fault,
    output logic [31:0] loaded,

    // Stores are posted, so their faults come late, and stay until taken.
    output logic store_fault,
    input  logic store_fault_taken,

    // Once the bus is idle, a fence empties the data cache, and fence.i the instruction cache too.
    input  logic fence,
    input  logic fence_fetches,
    output logic bus_idle,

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
  localparam logic [2:0] WORD = 3'd2;
  localparam logic [1:0] INCR = 2'b01;
  assign {m_axi_awlen, m_axi_awsize, m_axi_awburst, m_axi_wlast, m_axi_bready} = {8'd0, WORD, INCR, 2'b11};
  assign {m_axi_arsize, m_axi_arburst, m_axi_rready} = {WORD, INCR, 1'b1};

  enum logic [1:0] {NONE, CODE_LINE, DATA_LINE, DEVICE_WORD} reading;
  logic [3:0] open_writes;
  assign bus_idle = reading == NONE && open_writes == 0;

  // A beat is registered before it is used, so that no path leads from the bus into the pipeline.
  logic beat, beat_last, read_failed;
  logic [31:2] beat_address;
  logic [31:0] beat_data;
  wire read_ends = beat && beat_last;

  logic fetch_hit, has_bad_line;
  logic [31:5] bad_line;
  assign fetch_fault = has_bad_line && bad_line == fetch_address[31:5];
  assign fetch_ready = fetch_hit || fetch_fault;

  rv32_cache #(CACHE_LINES) code (
      .clk,
      .invalidate(rst || (fence && fence_fetches && bus_idle)),
      .address(fetch_address[31:2]),
      .hit(fetch_hit),
      .word(fetched),
      .write_bytes(4'b0),
      .write_data(32'b0),
      .fill(beat && reading == CODE_LINE),
      .fill_completes(beat_last && !read_failed),
      .fill_address(beat_address),
      .fill_data(beat_data)
  );

  logic is_second, data_hit;
  logic [31:0] first_word, cached_word;
  wire [31:2] word_address = address[31:2] + 30'(is_second);
  wire is_device = word_address >= IO_BASE[31:2];
  wire [7:0] bytes = (funct3[1] ? 8'b1111 : funct3[0] ? 8'b11 : 8'b1) << address[1:0];
  wire [63:0] shifted_store = 64'(stored) << {address[1:0], 3'b0};
  wire [3:0] write_bytes = is_second ? bytes[7:4] : bytes[3:0];
  wire [31:0] write_data = is_second ? shifted_store[63:32] : shifted_store[31:0];

  // A store waits here for a cycle if the one before has yet to leave, so that ready pins reach only registers.
  wire writes = store && !m_axi_awvalid && !m_axi_wvalid && open_writes != 15;
  wire reads = load && (is_device ? read_ends && reading == DEVICE_WORD : data_hit);
  assign access_fault = load && read_ends && reading != CODE_LINE && read_failed;
  assign access_done  = access_fault || ((reads || writes) && (is_second || bytes[7:4] == 0));

  wire [31:0] word = is_device ? beat_data : cached_word;
  wire [31:0] aligned = 32'({word, is_second ? first_word : word} >> {address[1:0], 3'b0});
  assign loaded = funct3[1] ? aligned
      : funct3[0] ? {{16{aligned[15] && !funct3[2]}}, aligned[15:0]} : {{24{aligned[7] && !funct3[2]}}, aligned[7:0]};

  rv32_cache #(CACHE_LINES) data (
      .clk,
      .invalidate(rst || (fence && bus_idle)),
      .address(word_address),
      .hit(data_hit),
      .word(cached_word),
      .write_bytes(writes ? write_bytes : 4'b0),
      .write_data,
      .fill(beat && reading == DATA_LINE),
      .fill_completes(beat_last && !read_failed),
      .fill_address(beat_address),
      .fill_data(beat_data)
  );

  always_ff @(posedge clk) begin
    if (access_done) is_second <= 0;
    else if (reads || writes) {is_second, first_word} <= {1'b1, word};

    if (m_axi_awready) m_axi_awvalid <= 0;
    if (m_axi_wready) m_axi_wvalid <= 0;
    if (writes) begin
      {m_axi_awvalid, m_axi_wvalid} <= 2'b11;
      m_axi_awaddr <= {word_address, 2'b0};
      m_axi_wdata <= write_data;
      m_axi_wstrb <= write_bytes;
    end
    open_writes <= open_writes + 4'(writes) - 4'(m_axi_bvalid);
    if (store_fault_taken) store_fault <= 0;
    if (m_axi_bvalid && m_axi_bresp[1]) store_fault <= 1;

    if (m_axi_arready) m_axi_arvalid <= 0;
    beat <= m_axi_rvalid;
    if (m_axi_rvalid) begin
      beat_last <= m_axi_rlast;
      beat_data <= m_axi_rdata;
      if (m_axi_rresp[1]) read_failed <= 1;
    end
    if (beat) beat_address <= beat_address + 1;
    if (read_ends) begin
      reading <= NONE;
      if (reading == CODE_LINE) {has_bad_line, bad_line} <= {read_failed, beat_address[31:5]};
    end

    if (reading == NONE) begin
      automatic logic misses = load && !reads;
      automatic logic is_word = misses && is_device;
      automatic logic [31:2] wanted = misses ? word_address : fetch_address[31:2];
      if (!is_word) wanted[4:2] = 0;
      // AXI does not order reads after writes, so a load waits for every response.
      if (misses ? open_writes == 0 : !fetch_ready && !fence) begin
        reading <= !misses ? CODE_LINE : is_device ? DEVICE_WORD : DATA_LINE;
        m_axi_arvalid <= 1;
        m_axi_araddr <= {wanted, 2'b0};
        m_axi_arlen <= is_word ? 0 : 7;
        beat_address <= wanted;
        read_failed <= 0;
      end
    end

    if (rst) begin
      reading <= NONE;
      {m_axi_awvalid, m_axi_wvalid, m_axi_arvalid, beat, is_second, has_bad_line, store_fault, open_writes} <= 0;
    end
  end
endmodule
