import { InputError, param, type Random, SimulationError } from "../../../core/index.ts";
import { describePacket, type Packet } from "../../../protocols/index.ts";
import { mustBeCount } from "../../options.ts";

/** A router's input and output of one index. */
export interface RouterPort {
  readonly router: number;
  readonly port: number;
}

/** What routing may know of the router that a packet is in. */
export interface RouterView {
  readonly index: number;
  readonly random: Random;
  /** The bytes that are queued for an output, here and in the next router. */
  load(port: number): number;
}

/** Where a packet goes next. Without a class it may take any virtual channel. */
export interface Hop {
  readonly port: number;
  readonly vcClass?: number;
}

/** How routers are joined, and how packets find their way. It must not change during a run. */
export interface Topology {
  /** Its kind and all its options. A checkpoint notices another topology by this. */
  readonly name: string;
  readonly nodes: number;
  readonly routers: number;
  /** The ports of a router; some may be unused. */
  readonly radix: number;
  /** How many classes of virtual channel its routing needs to be free of deadlock. */
  readonly vcClasses: number;
  /** The sides of the grid in which its nodes are numbered, the fastest first, if there is one. */
  readonly shape?: readonly number[];
  portOf(node: number): RouterPort;
  /** The other end of a port's link; undefined for a node's port or an unused one. */
  peerOf(router: number, port: number): RouterPort | undefined;
  /** Called once a router for each packet, which came in at `port` on a channel of `vcClass`. It may set `packet.route`. */
  route(packet: Packet, router: RouterView, port: number, vcClass: number): Hop;
}

const MOST_NODES = 1 << 24;
const MOST_PORTS = 4096;

export const product = (values: readonly number[]): number => values.reduce((all, value) => all * value, 1);

export function checked(topology: Topology): Topology {
  if ((["portOf", "peerOf", "route"] as const).some((method) => typeof topology?.[method] !== "function"))
    throw new InputError("a topology has portOf, peerOf and route. Make one with a call such as mesh([4, 4]).");
  const { name, nodes, routers, radix } = topology;
  for (const count of ["nodes", "routers", "radix", "vcClasses"] as const)
    mustBeCount(`the ${count} of ${name}`, topology[count]);
  if (nodes > MOST_NODES || routers > MOST_NODES || radix > MOST_PORTS)
    throw new InputError(
      `${name} passes the limits: ${MOST_NODES} nodes or routers, and ${MOST_PORTS} ports a router.`,
    );
  return topology;
}

/** The parameters that place a router in its network. */
export const PLACE = {
  topology: param.custom("topology", undefined, "The network that it is part of.", checked),
  index: param.integer(undefined, "Which of its routers this is; by default, which copy of its group.").optional(),
};

export const radixOf = ({ topology }: { topology: Topology }): number => topology.radix;

export function mustBeForNode({ nodes }: Topology, packet: Packet): void {
  const { destination } = packet;
  if (!(destination >= 0 && destination < nodes && Number.isInteger(destination)))
    throw new SimulationError(`a ${describePacket(packet)} came, but the nodes are 0 to ${nodes - 1}.`);
}

/** Routes a packet, and refuses a way that leads nowhere. */
export function nextHop(
  topology: Topology,
  packet: Packet,
  router: RouterView & { readonly ports: { readonly out: readonly { readonly connected: boolean }[] } },
  port: number,
  vcClass: number,
): Hop {
  mustBeForNode(topology, packet);
  const hop = topology.route(packet, router, port, vcClass);
  if (router.ports.out[hop.port]?.connected !== true) {
    throw new SimulationError(
      `a ${describePacket(packet)} is routed to port ${hop.port}, which leads nowhere. Is node ${packet.destination} attached?`,
    );
  }
  if (hop.vcClass !== undefined && !(hop.vcClass >= 0 && hop.vcClass < topology.vcClasses))
    throw new SimulationError(`${topology.name} chose class ${hop.vcClass}, but has ${topology.vcClasses} vcClasses.`);
  return hop;
}
