import { Fifo, InputError } from "../../core/index.ts";
import { describeAccess, memory, type MemoryAccess, type MemorySubordinate } from "../../protocols/index.ts";
import type { Adapter, AdapterContext, AdapterKind } from "../engine/adapter.ts";
import type { Pin } from "../engine/pin.ts";
import { countGranules, mayOverlap, noGranules, type Granules } from "./granules.ts";
import { Handshake } from "./handshake.ts";
import { answer, blockEnd, setStrobe, type FinalStatus } from "./transfers.ts";

type Context = AdapterContext<MemorySubordinate>;

/** No burst may cross a boundary of this many bytes. */
const PAGE_BYTES = 4096;
const INCR = 1;
/** By the value of RRESP or BRESP: OKAY, EXOKAY, SLVERR, DECERR. */
const STATUSES: readonly FinalStatus[] = ["ok", "ok", "failed", "unmapped"];
/** The most requests on the bus at once. */
const MOST_OPEN = 256;
const MOST_DATA_BITS = 1024;

/** A request on the bus. All its bursts have one ID, so that their responses come in order. */
interface Transfer {
  /** Undefined while the slot is free. */
  access: MemoryAccess | undefined;
  isWrite: boolean;
  slot: number;
  id: number;
  start: number;
  end: number;
  /** The addresses up to which the design has taken bursts, has taken write data, and has responded. */
  addressed: number;
  written: number;
  answered: number;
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
}

/** The address and response channels of one direction: AR and R, or AW and B. */
class Direction {
  readonly exists: boolean;
  readonly beatBytes: number;
  /** Bursts end at multiples of this, which keeps both the limit on their length and the 4 KiB rule. */
  readonly burstBytes: number;
  readonly idCount: number;
  readonly addressLimit: number;
  readonly request: Handshake;
  readonly response: Handshake;
  readonly responseId: Pin;
  readonly resp: Pin;
  readonly burst: Pin;
  private readonly address: Pin;
  private readonly id: Pin;
  private readonly len: Pin;
  private readonly size: Pin;
  private readonly beatSize: number;

  constructor(
    context: Context,
    a: "ar" | "aw",
    readonly channel: "r" | "b",
    data: Pin,
  ) {
    const pin = (name: string): Pin => context.pin(name);
    [this.address, this.id, this.len, this.size, this.burst] = ["addr", "id", "len", "size", "burst"].map((field) =>
      pin(a + field),
    );
    [this.responseId, this.resp] = [pin(`${channel}id`), pin(`${channel}resp`)];
    this.request = new Handshake(context, `${a}valid`, `${a}ready`);
    this.response = new Handshake(context, `${channel}ready`, `${channel}valid`);
    this.exists = [pin(`${a}valid`), pin(`${channel}valid`), this.address, data].every(({ width }) => width > 0);
    this.beatBytes = Math.max(1, data.width >> 3);
    this.beatSize = 31 - Math.clz32(this.beatBytes);
    this.burstBytes = Math.min(PAGE_BYTES, this.beatBytes << Math.min(8, this.len.width));
    this.idCount = 1 << Math.min(Math.log2(MOST_OPEN), this.id.width, this.responseId.width);
    this.addressLimit = 2 ** this.address.width;
  }

  /** Puts a transfer's next burst on the address channel. */
  offer({ addressed: first, end, id }: Transfer): void {
    const last = blockEnd(first, this.burstBytes, end) - 1;
    // What fits in part of one beat is a narrow transfer, so that it touches no neighbouring register.
    const size = this.size.width > 0 ? Math.min(this.beatSize, 32 - Math.clz32(first ^ last)) : this.beatSize;
    const aligned = first - (first & ((1 << size) - 1));
    this.address.set(aligned);
    this.id.set(id);
    this.len.set((last - aligned) >> size);
    this.size.set(size);
    this.request.raise();
  }
}

/** Drives a design's AXI4 or AXI4-Lite subordinate port with `memory` requests. */
class AxiSubordinate implements Adapter<MemoryAccess> {
  state: State;
  private readonly reads: Direction;
  private readonly writes: Direction;
  private readonly w: Handshake;
  private readonly wdata: Pin;
  private readonly wstrb: Pin;
  private readonly wlast: Pin;
  private readonly wid: Pin;
  private readonly rdata: Pin;
  private readonly rlast: Pin;

  constructor(private readonly context: Context) {
    [this.wdata, this.wstrb, this.wlast, this.wid, this.rdata, this.rlast] = [
      "wdata",
      "wstrb",
      "wlast",
      "wid",
      "rdata",
      "rlast",
    ].map((name) => context.pin(name));
    this.reads = new Direction(context, "ar", "r", this.rdata);
    this.writes = new Direction(context, "aw", "b", this.wdata);
    this.w = new Handshake(context, "wvalid", "wready");
    const queues = (): Queues => ({ addressing: new Fifo(), answering: [] });
    this.state = {
      waiting: new Fifo(),
      slots: [],
      freeSlots: [],
      granules: noGranules(),
      reads: queues(),
      writes: queues(),
      writing: new Fifo(),
    };
  }

  start(): void {
    for (const { burst, response } of [this.reads, this.writes]) {
      burst.set(INCR);
      response.raise();
    }
  }

  receive(access: MemoryAccess): void {
    const { context, state } = this;
    const direction = access.op === "write" ? this.writes : this.reads;
    if (!direction.exists) return answer(context, access, "failed");
    if (access.address + access.data.length > direction.addressLimit) return answer(context, access, "unmapped");
    if (state.waiting.length > 0 || !this.admit(access)) state.waiting.push(access);
    if (context.untimed) this.finishUntimed(access);
  }

