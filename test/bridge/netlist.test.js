import * as fs from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import t from "tap";
import { readNetlist } from "#dist/bridge/verilator/netlist";
import { Sources } from "#dist/bridge/verilator/sources";

const read = (base, options) => readNetlist(new Sources({ top: "top", sources: ["top.sv"], ...options }, base));
const widths = (netlist) => Object.fromEntries(netlist.ports.map(({ name, width }) => [name, width]));

t.test("ports of every shape", async (t) => {
  const base = t.testdir({
    "top.sv": `
      package p;
        typedef struct packed { logic [3:0] a; logic signed [7:0] b; } pair_t;
        typedef enum logic [2:0] { A, B } mode_t;
      endpackage
      module flop (input c, input r, output reg q); always @(posedge c or negedge r) q <= r; endmodule
      module top import p::*; #(parameter W = 8, parameter NAME = "", parameter [63:0] BIG = 0) (
        input phi, input clear, output q, input pair_t pair, input mode_t mode, input [1:0][W-1:0] both, input [3:0] list [2],
        output signed [0:W-1] a__b, output int switch, inout io, input real level, input \\a.b , input [3:-2] below,
        input [(NAME == "wide" ? 9 : 0):0] named, input [BIG[43:40]:0] big);
        function automatic f(input argument); f = argument; endfunction
        flop inner (.c(phi), .r(clear), .q);
        initial $display("caf\xe9 \\001 <&>", f(q));
      endmodule`,
  });
  const netlist = read(base, { params: { W: 5, NAME: "wide", BIG: 3 * 2 ** 40 } });
  t.strictSame(
    Object.entries(widths(netlist)),
    Object.entries({
      ...{ phi: 1, clear: 1, q: 1, pair: 12, mode: 3, both: 10, list: 8, a__b: 5, switch: 32 },
      ...{ io_in: 1, io_out: 1, level: 64, "a.b": 1, below: 6, named: 10, big: 4 },
    }),
  );
  const port = (name) => netlist.ports.find((candidate) => candidate.name === name);
  t.same([port("phi").edges, port("clear").edges, port("mode").edges], [["pos"], ["neg"], []]);
  t.same([port("list").dimensions, port("a__b").signed, port("io_out").inout], [[[0, 1]], true, "io"]);
  t.throws(() => read(base, { params: { NAMES: "x" } }), {
    name: "InputError",
    message: /parameter of top "NAMES". Did you mean "NAME"/,
  });
});

t.test("the hash follows what is read, and not where it lies", async (t) => {
  const project = {
    "top.sv": '`include "width.vh"\nmodule top (input [`W-1:0] x); leaf l(); endmodule',
    lib: { "width.vh": "`define W 4\n", "leaf.v": "module leaf; endmodule" },
  };
  const base = t.testdir({ "a project": project, "the $copy": structuredClone(project) });
  const [first, copy] = [join(base, "a project"), join(base, "the $copy")];
  const now = (folder = first) => read(folder, { includeDirs: ["lib"] });
  const hashes = [now().sourceHash];
  t.equal(now(copy).sourceHash, hashes[0]);

  for (const [file, text, width] of [
    ["lib/width.vh", "`define W 6\n", 6],
    ["lib/leaf.v", "module leaf; wire w; endmodule", 6],
    ["lib/leaf", "module leaf; wire hides; endmodule", 6],
  ]) {
    const earlier = now();
    fs.writeFileSync(join(first, file), text);
    t.same(widths(now()), { x: width }, file);
    t.notOk(hashes.includes(now().sourceHash));
    t.throws(() => earlier.requireCurrent(), /have changed/);
    hashes.push(now().sourceHash);
  }
});

t.test("sources as people save them", async (t) => {
  const text = "// caf\xe9\nmodule top (\ninput [6:0] x);\nendmodule\n";
  const base = t.testdir({
    "bom.sv": `\ufeff${text}`,
    "utf 16.sv": Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"),
    "latin.v": Buffer.from(text, "latin1"),
    "mac.v": text.replaceAll("\n", "\r"),
    "packed.sv.gz": gzipSync(text),
  });
  for (const file of fs.readdirSync(base)) t.same(widths(read(base, { sources: [file] })), { x: 7 }, file);

  for (const file of ["bom.sv", "utf 16.sv", "latin.v", "mac.v"]) {
    fs.writeFileSync(join(base, "top.sv"), `\`include "${file}"`);
    t.same(widths(read(base)), { x: 7 }, `${file}, included`);
  }
});

t.test("bad input names its cause and place", async (t) => {
  const base = fs.realpathSync(
    t.testdir({
      "top.sv": "module top;\n\n  wire = ;\nendmodule",
      "my file.v": "module top;\n  nothing n();\nendmodule",
      "good.v": "module good; endmodule",
    }),
  );
  const refuses = (options, message) => t.throws(() => read(base, options), { name: "InputError", message });
  refuses({}, `${base}/top.sv:3:8: syntax error`);
  refuses({ sources: ["my file.v"] }, `${base}/my file.v:2:3: Cannot find file containing module: 'nothing'`);
  refuses({ sources: ["good.v"], top: "god" }, /'god' was not found/);
  refuses({ sources: ["absent.v"] }, /cannot read .*absent.v: no such file/);
  refuses({ sources: [] }, /must list the Verilog files/);
  refuses({ top: "a; b" }, /not a Verilog name/);
  refuses({ params: { P: '"); $system("' } }, /cannot hold quotes/);
});
