import { join } from "node:path";
import { buildRiscvProgram, run, system } from "bifocal";
import { Bus, Clint, RiscvCore, SimpleMemory } from "bifocal/models";
import { folderWith } from "./command.js";

export const [CLINT, CODE] = [0x0200_0000, 0x1000_0000];

/** Assembles a program that starts at CODE, and may end with `exit STATUS_REGISTER`. */
export function assemble(t, body, flags = []) {
  const text = `.macro exit status=zero; mv a0, \\status; li a7, 93; ecall; .endm
    .option norelax; .globl _start; _start:\n${body}\n`;
  const sources = [join(folderWith(t, { "program.s": text }), "program.s")];
  return buildRiscvProgram({ sources, runtime: "none", flags: [`-Wl,-Ttext=${CODE.toString(16)}`, ...flags] });
}

export function compile(t, text, options) {
  return buildRiscvProgram({ sources: [join(folderWith(t, { "main.c": text }), "main.c")], ...options });
}

/** Adds a CLINT and memory up to 2 GiB for `harts` managers. Interleaving two memories makes the bus refuse leases. */
export function board(sys, { harts = 1, leases = true } = {}) {
  const ram = { base: CODE, size: 2 ** 31 - CODE, ...(leases ? {} : { count: 2, interleave: 64 }) };
  const bus = sys.add("bus", Bus, { managers: harts, map: [{ base: CLINT, size: "64KiB" }, ram] });
  const clint = sys.add("clint", Clint, { harts });
  sys.connect(bus.mem[0], clint.mem, "1ns");
  bus.mem
    .slice(1)
    .forEach((port, index) => sys.connect(port, sys.add(`ram${index}`, SimpleMemory, { latency: "3ns" }).mem, "1ns"));
  return { ports: bus.cpu, clint };
}

/** Runs a system, and adds what it printed to the result as `text`. */
export async function printing(source, options) {
  let text = "";
  return { ...(await run(source, { ...options, onOutput: (more) => (text += more) })), text };
}

/** Runs one hart, "cpu", on the board. */
export function onBoard(params, { leases, ...options } = {}) {
  const one = system({}, (sys) => {
    const { ports, clint } = board(sys, { leases });
    const cpu = sys.add("cpu", RiscvCore, params);
    sys.connect(cpu.mem, ports[0], "1ns");
    sys.connect(clint.timerIrq[0], cpu.timerIrq, "1ns");
    sys.connect(clint.softwareIrq[0], cpu.softwareIrq, "1ns");
  });
  return printing(one, options);
}

/** The three ways in which a hart reaches memory. */
export const WAYS = [
  ["functional", { mode: "functional" }, {}],
  ["functional without leases", { mode: "functional" }, { leases: false }],
  ["timing", { mode: "timing" }, {}],
];
