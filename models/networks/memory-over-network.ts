import { InputError, type PortRef, type Scope } from "../../core/index.ts";
import type { Region } from "../interconnects/address-map.ts";
import { Bus } from "../interconnects/bus.ts";
import { mustKnow } from "../options.ts";
import { ManagerInterface, Sideband, SubordinateInterface } from "./memory-interfaces.ts";
import type { Network } from "./network.ts";

export interface MemoryOverNetworkOptions {
  /** The node of each manager. */
  managers: readonly number[];
  /** The node of each subordinate, in the order of the map. */
  subordinates: readonly number[];
  /** As for a Bus. By default the subordinates take turns at 64 bytes each. */
  map?: readonly Region[];
  /** From a manager's address decoder to its interface, each way; 1 ns by default. */
  latency?: string;
  /** Sends messages as real bytes, with a header of 16, so that they pass through RTL routers. */
  serialise?: boolean;
}

/** Stands where a Crossbar would, with the same ports, and carries requests, responses and snoops in packets. */
export function memoryOverNetwork(
  scope: Scope,
  network: Network,
  options: MemoryOverNetworkOptions,
): { cpu: PortRef<"memory", "subordinate">[]; mem: PortRef<"memory", "manager">[] } {
  mustKnow("memoryOverNetwork", options, ["managers", "subordinates", "map", "latency", "serialise"]);
  if (![options?.managers, options?.subordinates].every((nodes) => Array.isArray(nodes) && nodes.length > 0))
    throw new InputError("list the nodes of each side, such as { managers: [0, 1, 2], subordinates: [3] }.");
  const [managers, subordinates] = [[...options.managers], [...options.subordinates]];
  const { map = [{ count: subordinates.length, interleave: 64 }], latency = "1ns", serialise } = options;
  const sideband = scope.add("sideband", Sideband, { managers: managers.length, subordinates: subordinates.length });

  const cpu = managers.map((node, index) =>
    scope.group(`manager${index}`, (group) => {
      const decoder = group.add("decoder", Bus, { map, latency: "0ns" });
      if (decoder.mem.length !== subordinates.length)
        throw new InputError(`the map has ${decoder.mem.length} subordinates, but ${subordinates.length} are listed.`);
      const edge = group.add("interface", ManagerInterface, { index, node, peers: subordinates, serialise });
      decoder.mem.forEach((port, to) => group.connect(port, edge.cpu[to], latency));
      group.connect(edge.side, sideband.managers[index], latency);
      network.attach(node, edge);
      return decoder.cpu[0];
    }),
  );
  const mem = subordinates.map((node, index) =>
    scope.group(`subordinate${index}`, (group) => {
      const edge = group.add("interface", SubordinateInterface, { index, node, peers: managers, serialise });
      group.connect(edge.side, sideband.subordinates[index], latency);
      network.attach(node, edge);
      return edge.mem;
    }),
  );
  return { cpu, mem };
}
