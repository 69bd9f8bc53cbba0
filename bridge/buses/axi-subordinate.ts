import { Fifo } from "../../core/index.ts";
import { describeAccess, memory, type MemoryAccess, type MemorySubordinate } from "../../protocols/index.ts";
import type { Adapter, AdapterContext, AdapterKind } from "../engine/adapter.ts";
import type { Receiver, Sender } from "../engine/channel.ts";
import { countGranules, mayOverlap, noGranules, type Granules } from "./granules.ts";
import { Monitor, WATCHDOG_CYCLES, type MonitorState } from "./monitor.ts";
import { answer, blockEnd, checkDataPins, setStrobe, type FinalStatus, unitOf } from "./transfers.ts";
import { unused } from "./unconnected.ts";

type Context = AdapterContext<MemorySubordinate>;

/** No burst may cross a boundary of this many bytes. */
const PAGE_BYTES = 4096;
const INCR = 1;
const EXOKAY = 1;
/** By the value of RRESP or BRESP: OKAY, EXOKAY, SLVERR, DECERR. */
const STATUSES: readonly FinalStatus[] = ["ok", "ok", "failed", "unmapped"];
/** The most requests on the bus at once. */
const MOST_OPEN = 256;
/** A channel that could not take all there is to send gets more when it is down to this many beats. */
const REFILL_BELOW = 2;

/** A request on the bus. All its bursts have one ID, so that their responses come in order. */
interface Transfer {
  /** Undefined while the slot is free. */
  access: MemoryAccess | undefined;
  isWrite: boolean;
  slot: number;
  id: number;
  start: number;
  end: number;
  /** The addresses up to which bursts are queued, write data is queued, and the design has responded. */
  addressed: number;
  written: number;
  answered: number;
  /** The channels' tickets for its first burst, and for its latest beat of write data. */
  firstBurst: number;
  lastBeat: number;
  status: FinalStatus;
}

/** The slots of one direction's transfers: those with addresses left to send, and by ID those with responses to come. */
interface Queues {
  addressing: Fifo<number>;
  answering: Fifo<number>[];
}

interface State {
  /** Requests that have to wait for an earlier one that they overlap, and all that came after them. */
  waiting: Fifo<MemoryAccess>;
  slots: Transfer[];
  freeSlots: number[];
  /** The open transfers' addresses, roughly: it spares most requests the search for an overlap. */
  granules: Granules;
  reads: Queues;
  writes: Queues;
  /** The slots of transfers with write data left to send. */
  writing: Fifo<number>;
  monitor: MonitorState;
}

/** The address and response channels of one direction: AR and R, or AW and B. */
class Direction {
  readonly exists: boolean;
  readonly beatBytes: number;
  /** Bursts end at multiples of this, which keeps both the limit on their length and the 4 KiB rule. */
  readonly burstBytes: number;
  readonly idCount: number;
  readonly addressLimit: number;
  readonly request: Sender<"address" | "id" | "len" | "size">;
  readonly response: Receiver<"id" | "resp" | "data" | "last">;
  private readonly beatSize: number;
  private readonly addressUnit: number;

  constructor(
    context: Context,
    monitor: Monitor,
    a: "ar" | "aw",
    readonly r: "r" | "b",
    data: string,
  ) {
    const width = (name: string): number => context.pin(name).width;
    this.request = monitor.sender(`${a}valid`, `${a}ready`, {
      address: `${a}addr`,
      id: `${a}id`,
      len: `${a}len`,
      size: `${a}size`,
    });
    this.response = monitor.receiver(
      `${r}valid`,
      `${r}ready`,
      { id: `${r}id`, resp: `${r}resp`, data: `${r}data`, last: `${r}last` },
      `${r}last`,
    );
    this.exists = [`${a}valid`, `${a}addr`, `${r}valid`, data].every((name) => width(name) > 0);
    this.beatBytes = Math.max(1, width(data) >> 3);
    this.beatSize = 31 - Math.clz32(this.beatBytes);
    this.burstBytes = Math.min(PAGE_BYTES, this.beatBytes << Math.min(8, width(`${a}len`)));
    this.idCount = 1 << Math.min(Math.log2(MOST_OPEN), width(`${a}id`), width(`${r}id`));
    this.addressUnit = unitOf(context.group.pins[`${a}addr`]);
    this.addressLimit = 2 ** width(`${a}addr`) * this.addressUnit;
  }

