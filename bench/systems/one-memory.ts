// A core on one memory, with or without a cache between them.
import { system } from "bifocal";
import { Cache, Dram, PatternCore } from "bifocal/models";
import { AxiRam } from "../../rtl-examples/axi-ram/design.ts";
import { BankedController } from "../../rtl-examples/banked-controller/design.ts";

const SETTINGS = {
  memory: "controller",
  cache: true,
  pattern: "random",
  outstanding: 4,
  writeShare: 0.3,
  requests: 10_000,
};

export default system(SETTINGS, (sys, { memory, cache, ...traffic }) => {
  const range = { controller: "256KiB", ram: "64KiB" }[memory] ?? "64MiB";
  const cpu = sys.add("cpu", PatternCore, { ...traffic, range });
  const port =
    memory === "controller" || memory === "ram"
      ? sys.add("mem", memory === "ram" ? AxiRam : BankedController, { clock: "800MHz" }).s_axi
      : sys.add("mem", Dram, { part: memory }).mem;
  if (!cache) return sys.connect(cpu.mem, port, "2ns");
  const l1 = sys.add("l1", Cache, { size: "8KiB" });
  sys.connect(cpu.mem, l1.cpu, "1ns");
  sys.connect(l1.mem, port, "2ns");
});
