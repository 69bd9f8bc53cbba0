import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import t from "tap";
import { inspectRtl } from "bifocal/bridge";

const inspect = (...args) =>
  spawnSync(process.execPath, [fileURLToPath(import.meta.resolve("#dist/cli/main")), "rtl", "inspect", ...args], {
    cwd: fileURLToPath(new URL("../bridge/fixtures", import.meta.url)),
    encoding: "utf8",
  });

t.test("the command", async (t) => {
  t.strictSame(JSON.parse(inspect("lite_ram.sv", "--top", "lite_ram", "--param", "WIDTH=0x40", "--json").stdout), {
    top: "lite_ram",
    clocks: ["S_AXI_ACLK"],
    resets: [{ name: "S_AXI_ARESETN", activeLow: true }],
    buses: [{ name: "S_AXI", kind: "axi4-lite", role: "subordinate", dataWidth: 64 }],
    signals: [],
  });
  t.match(
    inspect("oracle.sv", "--top", "oracle").stdout,
    /bus +b\[1\] +axi4-lite subordinate, 32 bits.*\n +signal +eval +input, 1 bit/,
  );
  t.match(inspect("absent.v", "--top", "x"), {
    status: 2,
    stderr: /^error: cannot read .*absent.v: no such file or folder\n$/,
  });
});

t.test("the function takes paths from the calling file", async (t) => {
  const { buses, signals } = inspectRtl({ top: "oracle", sources: ["../bridge/fixtures/oracle.sv"] });
  t.same(
    buses.map(({ name }) => name),
    ["a", "b[0]", "b[1]"],
  );
  t.same(signals.at(-1), { name: "a__b", direction: "output", width: 1 });
});