  /** Queues bursts of a transfer while there is room. Says whether that was all of them. */
  address(transfer: Transfer): boolean {
    const { request } = this;
    const { beat } = request;
    while (transfer.addressed < transfer.end) {
      if (!request.hasRoom) return false;
      const first = transfer.addressed;
      const last = (transfer.addressed = blockEnd(first, this.burstBytes, transfer.end)) - 1;
      // What fits in part of one beat is a narrow transfer, so that it touches no neighbouring register.
      const varying = (first ^ last) | (this.addressUnit - 1);
      const size = beat.size.width > 0 ? Math.min(this.beatSize, 32 - Math.clz32(varying)) : this.beatSize;
      const aligned = first - (first & ((1 << size) - 1));
      beat.address.set(this.addressUnit === 1 ? aligned : Math.floor(aligned / this.addressUnit));
      beat.id.set(transfer.id);
      beat.len.set((last - aligned) >> size);
      beat.size.set(size);
      const ticket = request.push();
      if (first === transfer.start) transfer.firstBurst = ticket;
    }
    return true;
  }
}

/** Drives a design's AXI4 or AXI4-Lite subordinate port with `memory` requests. */
class AxiSubordinate implements Adapter<MemoryAccess> {
  state: State;
  private readonly monitor: Monitor;
  private readonly reads: Direction;
  private readonly writes: Direction;
  private readonly w: Sender<"data" | "strobe" | "last" | "id">;

  constructor(private readonly context: Context) {
    const monitor = (this.monitor = new Monitor(context, this, WATCHDOG_CYCLES));
    this.reads = new Direction(context, monitor, "ar", "r", "rdata");
    this.writes = new Direction(context, monitor, "aw", "b", "wdata");
    this.w = monitor.sender("wvalid", "wready", { data: "wdata", strobe: "wstrb", last: "wlast", id: "wid" });
    const queues = (): Queues => ({ addressing: new Fifo(), answering: [] });
    this.state = {
      waiting: new Fifo(),
      slots: [],
      freeSlots: [],
      granules: noGranules(),
      reads: queues(),
      writes: queues(),
      writing: new Fifo(),
      monitor: monitor.firstState(),
    };
  }

  start(): void {
    for (const name of ["arburst", "awburst"]) this.context.pin(name).set(INCR);
    this.monitor.start();
    this.driveReady();
  }

  driveReady(): void {
    for (const name of ["rready", "bready"]) this.context.pin(name).set(this.monitor.allows() ? 1 : 0);
  }

  receive(access: MemoryAccess): void {
    const { context, state } = this;
    const direction = access.op === "write" ? this.writes : this.reads;
    if (!direction.exists) return answer(context, access, "failed");
    if (access.address + access.data.length > direction.addressLimit) return answer(context, access, "unmapped");
    if (state.freeSlots.length === state.slots.length) this.monitor.expectAnswer();
    if (state.waiting.length > 0 || !this.admit(access)) state.waiting.push(access);
    if (context.untimed) this.runUntilAnswered(access);
  }

  edge(): void {
    const { reads, writes, state } = this;
    if (state.reads.addressing.length + state.writes.addressing.length + state.writing.length > 0) this.refill();
    for (; reads.response.length > 0; reads.response.shift()) this.takeReadBeat();
    for (; writes.response.length > 0; writes.response.shift()) this.takeWriteResponse();
    this.monitor.edge();
  }

