import { buildRiscvProgram, InputError, type PortRef, type Scope } from "bifocal";
import { Bus, ElfLoader, RiscvCore, SimpleMemory, WorkMailbox } from "bifocal/models";
import { BankedController } from "../banked-controller/design.ts";
import { rv32Core } from "../rv32-core/design.ts";

const CLOCK = "500MHz";
const MAP = [
  { base: 0x1000_0000, size: "256KiB" },
  { base: 0xf000_0000, size: 32 },
];

/**
 * A node that runs the kernels of firmware/kernels.c. With `core` "rtl" it is the RTL core, with its caches, on the RTL
 * DRAM controller; with "timing" or "functional", a RiscvCore on a plain memory.
 */
export function computeNode(node: Scope, core = "rtl"): PortRef<"work", "subordinate"> {
  if (!["rtl", "timing", "functional"].includes(core))
    throw new InputError(`the core is "rtl", "timing" or "functional", not "${core}".`);
  const program = buildRiscvProgram({
    sources: ["firmware/kernels.c", "firmware/node.ld"],
    runtime: "none",
    flags: ["-march=rv32im", "-ffreestanding"],
  });
  const bus = node.add("bus", Bus, { managers: 2, map: MAP });
  const mailbox = node.add("mailbox", WorkMailbox);
  node.connect(node.add("loader", ElfLoader, { program }).mem, bus.cpu[1], "1ns");
  node.connect(bus.mem[1], mailbox.mem, "1ns");

  if (core === "rtl") {
    const cpu = node.add("cpu", rv32Core(), { clock: CLOCK });
    node.connect(cpu.m_axi, bus.cpu[0], "1ns");
    node.connect(mailbox.irq, cpu.irq, "1ns");
    node.connect(bus.mem[0], node.add("dram", BankedController, { clock: "800MHz" }).s_axi, "2ns");
  } else {
    const cpu = node.add("cpu", RiscvCore, { program, load: false, workload: false, mode: core, clock: CLOCK });
    node.connect(cpu.mem, bus.cpu[0], "1ns");
    node.connect(mailbox.irq, cpu.irq, "1ns");
    node.connect(bus.mem[0], node.add("ram", SimpleMemory, { latency: "2ns" }).mem, "1ns");
  }
  return mailbox.work;
}
