import { model, param, Protocol, stat, timer } from "../../../core/index.ts";
import { mustBeForNode } from "../../../models/networks/topologies/topology.ts";
import { packet, type Packet, PacketAssembler, partsOf } from "../../../protocols/index.ts";
import * as flights from "./flights.ts";
import { type Edge, linkState, Links } from "./links.ts";
import type { RegionPlan } from "./plan.ts";

const { FROM, BORDER, VC_CLASS, CHANNEL, SERVICE, SINCE, CROWDING, TAIL, LENGTH, CREDITS, IS_OUTSIDE } = flights;

// The row of a channel of a port `in`, whose packets go to their router one after another.
const INPUT = 4;
/** How many packets hold credits, and the ring of all but the first. */
const HOLDERS = 0;
const QUEUE = 1;
/** The credits that parts hold behind them. */
const PARKED = 2;
/** The step from which the next packet may go. */
const FREE_AT = 3;

/** A packet on its way to the next region. */
interface Crossing {
  packet: Packet;
  input: number;
  lane: number;
  vcClass: number;
  channel: number;
  isOutside: number;
  crowding: number;
  tail: number;
}

/** Room that comes back is a number: its lane · ROOM_CODE + its bytes. */
const border = new Protocol("fabric-border", (_: Crossing | number) => 0);
const ROOM_CODE = 2 ** 29;

type Planned = { plan: RegionPlan };

