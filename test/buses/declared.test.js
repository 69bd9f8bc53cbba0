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
