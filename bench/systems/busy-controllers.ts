// Many instances of the banked controller, each kept busy by a core of its own.
import { system } from "bifocal";
import { PatternCore } from "bifocal/models";
import { BankedController } from "../../rtl-examples/banked-controller/design.ts";

export default system({ nodes: 64 }, (sys, { nodes }) => {
  sys.copies("node", nodes, (node) => {
    const cpu = node.add("cpu", PatternCore, {
      pattern: "random",
      requests: 1e9,
      range: "256KiB",
      accessSize: 64,
      writeShare: 0.3,
    });
    node.connect(cpu.mem, node.add("dram", BankedController, { clock: "800MHz" }).s_axi, "2ns");
  });
});
