import { InputError } from "../../../core/index.ts";
import { mustBeCount, mustBeOneOf, mustKnow } from "../../options.ts";
import { checked, type RouterView, type Topology } from "./topology.ts";

export interface DragonflyOptions {
  nodesPerRouter: number;
  routersPerGroup: number;
  /** A router's links to other groups. Those that cannot be shared evenly among the groups are unused. */
  globalLinks: number;
  /** By default the most there can be: routersPerGroup · globalLinks + 1. */
  groups?: number;
  /** Straight to the destination's group (the default), by way of a random group, or whichever seems quicker. */
  routing?: "minimal" | "valiant" | "ugal";
  /** For UGAL: by how many queued bytes times hops the detour must win; 64 by default. */
  bias?: number;
}

/** Groups of fully joined routers, with links between every two groups. A router's ports: nodes, local, global. */
export function dragonfly(options: DragonflyOptions): Topology {
  mustKnow("dragonfly", options, ["nodesPerRouter", "routersPerGroup", "globalLinks", "groups", "routing", "bias"]);
  for (const name of ["nodesPerRouter", "routersPerGroup", "globalLinks"] as const) mustBeCount(name, options?.[name]);
  const { nodesPerRouter: locals, routersPerGroup: size, globalLinks, routing = "minimal", bias = 64 } = options;
  const { groups = size * globalLinks + 1 } = options;
  mustBeCount("groups", groups);
  mustBeOneOf("routing", routing, ["minimal", "valiant", "ugal"]);
  if (!Number.isFinite(bias)) throw new InputError(`the bias must be a number, not ${String(bias)}.`);
  if (groups < 2 || groups > size * globalLinks + 1)
    throw new InputError(
      `with ${size * globalLinks} links a group, there can be 2 to ${size * globalLinks + 1} groups.`,
    );

  const others = groups - 1;
  const linksPerPair = Math.floor((size * globalLinks) / others);
  const firstGlobal = locals + size - 1;
  const groupOf = (router: number): number => Math.floor(router / size);
  const localPort = (from: number, to: number): number => locals + (to % size) - (to > from ? 1 : 0);
  /** Which of a group's global links leads to another group. */
  const linkTo = (from: number, to: number, choice: number): number =>
    (choice % linksPerPair) * others + ((to - from + groups) % groups) - 1;
  const ownerOf = (group: number, link: number): number => group * size + Math.floor(link / globalLinks);

  function portTowards(router: number, group: number, destination: number): number {
    const link = linkTo(groupOf(router), group, destination);
    const owner = ownerOf(groupOf(router), link);
    return owner === router ? firstGlobal + (link % globalLinks) : localPort(router, owner);
  }

  /** The links that a packet crosses from a router, through each of some groups, to its destination. */
  function hops(router: number, through: number[], destination: number): number {
    let count = 0;
    for (const group of through) {
      const from = groupOf(router);
      count += ownerOf(from, linkTo(from, group, destination)) === router ? 1 : 2;
      router = ownerOf(group, linkTo(group, from, destination));
    }
    return count + (router === Math.floor(destination / locals) ? 0 : 1);
  }

  /** The group that a new packet passes through, or -1 for none. */
  function detour(router: RouterView, destination: number): number {
    const { index } = router;
    const [from, to] = [groupOf(index), groupOf(Math.floor(destination / locals))];
    if (routing === "minimal" || from === to || groups === 2) return -1;
    let via = router.random.below(groups - 2);
    if (via >= Math.min(from, to)) via++;
    if (via >= Math.max(from, to)) via++;
    const cost = (...through: number[]): number =>
      router.load(portTowards(index, through[0], destination)) * hops(index, through, destination);
    return routing === "valiant" || cost(to) > cost(via, to) + bias ? via : -1;
  }

  return checked({
    name: `dragonfly(${locals}, ${size}, ${globalLinks}; ${groups} groups; ${routing}; bias ${bias})`,
    nodes: locals * size * groups,
    routers: size * groups,
    radix: firstGlobal + globalLinks,
    vcClasses: routing === "minimal" ? 2 : 3,
    portOf: (node) => ({ router: Math.floor(node / locals), port: node % locals }),

    peerOf(router, port) {
      const [group, place] = [groupOf(router), router % size];
      if (port < locals) return undefined;
      if (port < firstGlobal) {
        const other = group * size + port - locals + (port - locals >= place ? 1 : 0);
        return { router: other, port: localPort(other, router) };
      }
      const link = place * globalLinks + port - firstGlobal;
      if (link >= linksPerPair * others) return undefined;
      const far = (group + (link % others) + 1) % groups;
      const back = linkTo(far, group, Math.floor(link / others));
      return { router: ownerOf(far, back), port: firstGlobal + (back % globalLinks) };
    },

    route(packet, router, port, cameOn) {
      const { destination } = packet;
      const { index } = router;
      const target = Math.floor(destination / locals);
      if (port < locals) packet.route = detour(router, destination);
      else if (packet.route === groupOf(index)) packet.route = -1;
      if (target === index) return { port: destination % locals };
      // The class counts the global links crossed, so that no chain of waiting packets can close.
      const vcClass = port < locals ? 0 : port < firstGlobal ? cameOn : cameOn + 1;
      const group = packet.route < 0 ? groupOf(target) : packet.route;
      const next = group === groupOf(index) ? localPort(index, target) : portTowards(index, group, destination);
      return { port: next, vcClass };
    },
  });
}
