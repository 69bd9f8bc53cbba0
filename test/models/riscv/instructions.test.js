import { run, system } from "bifocal";
import { RiscvCore, SimpleMemory } from "bifocal/models";
import t from "tap";
import { instructionChecks } from "../../support/riscv-checks.js";
import { assemble, CLINT, onBoard, WAYS } from "../../support/riscv.js";

for (const march of ["rv32ima", "rv32imac"]) {
  const program = assemble(t, `${instructionChecks({ atomics: true })} exit s11`, [`-march=${march}`]);
  for (const [way, params, options] of WAYS) {
    t.test(`every instruction of ${march} gives the specification's result: ${way}`, async (t) => {
      const { stats } = await onBoard({ program, ...params }, options);
      t.equal(stats["cpu.exitStatus"], 0);
      t.ok(stats["cpu.instructions"] > 3000);
    });
  }
}

// Each line traps; the handler compares mcause, mtval and mepc with s1, s2 and s3, and goes on at s4.
const TRAPS = [
  [2, "0xffffffff", ".word 0xffffffff"],
  [2, "0", ".half 0"],
  [2, "0xf1401073", "csrw mhartid, zero"],
  [2, "0x10002573", "csrr a0, sstatus"],
  [3, "1f", "ebreak"],
  [11, "0", "ecall"],
  [5, "0x100", "lw a0, 0x100(zero)"],
  [7, "0x104", "sw a0, 0x104(zero)"],
  [4, "0x20000002", "lr.w a0, (s0)"],
  [6, "0x20000002", "amoadd.w a0, a0, (s0)"],
];
const trapping = assemble(
  t,
  `la t0, handler; csrw mtvec, t0; li s0, 0x20000002
  ${TRAPS.map(
    ([cause, value, line], index) =>
      `li s11, ${index + 1}; li s1, ${cause}; ${value === "1f" ? "la" : "li"} s2, ${value}; la s3, 1f; la s4, 2f; 1: ${line}; j end; 2:`,
  ).join("\n")}
  li s11, 99; li s1, 1; li s2, 0x400; li s3, 0x400; la s4, 2f; jr s2; 2: li s11, 0
  end: slli s11, s11, 1; addi s11, s11, 1; la t0, tohost; sw s11, (t0)
  .balign 4; handler: csrr t0, mcause; bne t0, s1, end; csrr t0, mtval; bne t0, s2, end; csrr t0, mepc; bne t0, s3, end
  csrw mepc, s4; mret
  .data; .globl tohost; tohost: .word 0`,
);
for (const [way, params, options] of WAYS) {
  t.test(`exceptions set mcause, mtval and mepc: ${way}`, async (t) => {
    const { stats } = await onBoard({ program: trapping, storeBuffer: 0, ...params }, options);
    t.match(stats, { "cpu.exitStatus": 0, "cpu.exceptions": TRAPS.length + 1 });
  });
}

t.test("a fault that no handler takes names the hart, the pc and the address", async (t) => {
  const FAULTS = {
    "nop; .word 0xfe00707f": /hart 3, pc 0x10000004: 0xfe00707f is an illegal instruction/,
    "nop; lw a0, 0x44(zero)": /hart 3, pc 0x10000004: a load from 0x44 came back as "unmapped"/,
    "nop; sb a0, -1(zero); nop; nop; exit": /hart 3, pc 0x10000004: a store to 0xffffffff came back as "unmapped"/,
    "li a0, 0x500; jr a0": /hart 3, pc 0x500: a fetch from 0x500 came back as "unmapped"/,
    "csrwi mtvec, 16; ebreak": /pc 0x10: a fetch .* start of the trap handler.*pc 0x10000004: a breakpoint/,
    "li a7, 220; ecall": /hart 3, pc 0x10000004: system call 220 is not emulated/,
    "li a0, 1; li a1, 64; li a2, 4; li a7, 64; ecall": /pc 0x10000010: a system call's read .* at 0x40 .*"unmapped"/,
    "j .": /deadlock.*jumps to itself.*hart 3, pc 0x10000000/s,
    ".word 0xb": /runtime call 0 needs a model at the port "calls"/,
  };
  for (const [body, message] of Object.entries(FAULTS)) {
    const program = assemble(t, body, ["-march=rv32im"]);
    for (const mode of ["functional", "timing"])
      await t.rejects(onBoard({ program, mode, hart: 3 }), { name: "SimulationError", message }, `${body}: ${mode}`);
  }
});

