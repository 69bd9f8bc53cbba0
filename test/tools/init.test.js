import { existsSync, readdirSync, readFileSync, renameSync, symlinkSync } from "node:fs";
import { join, relative } from "node:path";
import t from "tap";
import typescript from "typescript";
import { init, run } from "bifocal";
import { comment } from "#dist/tools/init/code";
import { designIn } from "#dist/tools/init/find-sources";
import { FAULTS, PARTS } from "../buses/parts.js";
import { bifocal, folderWith, inRoot } from "../support/command.js";
import { assemble } from "../support/riscv.js";

const example = (path) => inRoot(`rtl-examples/${path}`);
/** Every system that is generated here is given to the type checker at the end. */
const systems = [];
const home = folderWith(t);

async function initAndRun(options, runOptions) {
  const made = await init({ base: home, out: `project${systems.length}`, ...options });
  systems.push(made.files[0]);
  const text = readFileSync(made.files[0], "utf8");
  return { ...made, text, ...(!made.failure && (await run(made.files[0], { onOutput() {}, ...runOptions }))) };
}

t.test("it finds the top module, and just the files that it needs", async (t) => {
  const root = folderWith(t, {
    "rtl/soc.SV":
      '`include "bus/widths.svh"\nmodule soc import p::*; (input clk, interface a, link.in b); alu #(`W) u(); endmodule',
    "rtl/alu.v": Buffer.from("\ufeffmodule alu (input a); // soc s();\r\n adder\r\n u(`FAST); endmodule", "utf16le"),
    "rtl/adder.v": 'module adder (input a); initial $display("soc s"); endmodule',
    "old/adder.v": "module adder (input a); endmodule",
    "rtl/link.sv": "interface link; endinterface",
    "pkg/p.sv": "package p; interface class c; endclass endpackage",
    "defines.v": "`define FAST 1",
    "include/bus/widths.svh": "`define W 8",
    "tb/tb.sv": "module tb; soc dut(); endmodule module tb2 #(parameter N = (1)) (); soc dut(); endmodule",
    "node_modules/other/other.v": "module other (input a); endmodule",
  });
  const { top, sources, includeDirs } = designIn(root);
  const near = (paths) => paths.map((path) => relative(root, path));
  t.equal(top, "soc");
  t.same(near(sources), ["defines.v", "rtl/soc.SV", "pkg/p.sv", "rtl/link.sv", "rtl/alu.v", "rtl/adder.v"]);
  t.same(near(includeDirs), ["include"]);
  t.same(near(designIn(root, "alu").sources), ["defines.v", "rtl/alu.v", "rtl/adder.v"]);
  t.throws(() => designIn(root, "sock"), /Did you mean "soc"/);
});

t.test("a file list is the design, and what is ambiguous is asked", async (t) => {
  const files = { "a.v": "module a (input x); endmodule", "b.v": "module b (input x); endmodule" };
  const listed = folderWith(t, { ...files, "all.f": "b.v" });
  t.match(designIn(listed), { top: "b", sources: [join(listed, "all.f")] });
  t.throws(() => designIn(folderWith(t, { ...files, "old/a.v": files["a.v"] }), "a"), /a is in both a.v and old\/a.v/);
  const cwd = folderWith(t, files);
  t.match(bifocal(["init"], { cwd }), { status: 2, stderr: /could be any of a, b\. Say which: bifocal init --top a/ });
  await t.rejects(init({ base: cwd, top: "a" }), /no clock was found[^]*--options/);
  t.same(readdirSync(cwd), ["a.v", "b.v"]);
});

t.test("it overwrites nothing", async (t) => {
  const base = folderWith(t, { "tsconfig.json": "mine" });
  symlinkSync("nowhere", join(base, "ports.ts"));
  await t.rejects(init({ base }), { name: "InputError", message: /ports.ts exists/ });
  t.notOk(existsSync(join(base, "system.ts")));
  renameSync(join(base, "ports.ts"), join(base, "link"));
  t.same((await init({ base })).notes, []);
  t.equal(readFileSync(join(base, "tsconfig.json"), "utf8"), "mine");
  await t.rejects(init({ base }), /system.ts exists/);
});

t.test("every kind of bus gets traffic, and each RAM is verified as far as it goes", async (t) => {
  const { stats, text, notes } = await initAndRun({ ...PARTS, ties: { go: 1 } });
  for (const cpu of ["cpu0", "cpu1", "cpu2"]) t.equal(stats[`${cpu}.reads`] + stats[`${cpu}.writes`], 2000);
  t.equal(text.match(/verify: true/g).length, 3);
  t.equal(stats["ram.reads"] + stats["ram.writes"], 3 * 16);
  t.same([stats["source0.packets"], stats["source1.packets"]], [200, 200]);
  t.ok(stats["sink0.packets"] > 0 && stats["sink1.packets"] > 0);
  t.match(notes.join("\n"), /s_apb is used only up to 4KiB\. Random traffic over 8KiB failed[^]*tied to 0: fault\./);
});

t.test("it says which outputs stayed idle", async (t) => {
  const { notes } = await initAndRun({ ...PARTS, memory: "4KiB" });
  t.match(notes.join("\n"), /Nothing came out of (m_\w+(, |\.)){5}\nThese inputs are tied to 0: fault, go\./);
});

