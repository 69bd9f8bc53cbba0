import { Fifo } from "../../core/index.ts";
import { hex, memory, read, type MemoryAccess, type MemoryManager, type SignalValue } from "../../protocols/index.ts";
import type { Adapter, AdapterContext, AdapterKind } from "../engine/adapter.ts";
import type { Receiver } from "../engine/channel.ts";
import type { Pin } from "../engine/pin.ts";
import { Monitor, type MonitorState } from "./monitor.ts";
import { ADDRESS_BITS, addressOn, request, trimToEnables } from "./transfers.ts";
import { refusing } from "./unconnected.ts";
import { checkWordPins, WordPins, type WordDialect, type WordDialectOf } from "./words.ts";

/** A pipelined design is stalled at this many open requests. */
const MOST_OPEN = 256;
/** What must stay while a request waits. The last two count only in a write. */
const HELD = ["address", "write", "strobe", "writeData"] as const;

interface State {
  /** A place for each open request, which its response fills. Requests are numbered, and the oldest has `first`. */
  open: Fifo<{ response: MemoryAccess | undefined }>;
  first: number;
  /** The pins of `HELD` as the waiting request had them. */
  held: SignalValue[];
  monitor: MonitorState;
}

/** Serves a design that asks for a word at a time with `memory` requests. */
class WordManager implements Adapter<MemoryAccess> {
  state: State;
  private readonly monitor: Monitor;
  private readonly pins: WordPins;
  private readonly highAddress: Pin;
  private readonly strobes: Uint8Array;
  /** Only wakes the adapter: when a request comes, changes or ends, and not while it waits. */
  private readonly requests: Receiver | undefined;

  constructor(
    private readonly context: AdapterContext<MemoryManager>,
    private readonly dialect: WordDialect,
  ) {
    this.monitor = new Monitor(context, this);
    this.pins = new WordPins(context, dialect);
    const { valid, cycle, ready, error, stall, address } = this.pins.at;
    const { names } = dialect;
    this.highAddress = address.slice(ADDRESS_BITS, ADDRESS_BITS);
    this.strobes = new Uint8Array(Math.ceil(this.pins.bytes / 8));
    if (dialect.isPipelined) {
      context.watch(valid, stall.width > 0 ? { low: stall } : valid);
      context.watch(ready);
      context.watchChanges(cycle);
    } else {
      const payload = Object.fromEntries(
        [...HELD, "cycle" as const, "enable" as const].map((pin) => [pin, names[pin] ?? ""]),
      );
      this.requests = context.receiver(names.valid!, names.ready ?? "", payload);
      this.requests.announceStalls();
    }
    if (error.width > 0) context.watch(error);
    this.state = { open: new Fifo(), first: 0, held: [], monitor: this.monitor.firstState() };
  }

  start(): void {
    const { context, dialect } = this;
    if (dialect.assumption !== undefined) context.warn(dialect.assumption);
    this.monitor.start();
  }

  receive(response: MemoryAccess): void {
    const { open, first } = this.state;
    // One that the design gave up has no place.
    if (response.id >= first) open.peek(response.id - first)!.response = response;
    if (response.id === first) this.driveReady();
    if (response.debug) this.context.resumeUntimed();
  }

  /** Puts the oldest request's answer on the pins, if it has come. */
  driveReady(): void {
    const { state, monitor, dialect } = this;
    const { ready, error, stall, readData, cycle } = this.pins.at;
    const response = state.open.peek()?.response;
    const isDue = response !== undefined && (cycle.width === 0 || cycle.now() === 1) && monitor.allows();
    const isError = isDue && response.status !== "ok";
    if (isError && error.width === 0)
      monitor.violation(
        `the ${response.op} at ${hex(response.address)} came back as "${response.status}", and the design has no ${dialect.names.error ?? "error pin"} to be told by`,
      );
    error.set(isError ? 1 : 0);
    ready.set(isDue && !(dialect.isWishbone && error.isHigh) ? 1 : 0);
    if (isError) readData.set(0);
    else if (isDue && response.op === "read") readData.setBytes(0, readData.width >> 3, response.data, 0);
    if (dialect.isPipelined) stall.set(state.open.length < MOST_OPEN && monitor.allows() ? 0 : 1);
  }

