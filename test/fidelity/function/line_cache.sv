// A write-back cache of 16 words, from one APB port to another.
module line_cache (
    input  logic        clk,
    input  logic        rst,
    input  logic        cpu_psel,
    input  logic        cpu_penable,
    input  logic        cpu_pwrite,
    input  logic [15:0] cpu_paddr,
    input  logic [31:0] cpu_pwdata,
    input  logic [3:0]  cpu_pstrb,
    output logic [31:0] cpu_prdata,
    output logic        cpu_pready,
    output logic        mem_psel,
    output logic        mem_penable,
    output logic        mem_pwrite,
    output logic [15:0] mem_paddr,
    output logic [31:0] mem_pwdata,
    input  logic [31:0] mem_prdata,
    input  logic        mem_pready
);
  logic [31:0] words[16];
  logic [9:0] tags[16];
  logic [15:0] valid, dirty;
  wire [3:0] index = cpu_paddr[5:2];
  wire asked = cpu_psel && cpu_penable;
  assign cpu_pready = valid[index] && tags[index] == cpu_paddr[15:6];
  assign {cpu_prdata, mem_pwdata} = {2{words[index]}};
  assign mem_psel = asked && !cpu_pready;
  assign mem_pwrite = dirty[index];
  assign mem_paddr = {mem_pwrite ? tags[index] : cpu_paddr[15:6], index, 2'd0};

  always_ff @(posedge clk) begin
    mem_penable <= mem_psel && !(mem_penable && mem_pready);
    if (mem_penable && mem_pready) begin
      dirty[index] <= 1'b0;
      if (!mem_pwrite) {words[index], tags[index], valid[index]} <= {mem_prdata, cpu_paddr[15:6], 1'b1};
    end
    if (asked && cpu_pready && cpu_pwrite) begin
      dirty[index] <= 1'b1;
      for (int lane = 0; lane < 4; lane++) if (cpu_pstrb[lane]) words[index][8*lane+:8] <= cpu_pwdata[8*lane+:8];
    end
    if (rst) {valid, dirty, mem_penable} <= '0;
  end
endmodule
