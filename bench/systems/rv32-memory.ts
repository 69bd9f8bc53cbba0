import { model, param, stat, system } from "bifocal";
import { readElf } from "bifocal/models";
import { memory, type MemoryAccess, SparseStore } from "bifocal/protocols";
import { rv32Core } from "../../rtl-examples/rv32-core/design.ts";

const [RAM, RAM_END, CONSOLE_PRINT, CONSOLE_EXIT] = [0x1000_0000, 0x3000_0000, 0xf000_0000, 0xf000_0004];

/** What peers/rv32-harness.cpp puts around the core. */
class Board extends model({
  help: "Memory with a program in it, and a console.",
  params: { program: param.path(undefined, "The ELF file."), latency: param.time("14ns", "Of every access.") },
  ports: { mem: memory.subordinate("From the core.") },
  stats: { requests: stat.counter("Requests."), status: stat.gauge("The program's status.") },
  state: () => ({ store: new SparseStore() }),
  workload: true,
}) {
  override setup(): void {
    for (const { address, data } of readElf(this.params.program).segments) this.state.store.write(address, data);
  }

  onMem(request: MemoryAccess): void {
    const { address, data } = request;
    let status: "ok" | "unmapped" = "ok";
    if (address >= RAM && address < RAM_END) this.state.store.apply(request);
    else if (address === CONSOLE_PRINT) this.print(String.fromCharCode(data[0]));
    else if (address === CONSOLE_EXIT) {
      this.stats.status.set(data[0]);
      this.done();
    } else status = "unmapped";
    this.stats.requests.add();
    this.ports.mem.respond(request, this.params.latency, status);
  }
}

export default system({ program: "" }, (sys, { program }) => {
  const cpu = sys.add("cpu", rv32Core(), { clock: "500MHz" });
  sys.connect(cpu.m_axi, sys.add("board", Board, { program }).mem, "1ns");
});
