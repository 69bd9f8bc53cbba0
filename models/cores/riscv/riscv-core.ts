import { InputError, SimulationError } from "../../../core/index.ts";
import { describeAccess, type MemoryAccess, type SignalValue, type Snoop } from "../../../protocols/index.ts";
import { type Elf, readElf } from "../../programs/elf.ts";
import { checkLoaded, checkUnchanged, imageHashOf, loadingWrites } from "../../programs/loader.ts";
import { type Instruction, lineOf } from "./code.ts";
import { Op } from "./decode.ts";
import { Executor } from "./executor.ts";
import { FastPath } from "./fast-path.ts";
import { A0, Cause, Interrupt, SP } from "./hart.ts";
import { interpret } from "./interpreter.ts";
import { Id } from "./memory-unit.ts";
import type { RuntimeCall } from "./runtime-call.ts";

const EM_RISCV = 243;
const EF_RISCV_FLOAT_ABI = 6;
const INTERRUPT_CAUSE = 1 << 31;

/** How long a new lease is safe from recall: enough for the 16 instructions that may lie between an LR and its SC. */
const KEPT_CYCLES = 64;
/** The most that one call of the interpreter is asked for, so that its count stays a small integer. */
const LONGEST_BURST = 1 << 24;

function checkRunnable(path: string, { machine, bits, littleEndian, flags, entry }: Elf): void {
  const refuse = (offset: string, cause: string): never => {
    throw new InputError(`${path}, offset ${offset}: ${cause}. Build it with -march=rv32imac -mabi=ilp32.`);
  };
  if (machine !== EM_RISCV) refuse("0x12", `the program is for machine ${machine}, not RISC-V`);
  if (bits !== 32) refuse("0x4", "the program is for RV64");
  if (!littleEndian) refuse("0x5", "the program is big-endian");
  if (flags & EF_RISCV_FLOAT_ABI) refuse("0x24", "the program needs floating-point registers");
  if (entry % 2 !== 0) refuse("0x18", "the entry point is an odd address");
}

/**
 * Runs ahead of the simulation through the instructions that nobody else can see. Inputs are noticed before each
 * instruction in timing mode; in functional mode, at multiples of the quantum and wherever the interpreter stops. Neither
 * depends on the horizon, which only saves events.
 */
export class RiscvCore extends Executor {
  private readonly fastPath = new FastPath(this.state.hart, this.unit.code, this.unit.pages);

  override init(round: number): void {
    if (round > 0) return;
    const { params, state } = this;
    const elf = readElf(params.program);
    checkRunnable(params.program, elf);
    this.files.check();
    state.imageHash = imageHashOf(elf);
    state.hart.pc = elf.entry | 0;
    state.hart.x[SP] = params.stack;
    state.hart.x[A0] = params.hart;
    state.memory.watched = elf.symbols.get("tohost");
    for (const { address, data, zeroBytes } of elf.segments)
      state.host.heapEnd = Math.max(state.host.heapEnd, 16 * Math.ceil((address + data.length + zeroBytes) / 16));
    if (params.load) for (const request of loadingWrites(elf)) this.ports.mem.send(request);
  }

  override restoreOpaque(): void {
    checkUnchanged(this.params.program, this.state.imageHash);
  }

  onClock(cycle: number): void {
    const { state } = this;
    if (!this.isReady()) return;
    if (cycle >= state.cycle) {
      state.cycle = cycle;
      this.advance();
    }
    this.resume();
  }

  onMem(response: MemoryAccess): void {
    const { state, unit } = this;
    const { id, address, data, status } = response;
    if (id === Id.program) return checkLoaded(this.params.program, response);
    if (this.untimed) return;
    if (id >= Id.store) return this.endStore(response);
    state.memory.awaited--;
    if (id === Id.access) {
      this.endAccess(unit.code.at(state.hart.pc)!, address, data, status);
    } else if (id === Id.fetch) this.endFetch(response);
    else if (id === Id.lease) this.takeLease(response);
    else if (status !== "ok") {
      const place = this.placeOf(id === Id.callWrite ? state.hart.pc - 4 : state.hart.pc);
      throw new SimulationError(`${place}: a system call's ${describeAccess(response)} came back as "${status}".`);
    } else if (id === Id.callRead) unit.takeBlock(response);
    this.resume();
  }

  onFetch(response: MemoryAccess): void {
    this.onMem(response);
  }

  onMemSnoop(recall: Snoop): void {
    const { address, until } = this.state.kept;
    if (recall.address !== address || this.now >= until || this.untimed) return this.unit.giveUp(recall);
    this.state.recallTimes.push(until);
    this.timers.recall.after(until - this.now, recall);
  }

  onRecall(recall: Snoop): void {
    this.state.recallTimes.shift();
    this.unit.giveUp(recall);
  }

  onCalls({ result }: RuntimeCall): void {
    const { state } = this;
    if (state.pause !== "call") throw new SimulationError("a runtime call was answered, but none was open.");
    if (!Number.isInteger(result))
      throw new SimulationError(`a runtime call's result must be an integer, not ${result}.`);
    state.pause = undefined;
    state.hart.x[A0] = result;
    this.retire(this.unit.code.at(state.hart.pc)!);
    this.resume();
  }

  onIrq(level: SignalValue): void {
    this.setPending(Interrupt.external, level);
  }

  onTimerIrq(level: SignalValue): void {
    this.setPending(Interrupt.timer, level);
  }

  onSoftwareIrq(level: SignalValue): void {
    this.setPending(Interrupt.software, level);
  }

