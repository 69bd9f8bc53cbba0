import { writeFileSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { netlistOf, projectWith, refusal, widthsOf } from "./support.js";

const header = (width) => `\`define W ${width}\n`;
const USER = '`include "config.vh"\nmodule t (output [`W-1:0] y); endmodule';
/** A module whose width shows in the ports of no top, so it says which file was taken by the name of a block. */
const leaf = (name, mark) => `module ${name}; if (1) begin : ${mark} wire w; end endmodule`;
const marksIn = ({ scopes }) =>
  scopes
    .flat()
    .map(([name]) => name)
    .filter((name) => name.startsWith("from_"));

t.test("a header comes from the include folders in order, then the base, then beside its includer", async (t) => {
  const base = projectWith(t, {
    ...{ "rtl/t.v": USER, "rtl/config.vh": header(8), "cfg/config.vh": header(32), "other/config.vh": header(5) },
    ...{ "all.f": "+incdir+cfg\nrtl/t.v", "both.f": "-y other -Icfg rtl/t.v" },
  });
  const read = (...sources) => netlistOf(base, { top: "t", sources });
  const netlists = [read("all.f"), read("both.f"), read("rtl/t.v")];
  writeFileSync(join(base, "config.vh"), header(3));
  netlists.push(read("rtl/t.v"));
  t.same(netlists.map(widthsOf), [{ y: 32 }, { y: 5 }, { y: 8 }, { y: 3 }]);
  t.equal(new Set(netlists.map(({ sourceHash }) => sourceHash)).size, 4);
});

t.test("headers of one name each serve their own folder, and are ambiguous elsewhere", async (t) => {
  const user = (name) => `module ${name};\n\`include "defs.vh"\nendmodule`;
  const block = (mark) => `if (1) begin : ${mark} wire w; end\n`;
  const files = {
    "t.v": "module t; a a(); b b(); endmodule",
    ...{ "a/a.v": user("a"), "b/b.v": user("b"), "c/c.v": user("c") },
    ...{ "a/defs.vh": block("from_a"), "b/defs.vh": '`include "deep/more.vh"' },
    ...{ "b/deep/more.vh": '`include "defs.vh"', "b/deep/defs.vh": block("from_deep") },
  };
  const [base, copy] = [projectWith(t, files), projectWith(t, { ...files, "b/deep/defs.vh": block("from_copy") })];
  const options = { top: "t", sources: ["t.v", "a/a.v", "b/b.v"] };
  t.same(marksIn(netlistOf(base, options)), ["from_a", "from_deep"]);
  t.same(marksIn(netlistOf(copy, options)), ["from_a", "from_copy"], "a copy is not served the original's netlist");
  t.throws(
    () => netlistOf(base, { ...options, sources: [...options.sources, "c/c.v"] }),
    refusal(/the header defs.vh could be .*a\/defs.vh or .*b\/defs.vh\. Say which/),
  );
});

t.test("a module is looked for in the sources' folders last, and only if it is needed", async (t) => {
  const base = projectWith(t, {
    "rtl/t.sv": "module t #(FPU = 0) (output y); if (FPU) begin : g fp_wrap f(); end mid m(); endmodule",
    "rtl/fp_wrap.sv": "module fp_wrap; import fp_pkg::*; endmodule",
    "rtl/mid.sv": '`include "shared.vh"\nmodule mid; low l(); endmodule',
    ...{ "rtl/low.v": leaf("low", "from_rtl"), "lib/low.sv": leaf("low", "from_lib") },
    ...{ "lib/extra.v": "", "inc/x.v": "", "inc/shared.vh": "" },
  });
  const read = (options) => netlistOf(base, { top: "t", sources: ["rtl/t.sv", "inc/x.v"], ...options });
  t.same(marksIn(read()), ["from_rtl"]);
  t.same(marksIn(read({ verilatorArgs: ["-y lib"] })), ["from_lib"]);
  t.throws(() => read({ params: { FPU: 1 } }), refusal(/fp_wrap.sv:1:.*fp_pkg/));
  t.throws(
    () => read({ sources: ["rtl/t.sv", "inc/x.v", "lib/extra.v"] }),
    refusal(/the module low could be .*rtl\/low.v or .*lib\/low.sv\. Say which/),
  );
  writeFileSync(join(base, "inc/low.v"), leaf("low", "from_inc"));
  t.throws(() => read(), refusal(/the module low could be/), "a new file makes a known design ambiguous");
});

t.test("a library's module counts only where no source has one", async (t) => {
  const base = projectWith(t, {
    "cells.v": `${leaf("a", "from_library")} ${leaf("b", "from_library_b")}`,
    "t.v": `module t; a a(); b b(); endmodule ${leaf("a", "from_source")}`,
    "all.f": "-v cells.v t.v",
    "plain.f": "cells.v t.v",
  });
  const [library, plain] = ["all.f", "plain.f"].map((list) => netlistOf(base, { top: "t", sources: [list] }));
  t.same(marksIn(library), ["from_source", "from_library_b"]);
  t.not(library.sourceHash, plain.sourceHash);
});

t.test("a design that is built as in release 0.1.0 has the hash that it had there", async (t) => {
  const base = projectWith(t, {
    "rtl/t.sv":
      '`include "config.vh"\nmodule t #(P = 0, S = "a") (output [`W-1:0] y); if (P) spare s(); low l(); cell_a c(); endmodule',
    ...{ "rtl/spare.sv": "module spare; endmodule", "rtl/low.v": "module low; endmodule", "rtl/config.vh": header(8) },
    ...{ "lib/cells.v": "module cell_a; endmodule", "lib/config.vh": header(9), "inc/unused.vh": "" },
    "all.f": "+incdir+inc +define+A=1 -Wno-WIDTH -sv --top-module t\nrtl/t.sv -v lib/cells.v +libext+.vlib",
  });
  const hashOf = (options) => netlistOf(base, { top: "t", sources: ["all.f"], ...options }).sourceHash;
  const hashes = [hashOf(), hashOf({ params: { S: "TRUE", P: 1 } }), hashOf({ sources: ["rtl/t.sv", "lib/cells.v"] })];
  t.same(hashes, ["57767074c0fe686f75c3037f", "9504593529f39d10479d236e", "8d3414c44380b298d85fb767"]);
  t.equal(hashOf({ threads: 2, optimize: 1, jobs: 1, statelessDpi: true, verilatorArgs: ["--coverage"] }), hashes[0]);
  t.not(hashOf({ verilatorArgs: ["--timescale-override 1us/1ns"] }), hashes[0]);
  t.not(hashOf({ initialValues: "random" }), hashes[0]);
});
