import {
  InputError,
  model,
  param,
  type PortRef,
  Protocol,
  type Scope,
  SimulationError,
  stat,
  timer,
} from "../../core/index.ts";
import { describePacket, memory, type MemoryAccess, newPacket, packet, type Packet } from "../../protocols/index.ts";
import { mustBeNode, type Network } from "../networks/network.ts";
import type { ParamsOf } from "../options.ts";
import { checkFraming, Framer, FRAMING_PARAMS, reassemble, sendWhole, toPiece } from "./framing.ts";
import { HOST_PARAMS } from "./host.ts";
import { carriesData, decodeAccess, encodeAccess } from "./shmem-messages.ts";

/** Debug accesses cannot wait for routers, which do nothing in untimed rounds. */
const sideband = new Protocol("shmem-sideband", (_: Packet) => 0);

/** What is kept of an access while a memory has it. */
interface Served {
  readonly from: number;
  readonly id: number;
  readonly source: number;
}

/** Items by small numbers, which are used again. */
interface Slots<Item> {
  readonly items: (Item | undefined)[];
  readonly free: number[];
}

function keep<Item>({ items, free }: Slots<Item>, item: Item): number {
  const slot = free.pop() ?? items.length;
  items[slot] = item;
  return slot;
}

function take<Item>({ items, free }: Slots<Item>, slot: number): Item | undefined {
  const item = items[slot];
  items[slot] = undefined;
  free.push(slot);
  return item;
}

export class ShmemNic extends model({
  help: "A NIC through which a core loads, stores and does atomics on the memory of every node.",
  params: {
    nodes: param.integer(undefined, "How many nodes share the address space.", { min: 1 }),
    node: param.integer(undefined, "Its node; by default, which copy of its group.").optional(),
    window: param.size("1GiB", "Node n's memory is at the addresses from n times this.", { min: 8 }),
    outstanding: param.integer(32, "How many of its core's accesses may be open.", { min: 1 }),
    hostLatency: HOST_PARAMS.hostLatency,
    messageTime: param.time("10ns", "How long it is busy with each request or response, each way."),
    ...FRAMING_PARAMS,
  },
  check(params) {
    const { nodes, node = 0, window } = params;
    checkFraming(params);
    mustBeNode(node, nodes);
    if (window % 8 !== 0) throw new InputError("the window must be a multiple of 8, so that atomics stay aligned.");
    if (nodes * window > 2 ** 53) throw new InputError(`${nodes} windows of ${window} bytes pass 2^53.`);
  },
  ports: {
    cpu: memory.subordinate("Accesses to any node's window.", {
      credits: "outstanding",
      serves: ["atomics"],
      optional: true,
    }),
    mem: memory.manager("To this node's memory, whose addresses start at 0.", { optional: true }),
    in: packet.input("From the network.", { channels: "channels" }),
    out: packet.output("To the network."),
    side: sideband.port("manager", "For debug accesses to other nodes; without it they fail.", { optional: true }),
  },
  timers: { crossed: timer<Packet>("A message has crossed the host interface.") },
  stats: {
    local: stat.counter("Its core's accesses to this node."),
    remote: stat.counter("Its core's accesses to other nodes."),
    served: stat.counter("Other nodes' accesses to this one."),
    latency: stat.distribution("Of its core's accesses to other nodes.", "ticks"),
  },
  state: () => ({
    framer: new Framer(),
    sendFreeAt: 0,
    receiveFreeAt: 0,
    asked: { items: [], free: [] } as Slots<{ request: MemoryAccess; at: number }>,
    serving: { items: [], free: [] } as Slots<Served>,
  }),
}) {
  private readonly node = this.params.node ?? this.copyIndices.at(-1) ?? 0;

  override init(): void {
    this.ports.cpu.advertise({ shared: true });
  }

  onCpu(request: MemoryAccess): void {
    const { params, ports, stats } = this;
    const node = Math.floor(request.address / params.window);
    const offset = request.address - node * params.window;
    if (node >= params.nodes) return ports.cpu.respond(request, 0, "unmapped");
    const isStranded = request.debug && node !== this.node && !ports.side.connected;
    if (offset + request.data.length > params.window || isStranded) return ports.cpu.respond(request, 0, "failed");
    if (!request.debug) (node === this.node ? stats.local : stats.remote).add();
    if (node !== this.node) return this.post(request, keep(this.state.asked, { request, at: this.now }), offset, node);
    request.address = offset;
    this.serve(request, node);
  }

  onMem(response: MemoryAccess): void {
    const { from, id, source } = take(this.state.serving, response.id)!;
    response.source = source;
    if (from !== this.node) return this.post(response, id, response.address, from);
    response.id = id;
    response.address += from * this.params.window;
    this.ports.cpu.respond(response, 0, response.status as "ok");
  }

  onIn(part: Packet): void {
    const whole = this.state.framer.join(part);
    if (whole !== undefined) reassemble(this.state.framer, toPiece(whole, this.params), this);
  }

  /** @internal */
  arrived(message: Packet): void {
    const { params, state, now } = this;
    state.receiveFreeAt = Math.max(state.receiveFreeAt, now) + params.messageTime;
    this.timers.crossed.after(state.receiveFreeAt + params.hostLatency - now, message);
  }

  onSide(message: Packet): void {
    this.onCrossed(message);
  }

  onCrossed(message: Packet): void {
    const { stats } = this;
    const access = decodeAccess(message);
    if (access.status === "pending") {
      if (!access.debug) stats.served.add();
      return this.serve(access, message.source);
    }
    const asked = take(this.state.asked, access.id);
    if (asked === undefined) throw new SimulationError(`a ${describePacket(message)} answers no open access.`);
    if (carriesData(access)) asked.request.data.set(access.data);
    if (!access.debug) stats.latency.add(this.now - asked.at);
    this.ports.cpu.respond(asked.request, 0, access.status);
  }

  override waitingFor(): string | undefined {
    const request = this.state.asked.items.find((asked) => asked)?.request;
    const answer = request && `an answer from node ${Math.floor(request.address / this.params.window)}`;
    return this.state.framer.waitingFor() ?? answer;
  }

  private serve(request: MemoryAccess, from: number): void {
    const { id, source = 0 } = request;
    request.id = keep(this.state.serving, { from, id, source });
    // Each node's harts hold reservations of their own.
    request.source = source * this.params.nodes + from;
    if (this.ports.mem.connected) return this.ports.mem.send(request);
    request.status = "unmapped";
    this.onMem(request);
  }

  private post(access: MemoryAccess, id: number, address: number, node: number): void {
    const { params, ports, state, now } = this;
    const message = newPacket(encodeAccess(access, id, address), this.node, node, now);
    if (access.debug) return ports.side.send(message);
    state.sendFreeAt = Math.max(state.sendFreeAt, now) + params.messageTime;
    const delay = state.sendFreeAt + params.hostLatency - now;
    // Overlapping requests must take effect in order. Responses need none.
    sendWhole(state.framer, ports.out, message, access.status === "pending", params, delay, Infinity);
  }
}

