import { relative } from "node:path";
import t from "tap";
import { inspectRtl } from "bifocal/bridge";
import { listingOf } from "#dist/bridge/verilator/inputs/read";
import { projectWith, refusal } from "./support.js";

const empty = (...names) => Object.fromEntries(names.map((name) => [name, ""]));
const core = (name, files, more = "") => `CAPI=2:
name: ${name}
filesets: { rtl: { file_type: verilogSource, files: [${files}], ${more} } }
targets: { default: { filesets: [rtl] } }
`;

const CORES = {
  "soc/soc.core": `CAPI=2:
name: "acme:chips:soc:1.0"
filesets:
  rtl:
    depend: [">=acme:ip:fifo:1.9", "acme:prim:gate", "fast ? (acme:ip:turbo)"]
    files:
      - inc/defs.svh: { is_include_file: true }
      - "tool_verilator? (waive.vlt)": { file_type: vlt }
      - "!tool_verilator ? (absent.sv)"
      - soc.sv
      - pins.xdc: { file_type: xdc }
    file_type: systemVerilogSource
  tb: { file_type: cppSource, files: [main.cpp, dpi.cpp] }
parameters:
  W: { datatype: int, paramtype: vlogparam, default: 4 }
  TRACE: { datatype: bool, paramtype: vlogdefine, default: false }
  UNSET: { datatype: int, paramtype: vlogparam }
  image: { datatype: file, paramtype: plusarg }
targets:
  default: &default
    filesets: [rtl]
    parameters: [W, TRACE, UNSET]
    toplevel: ["is_toplevel? (soc)"]
  sim:
    <<: *default
    filesets_append: [tb]
    parameters: [W=0x10, TRACE=true, image=boot.hex]
    tools: { verilator: { verilator_options: ["--unroll-count 72", -Wall] } }
`,
  "soc/soc.sv": '`include "defs.svh"\nmodule soc #(W = 1) (output [W+`EXTRA:1] y); fifo f(); gate g(); endmodule',
  ...{ "soc/inc/defs.svh": "`define EXTRA 2", "soc/waive.vlt": "`verilator_config\n" },
  ...{ "soc/main.cpp": "int main() {}", "soc/dpi.cpp": "" },
  ...{
    "ip/old/fifo.core": core("acme:ip:fifo:1.2", "fifo.v"),
    "ip/new/fifo.core": core("acme:ip:fifo:1.10", "fifo.v", "depend: [util]"),
  },
  ...{
    "ip/new/fifo.v": "module fifo; endmodule",
    "ip/util.core": core("::util:0", "util.v"),
    "ip/broken.core": "CAPI=2:\n[",
  },
  "ip/generic/gate.core": `${core("acme:generic:gate", "gate.v")}virtual: [acme:prim:gate]`,
  "fpga/gate.core": `${core("acme:fpga:gate", "gate.v")}virtual: [acme:prim:gate]`,
  ...{ "ip/generic/gate.v": "module gate; endmodule", ...empty("ip/util.v", "fpga/gate.v") },
};

t.test("a FuseSoC core", async (t) => {
  const base = projectWith(t, CORES);
  const read = (manifest) => listingOf(["soc/soc.core"], base, { manifest: { libraries: ["ip"], ...manifest } });
  const namesIn = (paths) => paths.map((path) => relative(base, path));
  const files = ["ip/util.v", "ip/new/fifo.v", "ip/generic/gate.v", "soc/waive.vlt", "soc/soc.sv"];
  const usual = read();
  t.same([namesIn(usual.files), namesIn(usual.includeDirs)], [files, ["soc/inc"]]);
  t.same([usual.top, usual.params, usual.defines], ["soc", { W: "4" }, {}]);
  const sim = read({ target: "sim" });
  t.same([namesIn(sim.files), [...sim.leftOut]], [[...files, "soc/dpi.cpp"], ["main.cpp"]]);
  t.same([sim.params, sim.defines, sim.plusargs], [{ W: "16" }, { TRACE: "1" }, ["+image=boot.hex"]]);
  t.same(sim.flags[0].words, ["--unroll-count", "72"]);
  t.match(inspectRtl({ base, sources: ["soc/soc.core"], manifest: { libraries: ["ip"] } }).signals, [{ width: 6 }]);

  t.throws(() => read({ libraries: [] }), refusal(/needs the core >=acme:ip:fifo:1.9, which is not under .*libraries/));
  t.throws(() => read({ flags: ["fast"] }), refusal(/needs the core acme:ip:turbo[^]*cannot read .*broken.core/));
  t.throws(() => read({ target: "simm" }), refusal(/unknown target "simm". Did you mean "sim"/));
  t.throws(() => read({ libraries: ["."] }), refusal(/acme:prim:gate, which could be .* or .*Say which/));
  t.ok(namesIn(read({ libraries: ["."], flags: ["fpga"] }).files).includes("fpga/gate.v"));
});

