import { createHash } from "node:crypto";
import { InputError } from "../../../core/index.ts";
import { mustKnow } from "../../options.ts";
import { checked, type RouterPort, type Topology } from "./topology.ts";

export interface GraphTopologyOptions {
  /** The router of each node. */
  nodes: readonly number[];
  /** Pairs of routers, which are numbered from 0. */
  links: readonly (readonly [number, number])[];
}

const MOST_ROUTERS = 8192;

/**
 * Any connected graph, routed up, then down: routers are ranked by a breadth-first search from router 0, and a packet
 * takes the shortest path that never goes towards the root after going away from it.
 */
export function graphTopology(options: GraphTopologyOptions): Topology {
  mustKnow("graphTopology", options, ["nodes", "links"]);
  const { nodes, links } = options ?? {};
  if (!Array.isArray(nodes) || !Array.isArray(links))
    throw new InputError("give each node's router and the links, such as { nodes: [0, 1], links: [[0, 1]] }.");
  /** By router and port. */
  const peers: (RouterPort | undefined)[][] = [[]];
  function newPort(router: number): RouterPort {
    if (!Number.isInteger(router) || router < 0 || router >= MOST_ROUTERS)
      throw new InputError(`${String(router)} is not a router: they are numbered from 0, up to ${MOST_ROUTERS - 1}.`);
    while (peers.length <= router) peers.push([]);
    return { router, port: peers[router].push(undefined) - 1 };
  }
  const nodePorts = nodes.map(newPort);
  for (const link of links) {
    if (link?.length !== 2 || link[0] === link[1])
      throw new InputError(`the link ${JSON.stringify(link)} is not a pair of different routers.`);
    const [a, b] = [newPort(link[0]), newPort(link[1])];
    peers[a.router][a.port] = b;
    peers[b.router][b.port] = a;
  }

  const ranks = new Map([[0, 0]]);
  for (const [router] of ranks) {
    for (const peer of peers[router]) if (peer && !ranks.has(peer.router)) ranks.set(peer.router, ranks.size);
  }
  const stray = peers.findIndex((_, router) => !ranks.has(router));
  if (stray >= 0) throw new InputError(`no links lead from router 0 to router ${stray}.`);
  const ranked = [...ranks.keys()];
  const isDown = (from: number, to: number): boolean => ranks.get(to)! > ranks.get(from)!;

  /** By router, the port towards a target: first for packets that may only go down, then for those that may climb. */
  function tableTo(target: number): [Uint16Array, Uint16Array] {
    const distances = peers.map((_, router) => (router === target ? 0 : Infinity));
    const ports = new Uint16Array(peers.length);
    const relax = (router: number, down: boolean): void =>
      peers[router].forEach((peer, port) => {
        if (!peer || isDown(router, peer.router) !== down || distances[peer.router] + 1 >= distances[router]) return;
        distances[router] = distances[peer.router] + 1;
        ports[router] = port;
      });
    for (let rank = ranked.length - 1; rank >= 0; rank--) relax(ranked[rank], true);
    const descending = ports.slice();
    for (const router of ranked) relax(router, false);
    return [descending, ports];
  }
  const tables = new Map<number, [Uint16Array, Uint16Array]>();

  const hash = createHash("sha256").update(JSON.stringify([nodes, links]));
  return checked({
    name: `graphTopology(${hash.digest("hex").slice(0, 16)})`,
    nodes: nodes.length,
    routers: peers.length,
    radix: Math.max(...peers.map(({ length }) => length)),
    vcClasses: 1,
    portOf: (node) => nodePorts[node],
    peerOf: (router, port) => peers[router][port],
    route({ destination }, { index }, port) {
      const target = nodePorts[destination];
      if (target.router === index) return { port: target.port };
      if (!tables.has(target.router)) tables.set(target.router, tableTo(target.router));
      const from = peers[index][port];
      return { port: tables.get(target.router)![from && isDown(from.router, index) ? 0 : 1][index] };
    },
  });
}