t.test("a RAM that is said to be one is not excused", async (t) => {
  const { failure } = await initAndRun({ ...PARTS, ties: { go: 1, fault: FAULTS.alias }, memory: "4KiB" });
  t.match(failure, /cpu\d at .*read of 4 bytes/);
});

t.test("registers are read, and a FIFO's packets are checked", async (t) => {
  const uart = await initAndRun({ sources: [example("uart/uart.sv"), example("common/fifo.sv")] });
  t.equal(uart.stats["host.accesses"], 3, "it has three, and answers other addresses with an error");
  t.match(uart.notes.join("\n"), /rxd is left unconnected: .*baud[^]*apb is taken for registers/);
  const fifo = await initAndRun({ base: example("two-clock-fifo"), out: join(home, "fifo") }, { set: { packets: 7 } });
  t.match(fifo.text, /count: packets, verify: true/);
  t.equal(fifo.stats["sink.packets"], 7);
});

t.test("a processor runs the program that it is given", async (t) => {
  const sources = ["pkg", "core", "divider", "csrs", "memory", "cache"].map((part) => `rv32_${part}.sv`);
  const load = assemble(t, "li a0, 0x20000000; sw a0, 0(a0); sw a0, 64(a0); sw a0, 128(a0); 1: j 1b", [
    "-march=rv32im",
  ]);
  const { stats, endTime, notes } = await initAndRun({
    base: example("rv32-core"),
    out: join(home, "cpu"),
    sources,
    load,
  });
  t.same([stats["ram.writes"], endTime, notes], [3, 100e6, ["These inputs are tied to 0: irq."]]);
});

t.test("awkward names stay text, and a design with no bus gets random pins", async (t) => {
  const name = 'it\'s "$(touch x)" `${1}`\n é.sv';
  const base = folderWith(t, {
    [`rtl #%/${name}`]:
      'module class$ #(parameter W = 1, TAG = "") (input clk, input [W-1:0] \\a"b , output logic [W-1:0] \\c*/ );\n' +
      'always_ff @(posedge clk) \\c*/  <= ~\\a"b ; endmodule',
  });
  const args = ["init", "--param", "W=40", "--param", "TAG=${1}`", "--out", "my sim"];
  t.match(bifocal(args, { cwd: base }), { status: 0, stdout: /40 bits[^]*Next: bifocal run 'my sim\/system.ts'/ });
  renameSync(base, join(home, "moved"));
  systems.push(join(home, "moved/my sim/system.ts"));
  let output = "";
  const { stats } = await run(systems.at(-1), { until: "1us", onOutput: (text) => (output += text) });
  // It starts as the inverse of 0, and then follows each of 100 inputs.
  t.equal(stats["pins.changes"], 101);
  t.match(output, `c*/ is ${2 ** 40 - 1}`);
  t.same(comment("a\nb\u2028c\rd"), ["// a b c d"]);
});

t.test("what it writes passes the type checker, with the options that it writes", async (t) => {
  const { compilerOptions } = JSON.parse(readFileSync(join(home, "project0/tsconfig.json"), "utf8"));
  const { options } = typescript.convertCompilerOptionsFromJson({ ...compilerOptions, types: [] }, home);
  const program = typescript.createProgram(systems, options);
  const written = program.getSourceFiles().filter(({ fileName }) => fileName.startsWith(home));
  const found = [
    ...program.getOptionsDiagnostics(),
    ...written.flatMap((file) => program.getSemanticDiagnostics(file)),
  ];
  t.equal(written.length, 3 * systems.length);
  t.same(
    found.map(({ file, messageText }) => `${file?.fileName}: ${messageText.messageText ?? messageText}`),
    [],
  );
});

t.test("a testbench is not taken for the top, though it has ports", async (t) => {
  const design = { "rtl/core.v": "module core (input clk, output y); self_test t (); endmodule" };
  design["rtl/self_test.v"] = "module self_test (input a); alu u (); endmodule module alu (input a); endmodule";
  const topWith = (files) => designIn(folderWith(t, { ...design, ...files })).top;
  t.equal(topWith({ "tb_top.sv": "module tb_top (input clk, output done); core c (); endmodule" }), "core");
  t.equal(topWith({ "run.v": "module run (input clk); core c (); always @(posedge clk) $finish; endmodule" }), "core");
  const apart = {
    "tb/wrap.v": "module wrap (input clk, output y); core c (); ram r (); endmodule module ram (input a); endmodule",
  };
  t.equal(topWith(apart), "core");
  t.equal(topWith({ ...apart, "all.f": "--top-module wrap tb/wrap.v rtl/core.v rtl/self_test.v" }), "core");
  t.equal(topWith({ "all.f": "--top-module alu rtl/core.v rtl/self_test.v" }), "alu");
  t.equal(topWith({ "soc.v": "module soc (input clk, output y); core c (); endmodule" }), "soc");

  const vhdl = folderWith(t, {
    "a.vhd":
      "entity Leaf is port (a : in bit); end; entity Chip is port (a : in bit); end;\n" +
      "architecture r of chip is begin u : entity work.leaf port map (a); end;",
    "b.vhd": "entity bench is end; architecture r of bench is begin u : entity work.chip port map ('0'); end;",
  });
  t.match(designIn(vhdl), { top: "chip", sources: { length: 1 } });
});
