// Models whose parameters a calibration must find, and a system in which one of them is the hidden target.
import { model, param, system } from "bifocal";
import { Cache, PatternCore, SimpleMemory } from "bifocal/models";
import { memory, type MemoryAccess, SparseStore } from "bifocal/protocols";

export class Banked extends model({
  help: "Banks that each serve one request at a time, behind a fixed latency.",
  params: {
    latency: param.time("10ns", "Of the way to a bank and back."),
    clock: param.frequency("1GHz", "Of the banks, which take 8 cycles for a request."),
    banks: param.integer(1, "How many.", { min: 1 }),
    interleave: param.choice("word", ["word", "page"], "What goes to one bank."),
    colour: param.integer(1, "Changes nothing."),
  },
  ports: { bus: memory.subordinate("Requests.", { credits: 64 }) },
  state: ({ banks }) => ({ store: new SparseStore(), freeAt: new Array<number>(banks).fill(0) }),
}) {
  onBus(request: MemoryAccess): void {
    const { latency, clock, banks, interleave } = this.params;
    const { store, freeAt } = this.state;
    store.apply(request);
    if (request.debug) return this.ports.bus.respond(request);
    const bank = Math.floor(request.address / (interleave === "word" ? 8 : 256)) % banks;
    freeAt[bank] = Math.max(freeAt[bank], this.now) + Math.round(8 * clock.ticks);
    this.ports.bus.respond(request, freeAt[bank] - this.now + latency);
  }
}

export class Ones extends model({
  help: "Reads as ones.",
  params: { latency: param.time("10ns", "Of every request.") },
  ports: { mem: memory.subordinate("Requests.") },
}) {
  onMem(request: MemoryAccess): void {
    request.data.fill(1);
    this.ports.mem.respond(request, this.params.latency);
  }
}

export default system(
  { target: "simple", nodes: 1, pattern: "random", outstanding: 4, requests: 400 },
  (sys, settings) => {
    const { target, nodes, ...traffic } = settings;
    sys.copies("node", nodes, (node) => {
      const cpu = node.add("cpu", PatternCore, { ...traffic, range: "8KiB", writeShare: 0.3 });
      if (target === "cache") {
        const l1 = node.add("target", Cache, { size: "2KiB", latency: "7ns" });
        node.connect(cpu.mem, l1.cpu, "1ns");
        node.connect(l1.mem, node.add("ram", SimpleMemory).mem, "1ns");
      } else if (target === "banked") {
        const hidden = { latency: "37ns", clock: "400MHz", banks: 4, interleave: "page" };
        node.connect(cpu.mem, node.add("target", Banked, hidden).bus, "1ns");
      } else node.connect(cpu.mem, node.add("target", SimpleMemory, { latency: "42ns" }).mem, "1ns");
    });
  },
);
