// What the learned surrogates of like targets are made from.
import type { Model, PortDeclaration, PortRef } from "../../../core/index.ts";
import type { SubordinateOptions } from "../../../protocols/memory/ports.ts";
import type { Maker } from "../../function/function.ts";
import type { Site } from "../../targets/site.ts";
import { settledPorts, type Target } from "../../targets/targets.ts";
import type { Range } from "./range.ts";

export interface Blueprint {
  /** One for each port of the boundary, in its order. */
  ports: Record<string, PortDeclaration>;
  /** For each, whether its Link has a bandwidth, and so must get messages in the order of their times. */
  hasBandwidth: boolean[];
  /** Without one, the surrogate only keeps time. */
  maker: Maker | undefined;
  range: Range;
  /** In ticks. */
  cycle: number;
  sourceHash: string;
}

/** A target's boundary ports with their credits, each by itself. */
function portsOf({ graph, ports }: Target, serves: readonly string[]): Blueprint["ports"] {
  const groups = ports.map((port) => graph.portGroupOf(port));
  const entries = ports.map((port, at): [string, PortDeclaration] => {
    const { name } = groups[at];
    const own = settledPorts(graph.kindOf(graph.ownerOf(port)))[name];
    const options: Record<string, unknown> = { ...own.options, count: undefined };
    const offered = (own.options as SubordinateOptions).serves;
    if (offered) options.serves = offered.filter((feature) => serves.includes(feature));
    // A packet keeps its credit until it is taken, and comes whole or in parts, but never ahead of its time.
    if (own.protocol.name === "packet" && own.role === "subordinate") Object.assign(options, { holds: true, pace: 0 });
    const isShared = groups.some((other, place) => place !== at && other.name === name);
    return [isShared ? `${name}_${at}` : name, { ...own, options }];
  });
  return Object.fromEntries(entries);
}

export function blueprintOf(
  target: Target,
  maker: Maker | undefined,
  range: Range,
  cycle: number,
  sourceHash: string,
): Blueprint {
  const hasBandwidth = target.ports.map((port) => target.graph.linkOf(port).bytesPerTick > 0);
  return { ports: portsOf(target, maker?.serves ?? []), hasBandwidth, maker, range, cycle, sourceHash };
}

/** Returns its ports, in the order of the boundary. */
export function addSurrogate(site: Site, model: Model): PortRef[] {
  const added = site.add(model);
  return Object.keys(model.declaration.ports!).map((name) => added[name] as PortRef);
}
