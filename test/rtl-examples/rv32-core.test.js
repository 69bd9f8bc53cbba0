import { system } from "bifocal";
import { Bus, RiscvCore } from "bifocal/models";
import t from "tap";
import { importFile } from "#dist/runtime/load";
import { inRoot } from "../support/command.js";
import { keepsInvariant } from "../support/invariant.js";
import { instructionChecks } from "../support/riscv-checks.js";
import { assemble, CODE, printing } from "../support/riscv.js";

const SYSTEM = inRoot("rtl-examples/rv32-core/system.ts");
const EXPECTED = `CRC residue: ${0x2144df1c}
primes below 10000: 1229
sorted in place: 499
negated trace: ${(20 ** 2 * (20 ** 2 - 1)) / 6}
coprime to 360: 96
illegal instruction's cause: 2
unmapped load's cause: 5
timer interrupts: 20
`;

/** A program that ends by writing s11 to the console as its status. */
const program = (body) => assemble(t, `${body}\nli t0, 0xf0000004; sw s11, (t0); wfi`, ["-march=rv32im"]);

for (const core of ["rtl", "functional", "timing"]) {
  t.test(`the firmware prints its known answers: ${core}`, async (t) =>
    t.equal((await printing(SYSTEM, { set: { core } })).text, EXPECTED),
  );
}

t.test("the firmware's answers hold once its loops have been translated", async (t) =>
  t.equal((await printing(SYSTEM, { set: { core: "functional", rounds: 30 } })).text, EXPECTED),
);

t.test("the RTL core gives the specification's result for every instruction, alike on any partition", async (t) => {
  const { stats } = await keepsInvariant(t, SYSTEM, { set: { program: program(instructionChecks()) } });
  t.equal(stats["console.exitStatus"], 0);
});

t.test("the pipeline forwards, and stalls for the cycles that its design gives", async (t) => {
  /** The cycles that `body` adds between two reads of mcycle, on the second turn, when the caches are warm. */
  async function cyclesOf(body) {
    const timed = (text, into) => `csrr s1, mcycle; ${text}; csrr ${into}, mcycle; sub ${into}, ${into}, s1`;
    const turn = `${timed("", "s2")}; ${timed(body, "s11")}; sub s11, s11, s2`;
    const set = { program: program(`li s0, 0x20000000; li s3, 2; 2: ${turn}; addi s3, s3, -1; bnez s3, 2b`) };
    return printing(SYSTEM, { set }).catch(({ message }) => Number(/status (\d+)/.exec(message)[1]));
  }
  t.equal(await cyclesOf("addi a0, a0, 1; mul a0, a0, a0; add a0, a0, a0"), 3, "dependent results are forwarded");
  t.equal(await cyclesOf("lw a0, (s0); add a0, a0, a0"), 3, "using a load at once costs a cycle");
  t.equal(await cyclesOf("beqz s0, 1f; j 1f; nop; 1:"), 4, "only a taken branch costs two");
  t.equal(await cyclesOf("div a0, s0, s3"), 34, "a division takes a cycle a bit, and two more");
});

t.test("the RTL core traps precisely, and takes a store's fault late", async (t) => {
  // The handler shifts each cause into s10, and skips the instruction.
  const set = {
    program: program(`la t0, handler; csrw mtvec, t0; li s10, 0; li a0, 5
      ecall; ebreak; csrw mhartid, a0; lw a0, 8(zero); la t1, 1f + 2; jr t1; 1: sw a0, 8(zero); fence; nop; nop
      li t0, 0xb32507 + 5; add s10, s10, a0; sub s11, s10, t0; j end
      handler: csrr t0, mcause; slli s10, s10, 4; add s10, s10, t0; csrr t0, mepc; addi t0, t0, 4; csrw mepc, t0; mret
      end:`),
  };
  t.equal((await printing(SYSTEM, { set })).stats["console.exitStatus"], 0);
});

t.test("RiscvCore loads and runs a program in a memory of RTL, which lends no pages", async (t) => {
  const { AxiRam } = await importFile(inRoot("rtl-examples/axi-ram/design.ts"));
  const program = assemble(
    t,
    `li s0, ${CODE + 0x8000}; sw zero, (s0); li a1, 100; 1: amoadd.w zero, a1, (s0); addi a1, a1, -1; bnez a1, 1b
    lw a0, (s0); exit a0`,
  );
  const onRtl = system({}, (sys) => {
    const bus = sys.add("bus", Bus, { map: [{ base: CODE, size: "64KiB" }] });
    sys.connect(sys.add("cpu", RiscvCore, { program, anyStatus: true }).mem, bus.cpu[0], "1ns");
    sys.connect(bus.mem[0], sys.add("ram", AxiRam).s_axi, "1ns");
  });
  t.equal((await printing(onRtl)).stats["cpu.exitStatus"], (100 * 101) / 2);
});
