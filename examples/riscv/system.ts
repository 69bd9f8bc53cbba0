import { buildRiscvProgram, model, param, system } from "bifocal";
import { Bus, Cache, Clint, RiscvCore, type RuntimeCall, runtimeCall, SimpleMemory } from "bifocal/models";

/** Hardware that does not exist yet, as the program would call it. */
class RootUnit extends model({
  help: "Answers a runtime call with the square root of its argument.",
  params: { latency: param.time("8ns", "The time for one root.") },
  ports: { calls: runtimeCall.subordinate("From a hart.") },
}) {
  onCalls(call: RuntimeCall): void {
    call.result = Math.floor(Math.sqrt(call.args[0]));
    this.ports.calls.send(call, this.params.latency);
  }
}

const CLINT = { base: 0x0200_0000, size: "64KiB" };
const RAM = { base: 0x1000_0000, size: "512MiB" };

// Harts with coherent private caches. They start in functional mode, and are timed in their regions of interest.
export default system({ harts: 4, limit: 5000, mode: "region" }, (sys, { harts, limit, mode }) => {
  const program = buildRiscvProgram({ sources: ["main.c"], flags: ["-Wl,--entry=start"] });
  const inner = sys.add("inner", Bus, { managers: 2 * harts });
  const l2 = sys.add("l2", Cache, { size: "256KiB", latency: "4ns", directory: true, uncached: [CLINT] });
  const outer = sys.add("outer", Bus, { map: [CLINT, RAM] });
  const clint = sys.add("clint", Clint, { harts });
  sys.connect(inner.mem[0], l2.cpu, "1ns");
  sys.connect(l2.mem, outer.cpu[0], "1ns");
  sys.connect(outer.mem[0], clint.mem, "1ns");
  sys.connect(outer.mem[1], sys.add("ram", SimpleMemory).mem, "2ns");

  for (let hart = 0; hart < harts; hart++) {
    sys.group(`hart${hart}`, (tile) => {
      const [isFirst, stack] = [hart === 0, 0x3000_0000 - hart * 0x10000];
      const args = `${harts} ${limit}`;
      const cpu = tile.add("cpu", RiscvCore, { program, args, mode, hart, stack, load: isFirst, workload: isFirst });
      const l1i = tile.add("l1i", Cache, { size: "16KiB", latency: "500ps" });
      const l1d = tile.add("l1d", Cache, { size: "16KiB", latency: "500ps", uncached: [CLINT] });
      tile.connect(cpu.fetch, l1i.cpu, "250ps");
      tile.connect(cpu.mem, l1d.cpu, "250ps");
      tile.connect(l1i.mem, inner.cpu[2 * hart], "1ns");
      tile.connect(l1d.mem, inner.cpu[2 * hart + 1], "1ns");
      tile.connect(cpu.calls, tile.add("root", RootUnit).calls, "1ns");
      tile.connect(clint.softwareIrq[hart], cpu.softwareIrq, "1ns");
    });
  }
});
