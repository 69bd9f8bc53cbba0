import { type Graph, NONE } from "../../../core/graph.ts";
import { Kind } from "../../../core/kind.ts";
import { amountOf } from "../../../core/protocol.ts";
import { Period, type Ticks } from "../../../core/time.ts";
import { topologiesOf } from "../../../models/networks/network.ts";
import type { Topology } from "../../../models/networks/topologies/topology.ts";
import type { PacketInputOptions } from "../../../protocols/packet/ports.ts";
import { digestOf, type Source, sourceOf } from "../../fit/source.ts";
import type { Target } from "../../targets/targets.ts";

/** What an input offers its sender. */
export interface Terms {
  channels: number;
  credits: number;
  creditBytes: number;
}

/** A network as its surrogate needs it. A link is numbered router · radix + port, and so is the input of that index. */
export interface Layout {
  readonly topology: Topology;
  /** The routers' kinds, one for each model with its parameters, and each router's place among them. */
  readonly kinds: readonly Kind[];
  readonly kindOf: Int32Array;
  /** The latency of a link between routers, and the least of any; 0 if there is none. */
  linkTicks(link: number): Ticks;
  readonly leastLinkTicks: Ticks;
  readonly isUneven: boolean;
  readonly nodeLinkTicks: Ticks;
  /** Of the routers' fastest clock; 0 if they have none. */
  readonly cycleTicks: number;
  readonly terms: Terms;
  /** For each boundary port: its link if it is an output, or the complement (~link) if it is an input. */
  readonly boundary: Int32Array;
}

const PLACING_PARAMS = ["topology", "index", "ties"];
const NOT_A_NETWORK = "is not a whole network made by flitNetwork or packetNetwork, with one component for each router";

/** Where a router's inputs and outputs begin among its ports, if it has enough of them. */
function offsetsOf({ layout }: Kind, radix: number): [input: number, output: number] | undefined {
  const [input, output] = ["in", "out"].map((name) =>
    layout.groups.find(
      (each) => each.name === name && each.count >= radix && each.declaration.protocol.name === "packet",
    ),
  );
  return input && output && [input.offset, output.offset];
}

function termsAt(graph: Graph, port: number): Terms {
  const options = graph.portGroupOf(port).declaration.options as PacketInputOptions;
  const { params } = graph.kindOf(graph.ownerOf(port));
  const [channels = 1, credits = 0, creditBytes = 0] = [options.channels, options.credits, options.creditBytes].map(
    (amount) => amountOf(amount, params),
  );
  return { channels, credits, creditBytes };
}

/** A router's source, without the parameters that only say where it is. */
function routerSourceOf(kind: Kind, { timebase }: Target): Source {
  const [given, params] = [kind.given, kind.params].map((all) =>
    Object.fromEntries(Object.entries(all).filter(([name]) => !PLACING_PARAMS.includes(name))),
  );
  return sourceOf(new Kind(kind.model, given, params, kind.layout), timebase);
}

function read(target: Target, topology: Topology): Layout | undefined {
  const { graph, members, ports } = target;
  const { routers, radix } = topology;
  if (members.length !== routers) return undefined;
  const kinds: Kind[] = [];
  const places = new Map<Kind, number>();
  const kindOf = new Int32Array(routers);
  const offsets: [number, number][] = [];
  for (let router = 0; router < routers; router++) {
    const kind = graph.kindOf(members[router]);
    if (!places.has(kind)) {
      const found = offsetsOf(kind, radix);
      if (found === undefined) return undefined;
      places.set(kind, kinds.push(kind) - 1);
      offsets.push(found);
    }
    kindOf[router] = places.get(kind)!;
  }
  const portAt = (router: number, side: 0 | 1, port: number): number =>
    graph.firstPortOf(members[router]) + offsets[kindOf[router]][side] + port;

  let [first, least] = [0, 0];
  let latencies: Float64Array | undefined;
  for (let link = 0, router = 0; router < routers; router++) {
    for (let port = 0; port < radix; port++, link++) {
      const to = topology.peerOf(router, port);
      if (to === undefined) continue;
      const output = portAt(router, 1, port);
      if (graph.peerOf(output) === NONE || graph.peerOf(output) !== portAt(to.router, 0, to.port)) return undefined;
      const { latency } = graph.linkOf(output);
      first ||= latency;
      least = Math.min(least || latency, latency);
      if (latency !== first) (latencies ??= new Float64Array(routers * radix).fill(first))[link] = latency;
    }
  }

  const boundary = new Int32Array(ports.length);
  for (let at = 0, router = 0; at < ports.length; at++) {
    while (members[router] !== graph.ownerOf(ports[at])) router++;
    const [input, output] = [ports[at] - portAt(router, 0, 0), ports[at] - portAt(router, 1, 0)];
    if (input >= 0 && input < radix) boundary[at] = ~(router * radix + input);
    else if (output >= 0 && output < radix) boundary[at] = router * radix + output;
    else return undefined;
  }
  const clocks = kinds.flatMap(({ params }) => Object.values(params).filter((value) => value instanceof Period));
  const edge = topology.portOf(0);
  return {
    topology,
    kinds,
    kindOf,
    linkTicks: (link) => latencies?.[link] ?? first,
    leastLinkTicks: least,
    isUneven: latencies !== undefined,
    nodeLinkTicks: graph.linkOf(ports[0]).latency,
    cycleTicks: clocks.reduce((fastest, { ticks }) => Math.min(fastest || ticks, ticks), 0),
    terms: termsAt(graph, portAt(edge.router, 0, edge.port)),
    boundary,
  };
}

