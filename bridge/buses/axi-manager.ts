import { Fifo } from "../../core/index.ts";
import { copyBytes, hex, memory, read, type MemoryAccess, type MemoryManager } from "../../protocols/index.ts";
import type { Adapter, AdapterContext, AdapterKind } from "../engine/adapter.ts";
import type { Receiver, Sender } from "../engine/channel.ts";
import { AddressChannel, blankTransfer, type Transfer } from "./axi-requests.ts";
import { Monitor, type MonitorState } from "./monitor.ts";
import { Buffers, checkDataPins, request, trimToEnables } from "./transfers.ts";
import { refusing } from "./unconnected.ts";

const [OKAY, EXOKAY, SLVERR, DECERR] = [0, 1, 2, 3];
/** ARREADY and AWREADY fall at this many open transfers, and WREADY at this many beats without an address. */
const MOST_OPEN = 256;
/** A channel that could not take all there is to send gets more when it is down to this many beats. */
const REFILL_BELOW = 2;
/** IDs from here up lose their queue when it is empty. */
const KEPT_IDS = 256;

interface WriteBeat {
  data: Uint8Array;
  /** A bit for each byte. */
  strobes: Uint8Array;
  isLast: boolean;
}

function isAllOn(strobes: Uint8Array): boolean {
  for (let index = 0; index < strobes.length; index++) if (strobes[index] !== 0xff) return false;
  return true;
}

/** The slots of one direction's transfers: by ID in their order, and those whose response is next on the pins. */
interface Queues {
  byId: Map<number, Fifo<number>>;
  answered: Fifo<number>;
}

interface State {
  slots: Transfer[];
  freeSlots: number[];
  reads: Queues;
  writes: Queues;
  /** The slots of writes whose data has not all come, and the beats that came before their address. */
  filling: Fifo<number>;
  early: Fifo<WriteBeat>;
  /** By ID, the error of a FIXED write of which some beats are still to be answered. */
  failedBursts: Map<number, number>;
  isFull: boolean;
  monitor: MonitorState;
}

/** Serves a design's AXI4 or AXI4-Lite manager port with `memory` requests. */
class AxiManager implements Adapter<MemoryAccess> {
  state: State;
  private readonly monitor: Monitor;
  private readonly ar: AddressChannel;
  private readonly aw: AddressChannel;
  private readonly w: Receiver<"data" | "strobe" | "last" | "user">;
  private readonly r: Sender<"id" | "data" | "resp" | "last">;
  private readonly b: Sender<"id" | "resp">;
  private readonly scratch: WriteBeat;
  private readonly buffers = new Buffers();

  constructor(private readonly context: AdapterContext<MemoryManager>) {
    const monitor = (this.monitor = new Monitor(context, this));
    this.ar = new AddressChannel(context, monitor, "ar", "rdata");
    this.aw = new AddressChannel(context, monitor, "aw", "wdata");
    this.w = monitor.receiver(
      "wvalid",
      "wready",
      { data: "wdata", strobe: "wstrb", last: "wlast", user: "wuser" },
      "wlast",
    );
    this.r = monitor.sender("rvalid", "rready", { id: "rid", data: "rdata", resp: "rresp", last: "rlast" });
    this.b = monitor.sender("bvalid", "bready", { id: "bid", resp: "bresp" });
    const { busBytes } = this.aw;
    this.scratch = {
      data: new Uint8Array(busBytes),
      strobes: new Uint8Array(Math.ceil(busBytes / 8)).fill(0xff),
      isLast: false,
    };
    const queues = (): Queues => ({ byId: new Map(), answered: new Fifo() });
    this.state = {
      slots: [],
      freeSlots: [],
      reads: queues(),
      writes: queues(),
      filling: new Fifo(),
      early: new Fifo(),
      failedBursts: new Map(),
      isFull: false,
      monitor: monitor.firstState(),
    };
  }

  start(): void {
    this.monitor.start();
    this.driveReady();
  }

  driveReady(): void {
    const { monitor, state } = this;
    const open = state.slots.length - state.freeSlots.length;
    // Writes that wait for their data do not hold up reads: the data may be what those reads will bring.
    this.ar.ready.set(open - state.filling.length < MOST_OPEN && monitor.allows() ? 1 : 0);
    this.aw.ready.set(open < MOST_OPEN && monitor.allows() ? 1 : 0);
    this.context.pin("wready").set(state.early.length < MOST_OPEN && monitor.allows() ? 1 : 0);
  }

  receive(response: MemoryAccess): void {
    const { id: slot, status, debug } = response;
    const transfer = this.state.slots[slot];
    transfer.access = response;
    if (status === "ok")
      transfer.resp = response.op === "loadReserved" || response.op === "storeConditional" ? EXOKAY : OKAY;
    else transfer.resp = status === "refused" ? OKAY : this.errorResponse(transfer, status === "unmapped");
    this.release(transfer);
    this.limitRequests();
    if (debug) this.resumeUntimed();
  }

