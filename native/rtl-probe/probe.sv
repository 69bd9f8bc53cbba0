// In each mode but the first, the pins stay still while something else moves. `seen` shows it all in the last mode.
module probe (input clk, input [3:0] mode, output reg [31:0] seen = 0);
  import "DPI-C" function void probe_step();
  import "DPI-C" function int probe_take_steps();
  reg [31:0] events = 0;
  reg [31:0] words[256];
  integer log;
  initial log = $fopen("probe.log", "w");

  always @(posedge clk)
    case (mode)
      1: events <= events + 1;
      2: if ($time % 1000 == 0) events <= events + 1;
      3: if ($urandom % 1000 == 0) events <= events + 1;
      4: if ($random % 1000 == 0) events <= events + 1;
      5: probe_step();
      6: $fwrite(log, ".");
      7: $write(".");
      8: words[{mode, 4'd0}] <= words[{mode, 4'd0}] + 1;
      9: seen <= events + probe_take_steps() + $ftell(log) + words[128];
      default: ;
    endcase
endmodule
