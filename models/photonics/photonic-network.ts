import { InputError, type Scope } from "../../core/index.ts";
import { connectNode, mustBeNode, type Network } from "../networks/network.ts";
import type { Topology } from "../networks/topologies/topology.ts";
import { mustKnow, type ParamsOf } from "../options.ts";
import { BUDGET_OPTIONS, budgetOf, opticsOf, type PhotonicBudgetOptions } from "./budget.ts";
import { checkedPath, linkBetween } from "./devices.ts";
import { PhotonicGateway, wholeTicks } from "./gateway.ts";
import { PhotonicMeter } from "./meter.ts";
import { PhotonicSwitch } from "./switch.ts";

export interface PhotonicNetworkOptions
  extends
    PhotonicBudgetOptions,
    Pick<ParamsOf<typeof PhotonicSwitch>, "latency" | "whenBlocked">,
    Pick<ParamsOf<typeof PhotonicGateway>, "queue" | "burst" | "backoff"> {
  /** The latency of a control wire; 1 ns by default. None is faster than the light beside it. */
  wire?: string;
  /** The latency between a node and its gateway; by default a wire's. */
  nodeLink?: string;
  /** Keeps the switches' and gateways' statistics only as sums. */
  totals?: boolean;
}

const OPTIONS = [
  ...BUDGET_OPTIONS,
  "latency",
  "whenBlocked",
  "queue",
  "burst",
  "backoff",
  "wire",
  "nodeLink",
  "totals",
];
/** These Links are used only after the simulation. They are long so as not to shorten its windows. */
const METER_LINK = "1ms";

/** Adds a circuit-switched photonic network: "site0.switch" and so on, "edge0.gateway" and so on, and "optics". */
export function photonicNetwork(scope: Scope, topology: Topology, options: PhotonicNetworkOptions = {}): Network {
  mustKnow("photonic", options, OPTIONS);
  const { latency, whenBlocked, queue, burst, backoff, wire = "1ns", nodeLink = wire, totals = false } = options;
  const optics = opticsOf(options);
  const budget = budgetOf(topology, optics);
  const { devices, link } = optics;
  const { nodes, routers, radix, shape, name } = topology;
  const { timebase } = scope;

  const meter = scope.add("optics", PhotonicMeter, { parts: routers + nodes, budget, ...devices });
  const switchParams = { topology, design: options.design, link, latency, whenBlocked };
  const switches = scope.copies("site", routers, (site) => site.add("switch", PhotonicSwitch, switchParams), {
    totals,
  });
  const gatewayParams = { nodes, gbps: budget.gbps, lightPsPerCm: devices.lightPsPerCm, queue, burst, backoff };
  const gateways = scope.copies("edge", nodes, (edge) => edge.add("gateway", PhotonicGateway, gatewayParams), {
    totals,
  });
  [...switches, ...gateways].forEach((part, index) => scope.connect(part.meter, meter.parts[index], METER_LINK));

  const wireBetween = (a: number, b: number): string => {
    const cm = Math.max(checkedPath(linkBetween(link, a, b)).cm ?? 0, checkedPath(linkBetween(link, b, a)).cm ?? 0);
    const flight = wholeTicks(cm * devices.lightPsPerCm * 1e-12 * timebase.ticksPerSecond);
    return flight > timebase.ticks(wire) ? timebase.format(flight) : wire;
  };
  for (let from = 0; from < routers; from++) {
    for (let port = 0; port < radix; port++) {
      const to = topology.peerOf(from, port);
      if (to === undefined) continue;
      const back = topology.peerOf(to.router, to.port);
      if (back?.router !== from || back.port !== port)
        throw new InputError(`in ${name}, port ${port} of router ${from} leads to a port that does not lead back.`);
      if (to.router * radix + to.port < from * radix + port) continue;
      scope.connect(switches.at(from).links[port], switches.at(to.router).links[to.port], wireBetween(from, to.router));
    }
  }
  for (let node = 0; node < nodes; node++) {
    const { router, port } = topology.portOf(node);
    scope.connect(gateways.at(node).control, switches.at(router).links[port], wire);
  }
  return {
    nodes,
    shape,
    attach(node, ports) {
      mustBeNode(node, nodes);
      connectNode(scope, ports, gateways.at(node), nodeLink);
    },
  };
}
