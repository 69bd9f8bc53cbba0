// Self-checking assembly. The expected values are worked out here with BigInt, from the specification's definitions.
import { Random } from "bifocal";

const signed = (value) => BigInt.asIntN(32, value);
const EDGES = [0n, 1n, 2n, 31n, 32n, 0x7fffffffn, 0x80000000n, 0x80000001n, 0xfffffffen, 0xffffffffn];

const ARITHMETIC = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  and: (a, b) => a & b,
  or: (a, b) => a | b,
  xor: (a, b) => a ^ b,
  sll: (a, b) => a << (b % 32n),
  srl: (a, b) => a >> (b % 32n),
  sra: (a, b) => signed(a) >> (b % 32n),
  slt: (a, b) => BigInt(signed(a) < signed(b)),
  sltu: (a, b) => BigInt(a < b),
  mul: (a, b) => a * b,
  mulh: (a, b) => (signed(a) * signed(b)) >> 32n,
  mulhsu: (a, b) => (signed(a) * b) >> 32n,
  mulhu: (a, b) => (a * b) >> 32n,
  div: (a, b) => (b === 0n ? -1n : signed(a) / signed(b)),
  divu: (a, b) => (b === 0n ? -1n : a / b),
  rem: (a, b) => (b === 0n ? a : signed(a) % signed(b)),
  remu: (a, b) => (b === 0n ? a : a % b),
};
const IMMEDIATE = { addi: "add", andi: "and", ori: "or", xori: "xor", slti: "slt", sltiu: "sltu" };
const BRANCHES = {
  beq: (a, b) => a === b,
  bne: (a, b) => a !== b,
  blt: (a, b) => signed(a) < signed(b),
  bge: (a, b) => signed(a) >= signed(b),
  bltu: (a, b) => a < b,
  bgeu: (a, b) => a >= b,
};
const ATOMICS = {
  swap: (_, b) => b,
  add: ARITHMETIC.add,
  and: ARITHMETIC.and,
  or: ARITHMETIC.or,
  xor: ARITHMETIC.xor,
  min: (a, b) => (signed(a) < signed(b) ? a : b),
  max: (a, b) => (signed(a) > signed(b) ? a : b),
  minu: (a, b) => (a < b ? a : b),
  maxu: (a, b) => (a > b ? a : b),
};

/**
 * Assembly that checks the base and M instructions, and with `atomics` the A ones, `passes` times over. It reaches its
 * end with 0 in s11, or else the number of the check that failed. The assembler compresses what its -march allows.
 */