  override waitingFor(): string | undefined {
    const { pause, hart } = this.state;
    const place = this.placeOf(hart.pc);
    const mend = this.params.workload ? " If this hart never exits, set workload: false." : "";
    if (pause === "call") return `the answer to a runtime call (${place})`;
    if (pause === "interrupt") return `an interrupt (${place}).${this.afterFault()}${mend}`;
    if (pause !== "for ever") return undefined;
    const exits = "A picolibc program exits only if linked with --crt0=semihost or --crt0=hosted.";
    return `nothing: it jumps to itself with interrupts off (${place}).${this.afterFault() || ` ${exits}`}${mend}`;
  }

  private isReady(): boolean {
    return this.state.pause === undefined && this.state.memory.awaited === 0;
  }

  private resume(): void {
    if (!this.isReady() || this.untimed) return;
    const { cycle } = this.state;
    this.clocks.clock.wakeAt(cycle);
    this.progress(Math.max(0, this.params.clock.timeOf(cycle) - this.now));
  }

  private advance(): void {
    const { state, params } = this;
    const { hart, lateFault } = state;
    const interrupt = hart.dueInterrupt();
    if (lateFault !== undefined) {
      this.raise(lateFault);
      state.lateFault = undefined;
    } else if (interrupt !== undefined) {
      if (hart.mtvec === undefined)
        throw new SimulationError(`${this.placeOf(hart.pc)}: interrupt ${interrupt} is due, and mtvec was never set.`);
      this.stats.interrupts.add();
      this.enterTrap(INTERRUPT_CAUSE | interrupt, 0);
    } else if (this.untilSwitch() <= 0) {
      state.hasSwitched = true;
      this.useTiming(true);
      if (this.isReady()) this.advance();
    } else {
      // A recall that is being held back is an input too.
      const horizon = Math.min(this.horizon(), state.recallTimes[0] ?? Infinity);
      const end = params.clock.cycleFrom(horizon);
      if (state.isTiming) this.runTimed(end);
      else this.runFunctional(Math.ceil(Math.min(end, state.cycle + LONGEST_BURST) / params.quantum) * params.quantum);
    }
  }

  /** How many more instructions functional mode may execute before a planned change to timing mode. */
  private untilSwitch(): number {
    const { state } = this;
    const { timingAt, timingAfter = Infinity, clock } = this.params;
    if (state.hasSwitched) return Infinity;
    const cycles = timingAt === undefined ? Infinity : clock.cycleFrom(timingAt) - state.cycle;
    return Math.min(cycles, timingAfter - state.hart.retired);
  }

  private runFunctional(endCycle: number): void {
    const { state, unit } = this;
    const { hart } = state;
    for (;;) {
      const executed = this.fastPath.run(Math.min(endCycle - state.cycle, this.untilSwitch()));
      state.cycle += executed;
      if (executed > 0) return this.count(executed);
      const instruction = unit.code.at(hart.pc);
      if (instruction !== undefined) return this.execute(instruction);
      if (!unit.fetch(lineOf(unit.code.has(lineOf(hart.pc)) ? hart.pc + 2 : hart.pc), true)) return;
    }
  }

  private runTimed(endCycle: number): void {
    const { state, unit } = this;
    const { hart, cycle: start } = state;
    do {
      const { pc } = hart;
      const instruction = this.isBuffered(pc) ? unit.code.at(pc) : undefined;
      if (instruction === undefined || !this.isBuffered(pc + instruction.bytes - 1)) {
        if (state.cycle === start) unit.fetch(lineOf(this.isBuffered(pc) ? pc + 2 : pc), false);
        return;
      }
      if (interpret(hart, unit.code, unit.pages, 1) === 0) {
        if (state.cycle === start) this.execute(instruction);
        return;
      }
      state.cycle += this.cyclesOf(instruction, hart.pc !== ((pc + instruction.bytes) | 0));
      this.count(1);
    } while (state.cycle < endCycle);
  }

  private cyclesOf({ op }: Instruction, hasJumped: boolean): number {
    const { params } = this;
    if (hasJumped || op === Op.jal || op === Op.jalr) return 1 + params.branchPenalty;
    if (op >= Op.div && op <= Op.remu) return params.divideCycles;
    return op >= Op.mul && op <= Op.mulhu ? params.multiplyCycles : 1;
  }

  private isBuffered(address: number): boolean {
    return this.state.memory.fetchBuffer.includes(lineOf(address));
  }

  private endFetch({ address, data, status }: MemoryAccess): void {
    const { hart, isTiming, memory } = this.state;
    if (status !== "ok")
      return this.raise(this.accessFault(Cause.fetchFault, Math.max(address, hart.pc >>> 0), status));
    this.unit.code.put(lineOf(address), data);
    if (isTiming && memory.fetchBuffer.push(lineOf(address)) > this.params.fetchLines) memory.fetchBuffer.shift();
  }

  private endStore({ id, address, status }: MemoryAccess): void {
    const { state } = this;
    state.memory.postedStores--;
    if (status !== "ok") state.lateFault ??= this.accessFault(Cause.storeFault, address, status, id - Id.store);
    if (state.pause === "stores") state.pause = undefined;
    this.resume();
  }

  private takeLease(response: MemoryAccess): void {
    const { clock } = this.params;
    const recall = this.unit.takeLease(response);
    this.state.kept = { address: response.address, until: clock.timeOf(clock.cycleFrom(this.now) + KEPT_CYCLES) };
    if (recall !== undefined) this.onMemSnoop(recall);
  }

  private setPending(bit: number, level: SignalValue): void {
    const { state } = this;
    state.hart.mip = (state.hart.mip & ~(1 << bit)) | (Number(level) << bit);
    if (state.pause !== "interrupt" || !state.hart.isWoken) return;
    state.pause = undefined;
    this.resume();
  }
}
