import { Fifo } from "../../core/index.ts";
import { describeAccess, memory, type MemoryAccess, type MemorySubordinate } from "../../protocols/index.ts";
import type { Adapter, AdapterContext, AdapterKind } from "../engine/adapter.ts";
import { Monitor, WATCHDOG_CYCLES, type MonitorState } from "./monitor.ts";
import { answer, blockEnd, setStrobe } from "./transfers.ts";
import { unused } from "./unconnected.ts";
import { checkWordPins, WordPins, type WordDialect, type WordDialectOf } from "./words.ts";

interface State {
  accesses: Fifo<MemoryAccess>;
  /** The next word to ask for: how many accesses are ahead of its own, and its offset in that. */
  asking: number;
  askOffset: number;
  /** The offset in the oldest access of the next word to be answered, and whether an earlier word failed. */
  answerOffset: number;
  hasFailed: boolean;
  /** The words that a pipelined design has taken and not answered. */
  unanswered: number;
  /** It holds ready high for good, as Wishbone lets a lone subordinate that never waits. */
  isReadyTied: boolean;
  monitor: MonitorState;
}

/** Carries out `memory` requests a word at a time. Wait states run in the native loop. */
class WordSubordinate implements Adapter<MemoryAccess> {
  state: State;
  private readonly monitor: Monitor;
  private readonly pins: WordPins;

  constructor(
    private readonly context: AdapterContext<MemorySubordinate>,
    private readonly dialect: WordDialect,
  ) {
    this.monitor = new Monitor(context, this, WATCHDOG_CYCLES);
    this.pins = new WordPins(context, dialect);
    const { valid, enable, ready, error, retry, stall } = this.pins.at;
    if (dialect.isWishbone)
      for (const pin of [ready, error, retry].filter(({ width }) => width > 0)) context.watch(pin);
    else if (ready.width > 0) context.watch(dialect.hasSetup ? enable : valid, ready);
    else context.watch(valid);
    if (dialect.hasSetup) context.watch(valid, { low: enable });
    if (dialect.isPipelined) context.watch(valid, stall.width > 0 ? { low: stall } : valid);
    this.state = {
      accesses: new Fifo(),
      asking: 0,
      askOffset: 0,
      answerOffset: 0,
      hasFailed: false,
      unanswered: 0,
      isReadyTied: false,
      monitor: this.monitor.firstState(),
    };
  }

  start(): void {
    const { context, dialect } = this;
    if (dialect.assumption !== undefined) context.warn(dialect.assumption);
    this.state.isReadyTied = this.pins.at.ready.now() === 1 && !dialect.isPipelined;
    this.monitor.start();
  }

  receive(access: MemoryAccess): void {
    const { context, state, pins } = this;
    const { address, writeData, readData } = pins.at;
    if ((access.op === "write" ? writeData : readData).width === 0) return answer(context, access, "failed");
    if (access.address + access.data.length > 2 ** address.width * pins.addressUnit)
      return answer(context, access, "unmapped");
    if (state.accesses.length === 0) this.monitor.expectAnswer();
    state.accesses.push(access);
    this.driveReady();
    if (context.untimed) this.runUntilAnswered(access);
  }

  /** Puts the next word on the pins if they are free, unless the monitor wants a gap. */
  driveReady(): void {
    const { state } = this;
    const { valid, cycle } = this.pins.at;
    if (valid.isHigh) return;
    if (state.asking < state.accesses.length && this.monitor.allows()) this.ask(state.accesses.peek(state.asking)!);
    cycle.set(valid.isHigh || state.unanswered > 0 ? 1 : 0);
  }

  edge(): void {
    const { dialect, state } = this;
    const { valid, enable, ready, error, retry, stall } = this.pins.at;
    const isAnswer = dialect.isWishbone ? this.hasOneAnswer() : ready.isHigh || ready.width === 0;
    if (dialect.hasSetup && valid.isHigh && !enable.isHigh) enable.set(1);
    else if (valid.isHigh && (dialect.isPipelined ? !stall.isHigh : isAnswer && !retry.isHigh)) this.finishAsking();
    else if (valid.isHigh && !dialect.isPipelined) return this.monitor.edge();

    if (isAnswer && state.unanswered > 0) this.takeAnswer(error.isHigh || retry.isHigh);
    else if (isAnswer && dialect.isWishbone && !state.isReadyTied) this.reportStrayAnswer();
    if (!valid.isHigh && state.monitor.random === undefined) this.driveReady();
    this.monitor.edge();
  }