export function instructionChecks({ atomics = false, passes = 1 } = {}) {
  const random = new Random(1, "checks");
  const pick = () => (random.chance(0.5) ? EDGES[random.below(EDGES.length)] : BigInt(random.bits() >>> 0));
  const lines = [];
  let checks = 0;
  const expect = (register, value) =>
    lines.push(`li t0, ${signed(value)}; beq ${register}, t0, 9f; li s11, ${++checks}; j end; 9:`);
  const each = (table, count, check) => {
    for (const [name, rule] of Object.entries(table))
      for (let turn = 0; turn < count; turn++) check(name, rule, pick(), pick());
  };
  const arithmetic = (name, rule, a, b) => {
    lines.push(`li a1, ${signed(b)}; li a0, ${signed(a)}; ${name} a0, a0, a1`);
    expect("a0", rule(a, b));
  };

  each(ARITHMETIC, 16, arithmetic);
  for (const name of ["div", "divu", "rem", "remu", "mulh", "mulhsu", "mulhu"])
    for (const b of [0n, 0x80000000n, 0xffffffffn]) arithmetic(name, ARITHMETIC[name], 0x80000000n, b);
  each({ ...IMMEDIATE, slli: "sll", srli: "srl", srai: "sra" }, 12, (name, base, a, b) => {
    const immediate = name in IMMEDIATE ? BigInt.asIntN(random.chance(0.5) ? 6 : 12, b) : b % 32n;
    lines.push(`li a0, ${signed(a)}; ${name} a0, a0, ${immediate}`);
    expect("a0", ARITHMETIC[base](a, BigInt.asUintN(32, immediate)));
  });
  each(BRANCHES, 8, (name, rule, a, other) => {
    const b = random.chance(0.3) ? a : other;
    lines.push(`li a0, 1; li a1, ${signed(a)}; li a2, ${signed(b)}; ${name} a1, a2, 1f; li a0, 0; 1:`);
    expect("a0", BigInt(rule(a, b)));
  });
  // Each bit of the jumps' offsets, forwards and back, over illegal instructions.
  for (let gap = 4; gap <= 2048; gap *= 2) {
    lines.push(`li a0, 0; beqz a0, 2f; 1: addi a0, a0, 1; jal 3f; .fill ${gap}, 1, 0; 2: addi a0, a0, 2; beqz s11, 1b`);
    lines.push(`.fill ${gap}, 1, 0; 3: la a1, 4f - 3; jalr a1, 4(a1); .word 0; 4:`);
    expect("a0", 3n);
  }

  // Loads and stores of every size and alignment, across the end of a page.
  const bytes = Buffer.alloc(16);
  lines.push("li s0, 0x20000ff8; sw zero, 0(s0); sw zero, 4(s0); sw zero, 8(s0); sw zero, 12(s0)");
  for (let turn = 0; turn < 120; turn++) {
    const [stored, loaded] = [random.below(3), random.below(5)];
    const [value, to, from, size] = [pick(), random.below(13), random.below(13), [1, 2, 4, 1, 2][loaded]];
    bytes.writeUIntLE(Number(BigInt.asUintN(8 << stored, value)), to, 1 << stored);
    lines.push(`li a1, ${signed(value)}; s${"bhw"[stored]} a1, ${to}(s0)`);
    lines.push(`${["lb", "lh", "lw", "lbu", "lhu"][loaded]} a0, ${from}(s0); addi a0, a0, 1`);
    expect("a0", BigInt(loaded < 3 ? bytes.readIntLE(from, size) : bytes.readUIntLE(from, size)) + 1n);
  }
  // Each bit of the compressed forms' offsets, against accesses through registers that cannot be compressed.
  for (let offset = 4; offset <= 512; offset *= 2) {
    lines.push(`li sp, 0x20002000; mv s0, sp; mv t1, sp; li a1, ${offset}; sw a1, ${offset}(sp); lw a0, ${offset}(t1)`);
    lines.push(
      `addi a1, a1, 1; sw a1, ${offset}(s0); lw a2, ${offset}(t1); lw a3, ${offset}(sp); lw a4, ${offset}(s0)`,
    );
    lines.push(`add a0, a0, a2; add a0, a0, a3; add a0, a0, a4; addi a2, sp, ${offset}; addi sp, sp, -${offset}`);
    expect("a0", BigInt(4 * offset + 3));
    expect("a2", BigInt(0x20002000 + offset));
    expect("sp", BigInt(0x20002000 - offset));
  }
  if (atomics) {
    each(ATOMICS, 6, (name, rule, a, b) => {
      lines.push(`li a1, ${signed(a)}; sw a1, (s0); li a1, ${signed(b)}; amo${name}.w a0, a1, (s0); lw a2, (s0)`);
      expect("a0", a);
      expect("a2", rule(a, b));
    });
    lines.push("lr.w a0, (s0); li a1, 7; sc.w a2, a1, (s0); sc.w a3, s0, (s0); lw a0, (s0)");
    expect("a2", 0n);
    expect("a3", 1n);
    expect("a0", 7n);
  }
  // Code that changes, seen after fence.i.
  lines.push("li s0, 0x20003000; li a1, 0x00008067; sw a1, 4(s0)");
  const rewriting = [1, 2].map(
    (value) =>
      `li a1, ${0x513 + (value << 20)}; sw a1, (s0); fence.i; jalr s0; li s11, ${checks + value}; addi a0, a0, -${value}; bnez a0, end`,
  );
  const [setUp] = lines.splice(-1);
  return `li s11, 0; li s10, ${passes}; again:\n${lines.join("\n")}
    addi s10, s10, -1; beqz s10, 1f; j again; 1: ${setUp}\n${rewriting.join("\n")}\nli s11, 0; end:`;
}
