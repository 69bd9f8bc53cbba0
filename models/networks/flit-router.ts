import { Fifo, InputError, model, param, SimulationError, stat } from "../../core/index.ts";
import { describePacket, packet, type Packet, partsOf } from "../../protocols/index.ts";
import { lowestBit, RoundRobin, turnsFrom } from "./round-robin.ts";
import { nextHop, PLACE, radixOf } from "./topologies/topology.ts";

/** Sets of channels are masks in small integers. */
const MOST_VCS = 30;

/** A virtual channel of an input. All but `flits` and `arriving` are about the packet at its front. */
interface InputVc {
  readonly port: number;
  readonly vc: number;
  readonly flits: Fifo<Packet>;
  /** The destination of the packet whose tail has yet to come, or -1. */
  arriving: number;
  isIdle: boolean;
  /** The cycle from which it may try its next stage. */
  readyAt: number;
  outPort: number;
  /** The output's channels that routing allows, as a mask. */
  allowed: number;
  outVc: number;
  /** The channel, counted across all outputs, that it asks for first. */
  firstChoice: number;
}

interface Input {
  readonly vcs: InputVc[];
  /** As masks: the channels that wait for an output's channel, and those that have one and a flit to send. */
  allocating: number;
  sending: number;
  /** Whose turn is first at the switch. */
  firstOutput: number;
  firstVc: number;
  /** The channel that it has put forward in this cycle. */
  offered: number;
}

function newInput(port: number, count: number): Input {
  const vcs: InputVc[] = [];
  for (let vc = 0; vc < count; vc++) {
    const flits = new Fifo<Packet>();
    vcs.push({
      port,
      vc,
      flits,
      arriving: -1,
      isIdle: true,
      readyAt: 0,
      outPort: 0,
      allowed: 0,
      outVc: 0,
      firstChoice: 0,
    });
  }
  return { vcs, allocating: 0, sending: 0, firstOutput: 0, firstVc: 0, offered: 0 };
}

