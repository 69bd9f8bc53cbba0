import { type Random, SimulationError } from "../../../core/index.ts";
import { straightRunOf } from "../../../models/networks/topologies/grids.ts";
import type { RouterView, Topology } from "../../../models/networks/topologies/topology.ts";
import { describePacket, type Packet } from "../../../protocols/index.ts";
import type { Timing } from "./fields.ts";
import * as flights from "./flights.ts";
import * as plans from "./plan.ts";
import { Windows } from "./windows.ts";

// Imported bindings are read anew at each use, and these are compiled in.
const { NEXT, ROUTER, PORT, NO_ROUTER, RETURNING, FROM, BORDER, VC_CLASS, CHANNEL } = flights;
const { SERVICE, CHARGE, SINCE, CROWDING, LENGTH, STRAIGHT, IS_OUTSIDE } = flights;
const { WAY, TARGET, ENTRY, TO_NOWHERE, TO_NODE, TO_BORDER } = plans;

// A link's row, with times in steps.
const LINK = 4;
const FREE_AT = 0;
/** When the last packet to come in at the input of the same index has left it. */
const INPUT_FREE_AT = 1;
/** When the link would be free if it worked at the greatest load of the fit's range. */
const RANGE_FREE_AT = 2;
/** How many packets are in its lanes' queues, plus REMINDED if it will be looked at again. */
const WAITING = 3;
const REMINDED = 0.5;

// A lane's row: its queue of flights, and the bytes of room that are taken beyond the link.
const LANE = 2;
const QUEUE = 0;
const TAKEN = 1;

/** A value, or 0 if it is negative. Signs here are as good as random, so a branch would often be mispredicted. */
const positive = (value: number): number => 0.5 * (value + Math.abs(value));

interface LinkState {
  flights: flights.Flights;
  links: Float64Array;
  lanes: Int32Array;
  windows?: Windows;
}

export function linkState({ routers, topology, lanes, window }: plans.RegionPlan): LinkState {
  return {
    flights: new flights.Flights(),
    links: new Float64Array(LINK * routers * topology.radix),
    lanes: new Int32Array(LANE * routers * topology.radix * lanes),
    ...(window && { windows: new Windows(routers * topology.radix * lanes) }),
  };
}

/** Where flights leave a region's links. Times are steps. */
export interface Edge {
  /** Asks for `advance` to be called. */
  wakeAt(step: number, first: number): void;
  /** A flight from a node has booked its first link, from `start`. */
  leaveInput(flight: number, index: number, step: number, start: number, delay: number): void;
  giveRoomBack(border: number, lane: number, bytes: number): void;
  cross(flight: number, border: number, input: number, lane: number, dueAt: number): void;
  mayDeliver(flight: number, index: number): boolean;
  /** Returns for how much longer than its service the packet keeps the link. */
  deliver(flight: number, index: number, start: number, delay: number): number;
}

/**
 * A region's routers, as a queue for each link. A packet is routed at each router, waits until there is room beyond its
 * link and the link is nearly free, and then books it. There are no flits, and room returns without a message.
 */
export class Links implements RouterView {
  /** The router that is routing; it means nothing between calls. */
  index = 0;
  private readonly flights: flights.Flights;
  private readonly links: Float64Array;
  private readonly lanes: Int32Array;
  private readonly ways: Int32Array;
  private readonly delays: Float64Array;
  private readonly lags: Float64Array | undefined;
  private readonly windows: Windows | undefined;
  private readonly timing: Timing;
  private readonly topology: Topology;
  /** In a grid: a router's ports for nodes. The rest are pairs of opposite ways. */
  private readonly locals: number;
  private readonly straightRun: ReturnType<typeof straightRunOf>;

  constructor(
    private readonly plan: plans.RegionPlan,
    state: LinkState,
    readonly random: Random,
    private readonly edge: Edge,
  ) {
    ({ flights: this.flights, links: this.links, lanes: this.lanes, windows: this.windows } = state);
    ({ ways: this.ways, delays: this.delays, lags: this.lags } = plan.tables());
    ({ timing: this.timing, topology: this.topology } = plan);
    this.locals = Math.floor(plan.topology.nodes / plan.topology.routers);
    this.straightRun = straightRunOf(plan.topology);
  }

