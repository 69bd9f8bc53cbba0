import { InputError, model, param, Protocol, type Scope, SimulationError, stat, timer } from "../../core/index.ts";
import { describePacket, newPacket, packet, type Packet, PacketAssembler } from "../../protocols/index.ts";
import type { ParamsOf } from "../options.ts";
import type { Network } from "./network.ts";
import { TRAFFIC_PATTERNS } from "./traffic-patterns.ts";

/** A node's news of measured packets. It says how many it has sent only once, when it has sent them all. */
interface Report {
  sent: number | undefined;
  received: number;
}

const reports = new Protocol("traffic-report", (_: Report) => 0);
const STAMP_PLACES = [1, 2 ** 8, 2 ** 16, 2 ** 24, 2 ** 32, 2 ** 40];
const STAMP_BYTES = STAMP_PLACES.length;

/** A checked packet's bytes: the cycle in which it was made, and then a pattern that follows from that and its addresses. */
function byteOf(index: number, cycle: number, source: number, destination: number): number {
  if (index < STAMP_BYTES) return Math.floor(cycle / STAMP_PLACES[index]) & 255;
  return Math.imul((cycle & (2 ** 30 - 1)) + 7919 * source + 104_729 * destination + 31 * index, 0x9e3779b1) >>> 24;
}

class TrafficNode extends model({
  help: "Sends packets at random times, a flit a cycle from a queue without limit, and measures those that come.",
  params: {
    nodes: param.integer(undefined, "How many the network has."),
    shape: param.custom("sides", undefined, "The grid of the nodes.", (sides: readonly number[]) => sides),
    pattern: param.policy("uniform", TRAFFIC_PATTERNS, "Where packets go."),
    load: param.number(0.1, "The flits offered in a cycle.", { min: 0, max: 1 }),
    packetFlits: param.integer(4, "The length of a packet.", { min: 1, max: 1 << 16 }),
    flitBytes: param.size(16, "The size of a flit.", { min: 1, max: 1 << 20 }),
    clock: param.frequency("1GHz", "What a cycle is."),
    warmup: param.integer(5000, "The cycles before the measured ones."),
    cycles: param.integer(15_000, "Packets that are made in this many cycles are measured.", { min: 1 }),
    vcs: param.integer(4, "The virtual channels on which it receives.", { min: 1, max: 256 }),
    vcDepth: param.integer(0, "The flits that each of them buffers; 0 is enough for one a nanosecond."),
    hotspot: param.integer(0, "The hot node of that pattern."),
    hotspotShare: param.number(0.1, "The share of packets that go to it; the rest are uniform.", { min: 0, max: 1 }),
    verify: param.boolean(false, "Packets carry bytes, which are checked. RTL routers need this."),
  },
  check(params) {
    params.pattern.check?.(params);
    if (params.verify && params.packetFlits * params.flitBytes <= STAMP_BYTES)
      throw new InputError(`checked packets need more than ${STAMP_BYTES} bytes.`);
  },
  ports: {
    out: packet.output("Into the network."),
    in: packet.input("Out of the network.", { channels: "vcs", credits: "vcDepth", holds: true, joins: true }),
    tally: reports.port("manager", "To what counts the measured packets."),
  },
  clocks: ["clock"],
  timers: { windowEnd: timer("The measured cycles are over.") },
  stats: {
    packetsSent: stat.counter("Measured packets that it has sent."),
    packetLatency: stat.distribution("From a measured packet's making to its tail's arrival here.", "cycles"),
    bytesAccepted: stat.counter("All that arrived here during the measured cycles.", "bytes"),
  },
  state: () => ({
    /** When the oldest packet that has not wholly left was made, or will be. Later ones are drawn when it has. */
    madeAt: -1,
    destination: 0,
    flitsSent: 0,
    channel: 0,
    sent: 0,
    unreported: 0,
    assembler: new PacketAssembler(),
    /** The first cycle after the flits that have been sent. */
    freeAt: 0,
  }),
  version: 2,
  migrate: (state: object) => ({ ...state, freeAt: 0 }) as never,
}) {
  private readonly address = this.copyIndices.at(-1)!;
  private readonly end = this.params.warmup + this.params.cycles;

  override setup(): void {
    this.timers.windowEnd.after(this.params.clock.timeOf(this.end));
    this.drawNext();
  }

  onClock(cycle: number): boolean {
    const { params, state } = this;
    const { out } = this.ports;
    if (state.madeAt > cycle || state.freeAt > cycle) return this.sleep();
    let flits = 1;
    if (state.flitsSent === 0) {
      let turn = 1;
      while (turn <= out.channels && out.credits((state.channel + turn) % out.channels) <= 0) turn++;
      if (turn > out.channels) return false;
      state.channel = (state.channel + turn) % out.channels;
      const wouldFlow = out.credits(state.channel) >= params.packetFlits;
      if (wouldFlow && out.takesBursts(params.flitBytes, params.clock.ticks)) flits = params.packetFlits;
    } else if (out.credits(state.channel) <= 0) return false;
    out.send(this.nextFlits(flits), params.clock.timeOf(cycle + 1) - this.now);
    state.freeAt = cycle + flits;
    if ((state.flitsSent += flits) < params.packetFlits) return true;
    state.flitsSent = 0;
    if (this.isMeasured(state.madeAt)) {
      state.sent++;
      this.stats.packetsSent.add();
    }
    this.drawNext();
    return this.sleep();
  }

  onOutReady(): void {
    this.sleep();
  }

  onIn(part: Packet): void {
    const { params, state, stats, now } = this;
    const cycle = params.clock.cycleFrom(now);
    this.ports.in.release(part.channel, 0, params.clock.timeOf(cycle + 1) - now);
    if (this.isMeasured(cycle)) stats.bytesAccepted.add(part.size);
    const whole = state.assembler.add(part);
    if (whole === undefined) return;
    const madeAt = this.examine(whole);
    if (!this.isMeasured(madeAt)) return;
    stats.packetLatency.add(cycle - madeAt);
    state.unreported++;
    if (cycle >= this.end) this.onWindowEnd();
  }

  onWindowEnd(): void {
    this.ports.tally.send({ sent: undefined, received: this.state.unreported });
    this.state.unreported = 0;
  }

  onTally(): void {}

  private isMeasured(cycle: number): boolean {
    return cycle >= this.params.warmup && cycle < this.end;
  }

  /** Until the first cycle in which a flit may be ready. */
  private sleep(): false {
    const { madeAt, freeAt } = this.state;
    if (madeAt < Infinity) this.clocks.clock.wakeAt(madeAt > freeAt ? madeAt : freeAt);
    return false;
  }

  /** A packet is made in each cycle with the same chance, so the gaps are geometric. */
  private drawNext(): void {
    const { params, state, random } = this;
    const last = state.madeAt;
    const chance = params.load / params.packetFlits;
    state.madeAt += chance === 0 ? Infinity : 1 + Math.floor(random.exponential(-1 / Math.log1p(-chance)));
    // An overloaded network may starve some flows for as long as the load is on, so it goes off at last.
    if (state.madeAt >= this.end + params.cycles) state.madeAt = Infinity;
    else state.destination = params.pattern.destination(this.address, params, random);
    if (last < this.end && state.madeAt >= this.end) this.ports.tally.send({ sent: state.sent, received: 0 });
  }

  private nextFlits(count: number): Packet {
    const { flitBytes, packetFlits, verify, clock } = this.params;
    const { madeAt, destination, flitsSent, channel } = this.state;
    const flit = newPacket(count * flitBytes, this.address, destination, clock.timeOf(madeAt));
    if (verify) flit.data = this.contents(flitsSent * flitBytes, flit.size, madeAt, flit);
    flit.id = madeAt + 1;
    flit.channel = channel;
    flit.head = flitsSent === 0;
    flit.tail = flitsSent + count === packetFlits;
    return flit;
  }

  private contents(start: number, length: number, madeAt: number, { source, destination }: Packet): Uint8Array {
    const bytes = new Uint8Array(length);
    for (let index = 0; index < length; index++) bytes[index] = byteOf(start + index, madeAt, source, destination);
    return bytes;
  }

  /** Checks a packet, and gives the cycle in which it was made. */
  private examine(whole: Packet): number {
    const { flitBytes, packetFlits, verify } = this.params;
    const { data, size } = whole;
    if (whole.destination !== this.address) this.refuse(whole, `and this is node ${this.address}`);
    if (size !== packetFlits * flitBytes) this.refuse(whole, `where ${packetFlits * flitBytes} bytes were sent`);
    if (!verify) return whole.id > 0 ? whole.id - 1 : this.refuse(whole, "without its tag. For RTL, set verify: true");
    if (data === undefined) this.refuse(whole, "without its bytes");
    let madeAt = 0;
    for (let index = STAMP_BYTES - 1; index >= 0; index--) madeAt = madeAt * 256 + data[index];
    for (let index = STAMP_BYTES; index < size; index++) {
      if (data[index] !== byteOf(index, madeAt, whole.source, whole.destination))
        this.refuse(whole, `and its byte ${index} is not what was sent`);
    }
    return madeAt;
  }

  private refuse(whole: Packet, cause: string): never {
    throw new SimulationError(`a ${describePacket(whole)} came, ${cause}.`);
  }
}

