import { join } from "node:path";
import t from "tap";
import { inspectRtl } from "bifocal/bridge";
import { listingOf } from "#dist/bridge/verilator/inputs/read";
import { bifocal } from "../../support/command.js";
import { netlistOf, projectWith, refusal, VERSION, widthsOf } from "./support.js";

const P = "module p #(parameter W = 4) (input clk, output [W-1:0] y); endmodule";

t.test("Verilator's options, in a list of any name", async (t) => {
  const text = `--timescale 1ns/1ps -GW=9 -pvalue+H=0x10 -GS='"a b"' -GR=1.5 --top-module p --Mdir out --cc --exe -j 3
    --unroll-count 256 --x-initial-edge p.sv --threads 2 --no-timing -Wall -Wno-WIDTH +define+A+B -UA +incdir+gone
    -CFLAGS "-I../inc -DX=1" -LDFLAGS -lm`;
  const names = ["g.vc", "Flist.p", "files.txt", "p.core", "sources"];
  const base = projectWith(t, {
    "p.sv": P,
    "inc/a.h": "",
    "p.vlib": P,
    ...Object.fromEntries(names.map((name) => [name, text])),
  });
  for (const name of names) {
    const listing = listingOf([name], base);
    t.same(listing.files, [join(base, "p.sv")], name);
  }
  const { params, top, jobs, threads, delays, defines, flags, leftOut, ...rest } = listingOf(["g.vc"], base);
  t.same([params, defines], [{ W: "9", H: "16", S: '"a b"', R: "1.5e+0" }, { B: "" }]);
  t.same([top, jobs, threads, delays, [...leftOut]], ["p", 3, 2, "ignore", ["--Mdir", "--cc", "--exe"]]);
  t.same(
    flags.map(({ words }) => words.join(" ")),
    ["--timescale 1ns/1ps", "--unroll-count 256", "--x-initial-edge", "-Wno-WIDTH", "-UA"],
  );
  t.same([rest.compilerFlags, rest.linkerFlags], [[`-I${base}/inc`, "-DX=1"], ["-lm"]]);
  t.match(rest.notes, [/g.vc:2: there is no folder gone/]);
  t.same(listingOf([], base, { verilatorArgs: ["--cc p"] }).files, [join(base, "p.sv")]);
  t.same(listingOf(["p.vlib"], base).files, [join(base, "p.vlib")], "Verilog under an odd name is no list");
});

t.test("options reach Verilator from a list, from rtl() and from the command line", async (t) => {
  const base = projectWith(t, {
    "p.sv": P,
    "g.vc": "--timescale 1ns/1ps -GW=9 --Mdir out -Wno-NO_SUCH_WARNING --top-module p\np.sv",
    "old.v": "module old (input clk, input [2:0] bit); endmodule",
  });
  t.match(inspectRtl({ base, sources: ["g.vc"] }), { signals: [{ width: 9 }], notes: [/leaves out --Mdir\./] });
  t.match(inspectRtl({ base, sources: ["g.vc"], params: { W: 2 } }).signals, [{ width: 2 }]);
  const old = { top: "old", sources: ["old.v"] };
  t.throws(() => netlistOf(base, old), refusal(/syntax error/));
  t.same(widthsOf(netlistOf(base, { ...old, verilatorArgs: ["--default-language", "1364-2001"] })), { clk: 1, bit: 3 });
  const args = ["rtl", "inspect", "old.v", "--top", "old", "--verilator-args", "+1364-2001ext+v"];
  t.match(bifocal(args, { cwd: base }), { status: 0, stdout: /bit +input, 3 bits/ });
});

t.test("a parameter may be given a member of its enum, or a package's constant", async (t) => {
  const base = projectWith(t, {
    "pick.sv": `
      package pick_pkg; typedef enum logic [3:0] { Off = 1, Slow = 5, Fast = 9 } mode_e; localparam int Wide = 12; endpackage
      module pick import pick_pkg::*; #(parameter mode_e Mode = Fast, int N = 1, string Name = "")
        (output [Mode:1] mode, output [N:1] n, output [(Name == "pick_pkg::Slow" ? 2 : 1):1] name); endmodule`,
  });
  const read = (params) => widthsOf(netlistOf(base, { top: "pick", sources: ["pick.sv"], params }));
  for (const Mode of ["pick_pkg::Slow", "Slow", 5]) t.same(read({ Mode }), { mode: 5, n: 1, name: 1 }, String(Mode));
  t.same(read({ N: "pick_pkg::Wide", Name: "pick_pkg::Slow" }), { mode: 9, n: 12, name: 2 });
  t.throws(() => read({ Mode: "Slo" }), refusal(/value of the parameter Mode "Slo". Did you mean "Slow"/));
});

t.test("an interface port is found though the design makes such an interface too", async (t) => {
  const base = projectWith(t, {
    "dut.sv": `
      interface ram_if; logic [7:0] wdata, rdata; modport user (output wdata, input rdata); endinterface
      module inner (input clk); ram_if spare (); always_ff @(posedge clk) spare.wdata <= spare.rdata; endmodule
      module dut (input clk, ram_if.user ram); inner u (.clk); assign ram.wdata = ram.rdata; endmodule`,
  });
  t.same(widthsOf(netlistOf(base, { top: "dut", sources: ["dut.sv"] })), { clk: 1, ram_wdata: 8, ram_rdata: 8 });
});

t.test("a #0 at the start is a wait only where the order could matter", async (t) => {
  const waits = (body) => {
    const base = projectWith(t, { "z.sv": `module z (input [7:0] a, output logic [7:0] n, m); ${body} endmodule` });
    return netlistOf(base, { top: "z", sources: ["z.sv"] }).firstWait !== undefined;
  };
  t.notOk(waits("initial begin #0 n = 1; m = n; end"));
  t.ok(waits("initial #0 n = m; initial m = 2;"));
  t.ok(waits("initial #0 n = 1; initial n = 2;"));
  t.ok(waits("initial #1 n = 1;"));
});

t.test("a refusal says whose limit it is, and exits with 2", async (t) => {
  const cwd = projectWith(t, {
    "p.sv": P,
    "ref.sv": "module p (ref int shared); endmodule",
    "odd.f": "p.sv\n--no-such-option",
    "filter.f": "--pipe-filter cat p.sv",
    "mos.v": "module p (input a, g, output y); rcmos (y, a, g, g); endmodule",
  });
  const refuses = (args, stderr) => t.match(bifocal(["rtl", "inspect", ...args], { cwd }), { status: 2, stderr });
  const verilator = `Verilator ${VERSION.toFixed(3)}`;
  refuses(["odd.f", "--top", "p"], `odd.f:2: ${verilator} has no option --no-such-option.`);
  refuses(["filter.f", "--top", "p"], "filter.f:1: --pipe-filter is a limit of Bifocal's");
  refuses(["mos.v", "--top", "p"], `This is a limit of ${verilator}'s. Try a newer version`);
  refuses(["ref.sv", "--top", "p"], /is a limit of (Bifocal|Verilator)/);
  refuses(["p.sv"], "`top` (--top) must name the top module");
  refuses(["p.sv", "--top", "p", "--options", "threads: 0"], "`threads` must be a whole number");
});