  edge(): void {
    const { reads, writes, state } = this;
    if (reads.request.fired) this.nextBurst(reads, state.reads);
    if (writes.request.fired) this.nextBurst(writes, state.writes);
    if (this.w.fired) this.nextWriteBeat();
    if (reads.response.fired) this.takeReadBeat();
    if (writes.response.fired) this.takeWriteResponse();
  }

  waitingFor(): string | undefined {
    const oldest = this.state.slots.find(({ access }) => access !== undefined);
    if (oldest === undefined) return undefined;
    const { access, isWrite, addressed, written, end } = oldest;
    const pins = isWrite ? ["awready", "wready", "bvalid"] : ["arready", "", "rvalid"];
    return `${pins[addressed < end ? 0 : written < end ? 1 : 2]} for a ${describeAccess(access!)}`;
  }

  private finishUntimed(access: MemoryAccess): void {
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
      status: "ok",
    };
    slots[slot] = transfer;
    while (queues.answering.length <= id) queues.answering.push(new Fifo());
    queues.answering[id].push(slot);
    queues.addressing.push(slot);
    if (queues.addressing.length === 1) direction.offer(transfer);
    if (isWrite) state.writing.push(slot);
    if (isWrite && state.writing.length === 1) this.offerWriteBeat(transfer);
    return true;
  }

  private nextBurst(direction: Direction, { addressing }: Queues): void {
    const { slots } = this.state;
    const transfer = slots[addressing.peek()!];
    transfer.addressed = blockEnd(transfer.addressed, direction.burstBytes, transfer.end);
    if (transfer.addressed === transfer.end) addressing.shift();
    if (addressing.length === 0) direction.request.lower();
    else direction.offer(slots[addressing.peek()!]);
  }

  private nextWriteBeat(): void {
    const { slots, writing } = this.state;
    const transfer = slots[writing.peek()!];
    transfer.written = blockEnd(transfer.written, this.writes.beatBytes, transfer.end);
    if (transfer.written === transfer.end) writing.shift();
    if (writing.length === 0) this.w.lower();
    else this.offerWriteBeat(slots[writing.peek()!]);
  }

  /** Write data does not wait for its address to be taken: a design may want both before it takes either. */
  private offerWriteBeat({ access, id, start, end, written }: Transfer): void {
    const { beatBytes, burstBytes } = this.writes;
    const { data, enables } = access!;
    const next = blockEnd(written, beatBytes, end);
    const lane = written & (beatBytes - 1);
    const count = (next - written) | 0;
    const offset = (written - start) | 0;
    if (this.wstrb.width === 0 && (count < beatBytes || enables?.subarray(offset, offset + count).includes(0))) {
      this.context.fail(`the ${describeAccess(access!)} fills only part of a beat, and the design has no wstrb`);
    }
    this.wdata.setBytes(lane, count, data, offset);
    setStrobe(this.wstrb, lane, count, enables, offset);
    this.wlast.set(next === end || (next & (burstBytes - 1)) === 0 ? 1 : 0);
    this.wid.set(id);
    this.w.raise();
  }

  /** The transfer that the response at this edge belongs to. */
  private responded(direction: Direction, { answering }: Queues): Transfer {
    const id = direction.idCount === 1 ? 0 : direction.responseId.get();
    const slot = id < answering.length ? answering[id].peek() : undefined;
    const transfer = slot === undefined ? undefined : this.state.slots[slot];
    if (transfer === undefined || transfer.answered >= transfer.addressed) {
      return this.context.fail(
        `${direction.channel}valid is high with ID ${id}, but no such burst is waiting for a response`,
      );
    }
    const resp = direction.resp.get();
    if (resp > 1 && transfer.status === "ok") transfer.status = STATUSES[resp] ?? "failed";
    return transfer;
  }

  private takeReadBeat(): void {
    const { reads, rlast, state } = this;
    const transfer = this.responded(reads, state.reads);
    const { access, start, end, answered } = transfer;
    const next = (transfer.answered = blockEnd(answered, reads.beatBytes, end));
    const isLast = next === end || (next & (reads.burstBytes - 1)) === 0;
    if (rlast.isHigh !== isLast && rlast.width > 0) {
      this.context.fail(
        `rlast is ${isLast ? "low on" : "high before"} the last beat of a burst, in the ${describeAccess(access!)}`,
      );
    }
    this.rdata.getBytes(answered & (reads.beatBytes - 1), (next - answered) | 0, access!.data, (answered - start) | 0);
    if (next === end) this.complete(transfer, state.reads);
  }

  private takeWriteResponse(): void {
    const { writes, state } = this;
    const transfer = this.responded(writes, state.writes);
    transfer.answered = blockEnd(transfer.answered, writes.burstBytes, transfer.end);
    if (transfer.answered > transfer.written) {
      this.context.fail(`bvalid is high before the last beat of a burst, in the ${describeAccess(transfer.access!)}`);
    }
    if (transfer.answered === transfer.end) this.complete(transfer, state.writes);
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
    for (const name of ["wdata", "rdata"]) {
      const width = pins[name]?.width ?? 8;
      if (width < 8 || width > MOST_DATA_BITS || (width & (width - 1)) !== 0) {
        throw new InputError(`${name} has ${width} bits, and AXI allows a power of two from 8 to ${MOST_DATA_BITS}.`);
      }
    }
    if (pins.wstrb && pins.wdata && 8 * pins.wstrb.width !== pins.wdata.width) {
      throw new InputError(`wstrb has ${pins.wstrb.width} bits for ${pins.wdata.width / 8} bytes of wdata.`);
    }
    return memory.subordinate("Reads and writes, carried out over AXI.", options);
  },
  create: (context) => new AxiSubordinate(context),
};