/** A run of a network's routers. This is where packets come in and go out; `Links` takes them from router to router. */
export class FabricRegion
  extends model({
    help: "Stands in for some of a network's routers, with the timing of a fit.",
    fidelity: "surrogate",
    params: { plan: param.custom("plan", undefined, "Its part of the network.", (plan: RegionPlan) => plan) },
    ports: {
      in: packet.input("From nodes.", {
        count: ({ plan }: Planned) => plan.inputs.length,
        channels: ({ plan }: Planned) => plan.terms.channels,
        credits: ({ plan }: Planned) => plan.terms.credits,
        creditBytes: ({ plan }: Planned) => plan.terms.creditBytes,
        pace: ({ plan: { timing } }: Planned) => (timing.flitBytes > 0 ? timing.stepTicks : 0),
        holds: true,
      }),
      out: packet.output("To nodes.", { count: ({ plan }: Planned) => plan.outputs.length }),
      borders: border.port("peer", "To other regions.", { count: ({ plan }: Planned) => plan.neighbours.length }),
    },
    timers: { batch: timer<number>("The flights of a step are due, from this one on.") },
    stats: { packets: stat.counter("Packets delivered."), bytes: stat.counter("Their sizes.", "bytes") },
    state: ({ plan }) => ({
      ...linkState(plan),
      inputs: new Float64Array(INPUT * plan.inputs.length * plan.terms.channels),
      /** By port `in` and `out`: the step at which its last packet ends. */
      takenAt: new Float64Array(plan.inputs.length),
      deliveredAt: new Float64Array(plan.outputs.length),
      /** By port `in`, once a packet has come in parts: its assembler, and by channel when the last head came. */
      joiners: new Map<number, { assembler: PacketAssembler; headAt: number[] }>(),
      /** The part of a step that deliveries have lost to rounding. */
      remainder: 0.5,
      /** Packets delivered; those that crossed a link beyond the range; and the others of a size beyond it. */
      tally: [0, 0, 0],
    }),
    weight: ({ plan }) => plan.routers,
  })
  implements Edge
{
  private readonly plan = this.params.plan;
  private readonly timing = this.plan.timing;
  private readonly flights = this.state.flights;
  private readonly links: Links = new Links(this.plan, this.state, this.random, this);

  onIn(part: Packet, index: number): void {
    const { timing, state, plan, flights } = this;
    const { inputs, takenAt } = state;
    const { channel } = part;
    const step = timing.stepFrom(this.now);
    const row = INPUT * (index * plan.terms.channels + channel);
    const credits = this.ports.in[index].creditsFor(part.size);
    let whole: Packet | undefined = part;
    let headAt = step;
    if (!(part.head && part.tail)) {
      let joiner = state.joiners.get(index);
      if (joiner === undefined) state.joiners.set(index, (joiner = { assembler: new PacketAssembler(), headAt: [] }));
      if (part.head) joiner.headAt[channel] = step;
      if (timing.flitBytes > 0) headAt = joiner.headAt[channel] ?? step;
      whole = joiner.assembler.add(part);
    }
    if (whole === undefined) {
      // A packet may be longer than the buffer, so its parts wait only behind another packet.
      if (timing.flitBytes > 0 && inputs[row + HOLDERS] > 0) inputs[row + PARKED] += credits;
      else this.ports.in[index].release(channel, part.size);
      return;
    }
    mustBeForNode(plan.topology, whole);
    const flight = this.links.admit(whole, plan.inputs[index], channel);
    const { wholes, reals } = flights;
    wholes[flight + FROM] = ~index;
    reals[flight + CREDITS] = credits + inputs[row + PARKED];
    reals[flight + TAIL] = timing.tailOf(timing.padded(whole.size));
    inputs[row + PARKED] = 0;
    const beganAt = takenAt[index] > headAt ? takenAt[index] : headAt;
    takenAt[index] = beganAt + reals[flight + SERVICE];
    reals[flight + SINCE] = beganAt;
    if (inputs[row + HOLDERS]++ > 0) return void (inputs[row + QUEUE] = flights.append(inputs[row + QUEUE], flight));
    const readyAt = Math.floor(inputs[row + FREE_AT] > beganAt ? inputs[row + FREE_AT] : beganAt);
    if (readyAt > step) return this.links.schedule(flight, readyAt);
    // Its head would have set out before its tail came.
    reals[flight + TAIL] -= step - readyAt;
    this.links.arrive(flight, step);
  }

  onBorders(message: Crossing | number, index: number): void {
    const step = this.timing.stepFrom(this.now);
    if (typeof message === "number") {
      const lane = Math.floor(message / ROOM_CODE);
      return this.links.giveRoom(lane, message - lane * ROOM_CODE, step);
    }
    const flight = this.links.admit(message.packet, message.input, message.channel);
    const { wholes, reals } = this.flights;
    wholes[flight + FROM] = message.lane;
    wholes[flight + BORDER] = index + 1;
    wholes[flight + VC_CLASS] = message.vcClass;
    reals[flight + IS_OUTSIDE] = message.isOutside;
    reals[flight + CROWDING] = message.crowding;
    reals[flight + TAIL] = message.tail;
    this.links.arrive(flight, step);
  }

  onBatch(first: number): void {
    this.links.advance(first, this.timing.stepFrom(this.now));
  }

  onOutReady(index: number): void {
    this.links.retry(this.plan.outputs[index], this.timing.stepFrom(this.now));
  }

  override waitingFor(): string | undefined {
    const index = this.plan.outputs.findIndex((link) => this.links.waitingAt(link) > 0);
    if (index >= 0) return `room at ${this.ports.out[index].port.peerName}`;
    return this.flights.packets.some((each) => each !== undefined) ? "room at a router" : undefined;
  }

  wakeAt(step: number, first: number): void {
    this.timers.batch.after(this.timing.timeOf(step) - this.now, first);
  }

  /** All of a packet's credits go back when the first would that lets its node send again. */
  leaveInput(flight: number, index: number, step: number, start: number, delay: number): void {
    const { timing, flights } = this;
    const { wholes, reals } = flights;
    const { inputs } = this.state;
    const { terms } = this.plan;
    const channel = wholes[flight + CHANNEL];
    const row = INPUT * (index * terms.channels + channel);
    const tail = reals[flight + TAIL];
    let credits = reals[flight + CREDITS];
    let freeAt = step + reals[flight + LENGTH] + timing.repeat;
    let creditAt = step + Math.round(reals[flight + LENGTH]);
    if (timing.flitBytes > 0) {
      freeAt = start + 1 + tail + timing.repeat + timing.drag * reals[flight + CROWDING] * reals[flight + SERVICE];
      const excess = credits > terms.credits ? credits - terms.credits : 0;
      creditAt = Math.floor(start) + (delay > 2 ? delay - 2 : 0) + excess;
    }
    // The fraction of a step that rounding took from this packet's wait is added to the next one's.
    if (Math.floor(inputs[row + FREE_AT]) === start) freeAt += inputs[row + FREE_AT] - start;
    inputs[row + FREE_AT] = freeAt;
    if (--inputs[row + HOLDERS] === 0) {
      credits += inputs[row + PARKED];
      inputs[row + PARKED] = 0;
    } else {
      const next = flights.firstOf(inputs[row + QUEUE]);
      inputs[row + QUEUE] = flights.withoutFirst(inputs[row + QUEUE]);
      this.links.schedule(next, Math.floor(Math.max(step + 1, freeAt, reals[next + SINCE])));
    }
    this.ports.in[index].release(channel, credits * terms.creditBytes, timing.timeOf(creditAt) - this.now);
  }

  giveRoomBack(border: number, lane: number, bytes: number): void {
    this.ports.borders[border].send(lane * ROOM_CODE + bytes);
  }

  cross(flight: number, border: number, input: number, lane: number, dueAt: number): void {
    const { flights } = this;
    const { wholes, reals } = flights;
    const port = this.ports.borders[border];
    const crossing: Crossing = {
      packet: flights.packetOf(flight),
      input,
      lane,
      vcClass: wholes[flight + VC_CLASS],
      channel: wholes[flight + CHANNEL],
      isOutside: reals[flight + IS_OUTSIDE],
      crowding: reals[flight + CROWDING],
      tail: reals[flight + TAIL],
    };
    flights.drop(flight);
    port.send(crossing, Math.max(0, this.timing.timeOf(dueAt) - this.now - port.latency));
  }

  mayDeliver(flight: number, index: number): boolean {
    return this.ports.out[index].credits(this.channelOut(flight, index)) > 0;
  }

  deliver(flight: number, index: number, start: number, delay: number): number {
    const { timing, state, stats, now, flights } = this;
    const { deliveredAt, tally } = state;
    const { reals } = flights;
    const out = this.ports.out[index];
    const whole = flights.packetOf(flight);
    const { size } = whole;
    const length = reals[flight + LENGTH];
    const service = reals[flight + SERVICE];
    const wait = start - reals[flight + SINCE];
    // Flits of several packets cannot mingle on one channel, so there a packet that waits closes up, and holds the link.
    const isNarrow = out.channels === 1 && timing.flitBytes > 0;
    const crowding = reals[flight + CROWDING] - (isNarrow ? Math.min(1, wait / service) : 0);
    let lag = (length * (isNarrow ? timing.narrowSpread : timing.spread) * crowding) / (1 + timing.fade * crowding);
    if (isNarrow) lag = lag > wait ? lag - wait : 0;
    const steps = Math.floor((state.remainder += lag));
    state.remainder -= steps;
    const dueAt = Math.floor(start) + delay + (reals[flight + TAIL] > 0 ? Math.round(reals[flight + TAIL]) : 0) + steps;
    const earliest = deliveredAt[index] + Math.floor(length);
    const endAt = (deliveredAt[index] = dueAt > earliest ? dueAt : earliest);

    tally[0]++;
    if (reals[flight + IS_OUTSIDE] === 1) tally[1]++;
    else if (size < timing.leastBytes || size > timing.greatestBytes) tally[2]++;
    stats.packets.add();
    stats.bytes.add(size);
    whole.channel = this.channelOut(flight, index);
    flights.drop(flight);
    if (timing.flitBytes === 0 || out.joins) out.send(whole, timing.timeOf(endAt) - now);
    else this.sendFlits(whole, index, endAt);
    return isNarrow ? lag + timing.handover : 0;
  }

  private sendFlits(whole: Packet, index: number, endAt: number): void {
    const { timing, now } = this;
    partsOf(whole, timing.flitBytes).forEach((flit, at, { length }) =>
      this.ports.out[index].send(flit, Math.max(0, timing.timeOf(endAt - (length - 1 - at)) - now)),
    );
  }

  /** A flow always leaves on one channel, which keeps its order. */
  private channelOut(flight: number, index: number): number {
    const { flights, timing } = this;
    const { channels } = this.ports.out[index];
    if (timing.keepsChannels) return flights.wholes[flight + CHANNEL] % channels;
    if (timing.flitBytes === 0) return 0;
    const { source, destination } = flights.packetOf(flight);
    return ((source + destination) & 0x3fff_ffff) % channels;
  }
}