  /** Makes a flight at an input. */
  admit(whole: Packet, input: number, channel: number): number {
    const { timing } = this;
    const { radix } = this.topology;
    const flight = this.flights.take(whole);
    const { wholes, reals } = this.flights;
    const bytes = timing.padded(whole.size);
    const router = (wholes[flight + ROUTER] = (input / radix) | 0);
    wholes[flight + PORT] = input - router * radix;
    wholes[flight + CHANNEL] = channel;
    wholes[flight + BORDER] = wholes[flight + VC_CLASS] = reals[flight + IS_OUTSIDE] = reals[flight + CROWDING] = 0;
    reals[flight + STRAIGHT] = 0;
    const service = timing.stretch * (reals[flight + LENGTH] = bytes / timing.bytesPerStep) + timing.gap;
    reals[flight + SERVICE] = service > 1 ? service : 1;
    reals[flight + CHARGE] = bytes < timing.mostBytes ? bytes || 1 : timing.mostBytes;
    return flight;
  }

  /** A flight is at its router now. */
  arrive(flight: number, step: number): void {
    this.flights.wholes[flight + NEXT] = 0;
    this.advance(flight, step);
  }

  /** A flight is at its router at a later step. */
  schedule(flight: number, step: number): void {
    if (this.flights.enlist(flight, step)) this.edge.wakeAt(step, flight);
  }

  /** Looks at a link whose packets may have room now. */
  retry(link: number, step: number): void {
    if (this.waitingAt(link) > 0) this.remind(link, step);
  }

  /** The fitted room allows for a credit's way back over the shortest link, but over no longer one. */
  giveRoom(lane: number, bytes: number, step: number): void {
    const { flights, lags } = this;
    const lag = lags === undefined ? 0 : lags[(lane / this.plan.lanes) | 0];
    if (lag === 0) return this.freeRoom(lane, bytes, step);
    const room = flights.take(undefined);
    flights.wholes[room + ROUTER] = RETURNING;
    flights.wholes[room + PORT] = lane;
    flights.reals[room + CHARGE] = bytes;
    this.schedule(room, step + lag);
  }

  private freeRoom(lane: number, bytes: number, step: number): void {
    const { lanes } = this;
    const wasFull = (lanes[LANE * lane + TAKEN] -= bytes) + bytes >= this.timing.roomBytes;
    if (wasFull) this.retry((lane / this.plan.lanes) | 0, step);
  }

  waitingAt(link: number): number {
    return Math.floor(this.links[LINK * link + WAITING]);
  }

  /** For adaptive routing. The packets that wait are taken to be as long as the first of them. */
  load(port: number): number {
    const { lanes, flights, plan } = this;
    const link = (this.index - plan.firstRouter) * this.topology.radix + port;
    let [taken, each] = [0, 0];
    for (let lane = link * plan.lanes; lane < (link + 1) * plan.lanes; lane++) {
      taken += lanes[LANE * lane + TAKEN];
      if (lanes[LANE * lane + QUEUE] !== 0) each = flights.reals[lanes[LANE * lane + QUEUE] + CHARGE];
    }
    return taken + each * this.waitingAt(link);
  }