class ShmemSideband extends model({
  help: "Passes debug accesses between SHMEM NICs.",
  params: { nodes: param.integer(undefined, "How many there are.") },
  ports: { nics: sideband.port("subordinate", "By node.", { count: "nodes" }) },
}) {
  onNics(message: Packet): void {
    this.ports.nics[message.destination].send(message);
  }
}

export interface ShmemNicOptions extends Omit<ParamsOf<typeof ShmemNic>, "node" | "nodes"> {
  /** Keeps the NICs' statistics only as sums. */
  totals?: boolean;
}

/** The ports of each node's NIC. Either may stay unconnected, for a node that only computes or only has memory. */
export interface ShmemPorts {
  cpu(node: number): PortRef<"memory", "subordinate">;
  mem(node: number): PortRef<"memory", "manager">;
}

/** Attaches a ShmemNic, named "host0.nic" and so on, to every node of a network. */
export function withShmemNics(scope: Scope, network: Network, options: ShmemNicOptions = {}): ShmemPorts {
  const { totals = false, ...params } = options;
  const { nodes } = network;
  const nics = scope.copies("host", nodes, (host) => host.add("nic", ShmemNic, { ...params, nodes }), { totals });
  const hub = scope.add("sideband", ShmemSideband, { nodes });
  for (let node = 0; node < nodes; node++) {
    network.attach(node, nics.at(node));
    // Long enough not to shorten the windows of a parallel run.
    scope.connect(nics.at(node).side, hub.nics[node], "1us");
  }
  const nicOf = (node: number): ReturnType<typeof nics.at> => (mustBeNode(node, nodes), nics.at(node));
  return { cpu: (node) => nicOf(node).cpu, mem: (node) => nicOf(node).mem };
}
