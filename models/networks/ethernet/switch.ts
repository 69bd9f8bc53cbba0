import { Fifo, model, param, SimulationError, stat, type Ticks, timer } from "../../../core/index.ts";
import { describePacket, packet, type Packet } from "../../../protocols/index.ts";
import { copyOf } from "../../copy.ts";
import { isGroupAddress, mustHaveRate, Transmitter } from "./frames.ts";

interface Arrival {
  frame: Packet;
  from: number;
  cameAt: Ticks;
}

export class EthernetSwitch extends model({
  help: "A store-and-forward learning switch. It drops a frame whose output's buffer is full.",
  params: {
    ports: param.integer(undefined, "How many cables it takes.", { min: 1, max: 1 << 16 }),
    latency: param.time("500ns", "From a frame's last bit coming in to its joining an output's queue."),
    buffer: param.size("128KiB", "For the frames that wait at each output.", { min: 1 }),
    aging: param.time("300s", "How long it remembers where an address is."),
  },
  ports: {
    rx: packet.input("From the cables.", { count: "ports", optional: true }),
    tx: packet.output("To the cables, which are Links with bandwidth.", { count: "ports", optional: true }),
  },
  timers: {
    lookedUp: timer("The oldest pending frames have been looked up."),
    free: timer<number>("A cable is free."),
  },
  stats: {
    frames: stat.counter("Frames that came."),
    flooded: stat.counter("Those that went to every other port: for a group, or for an unknown address."),
    dropped: stat.counter("Frames, or copies of them, for which there was no room."),
    queueBytes: stat.distribution("What a frame found waiting at its output.", "bytes"),
  },
  state: ({ ports }) => ({
    table: new Map<number, { port: number; seenAt: Ticks }>(),
    pending: new Fifo<Arrival>(),
    transmitters: Array.from({ length: ports }, () => new Transmitter()),
  }),
}) {
  override setup(): void {
    this.ports.tx.forEach(mustHaveRate);
  }

  onRx(frame: Packet, from: number): void {
    if (!frame.head || !frame.tail)
      throw new SimulationError(`a ${describePacket(frame)} came. A switch takes whole frames, as EthernetMac sends.`);
    this.stats.frames.add();
    this.state.table.set(frame.source, { port: from, seenAt: this.now });
    const { pending } = this.state;
    if (pending.peek(Math.max(0, pending.length - 1))?.cameAt !== this.now)
      this.timers.lookedUp.after(this.params.latency);
    pending.push({ frame, from, cameAt: this.now });
  }

  onLookedUp(): void {
    const { pending } = this.state;
    const batch = [pending.shift()!];
    while (pending.peek()?.cameAt === batch[0].cameAt) batch.push(pending.shift()!);
    // Of frames that came at once, any may be first. Otherwise a full buffer would always drop the higher ports'.
    const first = this.random.below(batch.length);
    for (let turn = 0; turn < batch.length; turn++) this.forward(batch[(first + turn) % batch.length]);
  }

  onFree(port: number): void {
    this.state.transmitters[port].wake();
    this.onTxReady(port);
  }

  onTxReady(port: number): void {
    const tx = this.ports.tx[port];
    this.state.transmitters[port].start(tx, this.now, this.timers.free, port, (frame, delay) => tx.send(frame, delay));
  }

  private forward({ frame, from }: Arrival): void {
    const known = isGroupAddress(frame.destination) ? undefined : this.state.table.get(frame.destination);
    if (known !== undefined && this.now - known.seenAt <= this.params.aging) {
      if (known.port !== from) this.enqueue(frame, known.port);
      return;
    }
    this.stats.flooded.add();
    for (let port = 0; port < this.params.ports; port++) if (port !== from) this.enqueue(copyOf(frame), port);
  }

  private enqueue(frame: Packet, port: number): void {
    if (!this.ports.tx[port].connected) return;
    const transmitter = this.state.transmitters[port];
    this.stats.queueBytes.add(transmitter.bytes);
    if (transmitter.bytes + frame.size > this.params.buffer) return this.stats.dropped.add();
    transmitter.push(frame);
    this.onTxReady(port);
  }
}