export class FlitRouter extends model({
  help: "A pipelined wormhole router with input buffers, virtual channels and separable round-robin allocators.",
  params: {
    ...PLACE,
    clock: param.frequency("1GHz", "Each port passes one flit a cycle."),
    vcs: param.integer(4, "Virtual channels of each input.", { min: 1, max: MOST_VCS }),
    vcDepth: param.integer(8, "The flits that each channel buffers.", { min: 1 }),
    flitBytes: param.size(16, "Larger messages are cut into flits of this size.", { min: 1 }),
    routeCycles: param.integer(1, "For a head flit's route computation; 0 is look-ahead routing."),
    vcCycles: param.integer(1, "From winning a channel to trying for the switch; 0 does both in one cycle."),
    switchCycles: param.integer(2, "For switch allocation and traversal."),
    creditCycles: param.integer(1, "From a flit's winning the switch to its credit's leaving."),
    ordered: param.boolean(
      false,
      "A source and destination always use one channel of a class, and so keep their order.",
    ),
  },
  check({ topology, vcs }) {
    if (vcs < topology.vcClasses)
      throw new InputError(`${topology.name} can deadlock with ${vcs} vcs. Give it ${topology.vcClasses} or more.`);
  },
  ports: {
    in: packet.input("By the topology's port numbers.", {
      count: radixOf,
      optional: true,
      channels: "vcs",
      credits: "vcDepth",
      creditBytes: "flitBytes",
      holds: true,
    }),
    out: packet.output("By the topology's port numbers.", { count: radixOf, optional: true }),
  },
  clocks: ["clock"],
  stats: {
    packets: stat.counter("Packets routed."),
    flits: stat.counter("Flits that crossed the switch."),
  },
  state: ({ topology: { radix }, vcs }) => ({
    inputs: Array.from({ length: radix }, (_, port) => newInput(port, vcs)),
    /** By output: the channels that packets hold, as a mask. */
    taken: new Int32Array(radix),
    vcArbiters: new RoundRobin(radix * vcs, radix * vcs),
    switchArbiters: new RoundRobin(radix, radix),
    buffered: 0,
    /** How many channels wait for an output's channel. */
    allocating: 0,
    /** The latest cycle in which something may happen without a new flit or credit. */
    busyUntil: 0,
  }),
  weight: 4,
}) {
  readonly index = this.params.index ?? this.copyIndices.at(-1) ?? 0;

  onIn(message: Packet, port: number): void {
    const { flitBytes } = this.params;
    if (message.size <= flitBytes) this.buffer(message, port);
    else for (const flit of partsOf(message, flitBytes)) this.buffer(flit, port);
    this.clocks.clock.wake();
  }

  onOutReady(): void {
    if (this.state.buffered > 0) this.clocks.clock.wake();
  }

  onClock(cycle: number): boolean {
    const { state } = this;
    if (state.allocating > 0) this.allocateChannels(cycle);
    this.allocateSwitch(cycle);
    return state.buffered > 0 && cycle < state.busyUntil;
  }

  load(port: number): number {
    const { vcs, vcDepth, flitBytes } = this.params;
    let flits = vcs * vcDepth;
    for (let vc = 0; vc < vcs; vc++) flits -= this.ports.out[port].credits(vc);
    return flits * flitBytes;
  }

  override waitingFor(): string | undefined {
    const stuck = this.state.inputs.flatMap(({ vcs }) => vcs).find(({ flits }) => flits.length > 0);
    return (
      stuck && `room at ${this.ports.out[stuck.outPort].port.peerName}, with ${this.state.buffered} flits buffered`
    );
  }

  private buffer(flit: Packet, port: number): void {
    const input = this.state.inputs[port];
    const channel = input.vcs[flit.channel];
    if (channel.arriving !== (flit.head ? -1 : flit.destination)) {
      throw new SimulationError(
        `a ${describePacket(flit)} came out of turn on channel ${flit.channel} from ${this.ports.in[port].port.peerName}. ` +
          "A wormhole router needs each channel's packets one after another, from head to tail.",
      );
    }
    channel.arriving = flit.tail ? -1 : flit.destination;
    channel.flits.push(flit);
    this.state.buffered++;
    if (channel.isIdle) this.route(channel, this.clocks.clock.nextCycle);
    else if (channel.flits.length === 1) input.sending |= 1 << channel.vc;
  }

  private route(channel: InputVc, cycle: number): void {
    const { topology, vcs, routeCycles, ordered } = this.params;
    const classes = topology.vcClasses;
    const head = channel.flits.peek()!;
    const { port, vcClass } = nextHop(topology, head, this, channel.port, ((channel.vc * classes) / vcs) | 0);
    const { channels } = this.ports.out[port];
    let first = 0;
    let end = Math.min(vcs, channels);
    if (vcClass !== undefined && classes > 1) {
      if (channels !== vcs)
        throw new SimulationError(`${this.ports.out[port].port.peerName} has ${channels} channels, and needs ${vcs}.`);
      first = Math.ceil((vcClass * vcs) / classes);
      end = Math.ceil(((vcClass + 1) * vcs) / classes);
    }
    channel.allowed = ordered
      ? 1 << (first + ((head.source + head.destination) % (end - first)))
      : (1 << end) - (1 << first);
    channel.outPort = port;
    channel.isIdle = false;
    this.waitUntil(channel, cycle + routeCycles);
    this.state.inputs[channel.port].allocating |= 1 << channel.vc;
    this.state.allocating++;
    this.stats.packets.add();
  }

  /** Each waiting packet picks a free channel of its output, and each such channel then picks a packet. */
  private allocateChannels(cycle: number): void {
    const { inputs, taken, vcArbiters } = this.state;
    const { vcs, vcCycles } = this.params;
    for (let port = 0; port < inputs.length; port++) {
      const input = inputs[port];
      for (let waiting = input.allocating; waiting !== 0; waiting &= waiting - 1) {
        const { vc, readyAt, outPort, allowed, firstChoice } = input.vcs[lowestBit(waiting)];
        const free = allowed & ~taken[outPort];
        if (readyAt > cycle || free === 0) continue;
        const start = firstChoice - outPort * vcs;
        const later = start > 0 && start < vcs ? free & (-1 << start) : 0;
        vcArbiters.request(outPort * vcs + lowestBit(later || free), port * vcs + vc);
      }
    }
    for (let wanted = vcArbiters.nextContested(); wanted >= 0; wanted = vcArbiters.nextContested()) {
      const winner = vcArbiters.grant(wanted);
      const input = inputs[(winner / vcs) | 0];
      const channel = input.vcs[winner % vcs];
      channel.outVc = wanted % vcs;
      channel.firstChoice = wanted + 1;
      taken[channel.outPort] |= 1 << channel.outVc;
      input.allocating &= ~(1 << channel.vc);
      input.sending |= 1 << channel.vc;
      this.state.allocating--;
      this.waitUntil(channel, cycle + vcCycles);
      this.stayAwake(cycle + 1);
    }
  }

  /** Each input picks an output for which it has a flit and a credit, and each output then picks an input. */
  private allocateSwitch(cycle: number): void {
    const { inputs, switchArbiters } = this.state;
    const { out } = this.ports;
    const { vcs } = this.params;
    for (let port = 0; port < inputs.length; port++) {
      const input = inputs[port];
      let best = -1;
      for (let waiting = input.sending; waiting !== 0; waiting &= waiting - 1) {
        const { vc, readyAt, outPort, outVc } = input.vcs[lowestBit(waiting)];
        if (readyAt > cycle || out[outPort].credits(outVc) <= 0) continue;
        const turn = turnsFrom(input.firstOutput, outPort, inputs.length) * vcs + turnsFrom(input.firstVc, vc, vcs);
        if (best >= 0 && best < turn) continue;
        best = turn;
        input.offered = vc;
      }
      if (best >= 0) switchArbiters.request(input.vcs[input.offered].outPort, port);
    }
    for (let output = switchArbiters.nextContested(); output >= 0; output = switchArbiters.nextContested())
      this.traverse(inputs[switchArbiters.grant(output)], cycle);
  }

  private traverse(input: Input, cycle: number): void {
    const { params, state, ports, now } = this;
    const channel = input.vcs[input.offered];
    const { vc, outPort, outVc, flits } = channel;
    const flit = flits.shift()!;
    const { tail } = flit;
    input.firstOutput = outPort + 1;
    input.firstVc = vc + 1;
    state.buffered--;
    this.stats.flits.add();
    this.stayAwake(cycle + 1);
    ports.in[channel.port].release(vc, 0, params.clock.timeOf(cycle + params.creditCycles) - now);
    flit.channel = outVc;
    ports.out[outPort].send(flit, params.clock.timeOf(cycle + params.switchCycles) - now);
    if (tail || flits.length === 0) input.sending &= ~(1 << vc);
    if (!tail) return;
    state.taken[outPort] &= ~(1 << outVc);
    channel.isIdle = true;
    if (flits.length > 0) this.route(channel, cycle + 1);
  }

  private waitUntil(channel: InputVc, cycle: number): void {
    channel.readyAt = cycle;
    this.stayAwake(cycle);
  }

  private stayAwake(cycle: number): void {
    if (cycle > this.state.busyUntil) this.state.busyUntil = cycle;
  }
}
