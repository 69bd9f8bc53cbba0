import type { PortRef, Scope } from "../../core/index.ts";
import { connectNode, mustBeNode, type Network, type NodePorts } from "../networks/network.ts";
import type { ParamsOf } from "../options.ts";
import { Nic } from "./nic.ts";
import { PortalsNic } from "./portals/portals-nic.ts";

export interface NicWiring {
  /** The latency between a host and its NIC; 1 ns by default. The NIC's own `hostLatency` comes on top. */
  hostLink?: string;
  /** Keeps the NICs' statistics only as sums. */
  totals?: boolean;
}

export type NicOptions = NicWiring & ParamsOf<typeof Nic>;

export interface NicNetwork extends Network {
  /** The DMA port of a node's NIC, which may be connected to that node's memory. */
  mem(node: number): PortRef<"memory", "manager">;
}

interface NicPorts extends Required<NodePorts> {
  readonly fromHost: PortRef<"packet", "subordinate">;
  readonly toHost: PortRef<"packet", "manager">;
}

/** A network whose nodes are the host sides of these NICs. */
function behind(scope: Scope, network: Network, nicOf: (node: number) => NicPorts, hostLink = "1ns"): Network {
  return {
    nodes: network.nodes,
    shape: network.shape,
    attach(node, ports) {
      mustBeNode(node, network.nodes);
      const nic = nicOf(node);
      connectNode(scope, ports, { in: nic.fromHost, out: nic.toHost }, hostLink);
      network.attach(node, nic);
    },
  };
}

/** Gives each node of a network a Nic, named "host0.nic" and so on. What attaches to the result sends whole messages. */
export function withNics(scope: Scope, network: Network, options: NicOptions = {}): NicNetwork {
  const { hostLink, totals = false, ...params } = options;
  const nics = scope.copies("host", network.nodes, (host) => host.add("nic", Nic, params), { totals });
  return {
    ...behind(scope, network, (node) => nics.at(node), hostLink),
    mem(node) {
      mustBeNode(node, network.nodes);
      return nics.at(node).mem;
    },
  };
}

export type PortalsNicOptions = NicWiring & ParamsOf<typeof PortalsNic>;

/** Gives each node of a network a PortalsNic, named "host0.nic" and so on. */
export function withPortalsNics(scope: Scope, network: Network, options: PortalsNicOptions = {}): Network {
  const { hostLink, totals = false, ...params } = options;
  const nics = scope.copies("host", network.nodes, (host) => host.add("nic", PortalsNic, params), { totals });
  return behind(scope, network, (node) => nics.at(node), hostLink);
}
