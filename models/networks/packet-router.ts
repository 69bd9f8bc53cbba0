import { Fifo, model, param, stat, type Ticks, timer } from "../../core/index.ts";
import { packet, type Packet, PacketAssembler } from "../../protocols/index.ts";
import { nextHop, PLACE, radixOf, type Topology } from "./topologies/topology.ts";

const CREDIT_BYTES = 8;

/** A routed packet in an input buffer. */
interface Arrival {
  readonly packet: Packet;
  readonly inPort: number;
  readonly inVc: number;
  readonly outPort: number;
  readonly outVc: number;
  /** The size for which its credits are held. */
  readonly heldBytes: number;
}

/** The buffers of an input and of the output of the same index. */
interface Buffers {
  /** By channel: the input's packets. The first of each is in its output's `requests`. */
  readonly arrivals: Fifo<Arrival>[];
  /** The packets that wait to cross to this output, the oldest first. */
  readonly requests: Arrival[];
  /** By channel: the output's packets, and their bytes. */
  readonly departures: Fifo<Packet>[];
  readonly bytes: number[];
  /** When the output is next looked at, or -1. */
  dueAt: Ticks;
}

/** An input and the output of the same index. Times are not whole ticks, so that rates are exact. */
interface Gate {
  readonly facesNode: boolean;
  inputFreeAt: number;
  outputFreeAt: number;
  linkFreeAt: number;
  lastVc: number;
  /** How many packets the output has in its requests and departures. */
  backlog: number;
  /** Made when a packet first has to wait. */
  buffers: Buffers | undefined;
  assembler: PacketAssembler | undefined;
}

function newBuffers(length: number): Buffers {
  const queues = <T>(): Fifo<T>[] => Array.from({ length }, () => new Fifo<T>());
  return {
    arrivals: queues(),
    requests: [],
    departures: queues(),
    bytes: new Array<number>(length).fill(0),
    dueAt: -1,
  };
}

