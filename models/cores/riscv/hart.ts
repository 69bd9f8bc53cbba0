import { dataClass } from "../../../core/index.ts";

/** The register that takes what is written to x0. */
export const DISCARD = 32;
export const [SP, A0, A7] = [2, 10, 17];

/** Values of mcause. */
export const Cause = {
  fetchFault: 1,
  illegalInstruction: 2,
  breakpoint: 3,
  misalignedLoad: 4,
  loadFault: 5,
  misalignedStore: 6,
  storeFault: 7,
  machineCall: 11,
} as const;

/** Bits of mip and mie, from the highest priority down. */
export const Interrupt = { external: 11, software: 3, timer: 7 } as const;
const PRIORITIES = Object.values(Interrupt);
const INTERRUPT_BITS = 0x888;

const [MIE, MPIE, MPP] = [1 << 3, 1 << 7, 3 << 11];
/** RV32 with I, M, A and C. */
const MISA = 0x40001105;

/** What the counters and mhartid read. */
export interface Surroundings {
  id: number;
  cycle: number;
  time: number;
}

/** CSRs that the specification lets a machine-mode hart tie to zero: ids, mstatush, event counters, PMP and triggers. */
const ZERO_RANGES = [
  [0x310, 0x310],
  [0x320, 0x320],
  [0x323, 0x33f],
  [0x3a0, 0x3ef],
  [0x7a0, 0x7a3],
  [0xb03, 0xb1f],
  [0xb83, 0xb9f],
  [0xf11, 0xf13],
  [0xf15, 0xf15],
];

function halfOf(counter: bigint, csr: number): number {
  return Number(BigInt.asIntN(32, csr & 0x80 ? counter >> 32n : counter));
}

function withHalf(counter: bigint, csr: number, half: number): bigint {
  const shift = csr & 0x80 ? 32n : 0n;
  return (counter & ~(0xffffffffn << shift)) | (BigInt(half >>> 0) << shift);
}

/** The architectural state of a hart that has machine mode only. Registers and the pc are signed 32-bit integers. */
export class Hart {
  readonly x = new Int32Array(DISCARD + 1);
  pc = 0;
  retired = 0;
  mip = 0;
  /** Undefined until the program writes it. */
  mtvec: number | undefined = undefined;
  private mstatus = MPP;
  private mie = 0;
  private mscratch = 0;
  private mepc = 0;
  private mcause = 0;
  private mtval = 0;
  /** What writes have added to mcycle and minstret. */
  private cycleOffset = 0n;
  private retiredOffset = 0n;

  get isInterruptible(): boolean {
    return (this.mstatus & MIE) !== 0 && this.mie !== 0;
  }

  /** Whether WFI ends, which does not depend on mstatus. */
  get isWoken(): boolean {
    return (this.mip & this.mie) !== 0;
  }

  /** The number of the interrupt that must be taken now, if any. */
  dueInterrupt(): number | undefined {
    if (!this.isWoken || !(this.mstatus & MIE)) return undefined;
    return PRIORITIES.find((bit) => ((this.mip & this.mie) >> bit) & 1);
  }

  /** An interrupt's cause has its top bit set. */
  trap(cause: number, value: number): void {
    const vector = this.mtvec ?? 0;
    this.mepc = this.pc;
    this.mcause = cause;
    this.mtval = value | 0;
    this.mstatus = MPP | (this.mstatus & MIE ? MPIE : 0);
    this.pc = ((vector & ~3) + (cause < 0 && vector & 1 ? cause << 2 : 0)) | 0;
  }

  returnFromTrap(): void {
    this.mstatus = MPP | MPIE | (this.mstatus & MPIE ? MIE : 0);
    this.pc = this.mepc;
  }

  /** Carries out a Zicsr instruction. Returns the CSR's old value, or undefined if the instruction is illegal. */
  accessCsr(bits: number, surroundings: Surroundings): number | undefined {
    const [csr, rs1, kind] = [bits >>> 20, (bits >> 15) & 31, (bits >> 12) & 3];
    const old = this.read(csr, surroundings);
    if (old === undefined || (kind !== 1 && rs1 === 0)) return old;
    if (csr >> 10 === 3) return undefined;
    const given = bits & (1 << 14) ? rs1 : this.x[rs1];
    this.write(csr, kind === 1 ? given : kind === 2 ? old | given : old & ~given, surroundings);
    return old;
  }

  private read(csr: number, { id, cycle, time }: Surroundings): number | undefined {
    switch (csr) {
      case 0x300:
        return this.mstatus;
      case 0x301:
        return MISA;
      case 0x304:
        return this.mie;
      case 0x305:
        return this.mtvec ?? 0;
      case 0x340:
        return this.mscratch;
      case 0x341:
        return this.mepc;
      case 0x342:
        return this.mcause;
      case 0x343:
        return this.mtval;
      case 0x344:
        return this.mip;
      case 0xf14:
        return id;
    }
    // A counter's high half is 0x80 above its low one.
    const counter = csr & ~0x80;
    if (counter === 0xb00 || counter === 0xc00) return halfOf(BigInt(cycle) + this.cycleOffset, csr);
    if (counter === 0xb02 || counter === 0xc02) return halfOf(BigInt(this.retired) + this.retiredOffset, csr);
    if (counter === 0xc01) return halfOf(BigInt(time), csr);
    return ZERO_RANGES.some(([first, last]) => csr >= first && csr <= last) ? 0 : undefined;
  }

  private write(csr: number, value: number, { cycle }: Surroundings): void {
    // A write to a counter takes the place of the writing instruction's own count.
    const offsetFor = (count: number, offset: bigint): bigint =>
      withHalf(BigInt(count) + offset, csr, value) - BigInt(count + 1);
    if (csr === 0x300) this.mstatus = MPP | (value & (MIE | MPIE));
    else if (csr === 0x304) this.mie = value & INTERRUPT_BITS;
    else if (csr === 0x305) this.mtvec = value & ~2;
    else if (csr === 0x340) this.mscratch = value;
    else if (csr === 0x341) this.mepc = value & ~1;
    else if (csr === 0x342) this.mcause = value;
    else if (csr === 0x343) this.mtval = value;
    else if ((csr & ~0x80) === 0xb00) this.cycleOffset = offsetFor(cycle, this.cycleOffset);
    else if ((csr & ~0x80) === 0xb02) this.retiredOffset = offsetFor(this.retired, this.retiredOffset);
  }
}
dataClass("bifocal.Hart", Hart);