class TrafficTally extends model({
  help: "Ends the run when every measured packet has arrived.",
  params: { nodes: param.integer(undefined, "How many the network has.") },
  ports: { nodes: reports.port("subordinate", "From each node.", { count: "nodes" }) },
  state: ({ nodes }) => ({ sending: nodes, sent: 0, received: 0, isOver: false }),
  workload: true,
}) {
  onNodes({ sent, received }: Report): void {
    const { state } = this;
    if (sent !== undefined) state.sending--;
    else state.isOver = true;
    state.sent += sent ?? 0;
    state.received += received;
    if (!state.isOver || state.sending > 0 || state.received < state.sent) return;
    if (state.received > state.sent) throw new SimulationError(`${state.received} packets came of ${state.sent} sent.`);
    this.done();
  }

  override waitingFor(): string {
    const { sending, sent, received } = this.state;
    return sending > 0 ? `${sending} nodes to send their packets` : `${sent - received} more of ${sent} packets`;
  }
}

export type SyntheticTrafficOptions = Omit<ParamsOf<typeof TrafficNode>, "nodes" | "shape"> & {
  /** Keeps the nodes' statistics only as sums. */
  totals?: boolean;
};

/** Puts a source and sink, named "node0.traffic" and so on, at every node. The run ends when all measured packets have come. */
export function syntheticTraffic(scope: Scope, network: Network, options: SyntheticTrafficOptions = {}): void {
  const { totals = false, ...params } = options;
  const { nodes, shape = [nodes] } = network;
  const all = scope.copies("node", nodes, (node) => node.add("traffic", TrafficNode, { ...params, nodes, shape }), {
    totals,
  });
  const tally = scope.add("tally", TrafficTally, { nodes });
  for (let index = 0; index < nodes; index++) {
    const node = all.at(index);
    network.attach(index, node);
    scope.connect(node.tally, tally.nodes[index], "100ns");
  }
}
