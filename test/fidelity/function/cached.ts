import { type PortRef, type Scope, system } from "bifocal";
import { rtl } from "bifocal/bridge";
import { PatternCore, SimpleMemory } from "bifocal/models";
import { AxiRam } from "../../../rtl-examples/axi-ram/design.ts";

const LineCache = rtl({ top: "line_cache", sources: ["line_cache.sv"] });

export function cachedRam(group: Scope, isRtl: boolean): PortRef<"memory", "subordinate"> {
  const cache = group.add("cache", LineCache);
  group.connect(cache.mem, isRtl ? group.add("ram", AxiRam).s_axi : group.add("ram", SimpleMemory).mem, "1ns");
  return cache.cpu;
}

// The core checks every read.
export default system({ isRtl: false, requests: 500, pattern: "random" }, (sys, { isRtl, ...traffic }) => {
  const cpu = sys.add("cpu", PatternCore, { ...traffic, range: "1KiB", writeShare: 0.5, outstanding: 3, verify: true });
  sys.connect(cpu.mem, sys.group("memory", cachedRam, isRtl), "2ns");
});
