import { model, param, type Ticks, timer } from "../../core/index.ts";
import { memory, type MemoryAccess, signal } from "../../protocols/index.ts";

/** The offsets of the registers, as on SiFive's CLINT. They repeat every `SPAN` bytes. */
const [MSIP, MTIMECMP, MTIME, SPAN] = [0, 0x4000, 0xbff8, 0x10000];
const MOST_HARTS = (MTIME - MTIMECMP) / 8;
const NEVER = 2n ** 64n - 1n;

export class Clint extends model({
  help: "RISC-V's core-local interruptor: mtime, and for each hart an mtimecmp and a software interrupt.",
  params: {
    harts: param.integer(1, "How many harts it serves.", { min: 1, max: MOST_HARTS }),
    timeClock: param.frequency("10MHz", "The rate at which mtime counts."),
    latency: param.time("1ns", "From a request to its response."),
  },
  ports: {
    mem: memory.subordinate("The registers: msip at 4 × hart, mtimecmp at 0x4000 + 8 × hart, and mtime at 0xbff8."),
    timerIrq: signal.output("High while mtime is at least mtimecmp.", { count: "harts", width: 1, optional: true }),
    softwareIrq: signal.output("The lowest bit of msip.", { count: "harts", width: 1, optional: true }),
  },
  timers: { alarm: timer<number>("mtime may have reached a hart's mtimecmp.") },
  state: ({ harts }) => ({
    compare: new Array<bigint>(harts).fill(NEVER),
    /** When each hart's pending alarms ring, latest first. */
    alarms: Array.from({ length: harts }, (): Ticks[] => []),
    /** What writes have added to mtime. */
    offset: 0n,
  }),
}) {
  onMem(request: MemoryAccess): void {
    const { params, ports } = this;
    const { op, address, data, enables } = request;
    const offsets = Array.from(data, (_, index) => (address % SPAN) + index);
    const isUsed = (index: number): boolean => enables?.[index] !== 0;
    if (op === "write" && offsets.some((offset, index) => isUsed(index) && this.registerAt(offset) === undefined))
      return ports.mem.respond(request, params.latency, "failed");

    const written = new Map<number, bigint>();
    offsets.forEach((offset, index) => {
      const register = this.registerAt(offset) ?? offset;
      const shift = BigInt(8 * (offset - register));
      const value = written.get(register) ?? this.valueAt(register);
      if (op === "read") data[index] = Number((value >> shift) & 0xffn);
      else if (isUsed(index)) written.set(register, (value & ~(0xffn << shift)) | (BigInt(data[index]) << shift));
    });
    for (const [register, value] of written) this.store(register, value);
    ports.mem.respond(request, params.latency);
  }

  onAlarm(hart: number): void {
    this.state.alarms[hart].pop();
    this.compareTime(hart);
  }

  private get ticked(): number {
    return this.params.timeClock.cycleFrom(this.now + 1) - 1;
  }

  /** The offset of the register that holds a byte. */
  private registerAt(offset: number): number | undefined {
    const { harts } = this.params;
    if (offset < MSIP + 4 * harts) return offset & ~3;
    const isWide = (offset >= MTIMECMP && offset < MTIMECMP + 8 * harts) || (offset & ~7) === MTIME;
    return isWide ? offset & ~7 : undefined;
  }

  private valueAt(register: number): bigint {
    if (this.registerAt(register) === undefined) return 0n;
    if (register === MTIME) return BigInt.asUintN(64, BigInt(this.ticked) + this.state.offset);
    if (register >= MTIMECMP) return this.state.compare[(register - MTIMECMP) / 8];
    return BigInt(this.ports.softwareIrq[register / 4].value);
  }

  private store(register: number, value: bigint): void {
    const { state } = this;
    if (register === MTIME) {
      state.offset = value - BigInt(this.ticked);
      state.compare.forEach((_, hart) => this.compareTime(hart));
    } else if (register >= MTIMECMP) {
      state.compare[(register - MTIMECMP) / 8] = value;
      this.compareTime((register - MTIMECMP) / 8);
    } else this.ports.softwareIrq[register / 4].set(value & 1n);
  }

  private compareTime(hart: number): void {
    const { timeClock } = this.params;
    const alarms = this.state.alarms[hart];
    const left = Number(this.state.compare[hart] - this.valueAt(MTIME));
    this.ports.timerIrq[hart].set(left <= 0);
    if (left <= 0 || (this.ticked + left) * timeClock.ticks >= 2 ** 52) return;
    // An earlier alarm will look again, so rewriting mtimecmp does not pile up timers.
    const due = timeClock.timeOf(this.ticked + left);
    if (due >= (alarms.at(-1) ?? Infinity)) return;
    alarms.push(due);
    this.timers.alarm.after(due - this.now, hart);
  }
}
