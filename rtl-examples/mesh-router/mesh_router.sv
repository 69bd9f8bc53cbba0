// A five-port wormhole router for a mesh, with virtual channels, credits, and routing along x and then y.
// A flit is written to its buffer in one cycle, and is routed, allocated and switched in the next.
// Each pin holds the five ports side by side: local, east (x + 1), west, north (y + 1), south.
module mesh_router #(
    parameter  int VCS          = 2,
    parameter  int DEPTH        = 8,   // flits on each channel, here and in whatever an output feeds
    parameter  int FLIT_BITS    = 64,
    parameter  int ADDRESS_BITS = 16,
    localparam int PORTS        = 5,
    localparam int VC_BITS      = VCS > 1 ? $clog2(VCS) : 1
) (
    input  logic                               clk,
    input  logic                               rst,
    input  logic [ADDRESS_BITS-1:0]            address,  // y * columns + x
    input  logic [ADDRESS_BITS-1:0]            columns,
    input  logic                               any_vc,   // a packet takes any free channel, and so may overtake
    input  logic [PORTS-1:0]                   in_valid,
    input  logic [PORTS-1:0][VC_BITS-1:0]      in_vc,
    input  logic [PORTS-1:0]                   in_head,
    input  logic [PORTS-1:0]                   in_tail,
    input  logic [PORTS-1:0][ADDRESS_BITS-1:0] in_src,
    input  logic [PORTS-1:0][ADDRESS_BITS-1:0] in_dest,
    input  logic [PORTS-1:0][FLIT_BITS-1:0]    in_data,
    output logic [PORTS-1:0][VCS-1:0]          in_credit,
    output logic [PORTS-1:0]                   out_valid,
    output logic [PORTS-1:0][VC_BITS-1:0]      out_vc,
    output logic [PORTS-1:0]                   out_head,
    output logic [PORTS-1:0]                   out_tail,
    output logic [PORTS-1:0][ADDRESS_BITS-1:0] out_src,
    output logic [PORTS-1:0][ADDRESS_BITS-1:0] out_dest,
    output logic [PORTS-1:0][FLIT_BITS-1:0]    out_data,
    input  logic [PORTS-1:0][VCS-1:0]          out_credit
);
  typedef logic [2:0] port_t;
  typedef logic [VC_BITS-1:0] vc_t;
  typedef logic [$clog2(DEPTH+1)-1:0] count_t;
  typedef struct packed {
    port_t                   route;
    logic                    head,  tail;
    logic [ADDRESS_BITS-1:0] src,   dest;
    logic [FLIT_BITS-1:0]    data;
  } flit_t;
  localparam port_t LOCAL = 0, EAST = 1, WEST = 2, NORTH = 3, SOUTH = 4;

  function automatic port_t route_to(input logic [ADDRESS_BITS-1:0] dest);
    if (dest % columns != address % columns) return dest % columns > address % columns ? EAST : WEST;
    if (dest != address) return dest > address ? NORTH : SOUTH;
    return LOCAL;
  endfunction

  // Round robin: the first request after the one that was last granted.
  function automatic int next_after(input logic [31:0] requests, input int last);
    logic [31:0] later = requests & (32'hffff_fffe << last);
    logic [31:0] among = later != 0 ? later : requests;
    return $countones((among & -among) - 1);
  endfunction

  // By input and channel: the oldest flit, and the output's channel that its packet holds.
  flit_t front[PORTS][VCS];
  vc_t held[PORTS][VCS];
  logic [PORTS-1:0][VCS-1:0] empty, leaves;
  // By output and channel: the room downstream, and whether a packet holds it.
  count_t credits[PORTS][VCS];
  logic [PORTS-1:0][VCS-1:0] taken, vacant;

  for (genvar port = 0; port < PORTS; port++) begin : inputs
    flit_t arriving;
    assign arriving = '{route_to(in_dest[port]), in_head[port], in_tail[port], in_src[port], in_dest[port], in_data[port]};
    for (genvar vc = 0; vc < VCS; vc++) begin : channels
      fifo #($bits(flit_t), DEPTH) buffer (
          .push(in_valid[port] && in_vc[port] == vc), .back(arriving), .full(),
          .pop(leaves[port][vc]), .front(front[port][vc]), .empty(empty[port][vc]), .*
      );
      assign vacant[port][vc] = !taken[port][vc] && credits[port][vc] != 0;
    end
  end

  // Each input offers one flit that could go, and each output then picks one of its offers.
  vc_t offered[PORTS], last_offered[PORTS], last_given[PORTS];
  port_t winner[PORTS], last_winner[PORTS];
  logic [PORTS-1:0] offers[PORTS];

  always_comb begin
    offers = '{default: '0};
    leaves = '0;
    for (int port = 0; port < PORTS; port++) begin
      logic [VCS-1:0] may_go;
      for (int vc = 0; vc < VCS; vc++) begin
        port_t route;
        route = front[port][vc].route;
        if (empty[port][vc]) may_go[vc] = 1'b0;
        else if (!front[port][vc].head) may_go[vc] = credits[route][held[port][vc]] != 0;
        else may_go[vc] = any_vc ? vacant[route] != 0 : vacant[route][vc];
      end
      offered[port] = vc_t'(next_after(32'(may_go), int'(last_offered[port])));
      if (may_go != 0) offers[front[port][offered[port]].route][port] = 1'b1;
    end
    for (int port = 0; port < PORTS; port++) begin
      winner[port] = port_t'(next_after(32'(offers[port]), int'(last_winner[port])));
      if (offers[port] != 0) leaves[winner[port]][offered[winner[port]]] = 1'b1;
    end
  end

  always_ff @(posedge clk) begin
    in_credit <= rst ? '0 : leaves;
    for (int port = 0; port < PORTS; port++) begin
      port_t from;
      vc_t from_vc, vc;
      flit_t flit;
      logic sends;
      {sends, from, from_vc, vc} = {offers[port] != 0, winner[port], {2 * VC_BITS{1'b0}}};
      out_valid[port] <= sends;
      if (sends) begin
        from_vc = offered[from];
        flit = front[from][from_vc];
        if (!flit.head) vc = held[from][from_vc];
        else vc = any_vc ? vc_t'(next_after(32'(vacant[port]), int'(last_given[port]))) : from_vc;
        {out_vc[port], out_head[port], out_tail[port]} <= {vc, flit.head, flit.tail};
        {out_src[port], out_dest[port], out_data[port]} <= {flit.src, flit.dest, flit.data};
        {held[from][from_vc], taken[port][vc]} <= {vc, !flit.tail};
        {last_offered[from], last_winner[port]} <= {from_vc, from};
        if (flit.head) last_given[port] <= vc;
      end
      for (int each = 0; each < VCS; each++)
        credits[port][each] <= rst ? count_t'(DEPTH)
            : credits[port][each] + count_t'(out_credit[port][each]) - count_t'(sends && vc == vc_t'(each));
      if (rst) {out_valid[port], taken[port], last_offered[port], last_given[port], last_winner[port]} <= '0;
    end
  end
endmodule
