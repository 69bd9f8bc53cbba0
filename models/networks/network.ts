import { InputError, type LinkOptions, type PortRef, type Scope, type Timebase } from "../../core/index.ts";
import type { ParamsOf } from "../options.ts";
import { FlitRouter } from "./flit-router.ts";
import { PacketRouter } from "./packet-router.ts";
import { checked, type Topology } from "./topologies/topology.ts";

type Input = PortRef<"packet", "subordinate">;
type Output = PortRef<"packet", "manager">;

/** What a node has. It may only send, or only receive. */
export interface NodePorts {
  readonly in?: Input;
  readonly out?: Output;
}

/** What every kind of network is to its nodes. They send packets to each other's numbers, and get them whole or in parts. */
export interface Network {
  readonly nodes: number;
  /** The sides of the grid in which the nodes are numbered, if there is one. */
  readonly shape?: readonly number[];
  attach(node: number, ports: NodePorts): void;
}

export interface RouterPorts {
  readonly in: readonly Input[];
  readonly out: readonly Output[];
}

interface Wiring {
  /** The latency between two routers: one for all, or a function of their numbers. */
  link?: string | ((from: number, to: number) => string);
  /** The latency between a node and its router; by default that between routers. */
  nodeLink?: string;
  /** Keeps the routers' statistics only as sums. */
  totals?: boolean;
  /** May add a router of its own to `site`, such as one in RTL, in place of the network's. */
  router?: (site: Scope, index: number) => RouterPorts | undefined;
}

export type FlitNetworkOptions = Wiring & ParamsOf<typeof FlitRouter>;
export type PacketNetworkOptions = Wiring & ParamsOf<typeof PacketRouter>;

export function mustBeNode(node: number, nodes: number): void {
  if (!Number.isInteger(node) || node < 0 || node >= nodes)
    throw new InputError(`there is no node ${String(node)}: they are numbered 0 to ${nodes - 1}.`);
}

export function connectNode(scope: Scope, node: NodePorts, edge: Required<NodePorts>, link: LinkOptions): void {
  // A component's handle throws when asked for a port that it lacks.
  const [input, output] = ["in" in node ? node.in : undefined, "out" in node ? node.out : undefined];
  if (!input && !output) throw new InputError('a node needs a packet port named "in" or "out", or both.');
  if (output) scope.connect(output, edge.in, link);
  if (input) scope.connect(edge.out, input, link);
}

/** By a system's timebase, which is its own. Routers that are not ours, such as RTL, do not tell their topology. */
const topologiesWithOwnRouters = new WeakMap<Timebase, Set<Topology>>();

/** The topologies of a system's networks that were given a `router`. */
export function topologiesOf(timebase: Timebase): Topology[] {
  return [...(topologiesWithOwnRouters.get(timebase) ?? [])];
}

function build(
  scope: Scope,
  topology: Topology,
  Router: typeof FlitRouter | typeof PacketRouter,
  usualLink: string,
  { link = usualLink, nodeLink, totals = false, router: replace, ...params }: Wiring,
): Network {
  const { nodes, routers, radix, shape, name } = checked(topology);
  if (replace && totals) throw new InputError("totals need all routers to be alike, so they cannot go with router.");
  if (replace) topologiesWithOwnRouters.set(scope.timebase, new Set([...topologiesOf(scope.timebase), topology]));
  const add = (site: Scope, index?: number): RouterPorts =>
    site.add("router", Router as typeof FlitRouter, { ...params, topology, index });
  const sites = replace
    ? Array.from({ length: routers }, (_, index) =>
        scope.group(`site${index}`, (site) => replace(site, index) ?? add(site, index)),
      )
    : scope.copies("site", routers, add, { totals });

  for (let from = 0; from < routers; from++) {
    const { out } = sites.at(from)!;
    for (let port = 0; port < radix; port++) {
      const to = topology.peerOf(from, port);
      if (to === undefined) continue;
      const back = to.router >= 0 && to.router < routers ? topology.peerOf(to.router, to.port) : undefined;
      if (back?.router !== from || back.port !== port)
        throw new InputError(`in ${name}, port ${port} of router ${from} leads to a port that does not lead back.`);
      scope.connect(
        out[port],
        sites.at(to.router)!.in[to.port],
        typeof link === "function" ? link(from, to.router) : link,
      );
    }
  }
  return {
    nodes,
    shape,
    attach(node, ports) {
      mustBeNode(node, nodes);
      const { router, port } = topology.portOf(node);
      const site = sites.at(router)!;
      const edge = { in: site.in[port], out: site.out[port] };
      connectNode(scope, ports, edge, nodeLink ?? (typeof link === "function" ? usualLink : link));
    },
  };
}

/** Adds a FlitRouter for each router of a topology, named "site0.router" and so on. Links take one cycle by default. */
export function flitNetwork(scope: Scope, topology: Topology, options: FlitNetworkOptions = {}): Network {
  const { timebase } = scope;
  const cycle = timebase.period(options.clock ?? (FlitRouter.declaration.params!.clock.fallback as string));
  return build(scope, topology, FlitRouter, timebase.format(Math.floor(cycle.ticks)), options);
}

/** Adds a PacketRouter for each router of a topology, named "site0.router" and so on. Links take 10 ns by default. */
export function packetNetwork(scope: Scope, topology: Topology, options: PacketNetworkOptions = {}): Network {
  return build(scope, topology, PacketRouter, "10ns", options);
}
