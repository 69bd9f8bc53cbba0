import { system } from "bifocal";
import { PatternCore } from "bifocal/models";
import { BankedController } from "../../rtl-examples/banked-controller/design.ts";

// The traffic of peers/controller-harness.cpp.
export default system({ requests: 1_000_000, outstanding: 16, writeShare: 0.3 }, (sys, traffic) => {
  const cpu = sys.add("cpu", PatternCore, { ...traffic, pattern: "random", range: "256KiB", accessSize: 64 });
  const dram = sys.add("dram", BankedController, { clock: "800MHz" });
  sys.connect(cpu.mem, dram.s_axi, "1ns");
});
