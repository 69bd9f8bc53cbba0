import { InputError, Random } from "bifocal";
import {
  crossbar,
  dragonfly,
  fatTree,
  flitNetwork,
  graphTopology,
  mesh,
  packetNetwork,
  syntheticTraffic,
  torus,
} from "bifocal/models";
import { newPacket } from "bifocal/protocols";
import t from "tap";
import { accepted, meanLatency, received, simulate, sum } from "./support.js";

t.setTimeout(600_000);

function randomGraph(routers, seed) {
  const random = new Random(seed);
  const links = [];
  for (let router = 1; router < routers; router++)
    links.push([router, random.below(router)], [random.below(router), router]);
  return graphTopology({ links, nodes: Array.from({ length: routers }, () => random.below(routers)) });
}

const RING = graphTopology({ nodes: [0, 1, 2, 3, 4, 5], links: [0, 1, 2, 3, 4, 5].map((n) => [n, (n + 1) % 6]) });
const GRID = mesh([4, 2]);
const Y_FIRST = {
  ...GRID,
  name: "y first",
  route(packet, router, port, vcClass) {
    const rows = (packet.destination >> 2) - (router.index >> 2);
    return rows === 0 ? GRID.route(packet, router, port, vcClass) : { port: rows > 0 ? 3 : 4 };
  },
};
const FLY = { nodesPerRouter: 1, routersPerGroup: 3, globalLinks: 2 };

/** Each with the most links that a packet may cross. */
const TOPOLOGIES = [
  [crossbar(5), 0],
  [mesh([3, 1, 2], { nodesPerRouter: 2 }), 3],
  [torus([6, 2]), 4],
  [torus([4, 5], { ties: "random" }), 4],
  ...["deterministic", "valiant", "adaptive"].map((routing) => [fatTree({ down: [3, 2, 3], up: [2, 3], routing }), 4]),
  [dragonfly(FLY), 3],
  [dragonfly({ ...FLY, routing: "valiant" }), 5],
  [dragonfly({ ...FLY, routing: "ugal", groups: 4 }), 5],
  [Y_FIRST, 4],
  [RING, 4],
  [randomGraph(14, 1), 13],
];

/** Follows a packet under random loads, and gives the channels that it takes between routers. */
function walk(topology, source, destination, random) {
  const packet = newPacket(0, source, destination);
  const channels = [];
  let [at, vcClass] = [topology.portOf(source), 0];
  while (channels.length < 100) {
    const hop = topology.route(packet, { index: at.router, random, load: () => random.below(1000) }, at.port, vcClass);
    const next = topology.peerOf(at.router, hop.port);
    if (next === undefined) return { channels, end: { router: at.router, port: hop.port } };
    vcClass = hop.vcClass ?? 0;
    channels.push(`${at.router} ${hop.port} ${vcClass}`);
    at = next;
  }
}

function hasCycle(edges) {
  const states = new Map();
  const visit = (from) => {
    if (states.has(from)) return states.get(from) === "open";
    states.set(from, "open");
    if ([...(edges.get(from) ?? [])].some(visit)) return true;
    states.set(from, "closed");
    return false;
  };
  return [...edges.keys()].some(visit);
}

function survey(topology) {
  const random = new Random(1);
  const found = { strays: 0, longest: 0, edges: new Map(), uses: new Map() };
  for (let pair = 0; pair < 4 * topology.nodes ** 2; pair++) {
    const destination = Math.floor(pair / topology.nodes) % topology.nodes;
    const { channels, end } = walk(topology, pair % topology.nodes, destination, random);
    const { router, port } = topology.portOf(destination);
    if (end.router !== router || end.port !== port) found.strays++;
    found.longest = Math.max(found.longest, channels.length);
    channels.forEach((channel, hop) => {
      found.uses.set(channel, (found.uses.get(channel) ?? 0) + 1);
      if (hop > 0) found.edges.set(channels[hop - 1], (found.edges.get(channels[hop - 1]) ?? new Set()).add(channel));
    });
  }
  return found;
}

const unsafe = torus([6]);
const ONE_CLASS = { ...unsafe, vcClasses: 1, route: (...args) => ({ port: unsafe.route(...args).port }) };

t.test("routes arrive, and their channel dependency graph has no cycle", async (t) => {
  const more = [
    ...[1, 2, 3, 7, 8, 9].map((side) => [torus([side], { ties: "random" }), side >> 1]),
    ...[2, 3, 5].map((groups) => [dragonfly({ ...FLY, nodesPerRouter: 2, groups, routing: "ugal" }), 5]),
    ...[2, 3, 4, 5].map((seed) => [randomGraph(25, seed), 24]),
    [dragonfly({ nodesPerRouter: 2, routersPerGroup: 1, globalLinks: 4, routing: "valiant" }), 2],
    [fatTree({ down: [4] }), 0],
  ];
  for (const [topology, most] of [...TOPOLOGIES, ...more]) {
    const { strays, longest, edges } = survey(topology);
    t.same([strays, longest <= most, hasCycle(edges)], [0, true, false], topology.name);
  }
  t.ok(hasCycle(survey(ONE_CLASS).edges), "a ring with one class has one");
});

