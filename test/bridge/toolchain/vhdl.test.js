import { execFileSync } from "node:child_process";
import t from "tap";
import { inspectRtl, rtl } from "bifocal/bridge";
import { folderWith, inRoot } from "../../support/command.js";
import { runPins } from "../pins.js";
import { netlistOf, projectWith, refusal, widthsOf } from "./support.js";

const [GATES, BENCH] = ["gates", "gates_tb"].map((name) => inRoot(`test/bridge/toolchain/fixtures/${name}.vhd`));
const IEEE = "library ieee; use ieee.std_logic_1164.all;";

t.test("a VHDL design does what GHDL's own simulator does", async (t) => {
  const args = ["-c", "--std=08", GATES, BENCH, "-r", "gates_tb", "--ieee-asserts=disable"];
  const expected = execFileSync("ghdl", args, { cwd: folderWith(t), encoding: "utf8" }).match(/^[\dA-F]{32}$/gm);
  const Gates = rtl({ top: "gates", sources: [GATES], params: { Step: 3, Loud: true } });
  const { changes } = await runPins(Gates, { outputs: ["output"] }, { until: "199.5ns" });
  t.equal(expected.length, 200);
  t.same(
    changes.map(([, , value]) => value.toString(16).toUpperCase().padStart(32, "0")),
    expected,
  );
});

t.test("libraries, lists, and Verilog above and below VHDL", async (t) => {
  const base = projectWith(t, {
    "mid.vhd": `${IEEE} library chip; use chip.sizes.all;
      entity mid is port (a : in std_logic; y : out std_logic_vector(Width - 1 downto 0)); end;
      architecture r of mid is component leaf port (a : in std_logic; y : out std_logic); end component;
      begin u : leaf port map (a, y(0)); y(Width - 1 downto 1) <= (others => '0'); end;`,
    "sizes.vhdl": "package sizes is constant Width : natural := 6; end;",
    "leaf.v": "module leaf (input a, output y); assign y = ~a; endmodule",
    "top.v": "module top (input a, output [5:0] y); mid m (.a(a), .y(y)); endmodule",
    "all.f": "mid.vhd sizes.vhdl leaf.v top.v",
  });
  for (const top of ["mid", "top"]) t.same(widthsOf(netlistOf(base, { top, sources: ["all.f"] })), { a: 1, y: 6 }, top);
  const alone = { top: "mid", sources: ["mid.vhd", "sizes.vhdl"], base: folderWith(t) };
  alone.sources = alone.sources.map((name) => `${base}/${name}`);
  t.throws(() => inspectRtl(alone), refusal(/Cannot find file containing module: 'leaf'/), "no empty module stands in");
});

t.test("what GHDL cannot take is refused, with its place", async (t) => {
  const base = projectWith(t, { "my file.vhd": "entity e is\nport (a : in bitt); end;" });
  const refuses = (options, message) =>
    t.throws(() => inspectRtl({ base, sources: ["my file.vhd"], ...options }), refusal(message));
  refuses({ top: "e" }, `GHDL cannot synthesise e:\n${base}/my file.vhd:2:14:`);
  refuses({ top: "f" }, "there is no entity f. The VHDL declares e.");
  refuses({ top: "gates", sources: [GATES], params: { Stop: 1 } }, /no generic "stop"/);
});
