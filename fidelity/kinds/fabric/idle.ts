import { Random } from "../../../core/index.ts";
import type { Topology } from "../../../models/networks/topologies/topology.ts";
import { newPacket } from "../../../protocols/index.ts";
import { dot, leastSquares } from "../../fit/least-squares.ts";
import type { Bench } from "./bench.ts";
import type { Idle } from "./fields.ts";
import { Scripts } from "./scripts.ts";

/** How many lone packets of the least size show the routers' delays, and how many of each other size its tail. */
const FOR_ROUTERS = 48;
const FOR_A_TAIL = 8;

/** Routes each pair of nodes in one way, so that a packet's way is known. */
function predictable(topology: Topology): Topology {
  return {
    ...topology,
    route(packet, { index }, port, vcClass) {
      const random = new Random(index, `${packet.source} ${packet.destination}`);
      return topology.route(packet, { index, random, load: () => 0 }, port, vcClass);
    },
  };
}

/** The links on which a packet leaves its routers. The last leads to its node. */
function linksOf(topology: Topology, from: number, to: number): number[] {
  const [packet, links] = [newPacket(0, from, to), [] as number[]];
  for (let at = topology.portOf(from) as ReturnType<Topology["peerOf"]>, vcClass = 0; at !== undefined;) {
    const hop = topology.route(packet, { index: at.router, random: new Random(), load: () => 0 }, at.port, vcClass);
    links.push(at.router * topology.radix + hop.port);
    vcClass = hop.vcClass ?? 0;
    at = topology.peerOf(at.router, hop.port);
  }
  return links;
}

/** A lone packet: the models of the routers that it crossed, and its latency less the Links'. */
interface Sample {
  bytes: number;
  models: string[];
  ticks: number;
  keptChannel: boolean;
}

async function samplesOf(bench: Bench, sizes: readonly number[]): Promise<Sample[]> {
  const { kinds, kindOf, linkTicks, cycleTicks, nodeLinkTicks } = bench.layout;
  const topology = predictable(bench.layout.topology);
  const all = sizes.flatMap((bytes, at) => new Array<number>(at === 0 ? FOR_ROUTERS : FOR_A_TAIL).fill(bytes));
  const { script, legs } = new Scripts(topology.nodes, 1, all, "idle").relay(8 * (cycleTicks + nodeLinkTicks));
  const arrivals = await bench.arrivalsOf(script, topology);
  const inSteps = (ticks: number): number => (cycleTicks ? Math.ceil(ticks / cycleTicks - 1e-6) * cycleTicks : ticks);
  return legs.map(({ from, to, bytes }, leg) => {
    const links = linksOf(topology, from, to);
    const { ticks, channel, sentOn } = arrivals[leg];
    return {
      bytes,
      models: links.map((link) => kinds[kindOf[Math.floor(link / topology.radix)]].name),
      // A packet that comes between two edges of the clock waits for the next, in the surrogate too.
      ticks:
        links.slice(0, -1).reduce((left, link) => left - inSteps(linkTicks(link)), ticks) -
        (inSteps(nodeLinkTicks) - nodeLinkTicks),
      keptChannel: channel === sentOn,
    };
  });
}

/** Sends one packet at a time. `sizes` rise, and are whole flits. */
export async function learnIdle(benches: readonly Bench[], sizes: readonly number[], flitBytes: number): Promise<Idle> {
  const samples: Sample[] = [];
  for (const bench of benches) samples.push(...(await samplesOf(bench, sizes)));
  const [{ timebase, layout }] = benches;
  const { cycleTicks, terms } = layout;
  const nanoseconds = (ticks: number): number => Number((1e9 * timebase.seconds(ticks)).toPrecision(14));

  const names = [...new Set(layout.kinds.map(({ name }) => name))];
  const countsOf = ({ models }: Sample): number[] => names.map((name) => models.filter((each) => each === name).length);
  const least = samples.filter(({ bytes }) => bytes === sizes[0]);
  const columns = [...names.map((_, at) => least.map((each) => countsOf(each)[at])), least.map(() => 1)];
  // Where all ways are as long, as in a crossbar, nothing tells a router's delay from a tail's, and it counts as the tail's.
  const ridge = [...names.map(() => 1e-5), 1e-9];
  const step = cycleTicks || 1;
  const delays = leastSquares(
    columns,
    least.map(({ ticks }) => ticks),
    ridge,
  )
    .slice(0, -1)
    .map((ticks) => Math.max(0, Math.round(ticks / step)) * step);
  const tails = sizes.map((size) => {
    const alike = samples.filter(({ bytes }) => bytes === size);
    return Math.max(0, alike.reduce((sum, each) => sum + each.ticks - dot(countsOf(each), delays), 0) / alike.length);
  });
  const slope = Math.max(1, tails.at(-1)! - tails[0]) / (sizes.at(-1)! - sizes[0]);
  return {
    cycleNs: nanoseconds(cycleTicks),
    flitBytes,
    keepsChannels: terms.channels > 1 && samples.every(({ keptChannel }) => keptChannel),
    routerNs: Object.fromEntries(names.map((name, at) => [name, nanoseconds(delays[at])])),
    tailNs: sizes.map((bytes, at) => [bytes, nanoseconds(tails[at])]),
    bytesPerNs: flitBytes > 0 ? flitBytes / nanoseconds(cycleTicks) : 1 / nanoseconds(slope),
  };
}
