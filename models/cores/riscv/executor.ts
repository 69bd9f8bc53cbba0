import { type ComponentParts, SimulationError } from "../../../core/index.ts";
import { hex, type MemoryOp, type MemoryStatus } from "../../../protocols/index.ts";
import { checkStatus, takeText } from "../../programs/terminal.ts";
import type { Instruction } from "./code.ts";
import { type Fault, RiscvModel } from "./declaration.ts";
import { ATOMICS, Op } from "./decode.ts";
import { Files } from "./files.ts";
import { A0, A7, Cause } from "./hart.ts";
import { MemoryUnit } from "./memory-unit.ts";
import { ECALLS, type Host, isSemihostingCall, SEMIHOSTING } from "./system-calls.ts";

/** The N of `slti x0, x0, N`. Other values do nothing. */
const Mark = { regionBegin: 1, regionEnd: 2, checkpoint: 3, functional: 4, timing: 5 } as const;

/** By op, from `lb` to `sw`. */
const ACCESS_BYTES = [1, 2, 4, 1, 2, 1, 2, 4];

/** Abandons a system call until the memory that it reads has arrived. */
const MUST_WAIT = new Error("a system call waits for memory");

/** The instructions that the interpreter leaves. Each is carried out in its own cycle, never ahead of the simulation. */
export class Executor extends RiscvModel {
  protected readonly unit: MemoryUnit;
  protected readonly files: Files;

  constructor(parts: ComponentParts) {
    super(parts);
    this.unit = new MemoryUnit(this.state.memory, this.ports.mem, this.ports.fetch);
    this.files = new Files(this.state.host.files, this.params);
  }

  override settle(): void {
    const { state, stats } = this;
    const cycle = this.params.clock.cycleFrom(this.now);
    if (state.pause === "exited" || cycle <= state.countedCycles) return;
    stats.cycles.add(cycle - state.countedCycles);
    if (state.isInRegion) stats.regionCycles.add(cycle - state.countedCycles);
    state.countedCycles = cycle;
  }

  /** Carries out an instruction, or starts it, or leaves it to be tried again when what it waits for has come. */
  protected execute(instruction: Instruction): void {
    const { state } = this;
    const { hart } = state;
    const { op, immediate } = instruction;
    if (op >= Op.lb && op <= Op.sw) return this.startAccess(instruction);
    if (op === Op.csr) return this.accessCsr(instruction);
    if (op === Op.mret) {
      state.openFault = undefined;
      this.retire(instruction);
      hart.returnFromTrap();
      return this.loseBranchPenalty();
    }
    // All that follows acts as a fence.
    if (state.memory.postedStores > 0) return void (state.pause = "stores");
    switch (op) {
      case Op.atomic:
        return this.startAccess(instruction);
      case Op.fenceFetch:
        this.unit.code.clear();
        state.memory.fetchBuffer = [];
        return this.retire(instruction);
      case Op.fence:
        return this.retire(instruction);
      case Op.wfi:
        if (!hart.isWoken) state.pause = "interrupt";
        return this.retire(instruction);
      case Op.spin:
        return void (state.pause = "for ever");
      case Op.mark:
        return this.mark(instruction);
      case Op.call:
        return this.callModel();
      case Op.ecall:
      case Op.ebreak:
        return this.callSystem(instruction);
      default:
        return this.raiseIllegal(immediate);
    }
  }

  /** Ends a load, store or atomic. */
  protected endAccess(instruction: Instruction, address: number, data: Uint8Array, status: MemoryStatus): void {
    const { op } = instruction;
    const kind = memoryOpOf(instruction);
    if (status === "unmapped" || status === "failed") {
      const isLoad = kind === "read" || kind === "loadReserved";
      return this.raise(this.accessFault(isLoad ? Cause.loadFault : Cause.storeFault, address, status));
    }
    if (kind === "storeConditional") return this.retire(instruction, status === "ok" ? 0 : 1);
    const value = data[0] | (data[1] << 8) | (data[2] << 16) | (data[3] << 24);
    const unused = op === Op.lb || op === Op.lh ? 32 - 8 * data.length : 0;
    this.retire(instruction, (value << unused) >> unused);
  }

  protected retire({ rd, bytes }: Instruction, result = 0): void {
    const { state } = this;
    state.hart.x[rd] = result;
    state.hart.pc = (state.hart.pc + bytes) | 0;
    state.cycle++;
    this.count(1);
  }