  /** Takes a batch of flights and reminders one hop on. Most of a run's time is spent here, so it is one loop. */
  advance(first: number, step: number): void {
    const { flights, links, lanes, ways, delays, windows, timing, edge } = this;
    const { radix, vcClasses } = this.topology;
    const { locals } = this;
    const lanesEach = this.plan.lanes;
    const { roomBytes, conflict, burst } = timing;
    const horizon = step + 1 + timing.ahead;
    const slowness = 1 / timing.load;
    for (let next = first; next !== 0;) {
      let flight = next;
      next = flights.wholes[flight + NEXT];
      let router = flights.wholes[flight + ROUTER];
      let lane = -1;
      let link = 0;
      let since = step;
      if (router < 0) {
        link = flights.wholes[flight + PORT];
        if (router === RETURNING) {
          this.freeRoom(link, flights.reals[flight + CHARGE], step);
          flights.drop(flight);
          continue;
        }
        lane = this.laneToServe(flight, link, step);
        if (lane < 0) continue;
        flight = flights.firstOf(lanes[LANE * lane + QUEUE]);
        lanes[LANE * lane + QUEUE] = flights.dequeue(lanes[LANE * lane + QUEUE]);
        router = flights.wholes[flight + ROUTER];
        since = flights.reals[flight + SINCE];
      }
      const { wholes, reals } = flights;
      const inPort = wholes[flight + PORT];
      const from = wholes[flight + FROM];
      const isNew = lane < 0;
      if (isNew) {
        const straight = reals[flight + STRAIGHT];
        if (from >= 0 && straight > 0) {
          reals[flight + STRAIGHT] = straight - 1;
          link = router * radix + locals + ((inPort - locals) ^ 1);
        } else link = router * radix + this.route(flight, router, inPort);
        lane = link * lanesEach;
        if (lanesEach > 1) lane += wholes[flight + VC_CLASS];
        if (lanesEach > vcClasses) lane += wholes[flight + CHANNEL] * vcClasses;
      }
      const row = LINK * link;
      const target = ways[WAY * link + TARGET];
      const freeAt = links[row + FREE_AT];
      const taken = lanes[LANE * lane + TAKEN];
      const waiting = links[row + WAITING];
      if (isNew) {
        const isFree = waiting < 1 && freeAt < horizon;
        if (!isFree || !(target >= 0 ? taken < roomBytes : this.hasRoom(flight, link, lane))) {
          this.enqueue(flight, link, lane, step);
          continue;
        }
      }

      const service = reals[flight + SERVICE];
      const input = LINK * (router * radix + inPort) + INPUT_FREE_AT;
      const queued = positive(freeAt - step);
      const wait = queued + conflict * positive(service - Math.abs(links[input] - step - queued - service));
      const start = step + wait;
      const end = (links[input] = links[row + FREE_AT] = start + service);
      reals[flight + CROWDING] += 1 - positive(service - (start - since)) / service;

      const busyFrom = since + positive(freeAt - since);
      let owed = positive(links[row + RANGE_FREE_AT] - busyFrom);
      if (owed > burst) {
        reals[flight + IS_OUTSIDE] = 1;
        // The debt is bounded, so that a link which has calmed down is soon inside the range again.
        owed = Math.min(owed, 2 * burst);
      }
      links[row + RANGE_FREE_AT] = busyFrom + owed + (end - busyFrom) * slowness;

      const charge = reals[flight + CHARGE];
      const entry = ways[WAY * link + ENTRY];
      const held = windows === undefined ? 0 : this.waitForCredit(flight, link, lane, start);
      const dueAt = step + Math.floor(wait + held) + delays[link];
      const across = wholes[flight + BORDER];
      // The edge reads how long it has waited.
      if (from < 0 || target < 0) reals[flight + SINCE] = since;
      if (from < 0) {
        edge.leaveInput(flight, ~from, step, start, delays[link]);
        reals[flight + STRAIGHT] = this.runFrom(flight, router, link - router * radix);
      }
      if (target === TO_NODE) {
        const longer = edge.deliver(flight, entry, start, delays[link]);
        links[row + FREE_AT] += longer;
        links[row + RANGE_FREE_AT] += longer * slowness;
      } else {
        lanes[LANE * lane + TAKEN] = taken + charge;
        if (target < 0) edge.cross(flight, TO_BORDER - target, entry, lane, dueAt);
        else {
          wholes[flight + ROUTER] = target;
          wholes[flight + PORT] = entry;
          wholes[flight + FROM] = lane;
          if (across !== 0) wholes[flight + BORDER] = 0;
          this.schedule(flight, dueAt);
        }
      }
      if (across !== 0) edge.giveRoomBack(across - 1, from, charge);
      else if (from >= 0) this.giveRoom(from, charge, step);
      if (waiting >= 1) this.remind(link, step);
    }
  }

  private waitForCredit(flight: number, link: number, lane: number, start: number): number {
    const lag = this.lags?.[link] ?? 0;
    if (lag === 0) return 0;
    const { bytes, shortest } = this.plan.window!;
    const { reals } = this.flights;
    const roundTrip = this.delays[link] + shortest + lag;
    const length = reals[flight + LENGTH];
    const held = this.windows!.departure(lane, start, reals[flight + CHARGE], length, bytes, roundTrip) - start;
    // Such a link is saturated, however seldom it is busy.
    if (held > length) reals[flight + IS_OUTSIDE] = 1;
    return held;
  }

