import type { AtomicOp } from "../../../protocols/index.ts";

/** What a decoded instruction does. The interpreter's cases repeat these numbers, so that V8 makes a jump table. */
export const Op = {
  undecoded: 0,
  lui: 1,
  auipc: 2,
  jal: 3,
  jalr: 4,
  beq: 5,
  bne: 6,
  blt: 7,
  bge: 8,
  bltu: 9,
  bgeu: 10,
  lb: 11,
  lh: 12,
  lw: 13,
  lbu: 14,
  lhu: 15,
  sb: 16,
  sh: 17,
  sw: 18,
  addi: 19,
  slti: 20,
  sltiu: 21,
  xori: 22,
  ori: 23,
  andi: 24,
  slli: 25,
  srli: 26,
  srai: 27,
  add: 28,
  sub: 29,
  sll: 30,
  slt: 31,
  sltu: 32,
  xor: 33,
  srl: 34,
  sra: 35,
  or: 36,
  and: 37,
  mul: 38,
  mulh: 39,
  mulhsu: 40,
  mulhu: 41,
  div: 42,
  divu: 43,
  rem: 44,
  remu: 45,
  /** A jump to itself. */
  spin: 46,
  /** The immediate of this one, of `csr` and of `illegal` is the instruction itself. */
  atomic: 47,
  csr: 48,
  fence: 49,
  fenceFetch: 50,
  ecall: 51,
  ebreak: 52,
  mret: 53,
  wfi: 54,
  /** `slti x0, x0, N`: a hint that the specification leaves for custom use. */
  mark: 55,
  /** The first encoding of custom-0: a runtime call. */
  call: 56,
  illegal: 57,
} as const;
export type Op = typeof Op;

/** A compressed instruction decodes as the one that it stands for. */
export type Decoded = [op: number, rd: number, rs1: number, rs2: number, immediate: number];

const BRANCHES = [Op.beq, Op.bne, Op.illegal, Op.illegal, Op.blt, Op.bge, Op.bltu, Op.bgeu];
const LOADS = [Op.lb, Op.lh, Op.lw, Op.illegal, Op.lbu, Op.lhu];
const STORES = [Op.sb, Op.sh, Op.sw];
const IMMEDIATES = [Op.addi, Op.slli, Op.slti, Op.sltiu, Op.xori, Op.srli, Op.ori, Op.andi];
/** By funct7, then funct3. */
const REGISTERS: Record<number, Record<number, number> | undefined> = {
  0x00: [Op.add, Op.sll, Op.slt, Op.sltu, Op.xor, Op.srl, Op.or, Op.and],
  0x01: [Op.mul, Op.mulh, Op.mulhsu, Op.mulhu, Op.div, Op.divu, Op.rem, Op.remu],
  0x20: { 0: Op.sub, 5: Op.sra },
};
const WHOLE_WORDS = new Map<number, number>([
  [0x00000073, Op.ecall],
  [0x00100073, Op.ebreak],
  [0x30200073, Op.mret],
  [0x10500073, Op.wfi],
  [0x0000000b, Op.call],
]);

/** The memory protocol's operation for each funct5 of the A extension. */
export const ATOMICS: Record<number, AtomicOp | undefined> = {
  0x00: "add",
  0x01: "swap",
  0x02: "loadReserved",
  0x03: "storeConditional",
  0x04: "xor",
  0x08: "or",
  0x0c: "and",
  0x10: "min",
  0x14: "max",
  0x18: "minUnsigned",
  0x1c: "maxUnsigned",
};

const [RA, SP] = [1, 2];

/** Gathers an immediate. `places` says where each bit goes, from bit `top` of the instruction down. */
function scattered(bits: number, top: number, ...places: number[]): number {
  return places.reduce((value, place, index) => value | (((bits >> (top - index)) & 1) << place), 0);
}

function signed(value: number, width: number): number {
  return (value << (32 - width)) >> (32 - width);
}

function jump(rd: number, offset: number): Decoded {
  return [rd === 0 && offset === 0 ? Op.spin : Op.jal, rd, 0, 0, offset];
}

export function isCompressed(bits: number): boolean {
  return (bits & 3) !== 3;
}

/** Decodes an instruction of RV32IMAC, Zicsr or Zifencei. */
export function decode(bits: number): Decoded {
  const decoded = isCompressed(bits) ? decodeCompressed(bits) : decodeWord(bits);
  return decoded?.[0] === undefined || decoded[0] === Op.illegal ? [Op.illegal, 0, 0, 0, bits] : decoded;
}