export class PacketRouter extends model({
  help: "A high-radix cut-through router that moves whole packets from input buffers over a crossbar to output buffers.",
  params: {
    ...PLACE,
    bandwidth: param.bandwidth("100Gb/s", "Of each port. Its Links need none of their own."),
    latency: param.time("50ns", "From a packet's first byte coming in to its going out, if nothing is in its way."),
    speedup: param.number(2, "How many times as fast as a port the crossbar is.", { min: 1 }),
    inputBuffer: param.size("8KiB", "For each channel of each input.", { min: CREDIT_BYTES }),
    outputBuffer: param.size("8KiB", "For each channel of each output.", { min: 1 }),
  },
  ports: {
    in: packet.input("By the topology's port numbers.", {
      count: radixOf,
      optional: true,
      channels: ({ topology }: { topology: Topology }) => topology.vcClasses,
      credits: ({ inputBuffer }: { inputBuffer: number }) => Math.floor(inputBuffer / CREDIT_BYTES),
      creditBytes: CREDIT_BYTES,
      holds: true,
    }),
    out: packet.output("By the topology's port numbers.", { count: radixOf, optional: true }),
  },
  timers: { due: timer<number>("An output may be able to go on.") },
  stats: {
    packets: stat.counter("Packets sent on."),
    bytes: stat.counter("Their sizes.", "bytes"),
  },
  // A port has no state until it is first used.
  state: ({ topology }) => ({ gates: new Array<Gate | undefined>(topology.radix).fill(undefined) }),
  weight: 2,
}) {
  readonly index = this.params.index ?? this.copyIndices.at(-1) ?? 0;

  onIn(part: Packet, inPort: number): void {
    const from = this.gate(inPort);
    const { channel: inVc, size: heldBytes } = part;
    const isWhole = part.head && part.tail && from.assembler === undefined;
    const whole = isWhole ? part : (from.assembler ??= new PacketAssembler()).add(part);
    // A packet may be longer than the buffer, so only its last part waits for room.
    if (whole === undefined) return this.ports.in[inPort].release(inVc, heldBytes);
    const { port: outPort, vcClass: outVc = 0 } = nextHop(this.params.topology, whole, this, inPort, inVc);
    const arrival = { packet: whole, inPort, inVc, outPort, outVc, heldBytes };
    const to = this.gate(outPort);
    const isFree = to.backlog === 0 && Math.max(from.inputFreeAt, to.outputFreeAt, to.linkFreeAt) < this.now + 1;
    if (isFree && !from.buffers?.arrivals[inVc].length && this.ports.out[outPort].credits(outVc) > 0) {
      this.cross(arrival);
      return this.transmit(whole, outPort, outVc);
    }
    const queue = this.buffers(inPort).arrivals[inVc];
    queue.push(arrival);
    if (queue.length > 1) return;
    this.requestOutput(arrival);
    this.serve(outPort);
  }

  onOutReady(port: number): void {
    this.serve(port);
  }

  onDue(port: number): void {
    const buffers = this.buffers(port);
    if (buffers.dueAt !== this.now) return;
    buffers.dueAt = -1;
    this.serve(port);
  }

  load(port: number): number {
    const { topology, inputBuffer } = this.params;
    const buffers = this.state.gates[port]?.buffers;
    let bytes = 0;
    for (let vc = 0; vc < topology.vcClasses; vc++) {
      const taken = Math.floor(inputBuffer / CREDIT_BYTES) - this.ports.out[port].credits(vc);
      bytes += taken * CREDIT_BYTES + (buffers?.bytes[vc] ?? 0);
    }
    return bytes;
  }

  override waitingFor(): string | undefined {
    const port = this.state.gates.findIndex((gate) => gate?.backlog);
    return port < 0 ? undefined : `room at ${this.ports.out[port].port.peerName}`;
  }

  private gate(port: number): Gate {
    return (this.state.gates[port] ??= {
      facesNode: this.params.topology.peerOf(this.index, port) === undefined,
      inputFreeAt: 0,
      outputFreeAt: 0,
      linkFreeAt: 0,
      lastVc: 0,
      backlog: 0,
      buffers: undefined,
      assembler: undefined,
    });
  }

  private buffers(port: number): Buffers {
    return (this.gate(port).buffers ??= newBuffers(this.params.topology.vcClasses));
  }

  private requestOutput(arrival: Arrival): void {
    this.buffers(arrival.outPort).requests.push(arrival);
    this.gate(arrival.outPort).backlog++;
  }

  private serve(port: number): void {
    const gate = this.gate(port);
    while (gate.backlog > 0 && (this.crossNext(gate, port) || this.transmitNext(gate, port)));
  }

  /** Moves the oldest packet that can go into the output's buffer. Returns whether there was one. */
  private crossNext(gate: Gate, port: number): boolean {
    const { requests, departures, bytes } = gate.buffers!;
    let soonest = Infinity;
    for (let place = 0; place < requests.length; place++) {
      const arrival = requests[place];
      const { packet, inPort, inVc, outVc } = arrival;
      if (bytes[outVc] >= this.params.outputBuffer) continue;
      const from = this.gate(inPort);
      const freeAt = Math.max(from.inputFreeAt, gate.outputFreeAt);
      if (freeAt >= this.now + 1) {
        soonest = Math.min(soonest, freeAt);
        continue;
      }
      for (let later = place + 1; later < requests.length; later++) requests[later - 1] = requests[later];
      requests.pop();
      this.cross(arrival);
      bytes[outVc] += packet.size;
      departures[outVc].push(packet);

      const queue = from.buffers!.arrivals[inVc];
      queue.shift();
      const next = queue.peek();
      if (next !== undefined) {
        this.requestOutput(next);
        this.wake(next.outPort, from.inputFreeAt);
      }
      return true;
    }
    if (soonest < Infinity) this.wake(port, soonest);
    return false;
  }

  /** Sends a packet of the next channel in turn that has one, and a credit. Returns whether there was one. */
  private transmitNext(gate: Gate, port: number): boolean {
    const { departures, bytes } = gate.buffers!;
    for (let turn = 1; turn <= departures.length; turn++) {
      const vc = (gate.lastVc + turn) % departures.length;
      if (departures[vc].length === 0 || this.ports.out[port].credits(vc) <= 0) continue;
      if (gate.linkFreeAt >= this.now + 1) {
        this.wake(port, gate.linkFreeAt);
        return false;
      }
      const packet = departures[vc].shift()!;
      bytes[vc] -= packet.size;
      gate.backlog--;
      this.transmit(packet, port, vc);
      return true;
    }
    return false;
  }

  private cross({ packet, inPort, inVc, outPort, heldBytes }: Arrival): void {
    const { params, now } = this;
    const from = this.gate(inPort);
    const to = this.gate(outPort);
    const startAt = Math.max(from.inputFreeAt, to.outputFreeAt, now);
    const onLink = packet.size / params.bandwidth;
    to.outputFreeAt = startAt + onLink / params.speedup;
    // A node hands over a packet in no time, so its link's rate is kept here.
    from.inputFreeAt = from.facesNode ? startAt + onLink : to.outputFreeAt;
    this.ports.in[inPort].release(inVc, heldBytes, Math.round(from.inputFreeAt) - now);
  }

  private transmit(packet: Packet, port: number, vc: number): void {
    const { params, stats, now } = this;
    const gate = this.gate(port);
    gate.lastVc = vc;
    gate.linkFreeAt = Math.max(gate.linkFreeAt, now) + packet.size / params.bandwidth;
    stats.packets.add();
    stats.bytes.add(packet.size);
    packet.channel = vc;
    // A router acts on a packet's first byte, and a node on its last.
    this.ports.out[port].send(packet, params.latency + (gate.facesNode ? Math.round(gate.linkFreeAt) - now : 0));
  }

  private wake(port: number, time: number): void {
    const buffers = this.buffers(port);
    const dueAt = Math.floor(time);
    if (buffers.dueAt >= 0 && buffers.dueAt <= dueAt) return;
    buffers.dueAt = dueAt;
    this.timers.due.after(dueAt - this.now, port);
  }
}
