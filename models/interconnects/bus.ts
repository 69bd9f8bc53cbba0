import { Fifo, InputError, model, param, SimulationError, stat, timer } from "../../core/index.ts";
import {
  bytesOnLink,
  featureOf,
  memory,
  type MemoryAccess,
  type MemoryStatus,
  type Snoop,
} from "../../protocols/index.ts";
import { AddressMap, type Region } from "./address-map.ts";
import { ARBITERS } from "./arbiters.ts";

/** What a request on its way to a subordinate had when it came. Its index is the id that the subordinate sees. */
interface Ticket {
  manager: number;
  id: number;
  address: number;
  source: number;
  /** For a piece of an access that spans subordinates: its place in `wholes`. Otherwise -1. */
  whole: number;
}

interface Whole {
  request: MemoryAccess;
  piecesLeft: number;
  status: MemoryStatus;
}

interface Transfer {
  message: MemoryAccess | Snoop;
  isDownward: boolean;
  to: number;
  arrivedAt: number;
  /** How many came to the channel before it. */
  order: number;
}

/** Wires that carry one message at a time. */
interface Channel {
  /** By the port that they came from. */
  queues: Map<number, Fifo<Transfer>>;
  /** The ports with something waiting, that of the oldest message first. */
  senders: number[];
  arrivals: number;
  last: number;
  /** Not a whole number of ticks. */
  freeAt: number;
  isDue: boolean;
}