function decodeWord(bits: number): Decoded | undefined {
  const [rd, rs1, rs2] = [(bits >> 7) & 31, (bits >> 15) & 31, (bits >> 20) & 31];
  const [funct3, funct7, immediate] = [(bits >> 12) & 7, bits >>> 25, bits >> 20];
  if (WHOLE_WORDS.has(bits)) return [WHOLE_WORDS.get(bits)!, 0, 0, 0, 0];
  switch (bits & 0x7f) {
    case 0b0110111:
      return [Op.lui, rd, 0, 0, bits & ~0xfff];
    case 0b0010111:
      return [Op.auipc, rd, 0, 0, bits & ~0xfff];
    case 0b1101111:
      return jump(rd, ((bits >> 31) << 20) | (bits & 0xff000) | ((immediate & 1) << 11) | (immediate & 0x7fe));
    case 0b1100111:
      return funct3 === 0 ? [Op.jalr, rd, rs1, 0, immediate] : undefined;
    case 0b1100011:
      return [BRANCHES[funct3], 0, rs1, rs2, ((bits >> 31) << 12) | ((rd & 1) << 11) | (immediate & 0x7e0) | (rd & 30)];
    case 0b0000011:
      return [LOADS[funct3], rd, rs1, 0, immediate];
    case 0b0100011:
      return [STORES[funct3], 0, rs1, rs2, (immediate & ~31) | rd];
    case 0b0010011:
      if (funct3 === 5 && funct7 === 0x20) return [Op.srai, rd, rs1, 0, rs2];
      if ((funct3 & 3) === 1 && funct7 !== 0) return undefined;
      return [funct3 === 2 && rd === 0 && rs1 === 0 ? Op.mark : IMMEDIATES[funct3], rd, rs1, 0, immediate];
    case 0b0110011:
      return [REGISTERS[funct7]?.[funct3] ?? Op.illegal, rd, rs1, rs2, 0];
    case 0b0101111: {
      const op = ATOMICS[bits >>> 27];
      return funct3 === 2 && op && (op !== "loadReserved" || rs2 === 0) ? [Op.atomic, rd, rs1, rs2, bits] : undefined;
    }
    case 0b0001111:
      return [[Op.fence, Op.fenceFetch][funct3], 0, 0, 0, 0];
    case 0b1110011:
      return (funct3 & 3) === 0 ? undefined : [Op.csr, rd, rs1, 0, bits];
  }
  return undefined;
}

function decodeCompressed(bits: number): Decoded | undefined {
  const [rd, rs2] = [(bits >> 7) & 31, (bits >> 2) & 31];
  // The three-bit register fields.
  const [high, low] = [8 + (rd & 7), 8 + (rs2 & 7)];
  const bit12 = (bits >> 12) & 1;
  const small = signed((bit12 << 5) | rs2, 6);
  const wordOffset = scattered(bits, 12, 5, 4, 3) | scattered(bits, 6, 2, 6);
  const jumpOffset = signed(scattered(bits, 12, 11, 4, 9, 8, 10, 6, 7, 3, 2, 1, 5), 12);
  const branchOffset = signed(scattered(bits, 12, 8, 4, 3) | scattered(bits, 6, 7, 6, 2, 1, 5), 9);
  // In octal: the quadrant, then funct3.
  switch (((bits & 3) << 3) | (bits >> 13)) {
    case 0o00: {
      const offset = scattered(bits, 12, 5, 4, 9, 8, 7, 6, 2, 3);
      return offset === 0 ? undefined : [Op.addi, low, SP, 0, offset];
    }
    case 0o02:
      return [Op.lw, low, high, 0, wordOffset];
    case 0o06:
      return [Op.sw, 0, high, low, wordOffset];
    case 0o10:
      return [Op.addi, rd, rd, 0, small];
    case 0o11:
      return jump(RA, jumpOffset);
    case 0o12:
      return [Op.addi, rd, 0, 0, small];
    case 0o13:
      if (small === 0) return undefined;
      if (rd !== SP) return [Op.lui, rd, 0, 0, small << 12];
      return [Op.addi, SP, SP, 0, signed((bit12 << 9) | scattered(bits, 6, 4, 6, 8, 7, 5), 10)];
    case 0o14: {
      const funct2 = rd >> 3;
      if (funct2 === 2) return [Op.andi, high, high, 0, small];
      if (bit12) return undefined;
      if (funct2 < 2) return [funct2 === 0 ? Op.srli : Op.srai, high, high, 0, small];
      return [[Op.sub, Op.xor, Op.or, Op.and][rs2 >> 3], high, high, low, 0];
    }
    case 0o15:
      return jump(0, jumpOffset);
    case 0o16:
      return [Op.beq, 0, high, 0, branchOffset];
    case 0o17:
      return [Op.bne, 0, high, 0, branchOffset];
    case 0o20:
      return bit12 ? undefined : [Op.slli, rd, rd, 0, small];
    case 0o22:
      return rd === 0 ? undefined : [Op.lw, rd, SP, 0, (bit12 << 5) | scattered(bits, 6, 4, 3, 2, 7, 6)];
    case 0o24:
      if (rs2 !== 0) return [Op.add, rd, bit12 ? rd : 0, rs2, 0];
      if (rd !== 0) return [Op.jalr, bit12 ? RA : 0, rd, 0, 0];
      return bit12 ? [Op.ebreak, 0, 0, 0, 0] : undefined;
    case 0o26:
      return [Op.sw, 0, SP, rs2, scattered(bits, 12, 5, 4, 3, 2, 7, 6)];
  }
  return undefined;
}
