// An AXI4 RAM that moves a beat a cycle in each direction, with no gap between bursts.
// A read's first beat is valid two cycles after its address; a write is answered one cycle after its last beat.
module axi_ram #(
    parameter int DATA_WIDTH = 64,
    parameter int ADDR_WIDTH = 16,
    parameter int ID_WIDTH   = 4
) (
    input  logic                      clk,
    input  logic                      rst,
    input  logic [ID_WIDTH-1:0]       s_axi_awid,
    input  logic [ADDR_WIDTH-1:0]     s_axi_awaddr,
    input  logic [7:0]                s_axi_awlen,
    input  logic [2:0]                s_axi_awsize,
    input  logic [1:0]                s_axi_awburst,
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
    input  logic [1:0]                s_axi_arburst,
    input  logic                      s_axi_arvalid,
    output logic                      s_axi_arready,
    output logic [ID_WIDTH-1:0]       s_axi_rid,
    output logic [DATA_WIDTH-1:0]     s_axi_rdata,
    output logic [1:0]                s_axi_rresp,
    output logic                      s_axi_rlast,
    output logic                      s_axi_rvalid,
    input  logic                      s_axi_rready
);
  typedef struct packed {
    logic [ID_WIDTH-1:0]   id;
    logic [ADDR_WIDTH-1:0] addr;
    logic [7:0]            len;
    logic [2:0]            size;
    logic [1:0]            kind;
  } burst_t;

  localparam logic [1:0] FIXED = 2'd0, WRAP = 2'd2, OKAY = 2'd0;

  // The address of the beat after the one at burst.addr.
  function automatic logic [ADDR_WIDTH-1:0] next_address(input burst_t burst);
    logic [ADDR_WIDTH-1:0] following, moving;
    following = ((burst.addr >> burst.size) + 1'b1) << burst.size;
    case (burst.kind)
      FIXED:   moving = '0;
      WRAP:    moving = ((ADDR_WIDTH'(burst.len) + 1'b1) << burst.size) - 1'b1;
      default: moving = '1;
    endcase
    return (following & moving) | (burst.addr & ~moving);
  endfunction

  localparam int LANES = DATA_WIDTH / 8, LANE_BITS = $clog2(LANES);

  logic [DATA_WIDTH-1:0] storage[2**(ADDR_WIDTH-LANE_BITS)];

  burst_t write, read;
  logic writing, reading;
  logic [7:0] beats_read;

  wire write_beat = s_axi_wvalid && s_axi_wready;
  assign s_axi_wready  = writing && (!s_axi_bvalid || s_axi_bready);
  assign s_axi_awready = !writing || (write_beat && s_axi_wlast);
  assign s_axi_bresp   = OKAY;

  always_ff @(posedge clk) begin
    if (s_axi_bready) s_axi_bvalid <= 1'b0;
    if (write_beat) begin
      logic [DATA_WIDTH-1:0] word;
      word = storage[write.addr[ADDR_WIDTH-1:LANE_BITS]];
      for (int lane = 0; lane < LANES; lane++) if (s_axi_wstrb[lane]) word[8*lane+:8] = s_axi_wdata[8*lane+:8];
      storage[write.addr[ADDR_WIDTH-1:LANE_BITS]] <= word;
      write.addr <= next_address(write);
      if (s_axi_wlast) {writing, s_axi_bvalid, s_axi_bid} <= {1'b0, 1'b1, write.id};
    end
    if (s_axi_awvalid && s_axi_awready) begin
      write   <= {s_axi_awid, s_axi_awaddr, s_axi_awlen, s_axi_awsize, s_axi_awburst};
      writing <= 1'b1;
    end
    if (rst) {writing, s_axi_bvalid} <= '0;
  end

  wire read_beat = reading && (!s_axi_rvalid || s_axi_rready);
  wire read_ends = read_beat && beats_read == read.len;
  assign s_axi_arready = !reading || read_ends;
  assign s_axi_rresp   = OKAY;

  always_ff @(posedge clk) begin
    if (s_axi_rready) s_axi_rvalid <= 1'b0;
    if (read_beat) begin
      {s_axi_rvalid, s_axi_rlast, s_axi_rid} <= {1'b1, read_ends, read.id};
      s_axi_rdata <= storage[read.addr[ADDR_WIDTH-1:LANE_BITS]];
      read.addr   <= next_address(read);
      beats_read  <= beats_read + 1'b1;
      reading     <= !read_ends;
    end
    if (s_axi_arvalid && s_axi_arready) begin
      read       <= {s_axi_arid, s_axi_araddr, s_axi_arlen, s_axi_arsize, s_axi_arburst};
      beats_read <= '0;
      reading    <= 1'b1;
    end
    if (rst) {reading, s_axi_rvalid} <= '0;
  end
endmodule
