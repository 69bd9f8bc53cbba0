import { system } from "bifocal";
import { PatternCore } from "bifocal/models";
import { AxiRam } from "../../rtl-examples/axi-ram/design.ts";

// The traffic of peers/ram-harness.cpp, on each of `nodes` RAMs.
export default system(
  { requests: 1000, bytes: 64, period: 1000, nodes: 1 },
  (sys, { requests, bytes, period, nodes }) => {
    sys.copies("node", nodes, (node) => {
      const cpu = node.add("cpu", PatternCore, {
        requests,
        accessSize: bytes,
        range: "64KiB",
        gap: period - 1,
        clock: "1GHz",
      });
      node.connect(cpu.mem, node.add("ram", AxiRam, { clock: "1GHz" }).s_axi, "1ns");
    });
  },
);