function find(target: Target): Layout | string {
  const { graph, members, ports, timebase } = target;
  if (ports.length === 0) return "has nothing attached";
  if (ports.some((port) => graph.portGroupOf(port).declaration.protocol.name !== "packet")) return NOT_A_NETWORK;
  const teller = members.find((id) => graph.kindOf(id).model.declaration.params?.topology?.takes === "topology");
  const candidates = teller === undefined ? topologiesOf(timebase) : [graph.kindOf(teller).params.topology as Topology];
  const layouts = candidates.flatMap((topology) => read(target, topology) ?? []);
  if (layouts.length === 0) return NOT_A_NETWORK;
  const [layout] = layouts;
  const rival = layouts.find(({ topology }) => topology.name !== layout.topology.name);
  if (rival)
    return `is wired as both ${layout.topology.name} and ${rival.topology.name}, and no router tells which it is`;
  const offered = JSON.stringify(layout.terms);
  const isSeen = new Set<Kind>();
  const odd = ports.find((port, at) => {
    const isNew = layout.boundary[at] < 0 && isSeen.size < isSeen.add(graph.kindOf(graph.ownerOf(port))).size;
    return isNew && JSON.stringify(termsAt(graph, port)) !== offered;
  });
  return odd === undefined ? layout : `has other channels or credits at ${graph.portName(odd)} than at node 0`;
}

const found = new WeakMap<Target, Layout | string>();

/** A target's layout, or why it has none, in words that follow "it". */
export function layoutOf(target: Target): Layout | string {
  if (!found.has(target)) found.set(target, find(target));
  return found.get(target)!;
}

/** What a fit depends on: the routers, the family of the topology, its routing and the shortest link, but not the size. */
export function networkSourceOf(target: Target): Source {
  const { kinds, topology, leastLinkTicks } = layoutOf(target) as Layout;
  const distinct = new Map(
    kinds.map((kind) => routerSourceOf(kind, target)).map((each) => [JSON.stringify(each), each]),
  );
  const sources = [...distinct].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, source]) => source);
  // A topology's name ends with its routing, where it has a choice; the usual one goes without saying.
  const [, routing] = /; (valiant|adaptive|ugal.*)(?:\)$|;)/.exec(topology.name) ?? [];
  const shared = {
    topology: /^[A-Za-z]*/.exec(topology.name)![0],
    link: target.timebase.format(leastLinkTicks),
    ...(routing && { routing }),
  };
  const gathered = (field: "params" | "given"): Record<string, string> => {
    const own = sources.flatMap((source, at) =>
      Object.entries(source[field]).map(([name, value]) => [
        at === 0 ? name : `${name} (${source.model} ${at})`,
        value,
      ]),
    );
    return { ...(Object.fromEntries(own) as Record<string, string>), ...shared };
  };
  return {
    model: `network of ${[...new Set(sources.map(({ model }) => model))].join(" and ")}`,
    hash: digestOf(sources.map(({ hash }) => hash)),
    params: gathered("params"),
    given: gathered("given"),
    timebase: target.timebase.text,
  };
}