  waitingFor(): string | undefined {
    const access = this.state.accesses.peek();
    const { names, isPipelined } = this.dialect;
    const isStalled = isPipelined && this.state.unanswered === 0;
    return access && `${isStalled ? `${names.stall} to fall` : names.ready} for a ${describeAccess(access)}`;
  }

  private runUntilAnswered(access: MemoryAccess): void {
    this.context.runUntimed(() => access.status !== "pending");
  }

  private hasOneAnswer(): boolean {
    const { ready, error, retry } = this.pins.at;
    const count = ready.get() + error.get() + retry.get();
    if (count > 1) this.monitor.violation("more than one of ack, err and rty was high");
    return count > 0;
  }

  private reportStrayAnswer(): void {
    const { isPipelined, names } = this.dialect;
    const pin = this.pins.at.ready.isHigh ? names.ready : this.pins.at.error.isHigh ? names.error : names.retry;
    const hint = `. If the design answers each cycle of stb, say buses: { ${this.context.group.name}: { pipelined: true } }`;
    this.monitor.violation(`${pin} was high, but no request was waiting for an answer${isPipelined ? "" : hint}`);
  }

  private ask(access: MemoryAccess): void {
    const { pins, dialect } = this;
    const { valid, address, write, writeData, strobe } = pins.at;
    const { data, enables } = access;
    const offset = this.state.askOffset;
    const start = access.address + offset;
    const lane = start & (pins.bytes - 1);
    const count = Math.min(pins.bytes - lane, data.length - offset);
    const isWrite = access.op === "write";
    if (isWrite && strobe.width === 0 && (count < pins.bytes || enables?.subarray(offset, offset + count).includes(0)))
      this.context.fail(
        `the ${describeAccess(access)} fills only part of a word, and the design has no ${dialect.names.strobe ?? "strobe"}`,
      );
    valid.set(1);
    address.set(Math.floor((start - lane) / pins.addressUnit));
    write.set(isWrite ? 1 : 0);
    setStrobe(strobe, lane, isWrite || dialect.isWishbone ? count : 0, isWrite ? enables : undefined, offset);
    if (isWrite) writeData.setBytes(lane, count, data, offset);
  }

  private finishAsking(): void {
    const { state, pins } = this;
    const { address, data } = state.accesses.peek(state.asking)!;
    state.askOffset = blockEnd(address + state.askOffset, pins.bytes, address + data.length) - address;
    if (state.askOffset === data.length) [state.asking, state.askOffset] = [state.asking + 1, 0];
    state.unanswered++;
    pins.at.valid.set(0);
    pins.at.enable.set(0);
  }

  private takeAnswer(isError: boolean): void {
    const { state, pins } = this;
    const access = state.accesses.peek()!;
    const { address, data } = access;
    const offset = state.answerOffset;
    const next = blockEnd(address + offset, pins.bytes, address + data.length) - address;
    if (access.op !== "write")
      pins.at.readData.getBytes((address + offset) & (pins.bytes - 1), next - offset, data, offset);
    state.unanswered--;
    state.hasFailed ||= isError;
    state.answerOffset = next;
    this.monitor.expectAnswer();
    if (next < data.length) return;
    answer(this.context, state.accesses.shift()!, state.hasFailed ? "failed" : "ok");
    state.asking--;
    state.answerOffset = 0;
    state.hasFailed = false;
  }
}

export function wordSubordinate(dialectOf: WordDialectOf): AdapterKind<MemorySubordinate> {
  return {
    port(group, options) {
      checkWordPins(group, dialectOf(group));
      return memory.subordinate("Reads and writes, carried out a word at a time.", options);
    },
    create: (context) => (context.port.connected ? new WordSubordinate(context, dialectOf(context.group)) : unused()),
  };
}