  waitingFor(): string | undefined {
    const open = this.state.slots.find(({ access }) => access !== undefined);
    if (open === undefined) return undefined;
    const channels = { arready: this.reads.request, awready: this.writes.request, wready: this.w };
    const stalled = Object.entries(channels).filter(([, { length }]) => length > 0);
    const pins = stalled.map(([pin]) => pin).join(" and ") || (open.isWrite ? "bvalid" : "rvalid");
    return `${pins} for a ${describeAccess(open.access!)}`;
  }

  /** Apart from `receive`, which would otherwise allocate this closure's scope for every request. */
  private runUntilAnswered(access: MemoryAccess): void {
    this.monitor.endStalls();
    this.context.runUntimed(() => access.status !== "pending");
  }

  /** Starts a request, unless it must wait. AXI orders only what has the same direction and ID. */
  private admit(access: MemoryAccess): boolean {
    const { state } = this;
    const { slots, freeSlots, granules } = state;
    const isWrite = access.op === "write";
    // Truncating lets V8 keep an address that fits a small integer as one, though it may have come as a double.
    const start = Math.trunc(access.address);
    const end = start + access.data.length;
    if (freeSlots.length === 0 && slots.length === MOST_OPEN) return false;
    let id = -1;
    for (let index = mayOverlap(granules, start, end) ? slots.length - 1 : -1; index >= 0; index--) {
      const other = slots[index];
      if (other.access === undefined || other.start >= end || start >= other.end) continue;
      if (other.isWrite !== isWrite || (id >= 0 && other.id !== id)) return false;
      id = other.id;
    }
    countGranules(granules, start, end, 1);

    const direction = isWrite ? this.writes : this.reads;
    const queues = isWrite ? state.writes : state.reads;
    const slot = freeSlots.pop() ?? slots.length;
    if (id < 0) id = slot & (direction.idCount - 1);
    const written = isWrite ? start : end;
    const transfer: Transfer = {
      access,
      isWrite,
      slot,
      id,
      start,
      end,
      addressed: start,
      written,
      answered: start,
      firstBurst: 0,
      lastBeat: 0,
      status: "ok",
    };
    slots[slot] = transfer;
    while (queues.answering.length <= id) queues.answering.push(new Fifo());
    queues.answering[id].push(slot);
    if (queues.addressing.length > 0 || !direction.address(transfer)) {
      queues.addressing.push(slot);
      direction.request.wakeBelow(REFILL_BELOW);
    }
    if (isWrite && (state.writing.length > 0 || !this.queueData(transfer))) {
      state.writing.push(slot);
      this.w.wakeBelow(REFILL_BELOW);
    }
    return true;
  }

  private refill(): void {
    const { reads, writes, w, state } = this;
    const drain = (backlog: Fifo<number>, sender: Sender, queue: (transfer: Transfer) => boolean): void => {
      while (backlog.length > 0 && queue(state.slots[backlog.peek()!])) backlog.shift();
      if (backlog.length === 0) sender.wakeBelow(0);
    };
    drain(state.reads.addressing, reads.request, (transfer) => reads.address(transfer));
    drain(state.writes.addressing, writes.request, (transfer) => writes.address(transfer));
    drain(state.writing, w, (transfer) => this.queueData(transfer));
  }

