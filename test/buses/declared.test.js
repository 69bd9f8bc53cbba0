import { join } from "node:path";
import { run, system } from "bifocal";
import { inspectRtl, rtl } from "bifocal/bridge";
import { Bus, ScriptCore, SimpleMemory } from "bifocal/models";
import t from "tap";
import { folderWith, inRoot } from "../support/command.js";

const OPTIONS = {
  top: "declared",
  sources: [inRoot("test/buses/fixtures/declared.sv")],
  types: { request_t: "declared_pkg::request_t", response_t: "declared_pkg::response_t" },
};

t.test("a pair of packed structs is a bus, and any other struct a signal", async (t) => {
  const { buses, signals, doubts } = inspectRtl(OPTIONS);
  t.same(buses.map(({ name, kind, role }) => `${name} ${kind} ${role}`).sort(), [
    "apb apb subordinate",
    "m_axi axi4-lite manager",
    "mst_0 axi4-lite manager",
    "mst_1 axi4-lite manager",
    "s_axi axi4-lite subordinate",
    "slv axi4-lite subordinate",
  ]);
  t.same([signals, doubts], [[{ name: "status_o", direction: "output", width: 34 }], undefined]);
  const denied = inspectRtl({ ...OPTIONS, buses: { slv: false } }).signals.map(({ name }) => name);
  t.same(denied, ["slv_req_i", "slv_resp_o", "status_o"]);
});

t.test("addresses and data keep their places", async (t) => {
  const steps = [
    { write: 0xfff0, value: "0123456789abcdef" },
    { read: 0x1fff4, expect: "456789ab" },
    { read: 0x2fffd, expect: "def" },
    { read: 0x30ffc, expect: 0xffc },
    { read: 0x31000, status: "unmapped" },
  ];
  const through = system({}, (sys) => {
    const design = sys.add("design", rtl(OPTIONS));
    const bus = sys.add("bus", Bus, { managers: 3, map: [{ size: "256KiB", count: 4 }] });
    const managers = [sys.add("host", ScriptCore, { steps }).mem, design.m_axi, design.mst_1];
    const subordinates = [sys.add("ram", SimpleMemory).mem, design.slv, design.s_axi, design.apb];
    managers.forEach((port, index) => sys.connect(port, bus.cpu[index], "1ns"));
    subordinates.forEach((port, index) => sys.connect(bus.mem[index], port, "1ns"));
  });
  t.equal((await run(through)).stats["host.accesses"], steps.length);
});

t.test("a missing module's message gives the mend", async (t) => {
  const sources = [join(folderWith(t, { "top.v": "module top(input clk); absent part(); endmodule" }), "top.v")];
  t.throws(() => inspectRtl({ top: "top", sources }), /'absent'[^]*Add its file to `sources`/);
});

t.test("bad types are refused", async (t) => {
  t.throws(() => inspectRtl({ ...OPTIONS, types: { request_t: 4 } }), /give `types` as/);
  t.throws(() => inspectRtl({ ...OPTIONS, types: { reqest_t: "logic" } }), { name: "InputError", message: /reqest_t/ });
});

t.test("a reset's level follows from how it is used", async (t) => {
  const text = `module inner(input clk, clear, input [3:0] d, output reg [3:0] q, r);
      always @(posedge clk) if (clear) begin q <= 0; r <= 1; end else begin q <= d; if (d[0]) r <= q; end
    endmodule
    module top #(parameter LEVEL = 1'b0) (input clk, arst, rst, reset, rst_n, input [3:0] d, output reg [3:0] a, b, output [3:0] c, e);
      wire low = arst ^ LEVEL, high = !rst_n;
      always @(posedge clk or negedge low) if (!low) a <= 0; else a <= d;
      always @(posedge clk) if (reset == 1'b0) b <= 0; else b <= d;
      inner one(clk, rst, d, c, ), two(clk, high, d, e, );
    endmodule`;
  const sources = [join(folderWith(t, { "top.v": text }), "top.v")];
  const { resets, doubts } = inspectRtl({ top: "top", sources });
  t.same(
    resets.map(({ activeLow }) => activeLow),
    [true, false, false, true],
  );
  t.same(doubts, [
    'reset is named as active high, but clears registers while it is low. Say which: resets: { arst: "low", rst: "high", reset: "low", rst_n: "low" }.',
  ]);
  t.equal(inspectRtl({ top: "top", sources, params: { LEVEL: "1'b1" } }).resets[0].activeLow, false);
  const inverted = [join(folderWith(t, { "top.v": text.replace("!rst_n", "rst_n") }), "top.v")];
  t.match(
    inspectRtl({ top: "top", sources: inverted }).doubts[1],
    "rst_n is named as active low, but clears registers while it is high",
  );
});

t.test("an undeclared name is noted, and a reset's level is read from its name", async (t) => {
  const text =
    "module top(input clk, input reset_bar, output reg q, output error);\nassign eror = 1;\nalways @(posedge clk) q <= reset_bar;\nendmodule\n";
  const { notes, resets } = inspectRtl({ top: "top", sources: [join(folderWith(t, { "top.v": text }), "top.v")] });
  t.match(notes, [/top\.v:2: eror is not declared.*Did you mean error\?/]);
  t.same(resets, [{ name: "reset_bar", activeLow: true }]);
});