t.test("a full fat tree spreads all-to-all traffic evenly over each level", async (t) => {
  const topology = fatTree({ down: [3, 3, 3] });
  t.same([topology.nodes, topology.routers, topology.radix], [27, 27, 6]);
  // A link carries one node's worth of traffic to the 24 nodes of other leaves, or the 18 of other subtrees; 4 rounds.
  t.same(new Set(survey(topology).uses.values()), new Set([4 * 24, 4 * 18]));
});

function overload(build, topology, options) {
  return simulate((sys) => {
    sys.configure({ deadlockAfter: "2us" });
    syntheticTraffic(sys, build(sys, topology, options), {
      load: 1,
      packetFlits: 5,
      flitBytes: 8,
      warmup: 0,
      cycles: 200,
      verify: true,
    });
  });
}

for (const [build, optionsFor] of [
  [flitNetwork, ({ vcClasses }) => ({ vcs: vcClasses, vcDepth: 2, flitBytes: 8 })],
  [packetNetwork, () => ({ inputBuffer: 40, outputBuffer: 40, bandwidth: "4GB/s", latency: "2ns", link: "1ns" })],
]) {
  t.test(`${build.name} delivers every packet intact under overload`, async (t) => {
    for (const [topology] of TOPOLOGIES) {
      const { stats } = await overload(build, topology, optionsFor(topology));
      t.ok(received(stats) > 30 * topology.nodes && received(stats) === sum(stats, "packetsSent"), topology.name);
    }
    const oneWay = { ...ONE_CLASS, route: ({ destination }, { index }) => ({ port: destination === index ? 0 : 1 }) };
    await t.rejects(
      overload(build, oneWay, optionsFor(oneWay)),
      /deadlock[^]*room at site/i,
      "but an unsafe ring is reported",
    );
  });
}

async function underLoad(build, topology, pattern, load) {
  const options =
    build === flitNetwork
      ? { vcs: 6 }
      : { bandwidth: "16GB/s", latency: "3ns", link: "1ns", inputBuffer: 512, outputBuffer: 256 };
  const { stats } = await simulate(
    (sys) => syntheticTraffic(sys, build(sys, topology, options), { pattern, load, warmup: 400, cycles: 800 }),
    { until: "1.2us" },
  );
  return { throughput: accepted(stats, topology.nodes, 800), latency: meanLatency(stats) };
}

for (const build of [flitNetwork, packetNetwork]) {
  t.test(`adaptive routing helps in a ${build.name}`, async (t) => {
    const fly = (routing) => dragonfly({ nodesPerRouter: 2, routersPerGroup: 3, globalLinks: 2, routing });
    const nextGroup = { destination: (source, { nodes }) => (source + 6) % nodes };
    const [minimal, valiant, ugal] = [fly("minimal"), fly("valiant"), fly("ugal")];
    t.ok((await underLoad(build, minimal, nextGroup, 0.3)).throughput < 1 / 6 + 0.005, "six nodes share one link");
    t.ok((await underLoad(build, valiant, nextGroup, 0.3)).throughput > 0.27, "Valiant spreads them");
    t.ok((await underLoad(build, ugal, nextGroup, 0.3)).throughput > 0.27, "and so does UGAL");
    const quiet = async (topology) => (await underLoad(build, topology, "uniform", 0.05)).latency;
    t.ok((await quiet(ugal)) < 0.85 * (await quiet(valiant)), "which makes few detours when there is no need");

    const tree = (routing) => fatTree({ down: [4, 4], routing });
    t.ok(
      (await underLoad(build, tree("deterministic"), "transpose", 0.6)).throughput < 0.43,
      "three flows share one link",
    );
    t.ok((await underLoad(build, tree("adaptive"), "transpose", 0.6)).throughput > 0.55, "unless they adapt");
  });
}

t.test("bad networks are refused with the cause", async (t) => {
  for (const [make, message] of [
    [() => mesh(4), /must be an array/],
    [() => mesh([4, 0]), /1 or more, not 0/],
    [() => torus([4096, 4096, 2]), /passes the limits/],
    [() => torus([4], { tie: "random" }), /Did you mean "ties"/],
    [() => fatTree({ down: [4, 4], up: [2, 2] }), /one for each but the top/],
    [() => dragonfly({ ...FLY, groups: 8 }), /2 to 7 groups/],
    [() => dragonfly({ ...FLY, routing: "ugly" }), /Did you mean "ugal"/],
    [() => graphTopology({ nodes: [0, 2], links: [[0, 1]] }), /no links lead from router 0 to router 2/],
  ])
    t.throws(make, { name: InputError.name, message });
  for (const [build, message] of [
    [(sys) => flitNetwork(sys, torus([4]), { vcs: 1 }), /can deadlock with 1 vcs/],
    [(sys) => flitNetwork(sys, "mesh"), /such as mesh\(\[4, 4\]\)/],
    [(sys) => packetNetwork(sys, mesh([2]), { bandwith: "1GB/s" }), /Did you mean "bandwidth"/],
    [(sys) => packetNetwork(sys, { ...mesh([3]), peerOf: () => ({ router: 1, port: 1 }) }), /does not lead back/],
    [(sys) => flitNetwork(sys, mesh([2])).attach(2, {}), /no node 2/],
    [(sys) => syntheticTraffic(sys, flitNetwork(sys, mesh([2, 8])), { pattern: "transpose" }), /needs a square/],
  ])
    await t.rejects(simulate(build), { name: InputError.name, message });
});