  edge(): void {
    const { ar, aw, w, state } = this;
    for (; aw.receiver.length > 0; aw.receiver.shift()) this.open(aw, state.writes);
    while (state.early.length > 0 && state.filling.length > 0) this.fill(state.early.shift()!);
    for (; w.length > 0; w.shift()) this.takeWriteBeat();
    for (; ar.receiver.length > 0; ar.receiver.shift()) this.open(ar, state.reads);
    if (state.reads.answered.length > 0) this.queueReads();
    if (state.writes.answered.length > 0) this.queueWrites();
    this.limitRequests();
    this.monitor.edge();
  }

  waitingFor(): string | undefined {
    const { state } = this;
    if (this.r.length > 0) return "rready";
    if (this.b.length > 0) return "bready";
    if (state.filling.length > 0) return `wvalid for the write at ${hex(state.slots[state.filling.peek()!].start)}`;
    return state.early.length > 0 ? "awvalid for write data that has come" : undefined;
  }

  private resumeUntimed(): void {
    this.monitor.endStalls();
    this.context.resumeUntimed();
  }

  private errorResponse({ isWrite, start }: Transfer, isUnmapped: boolean): number {
    const pin = isWrite ? "bresp" : "rresp";
    if (this.context.pin(pin).width === 0) {
      const outcome = isUnmapped ? "found nothing there" : "failed";
      this.monitor.violation(
        `the ${isWrite ? "write" : "read"} at ${hex(start)} ${outcome}, and the design has no ${pin} to be told by`,
      );
    }
    return isUnmapped ? DECERR : SLVERR;
  }

  private limitRequests(): void {
    const { state } = this;
    const isFull = state.slots.length - state.freeSlots.length >= MOST_OPEN || state.early.length >= MOST_OPEN;
    if (isFull || state.isFull) this.driveReady();
    state.isFull = isFull;
  }

  private open(channel: AddressChannel, { byId }: Queues): void {
    const { slots, freeSlots, filling } = this.state;
    for (let made = 0, count = 1; made < count; made++) {
      const slot = freeSlots.pop() ?? slots.push(blankTransfer()) - 1;
      const transfer = slots[slot];
      count = channel.decode(transfer);
      transfer.endsBurst = made === count - 1;
      let queue = byId.get(transfer.id);
      if (queue === undefined) byId.set(transfer.id, (queue = new Fifo()));
      queue.push(slot);

      const access = (transfer.access ??= read(0, transfer.bytes));
      this.buffers.resize(access, transfer.bytes);
      access.id = slot;
      access.address = transfer.start;
      access.enables = undefined;
      if (transfer.isWrite) {
        filling.push(slot);
        this.monitor.expectAnswer();
      } else this.send(transfer, transfer.isExclusive && !this.context.untimed ? "loadReserved" : "read");
    }
  }

  private send(transfer: Transfer, op: MemoryAccess["op"]): void {
    const access = transfer.access!;
    transfer.access = undefined;
    access.op = op;
    request(this.context, access);
  }

  private takeWriteBeat(): void {
    const { scratch, state } = this;
    const { data, strobe, last } = this.w.beat;
    if (!data.isBlank) data.getBytes(0, scratch.data.length, scratch.data, 0);
    if (strobe.width > 0) strobe.getBytes(0, scratch.strobes.length, scratch.strobes, 0);
    scratch.isLast = last.isHigh;
    if (state.filling.length > 0) return this.fill(scratch);
    state.early.push({ data: scratch.data.slice(), strobes: scratch.strobes.slice(), isLast: scratch.isLast });
    this.monitor.expectAnswer();
  }

