import type { Ticks } from "../../../core/index.ts";
import type { Topology } from "../../../models/networks/topologies/topology.ts";
import type { Timing } from "./fields.ts";
import type { Layout, Terms } from "./layout.ts";

/** Up to this many routers are one component. A larger network is cut into regions of this size or more. */
const LEAST_REGION = 256;
const MOST_REGIONS = 256;

// A link's row in a region's `ways`.
export const WAY = 2;
/** A router of the region; or TO_NODE, TO_NOWHERE, or TO_BORDER less the border's index. */
export const TARGET = 0;
/** That router's input; the port `out`; or the input beyond the border, numbered as a link of its region. */
export const ENTRY = 1;
export const [TO_NOWHERE, TO_NODE, TO_BORDER] = [-1, -2, -3];

/** What never changes in a region. Its routers and links are numbered from 0. */
export interface Tables {
  readonly ways: Int32Array;
  /** By link: the steps from a packet's setting out on it to its coming to the next router, or leaving for its node. */
  readonly delays: Float64Array;
  /** By link, unless all are alike: how many steps longer it is than the shortest. Its room comes back that much later. */
  readonly lags: Float64Array | undefined;
}

/** One component's part of a network: a run of routers. */
export interface RegionPlan {
  readonly topology: Topology;
  readonly timing: Timing;
  readonly terms: Terms;
  readonly firstRouter: number;
  readonly routers: number;
  /** How many queues a link has: one for each class, and if packets keep their channels, for each of those. */
  readonly lanes: number;
  /** Whether a lane's inputs take turns. With several channels to a lane, packets go more nearly in order of age. */
  readonly takesTurns: boolean;
  /** Where whole packets cross links of several lengths: the bytes that a lane's credits cover, and the shortest link's steps. */
  readonly window?: { bytes: number; shortest: number };
  /** By port `in` and `out`: its link. */
  readonly inputs: number[];
  readonly outputs: number[];
  /** By port `borders`: the region at the other end. */
  readonly neighbours: number[];
  tables(): Tables;
}

export interface Plan {
  regions: RegionPlan[];
  /** The latency of the Links between regions, which is that of the quickest hop. */
  borderTicks: Ticks;
  /** For each boundary port: its region, and its index among that region's inputs or outputs. */
  regionOf: Int32Array;
  indexOf: Int32Array;
}

/** Cuts a network into regions, whose number follows from its size alone. */
export function planOf(layout: Layout, timing: Timing): Plan {
  const { topology, terms, boundary, kindOf, linkTicks } = layout;
  const { routers, radix } = topology;
  const size = Math.max(LEAST_REGION, Math.ceil(routers / MOST_REGIONS));
  const routerSteps = layout.kinds.map(({ name }) => timing.routerSteps(name));
  const linkSteps = (ticks: Ticks): number => Math.max(1, timing.stepFrom(ticks));
  const shortest = linkSteps(layout.leastLinkTicks);
  const bytes = layout.isUneven && timing.flitBytes === 0 ? terms.credits * terms.creditBytes : 0;

  function tablesOf({ firstRouter, routers, outputs, neighbours }: RegionPlan): Tables {
    const ways = new Int32Array(WAY * routers * radix).fill(TO_NOWHERE);
    const delays = new Float64Array(routers * radix);
    let lags: Float64Array | undefined;
    for (let link = 0, router = firstRouter; router < firstRouter + routers; router++) {
      for (let port = 0; port < radix; port++, link++) {
        delays[link] = routerSteps[kindOf[router]];
        const to = topology.peerOf(router, port);
        if (to === undefined) continue;
        const steps = linkSteps(linkTicks(router * radix + port));
        delays[link] += steps;
        if (steps > shortest) (lags ??= new Float64Array(delays.length))[link] = steps - shortest;
        const isInside = to.router >= firstRouter && to.router < firstRouter + routers;
        ways[WAY * link + TARGET] = isInside
          ? to.router % size
          : TO_BORDER - neighbours.indexOf(Math.floor(to.router / size));
        ways[WAY * link + ENTRY] = isInside ? to.port : (to.router % size) * radix + to.port;
      }
    }
    outputs.forEach((link, index) => {
      ways[WAY * link + TARGET] = TO_NODE;
      ways[WAY * link + ENTRY] = index;
    });
    return { ways, delays, lags };
  }

  const regions = Array.from({ length: Math.ceil(routers / size) }, (_, index): RegionPlan => {
    const firstRouter = index * size;
    const end = Math.min(routers, firstRouter + size);
    const neighbours = new Set<number>();
    for (let router = firstRouter; router < end && size < routers; router++) {
      for (let port = 0; port < radix; port++) {
        const to = topology.peerOf(router, port)?.router ?? router;
        if (to < firstRouter || to >= end) neighbours.add(Math.floor(to / size));
      }
    }
    const region: RegionPlan = {
      topology,
      timing,
      terms,
      firstRouter,
      routers: end - firstRouter,
      lanes: topology.vcClasses * (timing.keepsChannels ? terms.channels : 1),
      takesTurns: timing.keepsChannels || terms.channels <= topology.vcClasses,
      ...(bytes > 0 && { window: { bytes, shortest } }),
      inputs: [],
      outputs: [],
      neighbours: [...neighbours],
      tables: () => tablesOf(region),
    };
    // Checkpoints and workers compare parameters as text, which these would make very long.
    return Object.defineProperties(region, { inputs: { enumerable: false }, outputs: { enumerable: false } });
  });

  const [regionOf, indexOf] = [new Int32Array(boundary.length), new Int32Array(boundary.length)];
  boundary.forEach((code, at) => {
    const link = code < 0 ? ~code : code;
    const { inputs, outputs, firstRouter } = regions[(regionOf[at] = Math.floor(link / radix / size))];
    indexOf[at] = (code < 0 ? inputs : outputs).push(link - firstRouter * radix) - 1;
  });
  const quickest = routerSteps.reduce((a, b) => Math.min(a, b)) + shortest;
  return { regions, borderTicks: timing.timeOf(quickest), regionOf, indexOf };
}