  edge(): void {
    const { state, requests } = this;
    const { valid, cycle, stall } = this.pins.at;
    while (requests !== undefined && requests.length > 0) requests.shift();
    const isInCycle = cycle.isHigh || cycle.width === 0;
    const isValid = valid.isHigh && isInCycle;
    if (this.dialect.isPipelined) {
      if (!isInCycle) this.drop(state.open.length);
      else if (this.wasAnswered()) this.drop(1);
      if (isValid && !stall.isHigh) this.take();
    } else if (state.open.length > 0) this.follow(isValid);
    else if (isValid) this.begin();
    if (state.monitor.random === undefined) this.driveReady();
    this.monitor.edge();
  }

  waitingFor(): undefined {}

  private wasAnswered(): boolean {
    return this.pins.at.ready.isHigh || this.pins.at.error.isHigh;
  }

  private drop(count: number): void {
    for (let left = count; left > 0; left--) this.state.open.shift();
    this.state.first += count;
  }

  private begin(): void {
    const { at } = this.pins;
    const { names } = this.dialect;
    if (at.enable.isHigh) this.monitor.violation(`${names.enable} was high in the first cycle of a transfer`);
    const count = this.isWrite() ? HELD.length : 2;
    this.state.held = HELD.slice(0, count).map((pin) => at[pin].getBig());
    this.take();
  }

  /** An edge at which a request was waiting. */
  private follow(isValid: boolean): void {
    const { state, monitor } = this;
    const { at } = this.pins;
    const { names, hasSetup, isWishbone } = this.dialect;
    if (!isValid) {
      if (!isWishbone) monitor.violation(`${names.valid} fell before ${names.ready} was high`);
      return this.drop(1);
    }
    if (hasSetup && !at.enable.isHigh)
      return monitor.violation(`${names.enable} was low after the first cycle of a transfer`);
    for (let index = 0; index < state.held.length; index++) {
      if (at[HELD[index]].getBig() !== state.held[index])
        monitor.violation(`${names[HELD[index]]} changed before ${names.ready} was high`);
    }
    if (at.ready.width === 0 && state.open.peek()!.response === undefined)
      this.context.fail(
        `the answer has not come within a cycle, and the design has no ${names.ready} to be made to wait by`,
      );
    if (at.ready.width === 0 || this.wasAnswered()) this.drop(1);
  }

  private isWrite(): boolean {
    const { write, strobe, readData } = this.pins.at;
    return write.width > 0 ? write.isHigh : readData.width === 0 || strobe.getBig() !== 0;
  }

  private take(): void {
    const { context, state, pins, strobes } = this;
    const { address, writeData, strobe } = pins.at;
    const start = addressOn(context, address, this.highAddress) * pins.addressUnit;
    const lane = start & (pins.bytes - 1);
    const access = read(start - lane, pins.bytes, state.first + state.open.length);
    strobe.getBytes(0, strobe.width > 0 ? strobes.length : 0, strobes, 0);
    const isOn = (byte: number): number => (strobes[byte >> 3] >> (byte & 7)) & 1;
    // A byte address that is not aligned selects no byte below itself. One that does must be counting words.
    if (lane > 0 && this.dialect.assumption !== undefined && (strobe.width === 0 || isOn(0)))
      context.fail(`the address ${hex(start)} is not aligned, and ${this.dialect.assumption.slice(0, -1)}`);
    if (this.isWrite()) {
      access.op = "write";
      writeData.getBytes(0, writeData.width >> 3, access.data, 0);
      for (let byte = 0; byte < strobe.width; byte++)
        if (!isOn(byte)) (access.enables ??= new Uint8Array(pins.bytes).fill(1))[byte] = 0;
    }
    const isEmpty = !trimToEnables(access);
    if (isEmpty) access.status = "ok";
    state.open.push({ response: isEmpty ? access : undefined });
    if (!isEmpty) request(context, access);
  }
}

export function wordManager(dialectOf: WordDialectOf): AdapterKind<MemoryManager> {
  return {
    port(group, options) {
      checkWordPins(group, dialectOf(group));
      return memory.manager("The reads and writes that the design makes, a word at a time.", options);
    },
    create(context) {
      const dialect = dialectOf(context.group);
      return context.port.connected ? new WordManager(context, dialect) : refusing(context, [dialect.names.valid!]);
    },
  };
}