  /** Adds a beat to the oldest write that lacks data, and sends that write if it is whole. */
  private fill({ data, strobes, isLast }: WriteBeat): void {
    const { state, monitor } = this;
    const transfer = state.slots[state.filling.peek()!];
    const { start, offset, beatBytes, bytes } = transfer;
    const access = transfer.access!;
    const lane = (start + offset) & (data.length - 1);
    const isRun = bytes === beatBytes && !transfer.isExclusive && this.takeRun(access, data, strobes, lane);
    if (!isRun) copyBytes(data, lane, access.data, offset, beatBytes);
    const isFull = beatBytes === data.length && isAllOn(strobes);
    for (let byte = 0; !isRun && !isFull && byte < data.length; byte++) {
      const isOn = ((strobes[byte >> 3] >> (byte & 7)) & 1) === 1;
      if (isOn === (byte >= lane && byte < lane + beatBytes)) continue;
      if (!isOn) (access.enables ??= new Uint8Array(bytes).fill(1))[offset + byte - lane] = 0;
      else if (this.w.beat.strobe.width > 0)
        monitor.violation(`wstrb enables byte lane ${byte}, which the beat at ${hex(start + offset)} does not use`);
    }
    transfer.offset = offset + beatBytes === bytes ? 0 : offset + beatBytes;
    const isWhole = --transfer.beatsLeft === 0;
    if (isLast !== (isWhole && transfer.endsBurst) && this.w.beat.last.width > 0 && this.aw.receiver.beat.len.width > 0)
      monitor.violation(`wlast was ${isLast ? "high before" : "low on"} the last beat of the burst at ${hex(start)}`);
    if (!isWhole) return;

    state.filling.shift();
    const isConditional = transfer.isExclusive && access.enables === undefined && !this.context.untimed;
    if (isConditional) return this.send(transfer, "storeConditional");
    // A conditional store cannot leave out bytes, so such an exclusive write fails.
    if ((!transfer.isExclusive || this.context.untimed) && trimToEnables(access)) return this.send(transfer, "write");
    transfer.resp = OKAY;
    this.release(transfer);
  }

  /** Takes a processor's usual store, one beat with one run of strobes, without allocating. Says whether it was one. */
  private takeRun(access: MemoryAccess, data: Uint8Array, strobes: Uint8Array, lane: number): boolean {
    if (data.length > 16) return false;
    const bits = (strobes.length > 1 ? strobes[0] | (strobes[1] << 8) : strobes[0]) & ((1 << data.length) - 1);
    const lowest = bits & -bits;
    const first = 31 - Math.clz32(lowest);
    const end = 32 - Math.clz32(bits);
    if (first < lane || end > lane + access.data.length || bits + lowest !== 1 << end) return false;
    access.address += first - lane;
    this.buffers.resize(access, end - first);
    copyBytes(data, first, access.data, 0, end - first);
    return true;
  }

  /** Passes on the responses of a transfer's ID that no earlier one holds back. */
  private release({ isWrite, id }: Transfer): void {
    const { slots, reads, writes } = this.state;
    const { byId, answered } = isWrite ? writes : reads;
    const queue = byId.get(id)!;
    if (this.r.length + this.b.length === 0) this.monitor.expectAnswer();
    while (queue.length > 0 && slots[queue.peek()!].resp >= 0) answered.push(queue.shift()!);
    if (queue.length === 0 && id >= KEPT_IDS) byId.delete(id);
    if (isWrite) this.queueWrites();
    else this.queueReads();
  }

  private queueReads(): void {
    const { r } = this;
    const { beat } = r;
    const { slots, freeSlots, reads } = this.state;
    const laneMask = this.ar.busBytes - 1;
    while (reads.answered.length > 0 && r.hasRoom) {
      const transfer = slots[reads.answered.peek()!];
      const { start, offset, beatBytes, resp } = transfer;
      const isWhole = --transfer.beatsLeft === 0;
      if (beatBytes <= laneMask || resp > EXOKAY) beat.data.set(0);
      if (resp <= EXOKAY) beat.data.setBytes((start + offset) & laneMask, beatBytes, transfer.access!.data, offset);
      beat.id.set(transfer.id);
      beat.resp.set(resp);
      beat.last.set(isWhole && transfer.endsBurst ? 1 : 0);
      r.push();
      transfer.offset = offset + beatBytes === transfer.bytes ? 0 : offset + beatBytes;
      if (isWhole) freeSlots.push(reads.answered.shift()!);
    }
    r.wakeBelow(reads.answered.length > 0 ? REFILL_BELOW : 0);
  }

  private queueWrites(): void {
    const { b } = this;
    const { slots, freeSlots, writes, failedBursts } = this.state;
    while (writes.answered.length > 0 && b.hasRoom) {
      const slot = writes.answered.shift()!;
      const { id, resp, endsBurst } = slots[slot];
      freeSlots.push(slot);
      if (!endsBurst) {
        if (resp !== OKAY) failedBursts.set(id, resp);
        continue;
      }
      b.beat.id.set(id);
      b.beat.resp.set(failedBursts.size > 0 ? (failedBursts.get(id) ?? resp) : resp);
      if (failedBursts.size > 0) failedBursts.delete(id);
      b.push();
    }
    b.wakeBelow(writes.answered.length > 0 ? REFILL_BELOW : 0);
  }
}

export const AXI_MANAGER: AdapterKind<MemoryManager> = {
  port({ pins }, options) {
    checkDataPins(pins, ["wdata", "rdata"], "wstrb");
    return memory.manager("The reads and writes that the design makes over AXI.", options);
  },
  create: (context) => (context.port.connected ? new AxiManager(context) : refusing(context, ["arvalid", "awvalid"])),
};
