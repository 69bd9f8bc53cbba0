import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import t from "tap";
import { listingOf } from "#dist/bridge/verilator/inputs/read";
import { packagesFirst } from "#dist/bridge/verilator/inputs/verilog-text";
import { bifocal, folderWith, inRoot, plainEnv, resultsText, startBifocal } from "../support/command.js";

t.test("file lists", async (t) => {
  process.env.CORE_HOME = "core";
  const base = folderWith(t, {
    "lists/all.f": [
      "# From the project's root, /* as many are */",
      "+incdir+core/include+lists +define+A=1+B -DC=\\'h3 -sv -Wno-fatal --top-module top",
      '"core/my file.v" core\\other.v // and a comment',
      "/* left",
      "   out.v */ -F ${CORE_HOME}/core.f -y $(CORE_HOME) +libext+.vlib",
    ].join("\r\n"),
    "core/core.f": "-v leaf.v\n\t../lists/leaf.v",
    ...Object.fromEntries(
      ["core/my file.v", "core/other.v", "core/leaf.v", "lists/leaf.v", "core/include/a.vh", "leaf.v"].map((name) => [
        name,
        "",
      ]),
    ),
    "lists/twice.f": "\nleaf.v",
    "loop.f": "-f loop.f",
    "odd.f": "leaf.v\n\n--x-initial",
    "absent.f": "absent.v",
    "unset.f": "$NO_SUCH_HOME/a.v",
    "open.f": '"leaf.v',
  });
  const whole = (...names) => names.map((name) => join(base, name));
  const { files, includeDirs, defines, endings } = listingOf(["lists/all.f", "leaf.v"], base);
  t.same(
    { files, includeDirs, defines, endings },
    {
      files: whole("core/my file.v", "core/other.v", "core/leaf.v", "lists/leaf.v", "leaf.v"),
      includeDirs: whole("core/include", "lists", "core"),
      defines: { A: "1", B: "", C: "'h3" },
      endings: [".vlib"],
    },
  );
  const refuses = (list, message) => t.throws(() => listingOf([list], base), { name: "InputError", message });
  refuses("lists/twice.f", /twice.f:2: leaf.v could be .*lists\/leaf.v or /);
  refuses("loop.f", /includes itself/);
  refuses("odd.f", /odd.f:3: --x-initial needs a value/);
  refuses("absent.f", /absent.f:1: there is no .*absent.v/);
  refuses("unset.f", /NO_SUCH_HOME is not set/);
  refuses("open.f", /quote is not closed/);
});

t.test("a package is read before its first use, and nothing else moves", async (t) => {
  const texts = {
    macros: "// high::x",
    top: "import high::*;",
    other: "",
    high: "package high; import low :: *; endpackage",
    low: "package low; endpackage",
  };
  t.same(
    packagesFirst(Object.keys(texts), (file) => texts[file]),
    ["macros", "low", "high", "top", "other"],
  );
});

t.test("two runs build one design at once, and an edited include builds it again", async (t) => {
  // No other run of this test has built this text.
  const step = (value) => `\`define STEP ${value} // ${Date.now()} ${process.pid}\n`;
  const cwd = folderWith(t, {
    "my rtl/step.vh": step(2),
    "my rtl/top.v": `\`include "step.vh"
      module top (input clk); integer n = 0; always @(posedge clk) begin n <= n + \`STEP; if (n == 60) $finish; end endmodule`,
    "system.ts": `
      import { system } from "bifocal";
      import { rtl } from "bifocal/bridge";
      export default system({}, (sys) => void sys.add("dut", rtl({ top: "top", sources: ["my rtl/top.v"] })));`,
  });
  const endOf = async (out) => {
    t.match(await startBifocal(["run", "system.ts", "--out", out], { cwd }).ended, { status: 0 });
    return JSON.parse(resultsText(join(cwd, out))).endTime;
  };
  t.same(await Promise.all([endOf("a"), endOf("b")]), [30_000, 30_000]);
  fs.writeFileSync(join(cwd, "my rtl/step.vh"), step(3));
  t.equal(await endOf("c"), 20_000);
});

t.test("generated types let tsc check a design's ports", async (t) => {
  const cwd = folderWith(t, {
    "use.mts": `
      import { system } from "bifocal";
      import { rtl } from "bifocal/bridge";
      import { PatternCore } from "bifocal/models";
      import type { OraclePorts } from "./ports.mjs";
      system({}, (sys) => {
        const dut = sys.add("dut", rtl<OraclePorts>({ top: "oracle", sources: ["oracle.sv"] }), { clock: "1GHz" });
        const { mem } = sys.add("cpu", PatternCore);
        sys.connect(mem, dut.a, "1ns");
        sys.connect(mem, dut.b[1], "1ns");
        sys.connect(dut.switch, dut.eval, "1ns");
        sys.connect(mem, dut.b, "1ns");
        sys.connect(mem, dut.c, "1ns");
        sys.connect(mem, dut.eval, "1ns");
      });`,
  });
  const source = inRoot("test/bridge/fixtures/oracle.sv");
  t.match(bifocal(["rtl", "inspect", source, "--top", "oracle", "--types", "ports.mts"], { cwd }), { status: 0 });
  fs.mkdirSync(join(cwd, "node_modules"));
  fs.symlinkSync(inRoot("."), join(cwd, "node_modules/bifocal"));
  const args = [
    inRoot("node_modules/typescript/bin/tsc"),
    "--noEmit",
    "--strict",
    "--skipLibCheck",
    "--module",
    "nodenext",
    "use.mts",
  ];
  const { stdout } = spawnSync(process.execPath, args, { cwd, encoding: "utf8", env: plainEnv() });
  t.same(stdout.match(/^\S+?\(\d+/gm), ["use.mts(12", "use.mts(13", "use.mts(14"], stdout);
});
