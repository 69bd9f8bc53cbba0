import { buildRiscvProgram, model, param, type PortRef, type Scope } from "bifocal";
import { Bus, Cache, Console, ElfLoader, PatternCore, RiscvCore } from "bifocal/models";
import { memory, type MemoryAccess } from "bifocal/protocols";
import { rv32Core } from "../rv32-core/design.ts";

type Manager = PortRef<"memory", "manager">;

/** The share of the one memory that each tile uses. */
export const TILE_BYTES = 32 * 1024;
const RAM = { base: 0x1000_0000, size: TILE_BYTES };
const CONSOLE = { base: 0xf000_0000, size: "4KiB" };

class Relocation extends model({
  help: "Adds an offset to addresses, so that cores which run one program each have memory of their own.",
  params: { offset: param.size(0, "What is added.") },
  ports: { cpu: memory.subordinate("From the core."), mem: memory.manager("To the memory.") },
}) {
  onCpu(request: MemoryAccess): void {
    request.address += this.params.offset;
    this.ports.mem.send(request);
  }

  onMem(response: MemoryAccess): void {
    response.address -= this.params.offset;
    this.ports.cpu.respond(response, 0, response.status as "ok");
  }
}

function riscvWithCaches(group: Scope, program: string): Manager[] {
  const cpu = group.add("cpu", RiscvCore, { program, load: false, workload: false, mode: "timing" });
  const l1i = group.add("l1i", Cache, { size: "4KiB", ways: 2, latency: "500ps", coherent: false });
  const l1d = group.add("l1d", Cache, {
    size: "4KiB",
    ways: 4,
    latency: "500ps",
    coherent: false,
    uncached: [CONSOLE],
  });
  group.connect(cpu.fetch, l1i.cpu, "250ps");
  group.connect(cpu.mem, l1d.cpu, "250ps");
  return [l1i.mem, l1d.mem];
}

/** A tile whose `core`, in RTL or as a RiscvCore with caches, runs one of programs/ and reports to its own console. */
export function programTile(tile: Scope, index: number, isRtl: boolean, name: string): Manager {
  const program = buildRiscvProgram({
    sources: [`programs/${name}.c`, "programs/start.S", "programs/link.ld"],
    runtime: "none",
    flags: ["-march=rv32im"],
  });
  const ports = isRtl
    ? [tile.add("core", rv32Core(), { clock: "1GHz" }).m_axi]
    : tile.group("core", riscvWithCaches, program);
  const bus = tile.add("bus", Bus, { managers: ports.length + 1, map: [RAM, CONSOLE] });
  const relocation = tile.add("relocation", Relocation, { offset: index * TILE_BYTES });
  ports.forEach((port, at) => tile.connect(port, bus.cpu[at], "1ns"));
  tile.connect(tile.add("loader", ElfLoader, { program }).mem, bus.cpu[ports.length], "1ns");
  tile.connect(bus.mem[0], relocation.cpu, "1ns");
  tile.connect(bus.mem[1], tile.add("console", Console, { endsRun: false }).mem, "1ns");
  return relocation.mem;
}

/** A tile whose `core` is a PatternCore with a cache. */
export function patternTile(tile: Scope, index: number, pattern: string, requests: number): Manager {
  return tile.group("core", (core) => {
    const place = { base: index * TILE_BYTES, range: TILE_BYTES };
    const cpu = core.add("cpu", PatternCore, { ...place, pattern, requests, outstanding: 8, gap: 1, verify: true });
    const l1 = core.add("l1", Cache, { size: "4KiB", ways: 4, coherent: false });
    core.connect(cpu.mem, l1.cpu, "500ps");
    return l1.mem;
  });
}