export class Bus extends model({
  help: "Joins managers to subordinates by address. All share one channel each way.",
  params: {
    managers: param.integer(1, "How many cpu ports it has.", { min: 1, max: 1 << 16 }),
    map: param.custom<readonly Region[], AddressMap, Region[]>(
      "regions",
      [{}],
      "A list of { base, size, count, interleave, absolute }. Each takes the next `count` mem ports.",
      (regions, context) => new AddressMap(regions, context),
    ),
    latency: param.time("1ns", "The time to cross it, each way."),
    bandwidth: param.bandwidth(undefined, "If given, the rate of each channel, headers included.").optional(),
    arbiter: param.policy("round-robin", ARBITERS, "Who goes next on a busy channel."),
    credits: param.integer(1024, "How many requests each manager may have open.", { min: 1 }),
  },
  ports: {
    cpu: memory.subordinate("Towards the managers.", {
      count: "managers",
      credits: "credits",
      serves: ["atomics", "leases", "coherence"],
    }),
    mem: memory.manager("Towards the subordinates, in the order of the map.", {
      count: ({ map }: { map: AddressMap }) => map.ports,
    }),
  },
  stats: {
    requests: stat.counter("Requests received."),
    unmapped: stat.counter('Requests that it answered as "unmapped".'),
    snoops: stat.counter("Snoops passed on."),
    waiting: stat.counter("The time that messages waited for a channel, summed.", "ticks"),
  },
  timers: { arbitrate: timer<number>("A channel is free.") },
  state: () => ({
    tickets: [] as Ticket[],
    freeTickets: [] as number[],
    wholes: new Map<number, Whole>(),
    wholeCount: 0,
    channels: [] as (Channel | undefined)[],
    hasWarned: false,
  }),
}) {
  override init(): void {
    const offers = this.ports.mem.map((port) => port.offers);
    const lines = [...new Set(offers.map(({ coherentLine }) => coherentLine))].filter((bytes) => bytes > 0);
    if (lines.length > 1)
      throw new InputError(
        `${this.name} leads to directories with lines of ${lines.join(" and ")} bytes. Make them equal.`,
      );
    const cut = offers.findIndex(
      ({ cachedLine }, port) => cachedLine > 0 && this.params.map.sharesLines(port, cachedLine),
    );
    if (cut >= 0) {
      throw new InputError(
        `its map cuts the ${offers[cut].cachedLine}-byte lines of ${this.ports.mem[cut].port.peerName}, so that two caches would hold ` +
          "each. Make the base and the interleave multiples of the line size.",
      );
    }
    const leases = offers.some((each) => each.leases);
    const shared = this.params.managers > 1 || offers.some((each) => each.shared);
    for (const port of this.ports.cpu) port.advertise({ coherentLine: lines[0] ?? 0, leases, shared });
  }

  onCpu(request: MemoryAccess, manager: number): void {
    const { map } = this.params;
    const { address, data } = request;
    if (!request.debug) this.stats.requests.add();
    const span = map.spanAt(address);
    if (span !== undefined && data.length <= map.roomAt(span, address)) return this.forward(request, manager, -1);

    const feature = featureOf(request.op);
    if (feature === "leases") return this.turnBack(request, manager, "refused");
    if (!map.covers(address, data.length)) {
      if (!request.debug) this.stats.unmapped.add();
      return this.turnBack(request, manager, "unmapped");
    }
    if (feature === undefined) return this.split(request, manager);
    this.mustNotSplit(request);
  }

  onMem(response: MemoryAccess, subordinate: number): void {
    const { tickets, freeTickets, wholes } = this.state;
    const ticket = tickets[response.id];
    freeTickets.push(response.id);
    if (ticket.whole < 0) {
      response.id = ticket.id;
      response.address = ticket.address;
      response.source = ticket.source;
      return this.carry(response, false, subordinate, ticket.manager);
    }
    const whole = wholes.get(ticket.whole)!;
    const { request } = whole;
    if (response.status !== "ok") whole.status = response.status;
    else if (request.op === "read") request.data.set(response.data, ticket.address - request.address);
    if (--whole.piecesLeft > 0) return;
    wholes.delete(ticket.whole);
    request.status = whole.status;
    this.carry(request, false, subordinate, ticket.manager);
  }

  onMemSnoop(snoop: Snoop, subordinate: number): void {
    const { managers, map } = this.params;
    const manager = snoop.source % managers;
    if (!snoop.debug) this.stats.snoops.add();
    snoop.path.push(snoop.address, subordinate);
    snoop.address = map.toGlobal(subordinate, snoop.address);
    snoop.source = (snoop.source - manager) / managers;
    this.carry(snoop, false, subordinate, manager);
  }

  onCpuAnswer(snoop: Snoop, manager: number): void {
    const subordinate = snoop.path.pop()!;
    snoop.address = snoop.path.pop()!;
    snoop.source = snoop.source * this.params.managers + manager;
    this.carry(snoop, true, manager, subordinate);
  }

  onArbitrate(index: number): void {
    const { params, now } = this;
    const channel = this.state.channels[index]!;
    const { queues, senders } = channel;
    while (senders.length > 0 && channel.freeAt < now + 1) {
      channel.last = params.arbiter.choose(senders, channel.last);
      const place = senders.indexOf(channel.last);
      if (place < 0) throw new SimulationError(`the arbiter chose port ${channel.last}, which has nothing waiting.`);
      senders.splice(place, 1);
      const queue = queues.get(channel.last)!;
      const { message, isDownward, to, arrivedAt } = queue.shift()!;
      if (queue.length > 0) {
        let later = senders.length;
        while (later > 0 && queues.get(senders[later - 1])!.peek()!.order > queue.peek()!.order) later--;
        senders.splice(later, 0, channel.last);
      }
      this.stats.waiting.add(now - arrivedAt);
      channel.freeAt = Math.max(channel.freeAt, now) + bytesOnLink(message) / params.bandwidth!;
      this.pass(message, isDownward, to, Math.round(channel.freeAt) - now + params.latency);
    }
    channel.isDue = senders.length > 0;
    if (channel.isDue) this.timers.arbitrate.after(Math.floor(channel.freeAt) - now, index);
  }

  /** The channel that carries messages to a port. */
  protected channelTo(isDownward: boolean, _port: number): number {
    return isDownward ? 0 : 1;
  }

  private forward(request: MemoryAccess, manager: number, whole: number): void {
    const { map, managers } = this.params;
    const { tickets, freeTickets } = this.state;
    const { id, address, source = 0 } = request;
    const span = map.spanAt(address)!;
    const subordinate = map.portAt(span, address);
    const local = map.toLocal(span, address);
    if (request.op !== "read" && request.op !== "write") {
      if (local % request.data.length !== 0) {
        if (featureOf(request.op) === "leases") return this.turnBack(request, manager, "refused");
        this.mustNotSplit(request);
      }
      if (featureOf(request.op) === "coherence") this.checkCoherent(subordinate);
    }
    request.id = freeTickets.pop() ?? tickets.length;
    tickets[request.id] = { manager, id, address, source, whole };
    request.address = local;
    request.source = source * managers + manager;
    this.carry(request, true, manager, subordinate);
  }

  private split(request: MemoryAccess, manager: number): void {
    const { map } = this.params;
    const { address, data, enables } = request;
    const whole: Whole = { request, piecesLeft: 0, status: "ok" };
    const key = this.state.wholeCount++;
    this.state.wholes.set(key, whole);
    for (let start = 0, end; start < data.length; start = end) {
      end = start + Math.min(data.length - start, map.roomAt(map.spanAt(address + start)!, address + start));
      whole.piecesLeft++;
      const piece = {
        ...request,
        address: address + start,
        data: data.slice(start, end),
        enables: enables?.slice(start, end),
      };
      this.forward(piece, manager, key);
    }
  }

  private mustNotSplit({ op, address, data }: MemoryAccess): never {
    throw new SimulationError(
      `the map cuts a ${op} of ${data.length} bytes at 0x${address.toString(16)}, which must stay whole and aligned. ` +
        `Make bases and interleaves multiples of ${data.length}.`,
    );
  }

  private checkCoherent(subordinate: number): void {
    const { offers, port } = this.ports.mem[subordinate];
    if (offers.coherentLine > 0 || this.state.hasWarned || (this.params.managers === 1 && !offers.shared)) return;
    this.state.hasWarned = true;
    this.warn(
      `${port.peerName} is cached with no directory, so its copies may differ. List it in the caches' "uncached".`,
    );
  }

  private turnBack(request: MemoryAccess, manager: number, status: "unmapped" | "refused"): void {
    this.ports.cpu[manager].respond(request, this.params.latency, status);
  }

  private carry(message: MemoryAccess | Snoop, isDownward: boolean, from: number, to: number): void {
    const { params, now } = this;
    if (message.debug) return this.pass(message, isDownward, to, 0);
    if (params.bandwidth === undefined) return this.pass(message, isDownward, to, params.latency);
    const index = this.channelTo(isDownward, to);
    const channel: Channel = (this.state.channels[index] ??= {
      queues: new Map(),
      senders: [],
      arrivals: 0,
      last: -1,
      freeAt: 0,
      isDue: false,
    });
    if (!channel.queues.has(from)) channel.queues.set(from, new Fifo());
    const queue = channel.queues.get(from)!;
    queue.push({ message, isDownward, to, arrivedAt: now, order: channel.arrivals++ });
    if (queue.length === 1) channel.senders.push(from);
    if (!channel.isDue) this.timers.arbitrate.after(Math.max(0, Math.floor(channel.freeAt) - now), index);
    channel.isDue = true;
  }

  private pass(message: MemoryAccess | Snoop, isDownward: boolean, to: number, delay: number): void {
    const { cpu, mem } = this.ports;
    if (message.op === "snoop") return isDownward ? mem[to].answer(message, delay) : cpu[to].snoop(message, delay);
    if (isDownward) mem[to].send(message, delay);
    else cpu[to].respond(message, delay, message.status as "ok");
  }
}

export class Crossbar extends Bus {
  static override readonly declaration = {
    ...Bus.declaration,
    help: "Joins managers to subordinates by address, with a channel to each port.",
  };

  protected override channelTo(isDownward: boolean, port: number): number {
    return 2 * port + (isDownward ? 0 : 1);
  }
}