t.test("a program for another machine is bad input", async (t) => {
  const refusal = (flags) => onBoard({ program: assemble(t, "nop", flags) });
  await t.rejects(refusal(["-march=rv64i", "-mabi=lp64"]), { name: "InputError", message: /offset 0x4: .* RV64/ });
  await t.rejects(refusal(["-march=rv32if", "-mabi=ilp32f"]), { name: "InputError", message: /floating-point/ });
});

t.test("interrupts come by priority, through a vectored mtvec, and the timer's at mtimecmp", async (t) => {
  // Both are pending when mstatus lets them in. Each handler shifts its number into s1; the timer's reads the time.
  const program = assemble(
    t,
    `la t0, vectors + 1; csrw mtvec, t0; li s0, ${CLINT}; li s3, ${CLINT + 0x4000}
    li t0, 50; sw t0, (s3); sw zero, 4(s3); li t0, 0x80; csrw mie, t0; wfi; rdtime s2
    li t0, 1; sw t0, (s0); lw t0, (s0); csrsi mie, 8; csrsi mstatus, 8; nop
    slli s1, s1, 8; add s1, s1, s2; exit s1
    software: sw zero, (s0); lw t0, (s0); j common
    timer: sw s0, 4(s3); lw t0, (s3)
    common: csrr t0, mcause; slli s1, s1, 4; andi t0, t0, 15; add s1, s1, t0; mret
    .balign 64; vectors: .word 0, 0, 0; j software; .word 0, 0, 0; j timer`,
    ["-march=rv32im"],
  );
  for (const mode of ["functional", "timing"]) {
    const { stats, endTime } = await onBoard({ program, mode, ecall: "emulate", anyStatus: true });
    t.match(stats, { "cpu.exitStatus": 0x3700 + 50, "cpu.interrupts": 2 }, mode);
    t.ok(endTime > 5_000_000 && endTime < 5_300_000, "50 periods of 10 MHz, and the handlers");
  }
});

t.test("timing mode takes the cycles that its parameters give", async (t) => {
  /** The cycles from one read of mcycle to the next, less the read's own. Memory answers in 12 cycles. */
  async function cyclesOf(body, params) {
    const text = `li s0, 0x2000; csrr s1, mcycle; ${body}; csrr s2, mcycle; sub s1, s2, s1; addi s1, s1, -1; exit s1`;
    const program = assemble(t, text, ["-march=rv32im"]);
    const direct = system({}, (sys) => {
      const cpu = sys.add("cpu", RiscvCore, { program, mode: "timing", anyStatus: true, ...params });
      sys.connect(cpu.mem, sys.add("ram", SimpleMemory, { latency: "10ns" }).mem, "1ns");
    });
    return (await run(direct)).stats["cpu.exitStatus"];
  }
  t.equal(await cyclesOf("mul a0, a0, a0; div a0, a0, a0; nop", { multiplyCycles: 4, divideCycles: 20 }), 4 + 20 + 1);
  t.equal(await cyclesOf("li a0, 10; 1: addi a0, a0, -1; bnez a0, 1b", { branchPenalty: 3 }), 1 + 2 * 10 + 3 * 9);
  t.equal(await cyclesOf("lw a0, (s0); lw a0, (s0)"), 2 * 12);
  const stores = "sw a0, (s0); sw a0, 4(s0); sw a0, 8(s0)";
  t.equal(await cyclesOf(stores), 3);
  t.equal(await cyclesOf(stores, { storeBuffer: 2 }), 12 + 1);
  t.equal(await cyclesOf(stores, { storeBuffer: 0 }), 3 * 12);
  t.equal(await cyclesOf(".rept 32; nop; .endr"), 32 + 2 * 12, "two more lines are fetched");
});