  protected count(instructions: number): void {
    const { state, stats } = this;
    state.hart.retired += instructions;
    stats.instructions.add(instructions);
    if (state.isTiming) stats.timedInstructions.add(instructions);
    if (state.isInRegion) stats.regionInstructions.add(instructions);
  }

  protected useTiming(isTiming: boolean): void {
    const { state } = this;
    if (isTiming && !state.isTiming) this.unit.handBackLeases();
    state.isTiming = isTiming;
  }

  protected accessFault(cause: number, address: number, status: MemoryStatus, pc = this.state.hart.pc): Fault {
    const what = cause === Cause.fetchFault ? "fetch from" : cause === Cause.loadFault ? "load from" : "store to";
    const text = `a ${what} ${hex(address >>> 0)} came back as "${status}"`;
    return { cause, value: address, text: `${this.placeOf(pc)}: ${text}` };
  }

  /** Enters the program's handler. If it has none, or the handler cannot even start, the run fails. */
  protected raise({ cause, value, text }: Fault): void {
    const { state } = this;
    const { mtvec, pc } = state.hart;
    if (mtvec === undefined) throw new SimulationError(`${text}, and the program has no trap handler.`);
    if (pc === (mtvec & ~3) && state.lateFault === undefined)
      throw new SimulationError(`${text}, at the start of the trap handler.${this.afterFault()}`);
    if (cause !== Cause.machineCall) state.openFault = text;
    this.stats.exceptions.add();
    this.enterTrap(cause, value);
  }

  protected enterTrap(cause: number, value: number): void {
    const { state } = this;
    state.hart.trap(cause, value);
    state.memory.blocks.clear();
    state.cycle++;
    this.loseBranchPenalty();
  }

  protected placeOf(pc: number): string {
    return `hart ${this.params.hart}, pc ${hex(pc >>> 0)}`;
  }

  protected afterFault(): string {
    return this.state.openFault === undefined ? "" : ` Before that, on ${this.state.openFault}.`;
  }

  private loseBranchPenalty(): void {
    if (this.state.isTiming) this.state.cycle += this.params.branchPenalty;
  }

  private raiseHere(cause: number, value: number, text: string): void {
    this.raise({ cause, value, text: `${this.placeOf(this.state.hart.pc)}: ${text}` });
  }

  private raiseIllegal(bits: number): void {
    const digits = (bits >>> 0).toString(16).padStart((bits & 3) === 3 ? 8 : 4, "0");
    this.raiseHere(Cause.illegalInstruction, bits, `0x${digits} is an illegal instruction for RV32IMAC`);
  }

  private startAccess(instruction: Instruction): void {
    const { state, params, unit } = this;
    const { x, pc } = state.hart;
    const { op, rs1, rs2, immediate } = instruction;
    const kind = memoryOpOf(instruction);
    const address = (op === Op.atomic ? x[rs1] : x[rs1] + immediate) >>> 0;
    if (op === Op.atomic && address % 4 !== 0) {
      const cause = kind === "loadReserved" ? Cause.misalignedLoad : Cause.misalignedStore;
      return this.raiseHere(cause, address, `an atomic access to ${hex(address)} is misaligned`);
    }
    if (kind === "write" && address === state.memory.watched && x[rs2] !== 0) return this.tellHost(instruction, x[rs2]);

    const data = new Uint8Array(op === Op.atomic ? 4 : ACCESS_BYTES[op - Op.lb]);
    for (let index = 0; index < data.length; index++) data[index] = x[rs2] >> (8 * index);
    if (kind === "write" && state.isTiming && params.storeBuffer > 0) {
      if (state.memory.postedStores === params.storeBuffer) return void (state.pause = "stores");
      unit.post(address, data, pc);
      return this.retire(instruction);
    }
    const status = unit.access(kind, address, data, !state.isTiming);
    if (status !== "pending") this.endAccess(instruction, address, data, status);
  }

  private accessCsr(instruction: Instruction): void {
    const { state, params } = this;
    const time = params.timeClock.cycleFrom(this.now + 1) - 1;
    const old = state.hart.accessCsr(instruction.immediate, { id: params.hart, cycle: state.cycle, time });
    if (old === undefined) this.raiseIllegal(instruction.immediate);
    else this.retire(instruction, old);
  }

