import { Fifo, InputError, model, param, SimulationError, stat, timer } from "../../core/index.ts";
import {
  describePacket,
  memory,
  type MemoryAccess,
  packet,
  type Packet,
  type PacketAssembler,
} from "../../protocols/index.ts";
import { DmaChannel, Ring } from "./dma.ts";
import { checkFraming, Framer, FRAMING_PARAMS, type Header, keyOf, packetAt, reassemble, toPiece } from "./framing.ts";
import { HOST_PARAMS, joinFromHost } from "./host.ts";

/** A message on its way out. Times are not whole ticks, so that rates are exact. */
interface Outgoing {
  readonly message: Packet;
  readonly sequence: number;
  /** When its first byte is on the NIC. */
  readonly readyAt: number;
  /** How many of its bytes memory has given, or −1 before it is asked. */
  fetched: number;
  sent: number;
}

/** The state of a NIC whose memory port is connected. */
interface Dma {
  readonly reads: DmaChannel<Outgoing>;
  readonly writes: DmaChannel<Packet>;
  readonly sendRing: Ring;
  readonly receiveRing: Ring;
  /** The messages whose fetch has not begun. */
  readonly posted: Fifo<Outgoing>;
  /** The buffers of the messages of which only some packets have come. */
  readonly buffers: Map<string, { address: number; missing: number }>;
}

