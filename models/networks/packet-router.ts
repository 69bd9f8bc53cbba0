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

/** An input and the output of the same index. Times are not whole ticks, so that rates are exact. */
interface Gate {
  readonly facesNode: boolean;
  /** By channel: the input's packets. The first of each is in its output's `requests`. */
  readonly arrivals: (Fifo<Arrival> | undefined)[];
  /** The packets that wait to cross to this output, the oldest first. */
  readonly requests: Arrival[];
  /** By channel: the output's packets, and their bytes. */
  readonly departures: (Fifo<Packet> | undefined)[];
  readonly bytes: number[];
  lastVc: number;
  inputFreeAt: number;
  outputFreeAt: number;
  linkFreeAt: number;
  /** When the output is next looked at, or -1. */
  dueAt: Ticks;
  assembler: PacketAssembler | undefined;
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
    const gate = this.gate(inPort);
    const { channel: inVc, size: heldBytes } = part;
    const isWhole = part.head && part.tail && gate.assembler === undefined;
    const whole = isWhole ? part : (gate.assembler ??= new PacketAssembler()).add(part);
    // A packet may be longer than the buffer, so only its last part waits for room.
    if (whole === undefined) return this.ports.in[inPort].release(inVc, heldBytes);
    const { port: outPort, vcClass: outVc = 0 } = nextHop(this.params.topology, whole, this, inPort, inVc);
    const arrival = { packet: whole, inPort, inVc, outPort, outVc, heldBytes };
    const queue = (gate.arrivals[inVc] ??= new Fifo());
    queue.push(arrival);
    if (queue.length > 1) return;
    this.gate(outPort).requests.push(arrival);
    this.serve(outPort);
  }

  onOutReady(port: number): void {
    this.serve(port);
  }

  onDue(port: number): void {
    const gate = this.gate(port);
    if (gate.dueAt !== this.now) return;
    gate.dueAt = -1;
    this.serve(port);
  }

  load(port: number): number {
    const { topology, inputBuffer } = this.params;
    const gate = this.state.gates[port];
    let bytes = 0;
    for (let vc = 0; gate !== undefined && vc < topology.vcClasses; vc++)
      bytes +=
        gate.bytes[vc] + inputBuffer - (inputBuffer % CREDIT_BYTES) - this.ports.out[port].credits(vc) * CREDIT_BYTES;
    return bytes;
  }

  override waitingFor(): string | undefined {
    const port = this.state.gates.findIndex((gate) => gate?.departures.some((queue) => queue?.length));
    return port < 0 ? undefined : `room at ${this.ports.out[port].port.peerName}`;
  }

  private gate(port: number): Gate {
    const { topology } = this.params;
    return (this.state.gates[port] ??= {
      facesNode: topology.peerOf(this.index, port) === undefined,
      arrivals: new Array<undefined>(topology.vcClasses).fill(undefined),
      requests: [],
      departures: new Array<undefined>(topology.vcClasses).fill(undefined),
      bytes: new Array<number>(topology.vcClasses).fill(0),
      lastVc: 0,
      inputFreeAt: 0,
      outputFreeAt: 0,
      linkFreeAt: 0,
      dueAt: -1,
      assembler: undefined,
    });
  }

  private serve(port: number): void {
    const gate = this.gate(port);
    while (this.cross(gate, port) || this.transmit(gate, port));
  }

  /** Moves the oldest packet that can go into the output's buffer. Returns whether there was one. */
  private cross(gate: Gate, port: number): boolean {
    const { params, now } = this;
    const { requests } = gate;
    let soonest = Infinity;
    for (let place = 0; place < requests.length; place++) {
      const { packet, inPort, inVc, outVc, heldBytes } = requests[place];
      if (gate.bytes[outVc] >= params.outputBuffer) continue;
      const from = this.gate(inPort);
      const freeAt = Math.max(from.inputFreeAt, gate.outputFreeAt, now);
      if (freeAt >= now + 1) {
        soonest = Math.min(soonest, freeAt);
        continue;
      }
      for (let later = place + 1; later < requests.length; later++) requests[later - 1] = requests[later];
      requests.pop();
      const onLink = packet.size / params.bandwidth;
      gate.outputFreeAt = freeAt + onLink / params.speedup;
      // A node hands over a packet in no time, so its link's rate is kept here.
      from.inputFreeAt = from.facesNode ? freeAt + onLink : gate.outputFreeAt;
      gate.bytes[outVc] += packet.size;
      (gate.departures[outVc] ??= new Fifo()).push(packet);
      this.ports.in[inPort].release(inVc, heldBytes, Math.round(from.inputFreeAt) - now);

      const queue = from.arrivals[inVc]!;
      queue.shift();
      const next = queue.peek();
      if (next !== undefined) {
        this.gate(next.outPort).requests.push(next);
        this.wake(next.outPort, from.inputFreeAt);
      }
      return true;
    }
    if (soonest < Infinity) this.wake(port, soonest);
    return false;
  }

  /** Sends a packet of the next channel in turn that has one, and a credit. Returns whether there was one. */
  private transmit(gate: Gate, port: number): boolean {
    const { params, stats, now } = this;
    const out = this.ports.out[port];
    const { departures } = gate;
    for (let turn = 1; turn <= departures.length; turn++) {
      const vc = (gate.lastVc + turn) % departures.length;
      if (!departures[vc]?.length || out.credits(vc) <= 0) continue;
      if (gate.linkFreeAt >= now + 1) {
        this.wake(port, gate.linkFreeAt);
        return false;
      }
      const packet = departures[vc].shift()!;
      gate.lastVc = vc;
      gate.bytes[vc] -= packet.size;
      gate.linkFreeAt = Math.max(gate.linkFreeAt, now) + packet.size / params.bandwidth;
      stats.packets.add();
      stats.bytes.add(packet.size);
      packet.channel = vc;
      // A router acts on a packet's first byte, and a node on its last.
      out.send(packet, params.latency + (gate.facesNode ? Math.round(gate.linkFreeAt) - now : 0));
      return true;
    }
    return false;
  }

  private wake(port: number, time: number): void {
    const gate = this.gate(port);
    const dueAt = Math.floor(time);
    if (gate.dueAt >= 0 && gate.dueAt <= dueAt) return;
    gate.dueAt = dueAt;
    this.timers.due.after(dueAt - this.now, port);
  }
}