  private mark(instruction: Instruction): void {
    const { state, params } = this;
    const mark = instruction.immediate;
    if (mark === Mark.regionBegin) this.request("beginRegion");
    else if (mark === Mark.regionEnd && this.isWorkload) this.request("endRegion", "all");
    if (mark === Mark.regionBegin && params.resetAtRegion && !state.hadRegion) {
      state.hadRegion = true;
      return this.awaitDecision("resetStats");
    }
    if (mark === Mark.regionBegin || mark === Mark.regionEnd) {
      this.settle();
      state.isInRegion = mark === Mark.regionBegin;
      if (params.mode === "region") this.useTiming(state.isInRegion);
    } else if (mark === Mark.functional || mark === Mark.timing) this.useTiming(mark === Mark.timing);
    this.retire(instruction);
    if (mark === Mark.checkpoint) this.awaitDecision("checkpoint");
  }

  /** The hart rests until the decision takes effect, so that it does so at exactly this point of the program. */
  private awaitDecision(decision: "resetStats" | "checkpoint"): void {
    this.request(decision);
    this.state.cycle = this.params.clock.cycleFrom(this.now + this.run.decisionDelay);
  }

  private callModel(): void {
    const { state, ports } = this;
    const { x } = state.hart;
    const number = x[A7] >>> 0;
    if (!ports.calls.connected)
      throw new SimulationError(
        `${this.placeOf(state.hart.pc)}: runtime call ${number} needs a model at the port "calls".`,
      );
    this.stats.runtimeCalls.add();
    state.pause = "call";
    ports.calls.send({ hart: this.params.hart, number, args: this.callArguments(), result: 0 });
  }

  private callArguments(): number[] {
    return Array.from(this.state.hart.x.subarray(A0, A0 + 6), (value) => value >>> 0);
  }

  private callSystem(instruction: Instruction): void {
    const { state, params } = this;
    const { x, pc, mtvec } = state.hart;
    const isEcall = instruction.op === Op.ecall;
    if (isEcall && (params.ecall === "trap" || (params.ecall === "auto" && mtvec !== undefined)))
      return this.raiseHere(Cause.machineCall, 0, "an ecall");
    try {
      const host = this.host();
      if (!isEcall && !(instruction.bytes === 4 && isSemihostingCall(host, pc >>> 0)))
        return this.raiseHere(Cause.breakpoint, pc, "a breakpoint");
      const call = isEcall ? ECALLS[x[A7]] : SEMIHOSTING[x[A0]];
      if (call === undefined) {
        const which = isEcall ? `system call ${x[A7]}` : `semihosting operation ${hex(x[A0] >>> 0)}`;
        throw new SimulationError(`${this.placeOf(pc)}: ${which} is not emulated.`);
      }
      x[A0] = call(host, this.callArguments()) ?? x[A0];
    } catch (error) {
      if (error === MUST_WAIT) return;
      throw error;
    }
    state.memory.blocks.clear();
    this.stats.systemCalls.add();
    this.retire(instruction);
  }

  private host(): Host {
    const { state, unit } = this;
    return {
      read(address, count) {
        const bytes = unit.peek(address, count);
        if (bytes === undefined) throw MUST_WAIT;
        return bytes;
      },
      write: (address, data) => unit.poke(address, data),
      print: (bytes) => this.print(takeText(state.host.pendingText, bytes)),
      exit: (status) => this.exit(status),
      files: this.files,
      commandLine: this.params.args,
      nanoseconds: Math.floor(this.now / (this.run.timebase.ticksPerSecond / 1e9)),
      state: state.host,
    };
  }

  /** A store to `tohost`, as the RISC-V test suites end: the status, shifted left, with the lowest bit set. */
  private tellHost(instruction: Instruction, value: number): void {
    if ((value & 1) === 0) {
      const place = this.placeOf(this.state.hart.pc);
      throw new SimulationError(
        `${place}: tohost was given ${hex(value >>> 0)}, but only its exit command is emulated.`,
      );
    }
    this.exit(value >>> 1);
    this.retire(instruction);
  }

  private exit(status: number): void {
    const { state, params } = this;
    this.settle();
    state.pause = "exited";
    this.stats.exitStatus.set(status);
    checkStatus(status, params.anyStatus, this.afterFault());
    if (params.workload) this.done();
  }
}

function memoryOpOf({ op, immediate }: Instruction): MemoryOp {
  return op === Op.atomic ? ATOMICS[immediate >>> 27]! : op >= Op.sb ? "write" : "read";
}