  /** Gives the port, and sets the class. */
  private route(flight: number, router: number, inPort: number): number {
    const { topology, flights } = this;
    const { wholes, reals } = flights;
    const { radix, vcClasses } = topology;
    this.index = this.plan.firstRouter + router;
    const { port, vcClass = 0 } = topology.route(flights.packetOf(flight), this, inPort, wholes[flight + VC_CLASS]);
    const isSound = port >= 0 && port < radix && vcClass >= 0 && vcClass < vcClasses;
    if (!isSound || this.ways[WAY * (router * radix + port) + TARGET] === TO_NOWHERE)
      this.refuse(flight, port, vcClass);
    wholes[flight + VC_CLASS] = vcClass;
    if (wholes[flight + FROM] >= 0) reals[flight + STRAIGHT] = this.runFrom(flight, router, port);
    return port;
  }

  private runFrom(flight: number, router: number, port: number): number {
    const { straightRun } = this;
    return straightRun?.(this.plan.firstRouter + router, port, this.flights.packetOf(flight).destination) ?? 0;
  }

  private enqueue(flight: number, link: number, lane: number, step: number): void {
    const { flights, lanes } = this;
    flights.reals[flight + SINCE] = step;
    lanes[LANE * lane + QUEUE] = flights.enqueue(lanes[LANE * lane + QUEUE], flight, this.plan.takesTurns);
    this.links[LINK * link + WAITING]++;
    this.remind(link, step);
  }

  private hasRoom(flight: number, link: number, lane: number): boolean {
    const { ways, timing } = this;
    const target = ways[WAY * link + TARGET];
    if (target === TO_NODE) return this.edge.mayDeliver(flight, ways[WAY * link + ENTRY]);
    // Room takes a short hop's time to come back over a border, so there is as much more of it.
    const more = target >= 0 ? 0 : (this.delays[link] - (this.lags?.[link] ?? 0)) * timing.bytesPerStep;
    return this.lanes[LANE * lane + TAKEN] < timing.roomBytes + more;
  }

  /** Uses up a reminder. Gives the lane with room whose first packet is the oldest, which no longer waits; or -1. */
  private laneToServe(reminder: number, link: number, step: number): number {
    const { flights, links, lanes, plan } = this;
    flights.drop(reminder);
    links[LINK * link + WAITING] -= REMINDED;
    let best = -1;
    let oldest = Infinity;
    for (let lane = link * plan.lanes; lane < (link + 1) * plan.lanes; lane++) {
      if (lanes[LANE * lane + QUEUE] === 0) continue;
      const flight = flights.firstOf(lanes[LANE * lane + QUEUE]);
      if (flights.reals[flight + SINCE] >= oldest || !this.hasRoom(flight, link, lane)) continue;
      best = lane;
      oldest = flights.reals[flight + SINCE];
    }
    if (best < 0) return -1;
    if (links[LINK * link + FREE_AT] < step + 1 + this.timing.ahead) {
      links[LINK * link + WAITING]--;
      return best;
    }
    this.remind(link, step);
    return -1;
  }

  /** A link has at most one reminder, for the next step in which it can be booked. */
  private remind(link: number, step: number): void {
    const { links, flights } = this;
    if (links[LINK * link + WAITING] !== this.waitingAt(link)) return;
    links[LINK * link + WAITING] += REMINDED;
    const reminder = flights.take(undefined);
    flights.wholes[reminder + ROUTER] = NO_ROUTER;
    flights.wholes[reminder + PORT] = link;
    const dueAt = Math.floor(links[LINK * link + FREE_AT] - this.timing.ahead);
    this.schedule(reminder, dueAt > step ? dueAt : step + 1);
  }

  private refuse(flight: number, port: number, vcClass: number): never {
    const whole = this.flights.packetOf(flight);
    throw new SimulationError(
      `a ${describePacket(whole)} is routed to port ${port} of router ${this.index}, class ${vcClass}, ` +
        `which leads nowhere. Is node ${whole.destination} attached?`,
    );
  }
}