t.test("cores are found in the checkout, and through fusesoc.conf", async (t) => {
  const files = { "a/top/top.core": core("::top", "top.v", "depend: [util]"), ...empty("a/top/top.v", "a/ip/util.v") };
  files["a/ip/util.core"] = core("::util", "util.v");
  for (const more of [{ "a/.git/HEAD": "" }, { "fusesoc.conf": "[library.ip]\nlocation = a/ip\n" }])
    t.equal(listingOf(["a/top/top.core"], projectWith(t, { ...files, ...more })).files.length, 2);
});

t.test("a Bender package", async (t) => {
  const bender = (name, rest) => `package: { name: ${name} }\n${rest}`;
  const base = projectWith(t, {
    "chip/Bender.yml": bender(
      "chip",
      `dependencies:
  cells: { git: "https://example.org/cells.git", version: 1.2 }
  near: { path: ../near }
  checks: { git: "https://example.org/checks.git", version: 1.0 }
sources:
  - chip.sv
  - target: all(rtl, not(any(fpga, test)))
    defines: { ASIC: ~, DEPTH: 3 }
    include_dirs: [inc]
    files: [asic.sv, { target: verilator, files: [nested.sv] }]
  - { target: test, files: [tb.sv] }
`,
    ),
    "chip/chip.sv":
      '`include "cells/defs.svh"\nmodule chip #(C = 0) (output [`DEPTH+`N:1] y); if (C) check c(); endmodule',
    "chip/.bender/git/checkouts/cells-01ab/Bender.yml": bender(
      "cells",
      "export_include_dirs: [include]\nsources: [cell.sv]",
    ),
    "chip/.bender/git/checkouts/cells-01ab/include/cells/defs.svh": "`ifdef TARGET_SYNTHESIS\n`define N 4\n`endif",
    "near/Bender.yml": bender("near", "dependencies: { cells: { git: x, version: 1 } }\nsources: [near.sv]"),
    ...empty("chip/.bender/git/checkouts/cells-01ab/cell.sv", "near/near.sv", "chip/inc/a.svh"),
    ...empty("chip/asic.sv", "chip/nested.sv", "chip/tb.sv"),
    "bad/Bender.yml": bender("bad", "sources: [{ target: 'all(a', files: [] }]"),
  });
  const namesWith = (flags) =>
    listingOf(["chip/Bender.yml"], base, { manifest: { flags } }).files.map((path) => path.split("/").at(-1));
  t.same(namesWith([]), ["cell.sv", "near.sv", "chip.sv", "asic.sv", "nested.sv"]);
  t.same(namesWith(["test"]), ["cell.sv", "near.sv", "chip.sv", "tb.sv"]);
  t.same(namesWith(["-verilator"]), ["cell.sv", "near.sv", "chip.sv", "asic.sv"]);
  const chip = { base, top: "chip", sources: ["chip/Bender.yml"] };
  t.match(inspectRtl(chip).signals, [{ width: 7 }]);
  t.throws(
    () => inspectRtl({ ...chip, params: { C: 1 } }),
    refusal(/'check'[^]*needs the package checks. Run `bender/),
  );
  t.throws(
    () => listingOf(["bad/Bender.yml"], base),
    refusal(/bad\/Bender.yml: the target all\(a is not an expression/),
  );
});
