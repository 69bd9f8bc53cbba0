import { InputError, type Scope } from "../../../core/index.ts";
import { mustBeCount, type ParamsOf } from "../../options.ts";
import { connectNode, mustBeNode, type Network } from "../network.ts";
import { EthernetMac } from "./mac.ts";
import { EthernetSwitch } from "./switch.ts";

export interface EthernetOptions
  extends Omit<ParamsOf<typeof EthernetSwitch>, "ports">, Pick<ParamsOf<typeof EthernetMac>, "raw" | "mtu" | "queue"> {
  nodes: number;
  /** Of each cable, each way; 10 Gb/s by default. */
  bandwidth?: string;
  /** The latency of each cable; 1 µs by default. */
  link?: string;
  /** The latency between a node and its MAC; 1 ns by default. */
  nodeLink?: string;
  /** The nodes whose frames are captured. */
  capture?: readonly number[];
}

/** Adds a switch, and for each node a cable and a MAC named "mac0" and so on. */
export function ethernet(scope: Scope, options: EthernetOptions): Network {
  mustBeCount("an Ethernet's nodes", options?.nodes);
  const {
    nodes,
    bandwidth = "10Gb/s",
    link = "1us",
    nodeLink = "1ns",
    capture = [],
    raw,
    mtu,
    queue,
    ...rest
  } = options;
  if (!Array.isArray(capture)) throw new InputError("capture is a list of nodes, such as [0].");
  for (const node of capture) mustBeNode(node, nodes);
  const hub = scope.add("switch", EthernetSwitch, { ...rest, ports: nodes });
  const macs = Array.from({ length: nodes }, (_, node) => {
    const mac = scope.add(`mac${node}`, EthernetMac, { node, raw, mtu, queue, capture: capture.includes(node) });
    scope.connect(mac.tx, hub.rx[node], { latency: link, bandwidth });
    scope.connect(hub.tx[node], mac.rx, { latency: link, bandwidth });
    return mac;
  });
  return {
    nodes,
    attach(node, ports) {
      mustBeNode(node, nodes);
      connectNode(scope, ports, macs[node], nodeLink);
    },
  };
}