  /**
   * Queues a write's beats while there is room, and says whether that was all of them. They do not wait for the address
   * to be taken: a design may want both before it takes either.
   */
  private queueData(transfer: Transfer): boolean {
    const { w } = this;
    const { beat } = w;
    const { beatBytes, burstBytes } = this.writes;
    const { access, id, start, end } = transfer;
    const { data, enables } = access!;
    while (transfer.written < end) {
      if (!w.hasRoom) return false;
      const { written } = transfer;
      const next = (transfer.written = blockEnd(written, beatBytes, end));
      const lane = written & (beatBytes - 1);
      const count = (next - written) | 0;
      const offset = (written - start) | 0;
      if (beat.strobe.width === 0 && (count < beatBytes || enables?.subarray(offset, offset + count).includes(0))) {
        this.context.fail(`the ${describeAccess(access!)} fills only part of a beat, and the design has no wstrb`);
      }
      beat.data.setBytes(lane, count, data, offset);
      setStrobe(beat.strobe, lane, count, enables, offset);
      beat.last.set(next === end || (next & (burstBytes - 1)) === 0 ? 1 : 0);
      beat.id.set(id);
      transfer.lastBeat = w.push();
    }
    return true;
  }

  /** The transfer that the oldest beat of a response belongs to. */
  private responded(direction: Direction, { answering }: Queues): Transfer {
    const { beat } = direction.response;
    const id = direction.idCount === 1 ? 0 : beat.id.get();
    const slot = id < answering.length ? answering[id].peek() : undefined;
    const transfer = slot === undefined ? undefined : this.state.slots[slot];
    if (
      transfer === undefined ||
      transfer.answered >= transfer.addressed ||
      !direction.request.isTaken(transfer.firstBurst)
    ) {
      return this.context.fail(
        `${direction.r}valid was high with ID ${id}, but no such burst was waiting for a response`,
      );
    }
    const resp = beat.resp.get();
    if (resp === EXOKAY) this.monitor.violation(`${direction.r}resp was EXOKAY, but the access was not exclusive`);
    if (resp > 1 && transfer.status === "ok") transfer.status = STATUSES[resp] ?? "failed";
    return transfer;
  }

  private takeReadBeat(): void {
    const { reads, state } = this;
    const { data, last } = reads.response.beat;
    const transfer = this.responded(reads, state.reads);
    const { access, start, end, answered } = transfer;
    const next = (transfer.answered = blockEnd(answered, reads.beatBytes, end));
    const isLast = next === end || (next & (reads.burstBytes - 1)) === 0;
    if (last.isHigh !== isLast && last.width > 0) {
      this.monitor.violation(
        `rlast was ${isLast ? "low on" : "high before"} the last beat of a burst, in the ${describeAccess(access!)}`,
      );
    }
    data.getBytes(answered & (reads.beatBytes - 1), (next - answered) | 0, access!.data, (answered - start) | 0);
    if (isLast) this.monitor.expectAnswer();
    if (next === end) this.complete(transfer, state.reads);
  }

  private takeWriteResponse(): void {
    const { writes, state } = this;
    const transfer = this.responded(writes, state.writes);
    transfer.answered = blockEnd(transfer.answered, writes.burstBytes, transfer.end);
    const isAll = transfer.answered === transfer.end;
    if (transfer.answered > transfer.written || (isAll && !this.w.isTaken(transfer.lastBeat))) {
      this.context.fail(`bvalid was high before the last beat of a burst, in the ${describeAccess(transfer.access!)}`);
    }
    this.monitor.expectAnswer();
    if (isAll) this.complete(transfer, state.writes);
  }

  private complete(transfer: Transfer, { answering }: Queues): void {
    const { waiting, freeSlots, granules } = this.state;
    answering[transfer.id].shift();
    freeSlots.push(transfer.slot);
    countGranules(granules, transfer.start, transfer.end, -1);
    answer(this.context, transfer.access!, transfer.status);
    transfer.access = undefined;
    while (waiting.length > 0 && this.admit(waiting.peek()!)) waiting.shift();
  }
}

export const AXI_SUBORDINATE: AdapterKind<MemorySubordinate> = {
  port({ pins }, options) {
    checkDataPins(pins, ["wdata", "rdata"], "wstrb");
    return memory.subordinate("Reads and writes, carried out over AXI.", options);
  },
  create: (context) => (context.port.connected ? new AxiSubordinate(context) : unused()),
};
