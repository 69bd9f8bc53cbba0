import { execFileSync } from "node:child_process";
import { chmodSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { findTool, VERILATOR } from "#dist/native/index";
import { bifocal } from "../../support/command.js";
import { from, projectWith, refusal, runDesign, VERSION } from "./support.js";

const systemOf = (options, body = 'sys.add("dut", Design);') => `
  import { system } from "bifocal";
  import { rtl } from "bifocal/bridge";
  const Design = rtl(${JSON.stringify(options)});
  export default system({}, (sys) => { ${body} });`;

t.test("waivers, loops and options that older versions need", async (t) => {
  const base = projectWith(t, {
    "mix.sv": `
      module mix (input logic clk, rst);
        logic [1:0][7:0] r;
        logic [7:0] table_q[128];
        assign r[0] = 8'd1;
        always_ff @(posedge clk) r[1] <= 5;
        always_ff @(posedge clk) if (rst) for (int i = 0; i < 128; i++) table_q[i] <= 8'(i);
        always @(posedge clk) if (!rst) begin $display("%0d %0d", r[r[0][0]], table_q[100 + r[1]]); $finish; end
      endmodule`,
    "w.vlt": "`verilator_config\nlint_off -rule BLKANDNBLK\n",
    "list.f": "-Wno-BLKANDNBLK --unroll-count 256\nmix.sv",
  });
  for (const sources of [["list.f"], ["mix.sv", "w.vlt"]])
    t.same((await runDesign({ top: "mix", sources, base })).lines, ["dut: 5 105"], String(sources));
  if (VERSION === 5.006)
    await t.rejects(
      runDesign({ top: "mix", sources: ["mix.sv"], base }),
      refusal(/verilatorArgs: \["-Wno-BLKANDNBLK"\]/),
    );
});

t.test("an enum's member, the compiler's and linker's flags, and VPI reach the built design", async (t) => {
  const base = projectWith(t, {
    "pick.sv": `
      package pick_pkg; typedef enum integer { ModeOff, ModeSlow, ModeFast } mode_e; endpackage
      module pick import pick_pkg::*; #(parameter mode_e A = ModeFast, parameter mode_e B = ModeOff) (input clk);
        import "DPI-C" function int sum();
        int shown /*verilator public_flat_rd*/ = 300;
        always @(posedge clk) begin $display("%0d %0d %0d", A, B, sum()); $finish; end
      endmodule`,
    "sum.c": `#include <vpi_user.h>
      #include "base.h"
      int linked(void);
      int sum(void) {
        s_vpi_value value = {vpiIntVal};
        vpi_get_value(vpi_handle_by_name("TOP.pick.shown", 0), &value);
        return BASE + EXTRA + linked() + value.value.integer;
      }`,
    "inc/base.h": "#define BASE 20",
    "linked.c": "int linked(void) { return 4000; }",
    "all.f": 'pick.sv sum.c -CFLAGS "-Iinc -DEXTRA=1" linked.o',
  });
  execFileSync("cc", ["-fPIC", "-c", "linked.c"], { cwd: base });
  const params = { A: "pick_pkg::ModeSlow", B: "ModeFast" };
  t.same((await runDesign({ top: "pick", sources: ["all.f"], params, base })).lines, ["dut: 1 2 4321"]);
});

t.test("a covergroup is sampled", from(5.05), async (t) => {
  const base = projectWith(t, {
    "c.sv": `
      module c (input clk);
        logic [1:0] n = 0;
        covergroup cg @(posedge clk); coverpoint n; endgroup
        cg g = new;
        always @(posedge clk) begin n <= n == 2 ? 0 : n + 1; if ($time > 9) $finish; end
        final $display("%0.0f", g.get_inst_coverage());
      endmodule`,
  });
  t.same((await runDesign({ top: "c", sources: ["c.sv"], base })).lines, ["dut: 75"]);
});

t.test("randomize() follows the seed and the instance, and not the threads", async (t) => {
  const isSolved = VERSION >= 5.05;
  const cwd = projectWith(t, {
    "r.sv": `
      class Item; rand bit [23:0] x; endclass
      class Bounded; rand bit [23:0] x; ${isSolved ? "constraint low { x < 24'h100000; }" : ""} endclass
      module r (input clk, input rst);
        int n = 0; Item item; Bounded bounded;
        always @(posedge clk) if (!rst) begin
          item = new; bounded = new;
          if (item.randomize() && bounded.randomize()) $display("x=%h y=%h z=%h", item.x, bounded.x, $urandom);
          n <= n + 1; if (n == 1) $finish;
        end
      endmodule`,
    "system.ts": systemOf({ top: "r", sources: ["r.sv"], threads: 2 }, 'sys.add("a", Design); sys.add("b", Design);'),
  });
  const runWith = (...args) => bifocal(["run", "system.ts", ...args], { cwd });
  const valuesOf = ({ stdout }) => stdout.match(/\b[xyz]=\w+/g);
  const first = runWith();
  t.match(
    first.stdout + first.stderr,
    /r runs on one thread, not 2: (it draws random numbers|Verilator 5.0\d+ cannot build it for threads)/,
  );
  t.same(valuesOf(runWith("--threads", "2", "--partition", "round-robin")), valuesOf(first));
  t.equal(new Set([...valuesOf(first), ...valuesOf(runWith("--seed", "2"))]).size, 24);
  if (isSolved) t.equal(first.stdout.match(/y=0/g).length, 4);
});

t.test("a Verilator that is not known is tried before idle cycles are skipped", async (t) => {
  const cwd = projectWith(t, {
    "d.v": "module d (input clk, output reg y); always @(posedge clk) y <= 1; endmodule",
    "system.ts": systemOf({ top: "d", sources: ["d.v"] }),
    "bin/verilator": "",
  });
  const real = findTool(VERILATOR);
  // It reads the time in a way that the bridge does not see.
  const edit = `for file in savable*/*.cpp; do [ -f $file ] && sed -i 's/VL_TIME_UNITED_Q(1000)/VL_MUL_TIME()/; 1i #define VL_MUL_TIME() (Verilated::threadContextp()->time() / 1000)' $file; done; true`;
  const banner = real.banner.replace(/ 20\d\d-.*/, "x");
  const script = `#!/bin/sh\n[ "$1" = --version ] && echo "${banner}" && exit\nunset VERILATOR_ROOT\n"${real.path}" "$@" || exit\n${edit}\n`;
  writeFileSync(join(cwd, "bin/verilator"), script);
  chmodSync(join(cwd, "bin/verilator"), 0o755);
  const env = { VERILATOR_ROOT: cwd };
  t.match(bifocal(["run", "system.ts", "--until", "1us", "--out", "out"], { cwd, env }), { status: 0 });
  const { warnings } = JSON.parse(readFileSync(join(cwd, "out/run.json"), "utf8"));
  t.match(warnings, [
    /idle skipping is off, since "Verilator 5.\d+x" is not known, and it changed the result of \$time/,
  ]);
});

t.test("a module with a public function, which keeps Verilator from inlining it, builds", async (t) => {
  const base = projectWith(t, {
    "kept.sv": `
      module kept (input clk);
        function automatic int twice(input int value); /* verilator public */ return 2 * value; endfunction
        always @(posedge clk) begin $display("%0d", twice(21)); $finish; end
      endmodule`,
  });
  t.same((await runDesign({ top: "kept", sources: ["kept.sv"], base })).lines, ["dut: 42"]);
});