export class Nic extends model({
  help: "A NIC that cuts its host's messages into packets and joins those that come, with DMA and interrupt coalescing.",
  params: {
    ...FRAMING_PARAMS,
    ordered: param.boolean(true, "Its messages reach each destination's host in the order sent, on any network."),
    raw: param.boolean(false, "Each message is one packet with no header, as for a NIC in RTL."),
    ...HOST_PARAMS,
    queue: param.integer(256, "How many messages it takes from the host before it holds it back.", { min: 1 }),
    interruptTime: param.time("0", "How long the host takes over each interrupt, before it gets the messages."),
    coalesceTime: param.time("0", "How long a message that has come waits for others to share its interrupt."),
    coalesceCount: param.integer(undefined, "If given, so many messages end that wait early.", { min: 1 }).optional(),
    dmaBurst: param.size(256, "The largest access on mem. None crosses a multiple of it.", { min: 1 }),
    dmaOutstanding: param.integer(16, "How many accesses may be open on mem, each way.", { min: 1 }),
    ringBase: param.size(0, "The address of the receive ring. The send ring follows it."),
    ringSize: param.size("16MiB", "The size of each ring.", { min: 1 }),
  },
  check(params) {
    if (!params.raw) checkFraming(params);
    if ((params.coalesceCount ?? 1) > 1 && params.coalesceTime === 0)
      throw new InputError("coalesceCount needs a coalesceTime, or the last messages would wait for ever.");
  },
  ports: {
    fromHost: packet.input("Messages to send.", { credits: "queue", holds: true, optional: true }),
    toHost: packet.output("Whole messages that have come.", { optional: true }),
    in: packet.input("From the network.", { channels: "channels", holds: true, optional: true }),
    out: packet.output("To the network.", { optional: true }),
    mem: memory.manager("To host memory. If it is connected, accesses take the place of dmaBandwidth.", {
      optional: true,
    }),
  },
  timers: {
    fetch: timer("The oldest posted message may be read from memory."),
    landed: timer<Packet>("A message is in host memory, and may wait for its interrupt."),
    coalesced: timer<number>("A batch has waited for long enough."),
  },
  stats: {
    messagesSent: stat.counter("Messages taken from the host."),
    messagesReceived: stat.counter("Whole messages that have come."),
    packetsSent: stat.counter("Packets sent."),
    interrupts: stat.counter("Batches of messages given to the host."),
  },
  // There may be a million NICs, so what only some need is made when it first is.
  state: () => ({
    framer: new Framer(),
    sendFreeAt: 0,
    receiveFreeAt: 0,
    hostFreeAt: 0,
    fromHost: undefined as PacketAssembler | undefined,
    outgoing: undefined as Fifo<Outgoing> | undefined,
    dma: undefined as Dma | undefined,
    batch: undefined as Packet[] | undefined,
    batches: 0,
  }),
}) {
  onFromHost(part: Packet): void {
    const { params, ports, state, now } = this;
    const message = joinFromHost(state, part);
    if (message === undefined) return ports.fromHost.release();
    if (params.raw && message.size > params.mtu)
      throw new SimulationError(`a ${describePacket(message)} is over the mtu, and a raw NIC does not cut it up.`);
    this.stats.messagesSent.add();
    const sequence = params.raw ? 0 : state.framer.nextSequence(message.destination, params.ordered);
    state.sendFreeAt = Math.max(state.sendFreeAt, now) + params.messageTime;
    const readyAt = state.sendFreeAt + params.hostLatency;
    const outgoing = { message, sequence, readyAt, fetched: message.size, sent: 0 };
    if (ports.mem.connected) {
      outgoing.fetched = -1;
      this.dma().posted.push(outgoing);
      this.timers.fetch.after(readyAt - now);
    } else {
      if (message.fields?.dmaAddress !== undefined && message.data === undefined)
        throw new SimulationError(`a ${describePacket(message)} has a dmaAddress, and the port mem is not connected.`);
      state.sendFreeAt += message.size / params.dmaBandwidth;
    }
    if (state.outgoing?.length || !this.transmit(outgoing)) (state.outgoing ??= new Fifo()).push(outgoing);
  }

  onOutReady(): void {
    const { outgoing } = this.state;
    while (outgoing?.length && this.transmit(outgoing.peek()!)) outgoing.shift();
  }

  onIn(part: Packet): void {
    const { params, ports, state, now } = this;
    const { channel } = part;
    const whole = state.framer.join(part);
    if (whole === undefined) return ports.in.release(channel);
    const piece = params.raw ? whole : toPiece(whole, params);
    if (ports.mem.connected) return this.store(piece);
    state.receiveFreeAt = Math.max(state.receiveFreeAt, now) + piece.size / params.dmaBandwidth;
    this.stored(piece);
  }

  onFetch(): void {
    const { posted, reads, sendRing } = this.dma();
    const outgoing = posted.shift()!;
    const { message } = outgoing;
    const given = message.fields?.dmaAddress;
    if (given !== undefined) delete message.fields!.dmaAddress;
    // Bytes that the host has handed over are read from the ring only for the time and the traffic.
    const into = given !== undefined && message.data === undefined ? new Uint8Array(message.size) : undefined;
    message.data ??= into;
    reads.add(outgoing, Number(given ?? sendRing.take(message.size)), message.size, into);
    this.stepReads();
  }

  onMem(response: MemoryAccess): void {
    const isRead = response.op === "read";
    this.dma()[isRead ? "reads" : "writes"].answer(response);
    if (isRead) this.stepReads();
    else this.stepWrites();
  }

  /** @internal A message is whole, and all those before it have come. */
  arrived(message: Packet): void {
    const { params, state, now } = this;
    this.stats.messagesReceived.add();
    message.channel = 0;
    state.receiveFreeAt += params.messageTime;
    const landsAt = Math.round(state.receiveFreeAt) + params.hostLatency;
    if (params.coalesceTime > 0) this.timers.landed.after(landsAt - now, message);
    else this.ports.toHost.send(message, this.interrupt(landsAt));
  }

  onLanded(message: Packet): void {
    const { params, state } = this;
    const count = (state.batch ??= []).push(message);
    if (count === params.coalesceCount) this.onCoalesced(state.batches);
    else if (count === 1) this.timers.coalesced.after(params.coalesceTime, state.batches);
  }

  onCoalesced(number: number): void {
    const { state } = this;
    if (number !== state.batches) return;
    const delay = this.interrupt(this.now);
    for (const message of state.batch!) this.ports.toHost.send(message, delay);
    state.batch = undefined;
    state.batches++;
  }

  override waitingFor(): string | undefined {
    const { outgoing, framer } = this.state;
    const isBlocked = outgoing?.length && !this.ports.out.ready;
    return isBlocked ? `room at ${this.ports.out.port.peerName}, for ${outgoing.length} messages` : framer.waitingFor();
  }

  /** Gives the delay from now until the host has taken an interrupt that is raised at `time`. */
  private interrupt(time: number): number {
    const { state } = this;
    this.stats.interrupts.add();
    state.hostFreeAt = Math.max(state.hostFreeAt, time) + this.params.interruptTime;
    return state.hostFreeAt - this.now;
  }

  /** Sends the packets that have their bytes and a credit. Returns whether that was all of them. */
  private transmit(outgoing: Outgoing): boolean {
    const { params, ports, now } = this;
    const { message, sequence, readyAt } = outgoing;
    const { size } = message;
    while (ports.out.ready || !ports.out.connected) {
      const start = outgoing.sent;
      const end = params.raw ? size : Math.min(size, start + params.mtu - params.headerBytes);
      if (end > outgoing.fetched) return false;
      const delay = ports.mem.connected ? 0 : Math.max(0, Math.round(readyAt + end / params.dmaBandwidth) - now);
      outgoing.sent = end;
      this.stats.packetsSent.add();
      ports.out.send(params.raw ? message : packetAt(message, sequence, params.ordered, start, params), delay);
      if (end < size) continue;
      ports.fromHost.release(0, 0, delay);
      return true;
    }
    return false;
  }

  private stepReads(): void {
    const { reads } = this.dma();
    for (let transfer; (transfer = reads.step(this.ports.mem, this.params));) transfer.owner.fetched = transfer.moved;
    this.onOutReady();
  }

  private store(piece: Packet): void {
    const { writes, receiveRing, buffers } = this.dma();
    const { offset, total } = this.params.raw ? { offset: 0, total: piece.size } : (piece.payload as Header);
    const key = piece.size === total ? "" : keyOf(piece);
    const buffer = buffers.get(key) ?? { address: receiveRing.take(total), missing: total };
    if ((buffer.missing -= piece.size) > 0) buffers.set(key, buffer);
    else buffers.delete(key);
    piece.fields = { ...piece.fields, dmaAddress: buffer.address };
    writes.add(piece, buffer.address + offset, piece.size, piece.data);
    this.stepWrites();
  }

  private stepWrites(): void {
    const { state } = this;
    const { writes } = this.dma();
    for (let transfer; (transfer = writes.step(this.ports.mem, this.params));) {
      if (transfer.moved < transfer.size) continue;
      state.receiveFreeAt = Math.max(state.receiveFreeAt, this.now);
      this.stored(transfer.owner);
    }
  }

  /** A packet's bytes are in host memory at `receiveFreeAt`. */
  private stored(piece: Packet): void {
    const { state } = this;
    this.ports.in.release(piece.channel, 0, Math.round(state.receiveFreeAt) - this.now);
    if (this.params.raw) this.arrived(piece);
    else reassemble(state.framer, piece, this);
  }

  private dma(): Dma {
    const { ringBase, ringSize } = this.params;
    return (this.state.dma ??= {
      reads: new DmaChannel(false),
      writes: new DmaChannel(true),
      receiveRing: new Ring(ringBase, ringSize),
      sendRing: new Ring(ringBase + ringSize, ringSize),
      posted: new Fifo(),
      buffers: new Map(),
    });
  }
}
